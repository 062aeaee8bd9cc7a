"""Run the code of the manual, and check that its pages show what that code prints.

python docs/tools/run_pages.py [--update] [PAGE ...]

Each page runs from top to bottom in an empty folder. CONTRIBUTING.md describes the kinds of block.
With `--update`, the outputs and pictures in the pages are replaced by the new ones.
"""

import argparse
import io
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from types import ModuleType

from coopfit.cli import main as run_command

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("COOPFIT_DATA", "$COOPFIT_DATA")).resolve()
BLOCK = re.compile(
    r'^```(?P<language>\w+)(?: title="(?P<file>.*)")?\n(?P<code>(?s:.*?))^```\n'
    r"(?:\n```text\n(?P<output>(?s:.*?))^```\n)?",
    re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)")
PROGRESS = re.compile(r"\d+ of \d+ fits done|Embedding \d+ sample|Downloading |[\w ]+: +\d+%\|")
WIDTH = 100
#: Other processors and library versions may move a figure by this share.
TOLERANCE = 0.05


def run_page(page: Path, update: bool) -> list[str]:
    """What is wrong with the page."""
    text = page.read_text("utf-8")
    needs = re.search(r"<!-- data: (\S+) -->", text)
    if needs and not (DATA / needs[1]).is_dir():
        print(f"{page.name} is not run: its data is not in {DATA / needs[1]}.")
        return []
    os.environ["COLUMNS"] = str(WIDTH)
    os.environ["MPLBACKEND"] = "agg"
    os.environ["COOPFIT_CACHE"] = str(ROOT / "build")
    module = sys.modules["page"] = ModuleType("page")  # so that the page's classes can be pickled
    faults = []

    def run_block(block: re.Match[str]) -> str:
        printed = _run(block, module, page.name)
        if block["output"] is None:
            return block[0]
        if not update and not agree(block["output"], printed):
            faults.append(f"{page.name} shows\n{block['output']}but its code prints\n{printed}")
        return text[block.start() : block.start("output")] + printed + "```\n"

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if needs:
            shutil.copytree(DATA / needs[1], "data", copy_function=shutil.copyfile)
        updated = BLOCK.sub(run_block, text)
        if update:
            page.write_text(updated, "utf-8")
            _keep_pictures(page)
    return faults


def _run(block: re.Match[str], module: ModuleType, name: str) -> str:
    """What a block prints. For a command, that includes its warnings."""
    printed = io.StringIO()
    if block["file"]:
        Path(block["file"]).write_text(block["code"], "utf-8")
    elif block["language"] == "python":
        with redirect_stdout(printed), warnings.catch_warnings(action="ignore"):
            exec(compile(block["code"], name, "exec"), vars(module))
    elif block["language"] == "console":
        for line in block["code"].splitlines():
            with redirect_stdout(printed), redirect_stderr(printed):
                status = _status_of(line)
            if status:
                raise RuntimeError(f"{name}: `{line}` failed.\n{printed.getvalue()}")
    lines = [line for line in printed.getvalue().splitlines() if not PROGRESS.match(line)]
    shown = "\n".join(textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in lines)
    return re.sub(r"\n{3,}", "\n\n", shown).strip("\n") + "\n"


def _status_of(line: str) -> object:
    program, *arguments = shlex.split(line, comments=True)
    if program != "coopfit":
        raise ValueError(f"`{line}` is no command of coopfit.")
    try:
        run_command(arguments)
    except SystemExit as stop:
        return stop.code
    return 0


def agree(shown: str, printed: str) -> bool:
    """Whether two outputs have the same words and nearly the same numbers."""
    pieces = [
        NUMBER.split(" ".join(output.replace(",", "").split())) for output in (shown, printed)
    ]
    words = [[piece.strip() for piece in each[::2]] for each in pieces]
    if words[0] != words[1]:
        return False
    for old, new in zip(pieces[0][1::2], pieces[1][1::2], strict=True):
        decimals = len(old.partition(".")[2])
        rounding = 1.5 * 10.0**-decimals if decimals else 0
        if not math.isclose(float(old), float(new), rel_tol=TOLERANCE, abs_tol=rounding):
            return False
    return True


def _keep_pictures(page: Path) -> None:
    """Renew the pictures of `images/PAGE/` that the page shows."""
    reports = sorted(Path().glob("runs/*/report.html"), key=lambda file: file.stat().st_mtime)
    for link in re.findall(rf"\]\(([./]*images/{page.stem}/.+?\.(?:png|svg))\)", page.read_text()):
        picture = page.parent / link
        if Path(picture.name).exists():
            content = Path(picture.name).read_bytes()
        elif picture.name == "report.png":
            content = _screenshot(reports[-1])
        elif reports:
            content = (reports[-1].parent / "figures" / picture.name).read_bytes()
        else:
            continue  # it is drawn by hand
        picture.parent.mkdir(exist_ok=True)
        picture.write_bytes(content)


def _screenshot(report: Path) -> bytes:
    flags = "--headless --no-sandbox --hide-scrollbars --window-size=1000,925 --screenshot=top.png"
    command = ["chromium", *flags.split(), report.resolve().as_uri()]
    subprocess.run(command, check=True, capture_output=True)
    return Path("top.png").read_bytes()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--update", action="store_true")
    given = parser.parse_args()
    # The studies take longest, so they start first.
    every = [*ROOT.glob("docs/*/*.md"), *ROOT.glob("docs/*.md"), ROOT / "README.md"]
    pages = [page.resolve() for page in given.pages] or every
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        by_page = pool.map(partial(run_page, update=given.update), pages)
        found = [fault for faults in by_page for fault in faults]
    if found:
        sys.exit("\n".join([*found, "If the new output is right, run `make docs-update`."]))
