"""Which features a fit relies on: standardised coefficients, or the cost of scrambling one."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses import permutation
from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Fit, Picture, Section
from coopfit.analyses.run import Run
from coopfit.learners.linear import LinearLearner
from coopfit.learners.recipe import Recipe
from coopfit.model.model import Head
from coopfit.preprocessing.steps.clip import Clip
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.transforms import features_of
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import figure

_COLUMNS = ["view", "feature", "measure", "importance", "selected", "rank"]
_COEFFICIENTS = ["coefficient", "standardised", "class"]


def of_fit(fit: Fit) -> pd.DataFrame:
    """A row per feature of one fit. Pixels and time steps are not scrambled one by one.

    An encoded view has a row for each column with a name, and one for each whole embedding. The
    options decide a view's measure, so that it is the same in fits whose blends differ.
    """
    options = fit.options
    predictor = fit.model.predictor
    coefficients = predictor.coefficients()
    scrambler = permutation.Scrambler(fit)
    tables = [pd.DataFrame({"view": [], "feature": [], "measure": []}, dtype=object)]
    for view, codebook in predictor.codebooks.items():
        linear = None
        if view in coefficients and isinstance(options.learners.get(view), LinearLearner | Recipe):
            linear = _coefficients(fit, view, coefficients[view])
        table = None
        # With a joint learner, a linear view's coefficients tell only part of its effect.
        scrambled = linear is None or options.joint is not None or options.is_auto
        if fit.permutes and scrambled and codebook.kind == "table":
            table = _permutation(scrambler, codebook, predictor.used(view))
            if table is not None and linear is not None:
                table = table.merge(linear.drop(columns=["measure", "importance"]), how="left")
        if table is None:
            table = linear
        if table is not None:
            tables.append(table.assign(view=view))
    table = pd.concat(tables, ignore_index=True)
    return table if "importance" in table else table.assign(importance=np.nan)


def _unnamed_blocks(codebook: Codebook) -> dict[str, np.ndarray]:
    return {} if codebook.encoding is None else codebook.encoding.unnamed_blocks


def _features_of(codebook: Codebook, column: str) -> np.ndarray:
    return np.flatnonzero(features_of([column], codebook))


def _coefficients(fit: Fit, view: str, coef: np.ndarray) -> pd.DataFrame:
    """A standardised coefficient is the SD of a feature's part in the link. So is a block's.

    A block is an embedding or a spline, whose single coefficients say nothing.
    """
    head = fit.model.head
    steps = fit.model.predictor.steps[view]
    strongest = np.abs(coef).argmax(axis=0)
    largest = head.for_users(coef)[strongest, np.arange(coef.shape[1])]
    table = pd.DataFrame({"feature": steps.codebook.features}, dtype=object)
    if len(coef) > 1:
        table["class"] = np.where(largest != 0, np.array(head.output_classes, str)[strongest], None)
    standardised = largest * steps.blank.scale
    table = table.assign(
        measure="coefficient",
        importance=np.abs(standardised),
        coefficient=largest,
        standardised=standardised,
    )
    splines = {name: _features_of(steps.codebook, name) for name in steps.codebook.splines}
    blocks = _unnamed_blocks(steps.codebook) | splines
    for label, columns, size in _sizes(fit, view, coef, blocks):
        row = pd.DataFrame({"feature": label, "measure": "coefficient", "importance": size}, [-1])
        table = pd.concat([table.drop(index=columns), row])
    return table


def _sizes(
    fit: Fit, view: str, coef: np.ndarray, blocks: dict[str, np.ndarray]
) -> Iterator[tuple[str, np.ndarray, float]]:
    """Each block of features, with the SD of its part in the link."""
    if blocks:
        design = fit.model.predictor.steps[view].without(Clip).apply(fit.train)
    for label, columns in blocks.items():
        values = design.table(np.flatnonzero(design.matrix.present), columns)
        yield label, columns, np.max((values @ coef[:, columns].T).std(axis=0))


def of_final(fit: Fit) -> pd.DataFrame:
    """A row for each level of a category with more than two, and the size of the whole category."""
    predictor = fit.model.predictor
    rows = []
    for view, coef in predictor.coefficients().items():
        codebook = predictor.codebooks[view]
        many = [column for column, levels in codebook.levels.items() if len(levels) > 2]
        blocks = {column: _features_of(codebook, column) for column in many}
        for column, places, size in _sizes(fit, view, coef, blocks):
            rows += [(view, codebook.features[place], column, size) for place in places]
    return pd.DataFrame(rows, columns=["view", "feature", "column", "size"])


def _permutation(
    scrambler: permutation.Scrambler, codebook: Codebook, used: np.ndarray
) -> pd.DataFrame | None:
    """A category's indicators are scrambled together, and so are an embedding's columns."""
    blocks = _unnamed_blocks(codebook)
    sources = pd.Series(codebook.sources).drop(np.concatenate([np.arange(0), *blocks.values()]))
    by_source = sources.groupby(sources).groups
    # Sorted by name, so that the order of a file's columns changes nothing.
    names = sorted(set(sources[sources.index.isin(used)]))
    columns = [np.asarray(by_source[name]) for name in names]
    costs = scrambler.costs(codebook.name, columns, list(blocks.values()))
    if costs is None:
        return None
    cost_of = dict.fromkeys(sources, 0.0) | dict(zip([*names, *blocks], costs, strict=True))
    columns_of_table = {"feature": list(cost_of), "importance": list(cost_of.values())}
    return pd.DataFrame(columns_of_table).assign(measure="permutation")


def across_fits(made: Evaluation, found: list[Any], _: Comparison) -> dict[str, Any]:
    if made.on_test_set:
        return {"features": _ranked([], found[0], made.head)}
    return {"features": _ranked(found, None, made.head)}


def _ranked(folds: list[pd.DataFrame], final: pd.DataFrame | None, head: Head) -> pd.DataFrame:
    """Features ranked in each view, with the share of folds in which each mattered.

    Coefficients are those of the final fit if there is one, else means over the folds.
    """
    keys = ["view", "feature", "measure"]
    stacked = pd.concat(folds or [final], ignore_index=True)
    fits = stacked.assign(selected=stacked["importance"] > 0).groupby(keys, sort=False)
    # A feature that a fold's filter dropped has no row there, and counts as zero.
    signed = final is None and "coefficient" in stacked and "class" not in stacked
    averaged = ["importance", "selected", *(["coefficient", "standardised"] if signed else [])]
    table = (fits[averaged].sum(min_count=1) / max(len(folds), 1)).reset_index()
    if not folds:
        table["selected"] = np.nan
    if final is not None:
        table = _with_final(table, final, keys)
    order = {view: at for at, view in enumerate(stacked["view"].unique())}
    table = table.sort_values(["importance", "selected", "feature"], ascending=[False, False, True])
    table = table.sort_values("view", key=lambda views: views.map(order), kind="stable")
    table["rank"] = table.groupby("view").cumcount() + 1
    if head.positive_class is not None and "coefficient" in table:
        has_sign = table["coefficient"].abs() > 0
        table["class"] = pd.Series(head.positive_class, table.index).where(has_sign)
    return table[[name for name in _COLUMNS + _COEFFICIENTS if name in table]].reset_index(
        drop=True
    )


def _with_final(table: pd.DataFrame, final: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    counted = table["selected"].notna().any()
    by_folds = set(table.loc[table["measure"] == "permutation", "view"])
    final = final.assign(measure=final["measure"].mask(final["view"].isin(by_folds), "permutation"))
    table = table.merge(final.rename(columns={"importance": "final"}), on=keys, how="outer")
    linear = table["measure"] == "coefficient"
    table["importance"] = table["importance"].mask(linear, table["final"]).fillna(0.0)
    for name in {"coefficient", "standardised"} & set(table):
        table[name] = table[name].mask(linear & table["final"].isna(), 0.0)
    return table.assign(selected=table["selected"].fillna(0.0)) if counted else table


def of_run(run: Run) -> pd.DataFrame:
    folds = [found["importance"] for found in run.found_in_folds]
    table = _ranked(folds, run.found["importance"], run.head)
    return table.reindex(columns=_COLUMNS + _COEFFICIENTS)


def _with_whole_categories(run: Run) -> pd.DataFrame:
    """A level's own coefficient is against no other level, so its sign would mislead a reader."""
    levels = run.final.found["importance"].astype({"view": object, "feature": object})
    table = of_run(run).merge(levels, how="left")
    is_level = table["column"].notna() & (table["measure"] == "coefficient")
    whole = table[is_level].groupby(["view", "column"], as_index=False)[["size", "selected"]].max()
    whole = whole.rename(columns={"column": "feature", "size": "importance"})
    if len(whole):
        table = pd.concat([table[~is_level], whole.assign(measure="coefficient")])
    return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)


def _file(run: Run) -> pd.DataFrame:
    table = of_run(run)
    if not any(each.names for each in run.annotations.values()):
        return table
    names = {view: each.names for view, each in run.annotations.items()}
    pairs = zip(table["view"], table["feature"], strict=True)
    return table.assign(name=[names.get(view, {}).get(feature) for view, feature in pairs])


def sections(run: Run) -> list[Section]:
    from coopfit.plot.comparisons import features

    table = _with_whole_categories(run)
    table = table.assign(feature=run.readables(table))
    pictures = []
    for view in run.train.X.names:
        leading = table[(table["view"] == view) & (table["importance"] > 0)].head(30)
        shown = pd.DataFrame({"feature": leading["feature"]})
        for name in ("importance", "coefficient"):
            shown[name] = leading[name].map(figure, na_action="ignore")
        shown["folds"] = leading["selected"].map("{:.0%}".format, na_action="ignore")
        if run.train.outcome.n_outputs > 1:
            shown["class"] = leading["class"]
        draw = partial(features, table, view)
        cells = shown.astype(object).where(shown.notna(), "")
        pictures.append(Picture(f"Features of {view}", "", draw, min(len(leading), 12), cells))
    return [Section("Leading features", note=" ".join(_notes(run)), pictures=pictures)]


def _notes(run: Run) -> Iterator[str]:
    if "folds" in run.comparisons:
        yield (
            "Each percentage is the share of outer folds in which the feature had a coefficient, "
            "or in which scrambling it raised the held-out loss."
        )
    else:
        yield "There were no folds, so permutation importance is measured on the training samples."
    if run.head.odds_of is not None:
        yield f"A positive coefficient favours {run.head.odds_of}."
    elif run.family.has_classes:
        yield "A coefficient is that of the class where it is largest."
    elif run.cause is not None:
        yield (
            f"A positive coefficient raises the hazard of the cause {run.cause}; its incidence "
            "depends on the other causes too."
        )
    elif run.family.censored:
        yield "A positive coefficient raises the hazard."
    if len(run.final.found["importance"]):
        yield "A category with several levels counts as a whole, and has no sign."
    if run.final.encoders:
        yield "Columns that mean nothing one by one, such as an embedding's, count as a whole."
    yield (
        "Correlated features can replace each other, so a low rank does not show that a feature "
        "is unrelated."
    )


ANALYSIS = Analysis(
    "importance",
    Chapter.MODEL,
    of_fit=of_fit,
    of_final=of_final,
    across_fits=across_fits,
    sections=sections,
    files={"features.csv": _file},
)
