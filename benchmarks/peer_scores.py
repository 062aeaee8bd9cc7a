"""Run the methods that coopfit is set beside on the real studies, and keep their errors.

python benchmarks/peer_scores.py [--missing] [STUDY ...] [METHOD ...]

The default is every method on every study, which get_data.py has built in $COOPFIT_DATA. Each
error is written to its cell in peers/scores/ as soon as it is known, and other cells stay as they
are. `--missing` runs only the empty cells. A method that does not suit a study has no error.
peers/scores/versions.csv has the version with which each package was last run.

peers/on_tables.py and peers/on_features.py list the methods, and docs/results.md defines the error.
`Rscript` must find glmnet, ranger and blockForest, and Python needs peers/requirements.txt.
"""

import argparse
import os
from importlib import metadata
from pathlib import Path
from types import ModuleType

import pandas as pd
import real_sets
from peers import in_r, on_features, on_tables

SCORES = Path(__file__).parent / "peers" / "scores"
SUITES = on_tables, on_features


def _read(file: str, index: str, columns: list[str]) -> pd.DataFrame:
    """Cells are kept as text, so that those which are not run are written back unchanged."""
    if not (SCORES / file).exists():
        return pd.DataFrame(index=pd.Index([], name=index), columns=columns)
    return pd.read_csv(SCORES / file, index_col=0, dtype=str).reindex(columns=columns)


def _scores(suite: ModuleType) -> pd.DataFrame:
    return _read(suite.SCORES, "study", list(suite.PACKAGES))


def _record(suite: ModuleType, study: str, method: str, error: float) -> None:
    SCORES.mkdir(exist_ok=True)
    scores = _scores(suite)
    scores.loc[study, method] = f"{error:.4f}"
    scores.sort_index().to_csv(SCORES / suite.SCORES)
    versions = _read("versions.csv", "package", ["version"])
    for package in ("numpy", "pandas", *suite.PACKAGES[method]):
        if package.startswith("R:"):
            versions.loc[package] = in_r.version(package.removeprefix("R:"))
        else:
            versions.loc[package] = metadata.version(package)
    versions.sort_index().to_csv(SCORES / "versions.csv")


def _cpu_seconds() -> float:
    """Of this process, and of the R processes that it has run."""
    used = os.times()
    return used.user + used.system + used.children_user + used.children_system


def run(suite: ModuleType, study: str, methods: list[str], only_missing: bool) -> None:
    if only_missing:
        known = _scores(suite).reindex([study]).loc[study].dropna()
        methods = [method for method in methods if method not in known]
    if not methods:
        return
    scorers = suite.scorers(study)
    for method in methods:
        if method in scorers:
            started = _cpu_seconds()
            error = scorers[method]()
            print(f"{study} {method} {error:.4f} {_cpu_seconds() - started:.1f} s", flush=True)
            _record(suite, study, method, error)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="STUDY or METHOD")
    parser.add_argument("--missing", action="store_true", help="run only the empty cells")
    arguments = parser.parse_intermixed_args()
    built = [suite for suite in SUITES if suite.FOLDER.exists()] or SUITES
    suite_of = {study: suite for suite in built for study in real_sets.names(suite.FOLDER)}
    every_method = [method for suite in SUITES for method in suite.PACKAGES]
    for name in arguments.names:
        if name not in suite_of and name not in every_method:
            parser.error(
                f"{name!r} is neither a study in {real_sets.DATA} ({', '.join(suite_of)}) "
                f"nor a method ({', '.join(every_method)})."
            )
    studies = [name for name in arguments.names if name in suite_of] or list(suite_of)
    methods = [name for name in arguments.names if name in every_method] or every_method
    for study in studies:
        suite = suite_of[study]
        run(suite, study, [each for each in methods if each in suite.PACKAGES], arguments.missing)


if __name__ == "__main__":
    main()
