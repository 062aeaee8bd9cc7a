"""Plots of `model.explain(X)`."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from coopfit.errors import InputError, did_you_mean
from coopfit.plot.canvas import ACCENT, MUTED, WARM, axes, for_class, name_rows, note, plain
from coopfit.samples.gather import as_views
from coopfit.views.containers import Data
from coopfit.views.labels import spellings
from coopfit.views.one_table import is_one_table
from coopfit.views.view import as_view
from coopfit.views.views import stored

_PART = "part in the linear predictor"
_MOST_LEVELS = 12


def reasons(
    explanation: pd.DataFrame, sample: Hashable, top: int = 10, ax: Axes | None = None
) -> Axes:
    """One sample's leading reasons, and the sum of all others.

    Parameters
    ----------
    explanation : DataFrame
        The result of `model.explain(X)`.
    sample : label
        The sample's ID, or its position where there are no IDs.
    top : int, default=10
        The most features to show.
    ax : Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> model = coopfit.CooperativeRegressor("linear", rho=0.5).fit(data.X, data.y)
    >>> ax = coopfit.plot.reasons(model.explain(data.X), 0)
    """
    _check(explanation)
    if sample not in explanation.index:
        advice = did_you_mean(sample, explanation.index)
        raise InputError(f"The explanation has no sample {sample!r}. {advice}")
    parts = explanation.loc[[sample]].iloc[0]
    parts = parts[parts != 0].sort_values(key=np.abs, ascending=False, kind="stable")
    ax = axes(ax)
    if parts.empty:
        return note(ax, "No feature bears on this prediction.")
    names = [f"{view}: {feature}" for view, feature in parts.index[:top]]
    values = list(parts[:top])
    shades = [ACCENT if value > 0 else WARM for value in values]
    if len(rest := parts[top:]):
        names.append(f"{len(rest)} others together")
        values.append(rest.sum())
        shades.append(MUTED)
    ax.barh(range(len(values)), values, color=shades)
    ax.axvline(0, color="black", lw=0.8)
    name_rows(ax, names)
    ax.set(
        xlabel=for_class(_PART, explanation.attrs.get("class")),
        title=f"Sample {plain([sample])[0]}",
    )
    return ax


def effect(
    explanation: pd.DataFrame, X: Data, view: str, feature: Hashable, ax: Axes | None = None
) -> Axes:
    """A feature's part in each sample's prediction, against its value.

    The points lie on one curve if the model is additive. Their scatter about it is interaction.

    Parameters
    ----------
    explanation : DataFrame
        The result of `model.explain(X)`.
    X : dict, Views, MuData or table
        The samples that were explained.
    view : str
        The feature's view, which must be a table.
    feature : str or int
        The name of its column, or its position where there are no names.
    ax : Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> model = coopfit.CooperativeRegressor("gam", rho=0.5).fit(data.X, data.y)
    >>> ax = coopfit.plot.effect(model.explain(data.X), data.X, "view1", 0)
    """
    _check(explanation)
    feature = str(feature)
    views = explanation.columns.unique(0)
    if view not in views:
        raise InputError(f"The explanation has no view {view!r}. {did_you_mean(view, views)}")
    if feature not in (features := explanation[view].columns):
        advice = did_you_mean(feature, features)
        raise InputError(f"view {view!r} has no feature {feature!r}. {advice}")
    table = as_view(view, X) if is_one_table(X) else stored(as_views(X)).get(view)
    is_unclear = is_one_table(X) and len(views) > 1 and not isinstance(X, pd.DataFrame)
    values = None if table is None or is_unclear else table.column(feature)
    if table is None or values is None:
        raise InputError(
            f"X has no column {feature!r} in view {view!r}. Give the samples that were explained, "
            "as a dict of tables by view."
        )
    parts = explanation[view, feature]
    if table.ids is not None and table.ids.is_unique and parts.index.isin(table.ids).all():
        values = values.set_axis(table.ids).loc[parts.index]
    elif len(values) != len(parts):
        raise InputError(f"X has {len(values)} samples, and the explanation {len(parts)}.")
    known = values.notna().to_numpy()
    label = explanation.attrs.get("class")
    return of_values(values[known], parts.to_numpy()[known], f"{view}: {feature}", label, ax)


def of_values(
    values: pd.Series, parts: np.ndarray, name: str, label: object, ax: Axes | None = None
) -> Axes:
    """Numbers along an axis, or a category's commonest levels side by side. `label` is a class."""
    ax = axes(ax)
    if not len(values):
        return note(ax, "No sample has a value.")
    x = values.infer_objects().to_numpy()
    if x.dtype.kind not in "iuf":
        spelt = spellings(values)
        levels = spelt.value_counts().index[:_MOST_LEVELS].sort_values()
        places = levels.get_indexer(spelt)
        x = (places + np.random.default_rng(0).uniform(-0.15, 0.15, len(x)))[places >= 0]
        parts = parts[places >= 0]
        ax.set_xticks(range(len(levels)), plain(levels, 16), rotation=45 * (len(levels) > 4))
        ax.set_xlim(-0.5, len(levels) - 0.5)
    ax.axhline(0, color="black", ls=":", lw=1)
    ax.scatter(x, parts, s=14, alpha=0.6, lw=0, color=ACCENT, rasterized=len(x) > 2000)
    ax.set(xlabel=plain([name], 60)[0], ylabel=for_class(_PART, label).replace(", ", ",\n", 1))
    return ax


def _check(explanation: object) -> None:
    if not isinstance(explanation, pd.DataFrame) or explanation.columns.nlevels != 2:
        raise InputError("Give the frame that `model.explain(X)` returns.")
