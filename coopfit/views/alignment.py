"""Matching samples by ID and columns by label, and explaining why they do not match."""

import re
from collections.abc import Callable, Iterable, Sequence, Sized
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed, warn
from coopfit.views.from_r import ROW_NAMES, in_r
from coopfit.views.labels import spellings

_MANGLINGS: list[tuple[Callable[[str], str], str]] = [
    (lambda id_: id_.strip(), "They differ in the spaces around them."),
    (lambda id_: re.sub(r"^X(?=\d)", "", id_), "R adds this 'X' to names that start with a digit."),
    (
        lambda id_: re.sub(r"[\W_]", ".", id_),
        "They differ in punctuation; R writes '.' for '-' and spaces in column names.",
    ),
    (str.casefold, "They differ in letter case."),
    (
        lambda id_: re.sub(r"^0+(?=\d)", "", id_),
        "They differ in leading zeros, which spreadsheets drop.",
    ),
    (lambda id_: re.sub(r"\.0$", "", id_), "One side was written as decimal numbers."),
]
_ID_NAME = re.compile(
    r"(.*[\W_])?id|(sample|subject|patient|participant)[\W_]?(id|name)?|index|Unnamed: 0", re.I
)
#: IDs stand at the edge of a wide table, so only so many columns on each side are looked at.
_EDGE = 20
#: Fewer different words than this, in a column of another name, may well be categories.
_FEWEST_IDS = 10


def sample_ids(data: object) -> pd.Index | None:
    """The sample IDs of a frame or series. Pandas' default row numbers are not IDs."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        return None
    index = data.index
    if isinstance(index, pd.RangeIndex) and index.name is None and index.equals(numbered(index)):
        return None
    if (
        index.dtype.kind == "f"
        and not index.hasnans
        and all(map(float.is_integer, map(float, index)))
    ):
        return index.astype("int64")  # 7.0 is the sample 7
    return index.to_flat_index()


def numbered(rows: Sized) -> pd.Index:
    return pd.RangeIndex(len(rows))


def positions(wanted: pd.Index, among: pd.Index) -> np.ndarray:
    """Where each wanted ID stands among the others, or -1. The number 7 matches the text '7'."""
    if wanted.inferred_type != among.inferred_type:
        wanted = wanted.astype(str)
        among = among.astype(str)
    return among.get_indexer(wanted)


def warn_of_unmatched(labelled: pd.Index, viewed: pd.Index, where: str, mend: str | None) -> None:
    """Name the samples that have an outcome and no view, and those with views and no outcome.

    `mend` says how to put the latter to use; with None they are in use, and go unmentioned.
    """
    if len(ids := labelled[positions(labelled, viewed) < 0]):
        message = f"{where}: {len(ids)} sample(s) are in no view and left out: {listed(ids)}."
        warn(message)
    if mend is not None and len(ids := viewed[positions(viewed, labelled) < 0]):
        message = f"{where}: {len(ids)} sample(s) of the views have no outcome and are left out"
        warn(f"{message}: {listed(ids)}.{mend}")


def refuse_repeated(ids: pd.Index, owner: str, mend: str = "") -> None:
    """Raise if a sample ID stands twice in `owner`, a phrase such as "view 'rna'"."""
    if ids.has_duplicates:
        raise InputError(
            f"{owner}: sample IDs are repeated: {listed(ids[ids.duplicated()].unique(), 10)}. "
            "Give each sample one row; name repeated measures apart and tie them with `groups`."
            + mend
        )


def refuse_merged(names: Iterable[str], ids: Iterable[str], rewrite: str, mend: str) -> None:
    """Raise if a `rewrite` of sample names has made one ID of two."""
    first: dict[str, str] = {}
    for name, id_ in zip(names, ids, strict=True):
        if id_ and first.setdefault(id_, name) != name:
            raise InputError(f"{rewrite} makes {id_!r} of both {first[id_]!r} and {name!r}. {mend}")


def explain_mismatch(ids: Iterable[object], others: Iterable[object], other_name: str) -> str:
    """Show both forms of the IDs that match only once a usual mangling is undone, else ""."""
    ours = set(map(str, ids))
    theirs = set(map(str, others))
    ours, theirs = ours - theirs, theirs - ours

    def matches(manglings: list[tuple[Callable[[str], str], str]]) -> list[tuple[str, str]]:
        def undo(id_: str) -> str:
            for undo_one, _ in manglings:
                id_ = undo_one(id_)
            return id_

        known = {undo(id_): id_ for id_ in sorted(theirs)}
        return [(id_, known[undo(id_)]) for id_ in sorted(ours) if undo(id_) in known]

    pairs = matches(_MANGLINGS)
    if not pairs:
        return ""
    needed = [
        mangling[1]
        for mangling in _MANGLINGS
        if len(matches([other for other in _MANGLINGS if other is not mangling])) < len(pairs)
    ]
    here, there = zip(*pairs, strict=True)
    forms = f"It has {listed(here, 2)}; {other_name} has {listed(there, 2)}."
    return " ".join([forms, *needed, "Spell the IDs alike in both."])


def check_overlap(ids: pd.Index, others: pd.Index, owner: str, other_name: str) -> None:
    """Raise if two sets of sample IDs share none, or differ only by a usual mangling."""
    shared = int(ids.isin(others).sum())
    if shared in (len(ids), len(others)) and shared:
        return
    reason = explain_mismatch(ids, others, other_name)
    if shared and not reason:
        return
    reason = reason or (
        f"It has {listed(ids[:2])}; {other_name} has {listed(others[:2])}. "
        "Check that both name the same samples."
    )
    count = f"only {shared}" if shared else "none"
    verb = "are" if shared > 1 else "is"
    raise InputError(
        f"{owner}: {count} of its {len(ids)} sample IDs {verb} in {other_name}.\n{reason}"
    )


def distinct_names(names: Iterable[object]) -> list[str]:
    """Names as text, with repeats kept apart as 'name', 'name#2', 'name#3'."""
    texts = [str(name) for name in names]
    taken = set(texts)
    counts = dict.fromkeys(texts, 0)
    if len(taken) == len(texts):
        return texts
    for position, name in enumerate(texts):
        counts[name] += 1
        if counts[name] > 1:
            while f"{name}#{counts[name]}" in taken:
                counts[name] += 1
            texts[position] = f"{name}#{counts[name]}"
    return texts


def natural_order(names: Iterable[object]) -> np.ndarray:
    """The positions that sort names as people do, 's2' before 's10'."""
    keys = [(re.sub(r"\d+", lambda run: run[0].zfill(24), str(name)), str(name)) for name in names]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=int)


def refuse_shuffled_numbers(ids: pd.Index | None, size: int, owner: str, other: str) -> None:
    """Raise if `owner` has shuffled row numbers where `other` still has pandas' default ones."""
    numbers = pd.RangeIndex(size)
    if ids is None or ids.dtype.kind != "i" or ids.equals(numbers):
        return
    if ids.sort_values().equals(numbers):
        raise InputError(
            f"{owner} is indexed by shuffled row numbers and {other} by row numbers in order, so "
            "they could match by number or by position. Name both indexes "
            "(`.rename_axis('id')`) to match by number, or `.reset_index(drop=True)` both."
        )


def in_numbered_order(
    owner: str, given: Sequence[str] | None, trained: Sequence[str] | None, shape: tuple[int, ...]
) -> np.ndarray | None:
    """Where new data or training had no names: the given columns to take, or None for all in turn.

    A frame's default labels 0, 1, 2 count as no names, until its columns are moved.
    """
    labels = trained if given is None else given
    if labels is None or len(shape) > 1 or not all(label.isdecimal() for label in labels):
        return None
    numbers = np.array([int(label) for label in labels], dtype=object)
    if (np.diff(numbers) > 0).all():
        return None
    is_permutation = sorted(numbers) == list(range(shape[0]))
    if given is None and not is_permutation:  # names that are numbers, such as those of genes
        return None
    by_label = given is not None and is_permutation
    new, then = (
        "no labels" if side is None else f"the labels {listed(side)}" for side in (given, trained)
    )
    warn(
        f"{owner}: the columns have {new}, and had {then} in training. They are matched by "
        f"{'label, as positions' if by_label else 'position'}. Name them in both to be sure."
    )
    return np.argsort(numbers) if by_label else None


class RowLabels(NamedTuple):
    """`place` is a phrase such as "column 'id' of view 'rna'", and `owner` names the table."""

    owner: str
    place: str
    labels: pd.Index
    is_id: bool = False


def edge_columns(width: int) -> list[int]:
    return sorted({*range(min(_EDGE, width)), *range(max(width - _EDGE, 0), width)})


def is_id_name(name: Any) -> bool:
    return bool(_ID_NAME.fullmatch(str(name)))


def id_columns(owner: str, table: Any) -> list[RowLabels]:
    """The columns of a frame that name its rows: all cells differ, and are text or called an ID."""
    if not isinstance(table, pd.DataFrame):
        return []
    found = []
    dtypes = table.dtypes.to_numpy()
    for j in edge_columns(table.shape[1]):
        name = table.columns[j]
        wordy = dtypes[j].kind in "OU" and len(table) >= _FEWEST_IDS
        if not (wordy or is_id_name(name)):
            continue
        cells = table.iloc[:, j]
        is_text = pd.api.types.infer_dtype(cells.astype(object)) == "string"
        if (is_text or is_id_name(name)) and spellings(cells).is_unique:
            found.append(RowLabels(owner, f"column {name!r} of {owner}", spellings(cells)))
    return found


def index_labels(owner: str, ids: pd.Index | None) -> list[RowLabels]:
    return [] if ids is None else [RowLabels(owner, f"the index of {owner}", ids, ids.is_unique)]


def refuse_other_order(carried: list[RowLabels]) -> None:
    """Raise if tables that are matched by position name the same samples in different orders."""
    for ours, theirs in combinations(carried, 2):
        if ours.owner == theirs.owner or (ours.is_id and theirs.is_id):
            continue
        if len(ours.labels) != len(theirs.labels) or ours.labels.equals(theirs.labels):
            continue
        here = spellings(ours.labels)
        there = spellings(theirs.labels)
        if here.equals(there) or not _same_samples(here, there):
            continue
        row = int(np.argmax(here != there))
        repeated = here[here.duplicated()].unique()
        repeated = repeated.union(there[there.duplicated()].unique())
        why = f"The IDs {listed(repeated)} are repeated, so" if len(repeated) else "As it is,"
        raise InputError(
            f"{ours.place} and {theirs.place} list the samples in different orders: row {row} is "
            f"{here[row]!r} in one and {there[row]!r} in the other. {why} rows can only be matched "
            "by position. Put them in one order, or give each table an index of distinct IDs "
            "(`.set_index`)." + in_r(ROW_NAMES)
        )


def _same_samples(ours: pd.Index, theirs: pd.Index) -> bool:
    """Numbers may be row numbers that overlap by chance, so all of them must be shared."""
    if ours.str.isdigit().all():
        return ours.sort_values().equals(theirs.sort_values())
    return bool(ours.isin(theirs).mean() > 0.5)


def refuse_transposed(owner: str, columns: Any, ids: pd.Index | None) -> None:
    """For a table that could not be joined: raise if its columns are the others' samples."""
    if columns is None or ids is None or not len(columns):
        return
    if spellings(columns).isin(spellings(ids)).mean() > 0.5:
        raise InputError(
            f"{owner} seems to be transposed: its columns {listed(columns[:2])} are sample IDs. "
            "Give it a row per sample, with `.T`." + in_r("that is `as.data.frame(t(x))`.")
        )
