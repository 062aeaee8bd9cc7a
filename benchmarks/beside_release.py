"""This code's time and memory beside those of an earlier release, as Markdown tables.

python benchmarks/beside_release.py [auto] [comparison] [cohort]

The release is built from this repository's history into .venv-release on first use, and runs on the
same libraries. Each measurement has a process of its own, on one thread, and the two take turns.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import real_sets
from command_line import run_sections
from processes import HERE, run
from tables import print_table

import coopfit

RELEASE = "5d225b4"  # 0.4.0
_TURNS = 3


@cache
def _release() -> Path:
    folder = HERE.parent / ".venv-release" / RELEASE
    if not folder.exists():
        with tempfile.TemporaryDirectory() as source:
            subprocess.run(["git", "clone", "-q", HERE.parent, source], check=True)
            subprocess.run(["git", "-C", source, "checkout", "-q", RELEASE], check=True)
            run(sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder, source)
    return folder


def _both(*arguments: object) -> pd.DataFrame:
    """For the release and for this code: the figures that a script prints."""
    rows = {}
    for side, path in {"release": _release(), "now": ""}.items():
        output, _ = run("env", f"PYTHONPATH={path}", sys.executable, *arguments)
        rows[side] = json.loads(output)
    return pd.DataFrame(rows).T


def _least(*arguments: object) -> pd.DataFrame:
    """Over a few turns, since the first may compile and a shared machine's speed drifts."""
    return pd.concat([_both(*arguments) for _ in range(_TURNS)]).groupby(level=0).min()


def _cells(figures: pd.Series, digits: int = 1) -> list[str]:
    release, now = figures[["release", "now"]]
    return [f"{release:.{digits}f}", f"{now:.{digits}f}", f"{now / release:.2f}"]


def auto() -> None:
    """One fit to the first training split of each of the sixteen sets."""
    names = real_sets.names()
    seconds = pd.DataFrame({n: _both(__file__, "--fit", n)["cpu"] for n in names}).T
    means = {"sum": seconds.sum(), "geometric mean": np.exp(np.log(seconds).mean())}
    rows = [[name, *_cells(row)] for name, row in (*seconds.iterrows(), *means.items())]
    print_table(["auto", "release, s", "now, s", "ratio"], rows)


def comparison() -> None:
    seconds = _least(__file__, "--compare", "sinha_crc")["cpu"]
    print_table(["comparison", "release, s", "now, s", "ratio"], [["sinha_crc", *_cells(seconds)]])


def cohort() -> None:
    found = _least(HERE / "population.py", json.dumps({"n": 5000, "family": "cox"}))
    rows = [["seconds", *_cells(found["cpu"])], ["peak MB", *_cells(found["memory"], 0)]]
    print_table(["Cox search of 5,000", "release", "now", "ratio"], rows)


def _timed(job: str, name: str) -> float:
    data = real_sets.read(name)
    train = next(data.splits())[0]
    model = data.estimator("auto")
    few = train.take(np.random.default_rng(0).permutation(len(train.outcome)) < 120)
    model.fit(few.X, few.y, groups=few.groups)  # loads the compiled kernels
    started = time.process_time()
    if job == "--fit":
        model.fit(train.X, train.y, groups=train.groups)
    else:
        coopfit.compare(model, data.X, data.y, groups=data.groups)
    return time.process_time() - started


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] in (["--fit"], ["--compare"]):
        print(json.dumps({"cpu": _timed(*sys.argv[1:])}))
    else:
        run_sections(auto, comparison, cohort)
