"""What the search chose for the final model, and how its fit went."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Fit, Picture, Section
from coopfit.analyses.run import FinalFit, Run
from coopfit.errors import in_prose
from coopfit.model.model import Summary
from coopfit.model.path import PathLines
from coopfit.objective.family import Family
from coopfit.scores.methods import label
from coopfit.scores.verdict import metric_label, with_error

_ENDINGS = {
    "plateau": "stopped on a plateau",
    "chosen_sweeps": "ran the number of sweeps that cross-validation chose",
    "max_iter": "reached max_iter without converging",
}
_LEAST_SHOWN = 0.005  # of a blend's weight: less would be shown as 0%


def description(final: FinalFit, family: Family) -> str:
    """What was chosen, and how the fit ended."""
    summary = final.summary
    parts = [f"rho {summary.rho:.3g}"]
    if summary.blend is not None:
        used = (summary.blend["weight"] > 0).sum()
        blend = f"a weighted sum of {used} of {len(summary.blend)} candidates"
        parts = [blend + _by_component(summary.blend), f"mean rho {summary.rho:.3g}"]
    if summary.alpha is not None:
        parts.append(f"alpha {summary.alpha:.3g}")
    if (parameter := family.parameter) is not None:
        parts.append(f"{parameter.name} {final.family_parameter:.3g}")
    if final.threshold is not None:
        parts.append(f"threshold {final.threshold:.3g}")
    if chosen := [f"{name} for {v}" for v, name in summary.transforms.items() if name != "none"]:
        parts.append(f"chosen transforms: {' and '.join(chosen)}")
    if summary.tuned:
        parts.append(f"tuned options: {tuned_options(summary)}")
    if final.n_selected is not None:
        parts.append(f"features selected in linear views: {final.n_selected}")
    if final.unused_views:
        parts.append(f"views left unused: {' and '.join(final.unused_views)}")
    ending = _ENDINGS.get(summary.stop_reason, summary.stop_reason)
    return f"{', '.join(parts)}. The {summary.solver} solver {ending}."


def tuned_options(summary: Summary) -> str:
    return in_prose(
        [
            f"{name} = {value} for {slot}"
            for slot, values in summary.tuned.items()
            for name, value in values.items()
        ]
    )


def _by_component(blend: pd.DataFrame) -> str:
    """The share of each component, in brackets."""
    weights = blend.groupby("component")["weight"].sum()
    shares = (weights / (weights.sum() or 1)).sort_values(ascending=False, kind="stable")
    named = [
        f"{component} {share:.0%}" for component, share in shares.items() if share >= _LEAST_SHOWN
    ]
    return f" ({', '.join(named)})" if named else ""


def edge_warnings(cv_results: pd.DataFrame, has_joint: bool) -> list[str]:
    """Say where the search stopped at the end of a grid, beyond which a better value may lie."""
    if cv_results["chosen"].sum() != 1:
        return []
    chosen = cv_results[cv_results["chosen"]].iloc[0]
    rhos = cv_results["rho"]
    curve = cv_results[rhos == chosen["rho"]]
    alphas = curve["alpha"]
    sweeps = curve["sweeps"]
    found = []

    def at_edge(name: str, end: str, advice: str) -> None:
        value = f"{chosen[name]:.3g}"
        found.append(f"The chosen {name}, {value}, is at the edge of its grid: the {end}. {advice}")

    if alphas.nunique() > 1 and chosen["alpha"] == alphas.max():
        # Next to no features are in, so every rho gives much the same fit.
        at_edge("alpha", "largest", "The features may carry little signal.")
        return found
    # Rho cannot go below 0, nor above 1 with a joint learner.
    if rhos.nunique() > 1 and chosen["rho"] == rhos.max() and not (has_joint and rhos.max() >= 1):
        at_edge("rho", "largest", "Add larger values to `rho`.")
    if rhos.nunique() > 1 and chosen["rho"] == rhos.min() > 0:
        at_edge("rho", "smallest", "Add smaller values to `rho`, down to 0.")
    if alphas.nunique() > 1 and chosen["alpha"] == alphas.min() > 0:
        at_edge("alpha", "smallest", "Give the learner a list of smaller `alpha` values.")
    if sweeps.nunique() > 1 and chosen["sweeps"] == sweeps.max():
        at_edge("sweeps", "largest", "Raise `max_iter` or the learning rate.")
    return found


def of_final(fit: Fit) -> PathLines | None:
    path = fit.model.summary.path
    return None if path is None else PathLines.of(path)


def sections(run: Run) -> list[Section]:
    notes = [
        f"{view} is encoded by {' and '.join(map(_encoder, encoders))}."
        for view, encoders in run.final.encoders.items()
    ]
    for method, final in run.other_models.items():
        saved = f'The model of the row "{label(method)}" is saved too'
        notes.append(f"{saved}: {description(final, run.family)}")
    text = f"Fitted to all samples: {description(run.final, run.family)}"
    note = "\n".join(notes)
    found = [Section("The final model", text, note=note, pictures=_pictures(run))]
    fits = {"": run.final} | {f" of {label(name)}": fit for name, fit in run.other_models.items()}
    return found + [_settings(of, fit.summary) for of, fit in fits.items() if fit.summary.tuned]


def _settings(whose: str, summary: Summary) -> Section:
    """Each setting of the tuned options, at its own best rho."""
    results = summary.cv_results
    columns = summary.tuned_columns
    ordered = results.sort_values("mean", ascending=summary.lower_is_better, kind="stable")
    best = ordered.drop_duplicates(columns).sort_index()
    table = best[columns].astype(str).rename(columns=lambda name: name.replace("__", ": ", 1))
    table["rho"] = best["rho"].map("{:.3g}".format)
    table[metric_label(summary.scoring)] = list(map(with_error, best["mean"], best["se"]))
    marked = np.flatnonzero(best.index.isin(summary.results_as_tuned.index)).tolist()
    note = (
        "These are scores on the inner folds of all samples, and the row in bold was chosen. Each "
        "outer fold chose anew."
    )
    return Section(f"Tuned options{whose}", table=table, marked=marked, note=note)


def _search(run: Run) -> pd.DataFrame | None:
    table = _by_method(run, lambda summary: summary.cv_results)
    return table if len(table) else None


def _history(run: Run) -> pd.DataFrame:
    """Without the times, equal runs write equal files."""

    def history(summary: Summary) -> pd.DataFrame:
        table = summary.history.drop(columns="seconds", errors="ignore")
        is_last = np.arange(len(table)) == len(table) - 1
        return table.assign(stop_reason=np.where(is_last, summary.stop_reason, ""))

    return _by_method(run, history)


def _by_method(run: Run, table_of: Callable[[Summary], pd.DataFrame]) -> pd.DataFrame:
    """For each model that is saved."""
    fits = {run.method: run.final} | run.other_models
    tables = {name: table_of(fit.summary) for name, fit in fits.items()}
    filled = {name: table for name, table in tables.items() if len(table)}
    return pd.concat(filled or tables, names=["method", None]).reset_index("method")


def _fits(run: Run) -> pd.DataFrame | None:
    table = run.stacked("fits")
    return None if table is None else table.drop(columns="seconds")


def _encoder(record: dict[str, Any]) -> str:
    if not (weights := record["weights"]):
        return record["encoder"]
    revision = f" at revision {weights['revision'][:12]}" if weights.get("revision") else ""
    return f"{record['encoder']} ({weights['name']}{revision}, digest {weights['digest'][:12]})"


def _pictures(run: Run) -> list[Picture]:
    from coopfit.plot import fits

    summary = run.final.summary
    caption = "These scores chose the model, so they flatter it."
    if summary.blend is None:
        caption = f"The red point is the chosen setting, with its standard error. {caption}"
    pictures = [Picture("Inner cross-validation", caption, partial(fits.cv_error, summary))]
    if (path := run.final.found["tuning"]) is not None:
        caption = "At the chosen rho. The dotted line is the chosen alpha."
        draw = partial(fits.path_lines, path, summary.alpha, run.head)
        pictures.append(Picture("Coefficient path", caption, draw))
    if len(summary.history) > 1:
        caption = "Sweeps over the views in the final fit."
        pictures.append(Picture("Convergence", caption, partial(fits.convergence, summary)))
    blend = summary.blend
    caption = "In the final model."
    if blend is None and run.comparisons:
        comparison = next(iter(run.comparisons.values()))
        row = "blend" if "blend" in set(comparison.metrics["method"]) else "auto"
        blend = comparison.blend
        caption = f'Not of the final model, but of the row "{row}" in the table of scores.'
    if blend is not None and len(blend):
        rows = min((blend["weight"] > 0).sum(), 15)
        draw = partial(fits.blend, blend)
        pictures.append(Picture("Weights of the candidates", caption, draw, rows))
    return pictures


ANALYSIS = Analysis(
    "tuning",
    Chapter.TUNING,
    of_final=of_final,
    sections=sections,
    files={"search.csv": _search, "history.csv": _history, "fits.csv": _fits},
)
