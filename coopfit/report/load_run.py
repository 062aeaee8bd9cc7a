"""`load_run`: a finished run as a `Comparison`, from the files that users read too."""

from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed, one_of
from coopfit.io.output import as_written
from coopfit.model.heads.classes import PROBABILITY, classes_in
from coopfit.objective.families import FAMILIES, as_scored
from coopfit.objective.families.cox import COX
from coopfit.report.model_files import FORMAT_VERSION, NESTED, RESULTS, read_json
from coopfit.samples.causes import Causes
from coopfit.samples.outcome import Outcome
from coopfit.scores.held_out import HeldOut
from coopfit.scores.methods import Method
from coopfit.scores.result import Comparison, Reading
from coopfit.scores.risks import HeldOutRisks, RisksByOneTime
from coopfit.views.labels import places_among

#: Columns of names, which may look like numbers.
_NAMES = ("sample_id", "method", "view", "feature", "class", "batch", "cause", "inferred_views")
#: Earlier releases did not write the direction of each metric. In these, lower was better.
_LOSSES = ("deviance", "mse", "relative_mse", "mae", "integrated_brier")
_OPTIONAL = ("weight", "subject", "risk", "calibration_time")
_LEADS = ["metric", "improvement", "se", "low", "high", "p_value"]
_COLUMNS = {
    "metrics": ["method", "metric", "mean", "se"],
    "differences": ["method", *_LEADS],
    "contributions": ["view", *_LEADS],
    "blend": ["candidate", "rho", "weight"],
    "warnings": ["message", "fits", "methods"],
}


def load_run(
    folder: str | PathLike[str], split: Literal["folds", "test"] | None = None
) -> Comparison:
    """Open a finished run, so that its tables can be read and its plots drawn again.

    It needs neither the data nor any learner, and runs no code from the folder. A table that an
    earlier release did not write is empty. Survival risks are there for `calibration_time` alone.

    Parameters
    ----------
    folder : str or path
        What `coopfit run` wrote. See docs/run-folder.md.
    split : {"folds", "test"}, default=None
        The comparison in cross-validation, or that on the test set. None is the first that the
        run has.

    Returns
    -------
    Comparison
        As `compare` returns it.

    Examples
    --------
    >>> import coopfit
    >>> comparison = coopfit.load_run("runs/quickstart")  # doctest: +SKIP
    >>> ax = coopfit.plot.differences(comparison)  # doctest: +SKIP
    """
    folder = Path(folder)
    results = read_json(folder / RESULTS)
    if not isinstance(results.get("format_version"), int):
        raise InputError(
            f"{folder} is not the folder of a finished run: it has no {RESULTS} of coopfit's. "
            "If the run was interrupted, start it again."
        )
    if results["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a newer coopfit. Upgrade coopfit.")
    try:
        return _comparison(folder, results, split)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{folder} is damaged, or its files were edited ({type(error).__name__}: {error}). "
            "Run its config again with --overwrite."
        ) from error


def _comparison(folder: Path, results: dict[str, Any], split: str | None) -> Comparison:
    by_split = {"test": results.get("test") or {}, results["evaluation"]: results}
    held = [how for how in ("folds", "test") if by_split.get(how, {}).get("metrics")]
    split = next(iter(held), None) if split is None else one_of("split", split, ("folds", "test"))
    if split not in held:
        has = f"It has {listed(held)}." if held else "Its model opens with coopfit.load."
        raise InputError(
            f"The run in {folder} has no comparison on {split or 'any samples'}. {has}"
        )
    found = by_split["test" if split == "test" else results["evaluation"]]
    family = results["family"]
    tables = {
        each.name: _table(each.name, found.get(each.name))
        for each in fields(Comparison)
        if each.type is pd.DataFrame and each.name not in ("blend", "warnings")
    }
    tables["blend"] = _table("blend", found.get("mean_blend"))
    tables["warnings"] = _table("warnings", found.get("warnings_of_fits"))
    tables["predictions"] = _read(folder / "all_predictions.csv", split, is_needed=True)
    tables["features"] = _read(folder / "features.csv", split)
    tables["calibration_curves"] = _read(folder / "calibration_curves.csv", split)
    names = tables["metrics"]["metric"].unique()
    comparison = Comparison(
        finding=_of_one_split(found["finding"]),
        method=results["method"],
        metric=found["metric"],
        family=family,
        lower_is_better=found.get("lower_is_better") or {name: name in _LOSSES for name in names},
        left_out=found.get("left_out", {}),
        positive=_positive(results, tables["predictions"]),
        reference=list(results.get("reference") or ()),
        **tables,
    )
    return _with_risks(comparison, results.get("cause"))


def _of_one_split(finding: str) -> str:
    """The run's own finding goes on to the test set."""
    own = finding.partition("\nOn the test set, ")[0].removeprefix("In cross-validation, ")
    return own[0].upper() + own[1:]


def _table(name: str, content: Any) -> pd.DataFrame:
    if name in NESTED:
        key = _COLUMNS[name][0]
        content = [
            {key: first, "metric": second, **values}
            for first, by_metric in content.items()
            for second, values in by_metric.items()
        ]
    table = pd.DataFrame(content or None, columns=None if content else _COLUMNS.get(name))
    if name == "subsets" and content:
        table["views"] = table["views"].map(tuple)
    return table.where(table.notna(), np.nan).infer_objects()


def _read(path: Path, split: str, is_needed: bool = False) -> pd.DataFrame:
    """Its rows for this split."""
    if not path.is_file():
        if is_needed:
            raise InputError(f"{path} is missing. Run the config again, which writes it anew.")
        return pd.DataFrame()
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(_NAMES, str),
        keep_default_na=False,
        na_values="",
        float_precision="round_trip",
    )
    table = table.rename(columns=as_written)
    for name in table.columns[~table.dtypes.map(pd.api.types.is_numeric_dtype)]:
        table[name] = table[name].map(as_written, na_action="ignore")
    for name in table.columns.intersection(["inferred_views", "cause"]):
        table[name] = table[name].fillna("")
    if "split" in table:
        table = table[table.pop("split") == split].reset_index(drop=True)
    of_other_split = [name for name in _OPTIONAL if name in table and table[name].isna().all()]
    return table.drop(columns=of_other_split)


def _positive(results: dict[str, Any], predictions: pd.DataFrame) -> str | None:
    """Before a release could choose it, it was the second of two classes."""
    classes = classes_in(predictions)
    is_binary = len(classes) == 2 and not FAMILIES[results["family"]].ordered
    return results.get("positive") or (classes[1] if is_binary else None)


def _with_risks(comparison: Comparison, cause: str | None) -> Comparison:
    """With what the plots of calibration and of decisions read besides the tables."""
    tables = {
        Method.named(str(n)): t for n, t in comparison.predictions.groupby("method", sort=False)
    }
    own = tables[Method.named(comparison.method)]
    classes = classes_in(own)
    if not classes and comparison.family != COX.name:
        return comparison
    held_out = HeldOut(
        outcome=_of_classes(own, classes, comparison.family) if classes else _of_follow_up(own),
        links={method: _link(table, classes) for method, table in tables.items()},
        weight=own.get("weight", pd.Series(1.0, own.index)).to_numpy(),
        fold=own.groupby(["repeat", "fold"]).ngroup().to_numpy(),
        subject=pd.factorize(own.get("subject", own["sample_id"]))[0],
        offset=np.zeros((1, len(own))),
    )
    comparison = replace(comparison, _reading=Reading(held_out))
    if classes:
        if comparison.positive is None:
            return comparison
        risks = HeldOutRisks.of_class(held_out, classes.index(comparison.positive))
        return replace(comparison, _classes=risks)
    time = float(own["calibration_time"].iloc[0]) if "risk" in own else None
    risk = {method: table["risk"].to_numpy() for method, table in tables.items() if time}
    causes = Causes((1,), own=1, censored=0)
    if cause is not None:
        causes = Causes(tuple(sorted({cause, *own["cause"]} - {""})), own=cause, censored="")
    fits: dict[Method, list[Any]] = {method: [] for method in risk}
    curves = RisksByOneTime(held_out.outcome, held_out.weight, fits, causes, time, risk)
    return replace(comparison, _curves=curves, _classes=HeldOutRisks(held_out, risk, time=time))


def _of_classes(table: pd.DataFrame, classes: list[str], family: str) -> Outcome:
    codes = places_among(table["observed"], classes)
    return as_scored(Outcome(family, codes, len(classes), labels=np.array(classes)))


def _of_follow_up(table: pd.DataFrame) -> Outcome:
    outcome = COX.outcome(table.filter(["start", "time", "event"]))
    if "cause" in table:
        outcome = replace(outcome, cause=(table["cause"] != "").to_numpy(int))
    return outcome


def _link(table: pd.DataFrame, classes: list[str]) -> np.ndarray:
    """For classes, the log probabilities, which serve as a link of each."""
    if not classes:
        return table["prediction"].to_numpy()[None]
    shares = table[[PROBABILITY + label for label in classes]].to_numpy().T
    return np.log(np.maximum(shares, np.finfo(float).tiny))
