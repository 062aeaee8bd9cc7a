"""Several members for each sample: rows of a table, images or texts."""

import hashlib
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.errors import InputError, counted, warn
from coopfit.views.alignment import sample_ids
from coopfit.views.raw.images import ImageStore
from coopfit.views.raw.member_rows import MemberRows
from coopfit.views.raw.store import RawForm, RawSamples, Store

#: In one view. Their positions alone then take a gigabyte.
MOST_MEMBERS = 100_000_000


class BagStore(Store):
    """`samples` names the sample of each of the `members`, and `owner` the bags in messages.

    Attributes:
        order: the positions of the members that hold something, one bag after another.
        starts: each bag's first place in that order, and the number of members.
    """

    kind = "bags"
    batch_size = 16
    is_read_on_demand = True

    def __init__(self, members: Store | MemberRows, samples: pd.Series, owner: str) -> None:
        refuse_too_many(len(samples), owner)
        codes, labels = pd.factorize(samples)
        if (codes < 0).all():
            raise InputError(f"{owner}: it has no member with a sample ID.")
        if (codes < 0).any():
            warn(f"{owner}: {(codes < 0).sum()} member(s) without a sample ID were left out.")
        named = pd.Series(0, pd.Index(np.asarray(labels), name="sample"))
        self.labels: pd.Index = pd.Index(sample_ids(named))
        if isinstance(members, Store):  # messages then name a member by its sample
            members.labels = self.labels[codes]
        if isinstance(members, ImageStore):
            members, origins = members.sliced()
            refuse_too_many(len(origins), owner)
            codes = codes[origins]
        self.members = members
        kept = np.flatnonzero(members.filled & (codes >= 0))
        self.order = kept[np.argsort(codes[kept], kind="stable")]
        self.starts = np.r_[0, np.bincount(codes[kept], minlength=len(labels)).cumsum()]
        self.filled = np.diff(self.starts) > 0

    @property
    def form(self) -> RawForm:
        own = self.members.form
        return own._replace(kind=self.kind, members=own.members or own.kind)

    def like(self, trained: RawForm, name: str, absent: str) -> Self:
        if self.form.members != trained.members:
            what = "the rows of a table" if trained.members == "table" else trained.members
            raise InputError(f"view {name!r}: its members were {what} in training. Give them so.")
        changed = copy(self)
        changed.members = self.members.like(trained, name, absent)
        return changed

    def with_rows(self, members: np.ndarray, rows: MemberRows) -> Self:
        """The same bags, once these `members` are encoded as these rows. It can read no others."""
        changed = copy(self)
        changed.members = rows
        changed.order = np.searchsorted(members, self.order)
        return changed

    def members_of(self, position: int) -> np.ndarray:
        return self.order[self.starts[position] : self.starts[position + 1]]

    def read(self, position: int) -> Any:
        """A row for each member, or else a list of the images or the texts."""
        own = self.members_of(position)
        if isinstance(self.members, Store):
            return [self.members.read(member) for member in own]
        return self.members.take(own, self.name(position))

    def content(self, position: int) -> bytes:
        own = self.members_of(position)
        if isinstance(self.members, Store):
            return b"".join(sorted(self.members.digest(member) for member in own))
        return hashlib.sha256(self.members.content(own)).digest()

    def describe(self, position: int) -> str:
        own = self.members_of(position)
        size = counted(len(own), "member")
        if isinstance(self.members, Store):
            return f"{size}, such as {self.members.describe(own[len(own) // 2])}"
        return f"{size}; {self.members.describe()}"

    def picture(self, position: int) -> Any:
        """Of bags of images, the member in the middle."""
        assert isinstance(self.members, ImageStore)
        own = self.members_of(position)
        return self.members.read(own[len(own) // 2])


def members_of(bags: RawSamples) -> tuple[RawSamples, np.ndarray]:
    """The images or texts of these bags, one bag after another; and each bag's size."""
    store = bags.store
    assert isinstance(store, BagStore) and isinstance(store.members, Store)
    members = [store.members_of(position) for position in bags.positions]
    sizes = np.array([len(own) for own in members])
    return RawSamples(store.members, np.concatenate(members), bags.embeddings), sizes


def refuse_too_many(n_members: int, owner: str) -> None:
    if n_members > MOST_MEMBERS:
        raise InputError(
            f"{owner}: its {n_members:,} members are over the limit of {MOST_MEMBERS:,}. Keep a "
            "random part of each sample's."
        )
