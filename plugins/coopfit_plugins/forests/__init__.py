"""Random forests and extra trees that pass on out-of-bag values.

Growing trees is the costly part, so they are grown once, on the outcome as the view alone would
fit it. Each step keeps the splits and estimates the leaves again, which is two sparse products.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Annotated, Any, Literal

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor

from coopfit import FitContext
from coopfit_plugins import targets
from coopfit_plugins.matrices import Matrix, as_matrix, column_units, dense, in_units
from coopfit_plugins.options import COUNT, CheckedLearner, Count, Fraction, Seed, whole
from coopfit_plugins.shapley import shapley_values
from coopfit_plugins.stored.states import check_forest
from coopfit_plugins.trees import Trees

_FEW_CELLS = 1_000_000  # a sparse view of this size is split faster dense, and takes little room
# A split of a large, wide view tries no more columns than make this many cells, or than the least.
# Such views repeat their signal in many columns, and a third of them would take minutes.
_MOST_CELLS_TRIED, _LEAST_COLUMNS_TRIED = 350_000, 200
#: Each tree, with the leaf of every training row.
Grown = Iterator[tuple[Any, np.ndarray]]


@dataclass(eq=False, repr=False)
class RandomForest(CheckedLearner):
    """A random forest. The options are those of scikit-learn's `RandomForestRegressor`.

    Parameters
    ----------
    n_estimators : int, default=200
        The number of trees. About 37% of them give each out-of-bag value.
    max_features : int, float, {"auto", "sqrt", "log2"} or None, default="auto"
        Features tried at a split: a count, a fraction, or None for all. `"auto"` is all for extra
        trees. For a random forest it is a third, up to the larger of 200 and 350,000 over the rows.
    min_samples_leaf : int, default=3
        The fewest rows in a leaf.
    min_samples_split : int, default=2
        The fewest rows in a node that is split.
    max_depth : int, default=None
        A limit on a tree's depth.
    max_leaf_nodes : int, default=None
        A limit on a tree's leaves.
    max_samples : int or float, default=None
        Draws for each tree: a count of labelled rows, or a fraction. None is as many as there are.
    random_state : int, default=None
        None follows the model's seed and the view's name, or is 0 outside a model.

    Attributes
    ----------
    oob_prediction_ : ndarray
        Each training row's value from the trees that did not draw it or its subject.
    n_features_in_ : int
        The number of training columns.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> learner = coopfit.learner("random_forest", n_estimators=10)
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    multi_output = True
    accepts_sparse = True
    shares_start = True
    _splitter = "best"

    n_estimators: Count = 200
    _: KW_ONLY
    max_features: Count | Fraction | Literal["auto", "sqrt", "log2"] | None = "auto"
    min_samples_leaf: Count = 3
    min_samples_split: Annotated[int, whole(2)] = 2
    max_depth: Count | None = None
    max_leaf_nodes: Annotated[int, whole(2)] | None = None
    max_samples: Count | Fraction | None = None
    random_state: Seed | None = None

    def start(self, X: Matrix, context: FitContext) -> None:
        self.check_options()
        X = as_matrix(X)
        self.n_features_in_ = X.shape[1]
        self._n_labelled = context.n_labelled or X.shape[0]
        self._units = column_units(X)
        self._checkpoint = context.checkpoint
        small = sparse.issparse(X) and math.prod(X.shape) <= _FEW_CELLS
        self._rows = in_units(dense(X) if small else X, self._units)
        self._counts = self._bootstrap(X.shape[0], context.groups)
        self._grown_for_every_rho = context.null_response is not None
        if context.null_response is not None:
            self._grow(*context.null_response)

    def restart(self) -> None:
        self._needs_trees = not self._grown_for_every_rho

    def step(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if self._needs_trees:
            self._grow(target, weight)
        self._flat = target.ndim == 1
        self._level, pull, weight = _centred(target, weight)
        sums = self._in_bag @ np.column_stack([pull, weight, weight.any(axis=1)])
        self._leaf_means = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
        self.oob_prediction_ = self._average(self._out_of_bag)
        return self.oob_prediction_

    def predict(self, X: Matrix) -> np.ndarray:
        X = as_matrix(X)
        self._check_shape(X, (self.n_features_in_,))
        return self._average(self._trees.membership(self._trees.leaves(X)))

    def explain(self, X: np.ndarray, background: np.ndarray) -> np.ndarray:
        return shapley_values(self._trees, self._leaf_means, X, background)

    def finish(self) -> None:
        self._forget("_rows", "_counts", "_checkpoint")
        self._forget("_in_bag", "_out_of_bag", "_held_out")

    def get_state(self) -> dict[str, Any]:
        return {
            "trees": asdict(self._trees),
            "leaf_means": self._leaf_means,
            "level": self._level,
            "flat": self._flat,
            "n_features": self.n_features_in_,
        }

    def set_state(self, state: dict[str, Any]) -> None:
        check_forest(state)
        self._trees = Trees(**state["trees"])
        self._leaf_means, self._level = state["leaf_means"], state["level"]
        self._flat, self.n_features_in_ = state["flat"], state["n_features"]

    def _bootstrap(self, rows: int, groups: np.ndarray | None) -> np.ndarray:
        """How often each row is drawn for each tree. A subject's rows are drawn together."""
        subject = np.arange(rows)
        if groups is not None and len(np.unique(groups)) > 1:
            subject = np.unique(groups, return_inverse=True)[1]
        subjects = subject.max() + 1
        share = self.max_samples or 1.0
        if COUNT.passes(share):
            share = min(share / self._n_labelled, 1.0)
        draws = np.random.default_rng(self.random_state or 0).integers(
            subjects, size=(self.n_estimators, max(1, round(share * subjects)))
        )
        counts = [np.bincount(drawn, minlength=subjects).astype(np.int32) for drawn in draws]
        return np.column_stack(counts)[subject]

    def _grow(self, target: np.ndarray, weight: np.ndarray) -> None:
        """Grow every tree. Classes share splits, chosen on their gradients over a row's weight."""
        unit = targets.spread(target, weight)
        _, pull, weight = _centred(target, weight)
        weight = weight.mean(axis=1)
        response = pull / unit / np.where(weight > 0, weight, 1.0)[:, None]
        # Ties between splits are broken by the last bits, which the outcome's unit must not set.
        response = np.ascontiguousarray(response.astype(np.float32), dtype=float)
        bags = (counts * weight.astype(np.float32).astype(float) for counts in self._counts.T)
        plain = self.max_leaf_nodes is None and not sparse.issparse(self._rows)
        grow = self._grow_compiled if plain else self._grow_any
        grown, leaves = zip(*grow(response, bags), strict=True)
        self._trees = Trees.join(list(grown), self._units)
        self._find_members(np.column_stack(leaves) + self._trees.roots)

    def _features_tried(self) -> int:
        width, given = self.n_features_in_, self.max_features
        if given == "auto" and self._splitter == "best":
            most = max(_MOST_CELLS_TRIED // self._n_labelled, _LEAST_COLUMNS_TRIED)
            return min(math.ceil(width / 3), most)
        if given == "auto":
            return width
        if given is None or isinstance(given, str):
            return max(1, int({None: width, "sqrt": width**0.5, "log2": math.log2(width)}[given]))
        return int(min(given, width)) if COUNT.passes(given) else max(1, int(given * width))

    def _grow_compiled(self, response: np.ndarray, bags: Iterable[np.ndarray]) -> Grown:
        from coopfit_plugins.forests.compiled import Limits, SortedColumns, grow_tree

        is_best = self._splitter == "best"
        columns = SortedColumns.of(self._rows, self._checkpoint) if is_best else self._rows
        sizes = self.min_samples_leaf, self.min_samples_split, self.max_depth or len(response)
        limits = Limits(self._features_tried(), *map(int, sizes))
        rng = np.random.default_rng(self.random_state or 0).spawn(1)[0]  # not the bags' stream
        for weight in bags:
            self._checkpoint()
            tree = grow_tree(columns, response, weight, limits, rng)
            yield tree, tree.leaves

    def _grow_any(self, response: np.ndarray, bags: Iterable[np.ndarray]) -> Grown:
        """By scikit-learn, which also has a limit on leaves, and sparse rows."""
        shared = ("min_samples_leaf", "min_samples_split", "max_depth", "max_leaf_nodes")
        grower = DecisionTreeRegressor(
            splitter=self._splitter,
            max_features=self._features_tried(),
            random_state=np.random.RandomState(np.random.MT19937(self.random_state or 0)),
            **{name: getattr(self, name) for name in shared},
        )
        rows = self._rows
        columns = np.asfortranarray(rows) if isinstance(rows, np.ndarray) else rows.tocsc()
        with config_context(skip_parameter_validation=True, assume_finite=True):
            for weight in bags:
                self._checkpoint()
                # A bag with no weight in it gives a stump, whose leaf then has no say.
                data = (response, weight) if weight.any() else (0 * response, 1 + weight)
                tree = grower.fit(columns, *data, check_input=False).tree_
                yield tree, tree.apply(rows)

    def _find_members(self, leaves: np.ndarray) -> None:
        self._in_bag = self._trees.membership(leaves, self._counts).T.tocsr()
        self._out_of_bag = self._trees.membership(leaves, self._counts == 0)
        self._held_out: sparse.csr_array | None = None
        self._needs_trees = False

    def predict_held_out(self, held_out: Matrix) -> np.ndarray:
        if self._held_out is None:
            self._held_out = self._trees.membership(self._trees.leaves(as_matrix(held_out)))
        return self._average(self._held_out)

    def _average(self, membership: sparse.csr_array) -> np.ndarray:
        """Sum over trees of the leaf's mean of weight * target, over that of its mean weight.

        With equal weights this is the mean of the trees. With curvatures it is one Newton step on
        the whole neighbourhood, which a leaf of near-certain rows cannot throw off.
        """
        pull, weight = np.hsplit(membership @ self._leaf_means, 2)
        values = self._level + pull / np.where(weight > 0, weight, 1.0)
        return values[:, 0] if self._flat else values


def _centred(target: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By output: the target's level, its weighted deviations, and weights with a mean of one."""
    target, weight = target.reshape(len(target), -1), weight.reshape(len(weight), -1)
    level, weight = targets.weighted_mean(target, weight), weight / targets.typical(weight)
    return level, weight * (target - level), weight


class ExtraTrees(RandomForest):
    """Extremely randomised trees, each grown on a bootstrap sample to have out-of-bag values.

    Parameters
    ----------
    n_estimators : int, default=200
        The number of trees. About 37% of them give each out-of-bag value.
    max_features : int, float, {"auto", "sqrt", "log2"} or None, default="auto"
        Features tried at a split: a count, a fraction, or None for all. `"auto"` is all for extra
        trees. For a random forest it is a third, up to the larger of 200 and 350,000 over the rows.
    min_samples_leaf : int, default=3
        The fewest rows in a leaf.
    min_samples_split : int, default=2
        The fewest rows in a node that is split.
    max_depth : int, default=None
        A limit on a tree's depth.
    max_leaf_nodes : int, default=None
        A limit on a tree's leaves.
    max_samples : int or float, default=None
        Draws for each tree: a count of labelled rows, or a fraction. None is as many as there are.
    random_state : int, default=None
        None follows the model's seed and the view's name, or is 0 outside a model.

    Attributes
    ----------
    oob_prediction_ : ndarray
        Each training row's value from the trees that did not draw it or its subject.
    n_features_in_ : int
        The number of training columns.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> learner = coopfit.learner("extra_trees", n_estimators=10)
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    _splitter = "random"
