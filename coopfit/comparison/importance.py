"""Which features a fit relies on: standardised coefficients, or the cost of scrambling one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.comparison.predictions import full_link
from coopfit.data.samples import Samples
from coopfit.data.views import View, Views, from_stored, stored
from coopfit.estimators.base import Cooperative, link_of, trained_of
from coopfit.learners.linear import LinearLearner
from coopfit.learners.recipe import Recipe
from coopfit.objective.families import FAMILIES
from coopfit.selection.metrics import metric
from coopfit.training.options import FitOptions

COLUMNS = ["view", "feature", "measure", "importance", "selected", "rank"]
COEFFICIENTS = ["coefficient", "standardised", "class"]

#: The most blocks of columns that one round scrambles: a wide view then takes a few hundred trials.
_BLOCKS = 96
#: The cells that one call of prediction gets, which bounds its memory to some tens of megabytes.
_CELLS = 4_000_000
#: The rows are few enough for so many scrambled copies to fit in one call, within these limits.
_COPIES_PER_CALL = 8
_FEWEST_ROWS = 20
_MOST_ROWS = 200
#: Fewer held-out rows than this are used several times, with other draws each time.
_ENOUGH_ROWS = 80


def of_fit(
    model: Cooperative, options: FitOptions, train: Samples, held_out: Samples, permute: bool
) -> pd.DataFrame:
    """A row per feature of one fit. Pixels and time steps are not scrambled one by one.

    An encoded view has a row for each column with a name, and one for each whole embedding. The
    `options` decide a view's measure, so that it is the same in fits whose blends differ.
    """
    train = _encoded(model, train)
    held_out = _encoded(model, held_out)
    tables = [pd.DataFrame({"view": [], "feature": [], "measure": []}, dtype=object)]
    for name in train.X.names:
        learner = options.learners.get(name)
        linear = None
        if name in model.coef_ and isinstance(learner, LinearLearner | Recipe):
            linear = _coefficients(model, name, train)
        table = None
        # With a joint learner, a linear view's coefficients tell only part of its effect.
        scrambled = linear is None or options.joint is not None or options.is_auto
        if permute and scrambled and stored(train.X)[name].kind == "table":
            table = _permutation(model, name, train, held_out, options.seed)
            if table is not None and linear is not None:
                table = table.merge(linear.drop(columns=["measure", "importance"]), how="left")
        if table is None:
            table = linear
        if table is not None:
            tables.append(table.assign(view=name))
    table = pd.concat(tables, ignore_index=True)
    return table if "importance" in table else table.assign(importance=np.nan)


def _encoded(model: Cooperative, samples: Samples) -> Samples:
    """With the columns that the model's encoders give, in the place of images, text and series."""
    views = dict(stored(samples.X))
    for name, codebook in trained_of(model).model.codebooks.items():
        if codebook.encoding is not None:
            views[name] = codebook.encoding.table(views[name])
    return replace(samples, X=from_stored(views, samples.X.ids))


def _unnamed_blocks(model: Cooperative, view: str) -> dict[str, np.ndarray]:
    encoding = trained_of(model).model.codebooks[view].encoding
    return {} if encoding is None else encoding.unnamed_blocks


def across_fits(folds: list[pd.DataFrame], final: pd.DataFrame | None) -> pd.DataFrame:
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
    return table[[name for name in COLUMNS + COEFFICIENTS if name in table]].reset_index(drop=True)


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


def _coefficients(model: Cooperative, view: str, train: Samples) -> pd.DataFrame:
    """A standardised coefficient is the SD of a feature's part in the link. So is a block's."""
    table = _single_coefficients(model, view)
    for label, columns in _unnamed_blocks(model, view).items():
        given = stored(train.X)[view]
        values = given.values.reshape(len(given), -1)[:, columns][given.present()]
        values = values.toarray() if sparse.issparse(values) else values
        filled = trained_of(model).model.preparations[view].apply(values, columns, clip=False)
        size = np.max((filled @ model.coef_[view][columns]).std(axis=0))
        row = pd.DataFrame({"feature": label, "measure": "coefficient", "importance": size}, [-1])
        table = pd.concat([table.drop(index=columns), row])
    return table


def _single_coefficients(model: Cooperative, view: str) -> pd.DataFrame:
    coef = np.asarray(model.coef_[view])
    table = pd.DataFrame({"feature": list(map(str, model.feature_names_[view]))}, dtype=object)
    fitted = trained_of(model).model
    if fitted.classes is not None and FAMILIES[fitted.family].loss.shift_invariant:
        strongest = np.abs(coef).argmax(axis=1)
        coef = coef[np.arange(len(coef)), strongest]
        table["class"] = np.where(coef != 0, fitted.classes.astype(str)[strongest], None)
    standardised = coef * np.asarray(model.feature_scales_[view])
    return table.assign(
        measure="coefficient",
        importance=np.abs(standardised),
        coefficient=coef,
        standardised=standardised,
    )


def _permutation(
    model: Cooperative, name: str, train: Samples, held_out: Samples, seed: int
) -> pd.DataFrame | None:
    view = stored(train.X)[name]
    names = view.columns or [str(column) for column in range(view.values.shape[1])]
    # Sorted by name, so that the order of a file's columns changes nothing.
    columns = pd.Index(names).get_indexer(sorted(trained_of(model).model.used_columns(name)))
    cost = _scrambler(model, name, train, held_out, np.random.default_rng(seed))
    if cost is None:
        return None
    blocks = _unnamed_blocks(model, name)
    unnamed = np.concatenate([np.arange(0), *blocks.values()])
    columns = columns[~np.isin(columns, unnamed)]
    importance = np.zeros(len(names))
    if len(columns):
        found, costs = screen(columns, cost)
        importance[found] = costs
    features = [*np.delete(np.array(names, object), unnamed), *blocks]
    importance = np.delete(importance, unnamed)
    if blocks:
        importance = np.r_[importance, cost(list(blocks.values()))]
    return pd.DataFrame({"feature": features, "measure": "permutation", "importance": importance})


def screen(
    columns: np.ndarray, cost: Callable[[list[np.ndarray]], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The costliest columns and their costs, in a number of trials that grows as log(columns).

    Columns are scrambled in blocks, and the costliest third of the blocks is split again.
    """
    while len(columns) > 2 * _BLOCKS:
        # Dealt out in turn, so that neighbours, which are often alike, do not share a block.
        blocks = [columns[start::_BLOCKS] for start in range(_BLOCKS)]
        costliest = np.argsort(-cost(blocks), kind="stable")[: _BLOCKS // 3]
        columns = np.concatenate([blocks[at] for at in costliest])
    return columns, cost(list(columns[:, None]))


def _scrambler(
    model: Cooperative, name: str, train: Samples, held_out: Samples, rng: np.random.Generator
) -> Callable[[list[np.ndarray]], np.ndarray] | None:
    """The rise in held-out loss when a block of columns gets the values of random training rows.

    Drawing from the training rows is a permutation test that works in a fold of any size.
    """
    rows = np.flatnonzero(stored(held_out.X)[name].present())
    donors = np.flatnonzero(stored(train.X)[name].present())
    if not len(rows) or not len(donors):
        return None
    # The other contributions stay as they are, but for a joint learner's and inferred ones.
    is_complete = held_out.X.present.to_numpy()[rows].all()
    all_move = trained_of(model).model.has_joint or not is_complete
    moving = train.X.names if all_move else [name]
    width = sum(int(np.prod(stored(train.X)[view].shape)) for view in moving)
    most = int(np.clip(_CELLS // (_COPIES_PER_CALL * width), _FEWEST_ROWS, _MOST_ROWS))
    rows = np.tile(rng.permutation(rows)[:most], max(1, min(most, _ENOUGH_ROWS) // len(rows)))
    part = held_out.take(rows)
    per_call = max(1, _CELLS // (len(rows) * width))
    views = {view: replace(stored(part.X)[view], ids=None) for view in moving}
    own = _cells(views[name])
    drawn = _cells(stored(train.X)[name].take(rng.choice(donors, len(rows))))
    measure = metric(None, model.family_)
    outcome = replace(part.outcome, parameter=trained_of(model).model.family_parameter)

    def moved(views: dict[str, View]) -> np.ndarray:
        parts = model.predict_views(Views(views))
        link = sum(parts.values()) if all_move else parts[name]
        return np.atleast_2d(np.transpose(link))

    rest = link_of(model, part) - moved(views)

    def losses(blocks: list[np.ndarray]) -> list[float]:
        copies = np.tile(np.arange(len(rows)), len(blocks))
        values = own[copies]
        for at, block in enumerate(blocks):
            values[at * len(rows) : (at + 1) * len(rows), block] = drawn[:, block]
        stacked = {key: view.take(copies) for key, view in views.items() if key != name}
        changes = moved(stacked | {name: _holding(views[name], values)})
        links = (full_link(model, train, rest + f) for f in np.split(changes, len(blocks), axis=1))
        return [measure(outcome, link, part.weight) for link in links]

    (intact,) = losses([np.array([], int)])

    def cost(blocks: list[np.ndarray]) -> np.ndarray:
        calls = [losses(blocks[at : at + per_call]) for at in range(0, len(blocks), per_call)]
        rise = np.concatenate(calls) - intact
        return np.where(np.abs(rise) > 1e-10 * abs(intact), rise, 0.0)

    return cost if np.isfinite(intact) else None


def _cells(view: View) -> np.ndarray:
    return view.values.toarray() if sparse.issparse(view.values) else np.asarray(view.values)


def _holding(like: View, cells: np.ndarray) -> View:
    values: Any = sparse.csr_array(cells) if sparse.issparse(like.values) else cells
    if isinstance(like.values, pd.DataFrame):
        values = pd.DataFrame(cells, columns=like.values.columns).astype(like.values.dtypes)
    return View(values, columns=like.columns, encoded=like.encoded)
