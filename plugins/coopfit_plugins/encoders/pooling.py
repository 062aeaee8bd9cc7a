"""Pooling a bag's members. Their order never matters, and empty cells are skipped."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from coopfit_plugins.encoders.base import BuiltInEncoder
from coopfit_plugins.matrices import centre_and_scale, quantiles_of_sorted
from coopfit_plugins.options import Count, Seed
from coopfit_plugins.stored.states import is_array, require

_QUANTILES = {"10%": 0.1, "25%": 0.25, "median": 0.5, "75%": 0.75, "90%": 0.9}
_CELLS_AT_ONCE = 2**22  # of one bag, as dense float64
# The clusters are learned from a sample of the members, to which every bag gives alike.
_MOST_MEMBERS = 20_000
_MOST_CELLS = 10_000_000


def _matrix(bag: Any) -> Any:
    return bag if sparse.issparse(bag) else np.asarray(bag)


def _dense(rows: Any) -> np.ndarray:
    return np.asarray(rows.toarray() if sparse.issparse(rows) else rows, dtype=float)


def _parts(length: int, other_side: int) -> list[slice]:
    size = max(_CELLS_AT_ONCE // other_side, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def _column_means(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / np.sum(~np.isnan(values), axis=0)


@dataclass(eq=False, repr=False)
class Mean(BuiltInEncoder):
    """Each column's mean over a sample's members.

    Examples
    --------
    >>> import coopfit
    >>> coopfit.encoder("mean").transform([[[1, 10], [3, 30]], [[5, 50]]])
    array([[ 2., 20.],
           [ 5., 50.]])
    """

    takes = "bags"

    def transform(self, bags: Sequence[Any]) -> Any:
        means = [self._of_one(_matrix(bag)) for bag in bags]
        return sparse.vstack(means) if sparse.issparse(means[0]) else np.array(means)

    @staticmethod
    def _of_one(bag: Any) -> Any:
        if sparse.issparse(bag):
            return sparse.csr_array(np.reshape(bag.mean(axis=0, dtype=float), (1, -1)))
        parts = _parts(bag.shape[1], len(bag))
        return np.concatenate([_column_means(_dense(bag[:, part])) for part in parts])

    def get_feature_names_out(self, input_features: Sequence[str]) -> list[str]:
        return [f"{column}: mean" for column in input_features]


@dataclass(eq=False, repr=False)
class Quantiles(BuiltInEncoder):
    """Each column's mean, SD, median, quartiles and outer deciles over a sample's members.

    Examples
    --------
    >>> import coopfit
    >>> coopfit.encoder("quantiles").transform([[[0], [10]]])
    array([[5. , 5. , 1. , 2.5, 5. , 7.5, 9. ]])
    """

    takes = "bags"

    def transform(self, bags: Sequence[Any]) -> np.ndarray:
        return np.array([self._of_one(_matrix(bag)) for bag in bags])

    @staticmethod
    def _of_one(bag: Any) -> np.ndarray:
        rows, columns = bag.shape
        return np.concatenate([_summary(_dense(bag[:, part])) for part in _parts(columns, rows)])

    def get_feature_names_out(self, input_features: Sequence[str]) -> list[str]:
        statistics = ["mean", "SD", *_QUANTILES]
        return [f"{column}: {each}" for column in input_features for each in statistics]


def _summary(values: np.ndarray) -> np.ndarray:
    """The statistics of one column after another."""
    ordered = np.sort(values, axis=0)
    mean = _column_means(ordered)
    sd = np.sqrt(_column_means((ordered - mean) ** 2))
    quantiles = quantiles_of_sorted(ordered, list(_QUANTILES.values()))
    return np.column_stack([mean, sd, *quantiles]).ravel()


@dataclass(eq=False, repr=False)
class Clusters(BuiltInEncoder):
    """The share of a sample's members in each cluster that k-means finds among the training ones.

    The columns are standardised first, and an empty cell counts as its column's mean.

    Parameters
    ----------
    n_clusters : int, default=16
        The number of clusters, or of distinct training members if that is less.
    random_state : int, default=None
        Seeds the clustering. In an estimator, None follows that estimator's seed.

    Examples
    --------
    >>> import coopfit
    >>> bags = [[[0.0], [0.1], [0.2], [9.0]], [[9.1]]]
    >>> coopfit.encoder("clusters", n_clusters=2).fit_transform(bags)
    array([[0.75, 0.25],
           [0.  , 1.  ]])
    """

    takes = "bags"
    frozen = False

    n_clusters: Count = 16
    _: KW_ONLY
    random_state: Seed | None = None

    def fit(self, bags: Sequence[Any], y: object = None) -> Self:
        from sklearn.cluster import KMeans

        width = _matrix(bags[0]).shape[1]
        per_bag = max(min(_MOST_MEMBERS, _MOST_CELLS // width) // len(bags), 1)
        members = np.vstack([_some_members(_matrix(bag), per_bag) for bag in bags])
        members = np.where(np.isnan(members), np.nan_to_num(_column_means(members)), members)
        self.centre_, self.scale_ = centre_and_scale(members)
        distinct, counts = np.unique(self._standardised(members), axis=0, return_counts=True)
        means = KMeans(min(self.n_clusters, len(distinct)), random_state=self.random_state or 0)
        found = means.fit(distinct, sample_weight=counts).cluster_centers_
        self.clusters_ = found[np.argsort(found.mean(axis=1), kind="stable")]
        return self

    def _standardised(self, members: np.ndarray) -> np.ndarray:
        return np.nan_to_num((members - self.centre_) * self.scale_, copy=False)

    def transform(self, bags: Sequence[Any]) -> np.ndarray:
        counts = np.zeros((len(bags), len(self.clusters_)))
        lengths = np.sum(self.clusters_**2, axis=1)
        for own, bag in zip(counts, map(_matrix, bags), strict=True):
            for part in _parts(bag.shape[0], max(self.clusters_.shape)):
                distances = lengths - 2 * self._standardised(_dense(bag[part])) @ self.clusters_.T
                own += np.bincount(distances.argmin(axis=1), minlength=len(own))
        return counts / counts.sum(axis=1, keepdims=True)

    def get_state(self) -> dict[str, Any]:
        return {"centre": self.centre_, "scale": self.scale_, "clusters": self.clusters_}

    def set_state(self, state: dict[str, Any]) -> None:
        self.centre_, self.scale_, self.clusters_ = (
            state[key] for key in ("centre", "scale", "clusters")
        )
        columns = (len(self.centre_),)
        require(is_array(self.centre_, columns) and is_array(self.scale_, columns), "the clusters")
        require(is_array(self.clusters_, (len(self.clusters_), *columns)), "the clusters")


def _some_members(bag: Any, count: int) -> np.ndarray:
    """At most so many, evenly spaced in an order that their values alone decide."""
    rows, columns = bag.shape
    if rows <= count:
        chosen = np.arange(rows)
    else:
        weights = np.random.default_rng(0).random(columns)
        parts = (np.nansum(_dense(bag[part]) * weights, axis=1) for part in _parts(rows, columns))
        places = ((np.arange(count) + 0.5) * rows / count).astype(int)
        chosen = np.argsort(np.concatenate(list(parts)))[places]
    members = _dense(bag[chosen])
    return members[np.lexsort(members.T)]
