"""The direct solver's time and peak memory beside its peers', as Markdown tables.

python benchmarks/speed.py [real] [correlated] [pruning] [seeds]
                           [tall] [peers] [scaling] [memory] [startup]

The real sets are read from $COOPFIT_DATA/benchmark.
glmnet needs R (Debian: r-cran-glmnet). adelie is installed into .venv-adelie on first use.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from beside_glmnet import correlated, pruning, real, seeds
from command_line import run_sections
from processes import ONE_THREAD, adelie_python, run
from tables import print_table
from workloads import OMICS, PAPER, RHOS, TALL, Workload

from coopfit import CooperativeClassifier, DataWarning, linear_path
from coopfit.simulate import factor_model

HERE = Path(__file__).parent
MIDDLE_RHO = 0.8  # a slow peer is timed on the grid's median, and scaled to nine


def ours(workload: Workload) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "result.npz"
        _, memory = run(sys.executable, HERE / "workloads.py", json.dumps(asdict(workload)), file)
        return {**np.load(file), "memory": memory}


def peer_commands(family: str) -> dict[str, list[object]]:
    commands: dict[str, list[object]] = {}
    if family == "gaussian":
        commands["adelie"] = [adelie_python(), HERE / "peers" / "adelie_cv.py"]
    if shutil.which("Rscript"):
        commands["glmnet"] = ["Rscript", HERE / "peers" / "glmnet_cv.R"]
    else:
        print("glmnet is left out: Rscript is not installed.", file=sys.stderr)
    return commands


def theirs(command: list[object], workload: Workload, alphas: np.ndarray) -> dict[str, Any]:
    X, y = workload.data()
    inputs = {
        "X": np.hstack(list(X.values())).T,
        "view": np.repeat(np.arange(len(X)), workload.features),
        "fold": workload.folds(),
        "rhos": workload.rhos,
        "alphas": alphas,
        **({"y": y["time"], "event": y["event"]} if workload.family == "cox" else {"y": y}),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, values in inputs.items():
            np.asarray(values, dtype=float).tofile(Path(folder) / name)
        _, memory = run(*command, folder, workload.family)
        result = np.fromfile(Path(folder) / "result")
    path = result[3:].reshape(-1, 1 + sum(workload.features))
    return {
        "seconds": result[0],
        "error": result[1],
        "rho": result[2],
        "path": path,
        "memory": memory,
    }


def violation(workload: Workload, result: dict[str, Any], alphas: np.ndarray, steps: int) -> str:
    """The worst breach of the optimality conditions on the final path, over the largest alpha."""
    X, y = workload.data()
    Z, rho = [(view - view.mean(0)) / view.std(0) for view in X.values()], result["rho"]
    beta = result["path"][:steps, 1:] * np.concatenate([view.std(0) for view in X.values()])
    f = [
        b @ z.T
        for z, b in zip(Z, np.split(beta, np.cumsum(workload.features)[:-1], 1), strict=True)
    ]
    common = y - y.mean() - (1 - rho) * sum(f)
    pull = np.hstack(
        [(common - rho * len(f) * own) @ z for z, own in zip(Z, f, strict=True)]
    ) / len(y)
    limit = alphas[: len(beta), None]
    excess = np.where(beta != 0, np.abs(pull - limit * np.sign(beta)), np.abs(pull) - limit)
    return f"{excess.max() / alphas[0]:.0e}"


def peers() -> None:
    rows = []
    for name, workload in {"paper": PAPER, "omics": OMICS, "tall": TALL}.items():
        own, alphas = ours(workload), linear_path(*workload.data(), rho=0, tol=1e-3).alphas
        timed = workload if name == "paper" else replace(workload, rhos=(MIDDLE_RHO,))
        own["error"] = min(own["errors"][RHOS.index(rho)] for rho in timed.rhos)
        sides = {"coopfit": own}
        for peer, command in peer_commands("gaussian").items():
            sides[peer] = theirs(command, timed, alphas)
            sides[peer]["seconds"] *= len(RHOS) / len(timed.rhos)
        for side, r in sides.items():
            scaled = " (one rho x 9)" if side != "coopfit" and timed != workload else ""
            worst = violation(workload, r, alphas, len(own["path"]))
            figures = f"{r['seconds']:.1f}{scaled}", f"{r['seconds'] / own['seconds']:.1f}"
            rows.append([name, side, *figures, f"{r['memory']:.0f}", worst, f"{r['error']:.2f}"])
    head = ["workload", "solver", "seconds", "times coopfit", "peak MB", "violation", "CV error"]
    print_table(head, rows)
    rows = []
    for family in ("binomial", "cox"):
        workload = replace(PAPER, family=family)
        own = ours(workload)
        per_rho = own["seconds"] / len(RHOS)
        for command in peer_commands(family).values():
            r = theirs(command, workload, np.empty(0))
            times = f"{per_rho:.2f}", f"{r['seconds']:.2f}", f"{per_rho / r['seconds']:.2f}"
            rows.append(
                [
                    family,
                    *times,
                    f"{own['memory']:.0f}",
                    f"{own['errors'][0]:.3f}",
                    f"{r['error']:.3f}",
                ]
            )
    head = ["paper workload", "seconds per rho", "cv.glmnet, early fusion", "ratio", "peak MB"]
    print_table([*head, "CV deviance at rho 0", "glmnet's"], rows)


def tall() -> None:
    """The default search for two classes, with five folds, as the samples grow."""
    rows = []
    for n in (200, 2000, 20000):  # the first loads the compiled kernels
        data = factor_model(n, TALL.features, [2] * 3, family="binomial")
        started = time.process_time()
        CooperativeClassifier(cv=5).fit(data.X, data.y)
        rows.append([f"{n:,} x 600", f"{time.process_time() - started:.1f}"])
    print_table(["two classes", "seconds"], rows[1:])


def scaling() -> None:
    changes = {
        "omics: two workers for one": (OMICS, replace(OMICS, n_jobs=2)),
        "200 x 1,000 to 200 x 10,000": (PAPER, Workload(200, (5000, 5000))),
        "2,000 x 600 to 20,000 x 600": (replace(TALL, n=2000), TALL),
        "200 x 1,000 to 2,000 x 1,000": (PAPER, replace(PAPER, n=2000)),
        "2 views to 10, 1,000 features": (PAPER, Workload(200, (100,) * 10)),
        "paper: `blend` for `min`": (PAPER, replace(PAPER, select="blend")),
    }
    results, rows = {each: ours(each) for each in set().union(*changes.values())}, []
    for name, pair in changes.items():
        a, b = (results[each] for each in pair)
        seconds = f"{a['seconds']:.1f} to {b['seconds']:.1f}", f"{b['seconds'] / a['seconds']:.2f}"
        rows.append(
            [name, *seconds, f"{b['memory'] / a['memory']:.2f}", f"{a['active']} to {b['active']}"]
        )
    print_table(["change", "seconds", "time ratio", "memory ratio", "features selected"], rows)


def memory() -> None:
    rows, cells = [], 500 * 450_000
    # A sparse cell takes 12 bytes, and one in a hundred is filled.
    for storage, size in {"float64": 8, "float32": 4, "sparse": 0.12}.items():
        r, data = ours(Workload(500, (400_000, 50_000), storage=storage)), cells * size / 1e6
        figures = f"{r['seconds']:.0f}", f"{data:.0f}", f"{r['memory']:.0f}"
        rows.append([storage, *figures, f"{r['memory'] / data:.1f}"])
    print_table(["500 x 450,000", "seconds", "data MB", "peak MB", "peak over data"], rows)


def startup() -> None:
    def timed(*command: object, env: dict[str, str] = ONE_THREAD) -> float:
        started = time.perf_counter()
        subprocess.run(list(map(str, command)), env=env, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started

    script = Path(sys.executable).with_name("coopfit")
    fit = "import workloads as w; w.PAPER.estimator().fit(*w.PAPER.data())"
    with tempfile.TemporaryDirectory() as cache:
        env = ONE_THREAD | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(HERE)}
        first, second = (timed(sys.executable, "-c", fit, env=env) for _ in range(2))
    rows = [
        ["`coopfit --help`", f"{np.median([timed(script, '--help') for _ in range(9)]):.2f}"],
        ["compilation, once per installation", f"{first - second:.1f}"],
    ]
    print_table(["start-up", "seconds"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    run_sections(real, correlated, pruning, seeds, tall, peers, scaling, memory, startup)
