"""The docs' code runs, their links lead somewhere, and the API page is complete."""

import doctest
import inspect
import pkgutil
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest
from oracle import FAMILIES, estimator, small

import coopfit

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", ModuleType("page"))  # so that its classes pickle
    namespace = vars(sys.modules["page"])
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for program, *arguments in map(shlex.split, code.splitlines()):
            command = [Path(sys.executable).with_name(program), *arguments]
            done = subprocess.run(command, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


def test_docstring_examples_run():
    names = [module.name for module in pkgutil.walk_packages(coopfit.__path__, "coopfit.")]
    results = [doctest.testmod(import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 5
    assert not sum(result.failed for result in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_page_names_everything_public():
    names = {*coopfit.__all__, *inspect.signature(coopfit.linear_path).parameters} - {"X", "y"}
    for family in FAMILIES:
        data = small(family)
        model = estimator(family, "linear", rho=1).fit(data.X, data.y)
        names |= {name for name in vars(model) if not name.startswith("_")}
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text()))
    assert not names - words
