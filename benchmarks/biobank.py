"""A population cohort beside adelie, and `auto` with many samples or many classes.

python benchmarks/biobank.py [peer] [workers] [auto] [classes]

Every fit has a process of its own, on one thread. adelie is installed on first use.
"""

import json
import sys
import tempfile
import time
import warnings
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
from command_line import run_sections
from population import ESTIMATORS, FOLDS, Fit, cohort
from processes import adelie_python, run
from tables import print_table

from coopfit import CooperativeClassifier

HERE = Path(__file__).parent
SIZES = 5_000, 50_000
#: Where adelie's path ends, as a share of its largest penalty: the defaults of `grpnet` and of
#: `cv_grpnet`. Ours goes on until the error has turned, to 1e-4 at most.
PATH_ENDS = 0.01, 0.1


@cache
def ours(fit: Fit) -> dict[str, float]:
    output, _ = run(sys.executable, HERE / "population.py", json.dumps(asdict(fit)))
    return json.loads(output)


def adelie(n: int, family: str, end: float) -> tuple[float, float]:
    """Its CPU seconds and peak memory, on all columns side by side in its own order of cells."""
    X, y = cohort(n, family)
    inputs = {"y": y["time"], "event": y["event"]} if family == "cox" else {"y": y}
    inputs["X"] = np.asfortranarray(np.hstack(list(X.values())))
    with tempfile.TemporaryDirectory() as folder:
        for name, values in inputs.items():
            np.save(Path(folder) / name, values)
        script = HERE / "peers" / "adelie_lasso.py"
        output, memory = run(adelie_python(), script, folder, family, FOLDS, end)
    return float(output.split()[-1]), memory


def peer() -> None:
    rows = []
    for family in ESTIMATORS:
        for n in SIZES:
            own = ours(Fit(n, family))
            row = [family, f"{n:,}", f"{own['cpu']:.1f}", f"{own['memory']:.0f}"]
            for end in PATH_ENDS:
                seconds, memory = adelie(n, family, end)
                row += [f"{seconds:.1f}", f"{own['cpu'] / seconds:.2f}", f"{memory:.0f}"]
            rows.append(row)
    head = ["family", "samples", "coopfit", "peak MB"]
    for end in PATH_ENDS:
        head += [f"adelie to {end}", "ratio", "peak MB"]
    print_table(head, rows)


def workers() -> None:
    rows = []
    for family in ESTIMATORS:
        one, two = (ours(Fit(SIZES[-1], family, n_jobs=count)) for count in (1, 2))
        times = f"{one['wall']:.1f}", f"{two['wall']:.1f}", f"{two['wall'] / one['wall']:.2f}"
        rows.append([family, *times, f"{two['memory']:.0f}"])
    print_table(["wall seconds", "one worker", "two", "ratio", "peak MB with two"], rows)


def auto() -> None:
    rows = []
    for n in SIZES:
        blend, default = (ours(Fit(n, learners=learners)) for learners in ("auto", "lasso"))
        costs = f"{blend['cpu']:.0f}", f"{blend['memory']:.0f}"
        rows.append([f"{n:,}", *costs, *(f"{fit['concordance']:.4f}" for fit in (blend, default))])
    print_table(["samples", "seconds", "peak MB", "concordance", "the default's"], rows)


def many_classes(n_classes: int, n: int = 160) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each class's normal centre plus unit noise, in two views."""
    rng = np.random.default_rng(0)
    y = np.arange(n) % n_classes
    widths = {"narrow": 64, "wide": 384}
    centres = {view: rng.standard_normal((n_classes, width)) for view, width in widths.items()}
    return {view: each[y] + rng.standard_normal(each[y].shape) for view, each in centres.items()}, y


def classes() -> None:
    seconds = {}
    for n_classes in (3, 2, 20):  # the first loads the compiled kernels
        started = time.process_time()
        CooperativeClassifier("auto", cv=FOLDS).fit(*many_classes(n_classes))
        seconds[n_classes] = time.process_time() - started
    row = f"{seconds[2]:.1f}", f"{seconds[20]:.1f}", f"{seconds[20] / seconds[2]:.1f}"
    print_table(["two classes", "twenty", "ratio"], [row])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(peer, workers, auto, classes)
