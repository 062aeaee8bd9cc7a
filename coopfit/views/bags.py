"""`Bags`: how users give several members for each sample."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from coopfit.errors import InputError, did_you_mean
from coopfit.views.containers import as_frame, is_anndata, plain
from coopfit.views.raw.bags import BagStore, refuse_too_many
from coopfit.views.raw.containers import RawView
from coopfit.views.raw.member_rows import MemberRows
from coopfit.views.view import View, as_view


class Bags(RawView, kind="bags"):
    """A view with any number of members for each sample, such as cells, tiles, slices or notes.

    Each member is encoded once, and a sample's members are then pooled. See docs/bags.md.

    Parameters
    ----------
    members : DataFrame, array, sparse matrix, AnnData, Images or Text
        A row, an image or a text for each member. A volume, or any file of several frames, gives
        a member for each slice. An array keeps its type, and may be memory-mapped.
    samples : list or str, default=None
        Each member's sample ID, in the members' order; or the column that holds them, which for
        AnnData is one of `obs`. None takes the members' own index or IDs.

    Attributes
    ----------
    ids : Index
        The sample IDs, in the order in which they first appear.
    shape : tuple
        The number of samples alone, where scikit-learn looks for it.

    Examples
    --------
    >>> import pandas as pd
    >>> from coopfit import Bags
    >>> cells = pd.DataFrame({"patient": ["p1", "p1", "p2"], "area": [31, 54, 40]})
    >>> Bags(cells, "patient")
    Bags(2 samples)
    """

    def __init__(self, members: Any, samples: Iterable[Any] | Hashable | None = None) -> None:
        members = as_frame(members)
        if samples is not None and pd.api.types.is_scalar(samples):
            members, samples = _apart(members, samples)
        refuse_too_many(getattr(members, "shape", [0])[0], "Bags")
        super().__init__(store_of(as_view("Bags", members), samples, "Bags"))


def _apart(members: Any, column: Any) -> tuple[Any, pd.Series]:
    """The members without the column that names their samples, and that column."""
    table = members.obs if is_anndata(members) else members
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Bags: the members have no column {column!r}. List each one's sample.")
    if column in table.index.names:
        return members, pd.Series(table.index.get_level_values(column))
    if column not in table:
        hint = did_you_mean(str(column), map(str, table.columns))
        raise InputError(f"Bags: the members have no column {column!r} (`samples`). {hint}")
    return members if is_anndata(members) else table.drop(columns=column), table[column]


def store_of(members: View, samples: Any, owner: str) -> BagStore:
    """From a view with a row for each member. Without `samples`, its IDs name them."""
    samples = members.ids if samples is None else samples
    if samples is None:
        raise InputError(f"{owner}: the members have no IDs. Give each one's sample, as `samples`.")
    if not isinstance(samples, pd.Series | pd.Index | pd.Categorical):
        samples = np.ravel(
            np.array(samples, object) if isinstance(samples, list) else plain(samples)
        )
    if len(samples) != len(members):
        raise InputError(
            f"{owner}: there are {len(members):,} members and {len(samples):,} sample IDs. Give "
            "each member's sample, in the members' order."
        )
    named = pd.Series(samples).infer_objects()
    if members.raw is None:
        return BagStore(MemberRows(members.values, members.columns, owner), named, owner)
    if members.kind not in ("images", "text"):
        raise InputError(f"{owner}: its members cannot be {members.kind}. Give a table of them.")
    return BagStore(members.raw.store.taking(members.raw.positions), named, owner)
