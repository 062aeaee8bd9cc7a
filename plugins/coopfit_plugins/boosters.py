"""LightGBM and XGBoost as growing learners. Each library is imported on first use."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from coopfit_plugins.boosting import Booster, default_bins, default_leaf_size, default_leaves
from coopfit_plugins.options import COUNT, FLAG, NONE, NOT_NEGATIVE, whole


class LightGBM(Booster):
    """Boosted trees from LightGBM. The options are those of its `LGBMRegressor`."""

    requires: ClassVar = {"lightgbm": "lightgbm"}
    _rules: ClassVar = {
        **Booster._rules,
        "num_leaves": whole(2) | NONE,
        "max_depth": whole(-1) | NONE,
        "min_child_samples": COUNT | NONE,
        "min_split_gain": NOT_NEGATIVE,
        "extra_trees": FLAG,
    }
    _counted: int
    _held_out_totals: np.ndarray

    def __init__(
        self,
        n_estimators: int | None = None,
        *,
        learning_rate: float = 0.05,
        trees_per_sweep: int = 5,
        num_leaves: int | None = None,
        max_depth: int | None = None,
        min_child_samples: int | None = None,
        min_child_weight: float | None = None,
        min_split_gain: float = 0.0,
        subsample: float = 0.7,
        colsample_bytree: float = 0.8,
        colsample_bynode: float = 1.0,
        reg_alpha: float = 0.0,
        reg_lambda: float = 1.0,
        max_bin: int | None = None,
        extra_trees: bool = False,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.trees_per_sweep = trees_per_sweep
        self.num_leaves = num_leaves
        self.max_depth = max_depth
        self.min_child_samples = min_child_samples
        self.min_child_weight = min_child_weight
        self.min_split_gain = min_split_gain
        self.subsample = subsample
        self.colsample_bytree = colsample_bytree
        self.colsample_bynode = colsample_bynode
        self.reg_alpha = reg_alpha
        self.reg_lambda = reg_lambda
        self.max_bin = max_bin
        self.extra_trees = extra_trees
        self.random_state = random_state

    def predict_held_out(self, held_out: Any) -> np.ndarray:
        grown = self._model.current_iteration() if self._model else 0
        if grown > self._counted:
            new = self._model.predict(self._held_out, self._counted, -1, num_threads=1)
            self._held_out_totals, self._counted = self._held_out_totals + new, grown
        return self._in_target_units(self._held_out_totals)

    def _defaults(self, rows: int) -> dict[str, Any]:
        depth = self.max_depth or 0
        return {
            "objective": "none",
            "metric": "none",
            "num_threads": 1,
            "verbosity": -1,
            "deterministic": True,
            "force_col_wise": True,
            "feature_pre_filter": False,
            "subsample_freq": 1 if rows >= 10 else 0,  # LightGBM fails on an empty bag
            "min_data_in_bin": 3 if rows >= 50 else 1,
            "num_leaves": 2 ** min(depth, 8) if depth > 0 else default_leaves(rows),
            "min_child_samples": default_leaf_size(rows),
            "max_bin": default_bins(rows),
        }

    def _bin(self, X: Any, held_out: Any) -> None:
        import lightgbm

        binned = lightgbm.Dataset(X, np.zeros(X.shape[0]), params=self._settings).construct()
        # LightGBM refuses to boost when it has set every column aside as constant.
        usable = any(binned.feature_num_bin(column) for column in range(X.shape[1]))
        self._binned, self._held_out = binned if usable else None, held_out

    def _clear(self) -> None:
        import lightgbm

        self._model: Any = self._binned and lightgbm.Booster(self._settings, self._binned)
        self._counted = 0
        self._held_out_totals = np.zeros(0 if self._held_out is None else self._held_out.shape[0])

    def _add_trees(self, trees: int, goal: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if self._model is None:
            return self._totals

        def derivatives(totals: np.ndarray, _: Any) -> tuple[np.ndarray, np.ndarray]:
            return (weight * (totals - goal)).astype(np.float32), weight

        for _ in range(trees):
            self._model.update(fobj=derivatives)
        totals = []

        def keep(scores: np.ndarray, _: Any) -> list[Any]:
            totals.append(scores.copy())
            return []

        self._model.eval_train(keep)  # the public way to LightGBM's running totals
        return totals[0]

    def _sum_trees(self, X: Any) -> np.ndarray:
        return self._model.predict(X, num_threads=1) if self._model else np.zeros(X.shape[0])

    def _write(self) -> dict[str, Any]:
        return {"model": self._model.model_to_string().encode() if self._model else None}

    def _read(self, state: dict[str, Any]) -> None:
        import lightgbm

        text = state["model"]
        self._model = lightgbm.Booster(model_str=text.decode()) if text else None


class XGBoost(Booster):
    """Boosted trees from XGBoost. The options are those of its `XGBRegressor`."""

    requires: ClassVar = {"xgboost": "coopfit[xgboost]"}
    _rules: ClassVar = {
        **Booster._rules,
        "max_depth": COUNT | NONE,
        "max_leaves": whole(0),
        "gamma": NOT_NEGATIVE,
    }

    def __init__(
        self,
        n_estimators: int | None = None,
        *,
        learning_rate: float = 0.05,
        trees_per_sweep: int = 5,
        max_depth: int | None = None,
        max_leaves: int = 0,
        min_child_weight: float | None = None,
        gamma: float = 0.0,
        subsample: float = 0.7,
        colsample_bytree: float = 0.8,
        colsample_bynode: float = 1.0,
        reg_alpha: float = 0.0,
        reg_lambda: float = 1.0,
        max_bin: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.trees_per_sweep = trees_per_sweep
        self.max_depth = max_depth
        self.max_leaves = max_leaves
        self.min_child_weight = min_child_weight
        self.gamma = gamma
        self.subsample = subsample
        self.colsample_bytree = colsample_bytree
        self.colsample_bynode = colsample_bynode
        self.reg_alpha = reg_alpha
        self.reg_lambda = reg_lambda
        self.max_bin = max_bin
        self.random_state = random_state

    def predict_held_out(self, held_out: Any) -> np.ndarray:
        # The model keeps running totals for the matrices that it was made with.
        return self._in_target_units(self._model.predict(self._held_out, validate_features=False))

    def _defaults(self, rows: int) -> dict[str, Any]:
        return {
            "objective": "reg:squarederror",
            "tree_method": "hist",
            "base_score": 0.0,
            "nthread": 1,
            "verbosity": 0,
            # Otherwise models that grow in turn draw from one stream of random numbers.
            "seed_per_iteration": True,
            "max_depth": math.ceil(math.log2(default_leaves(rows))),
            "min_child_weight": default_leaf_size(rows) / 2,
            "max_bin": default_bins(rows),
        }

    def _bin(self, X: Any, held_out: Any) -> None:
        import xgboost

        self._sparse = sparse.issparse(X)
        self._binned = xgboost.QuantileDMatrix(
            self._as_trained(X), max_bin=self._settings["max_bin"], nthread=1
        )
        self._held_out = None if held_out is None else self._matrix(held_out)

    def _as_trained(self, X: Any) -> Any:
        """To XGBoost an absent cell is not a zero, so zeros must be spelt as in training."""
        if not self._sparse:
            return X.toarray() if sparse.issparse(X) else X
        X = sparse.csr_matrix(X, copy=True)
        X.eliminate_zeros()
        return X

    def _matrix(self, X: Any) -> Any:
        import xgboost

        return xgboost.DMatrix(self._as_trained(X), nthread=1)

    def _clear(self) -> None:
        import xgboost

        cached = [matrix for matrix in (self._binned, self._held_out) if matrix is not None]
        self._model = xgboost.Booster(self._settings, cached)

    def _add_trees(self, trees: int, goal: np.ndarray, weight: np.ndarray) -> np.ndarray:
        self._binned.set_label(np.where(weight > 0, goal, 0).astype(np.float32))
        self._binned.set_weight(weight)
        for tree in range(self.n_estimators_, self.n_estimators_ + trees):
            self._model.update(self._binned, tree)
        return self._model.predict(self._binned, validate_features=False)

    def _sum_trees(self, X: Any) -> np.ndarray:
        return self._model.predict(self._matrix(X), validate_features=False)

    def _write(self) -> dict[str, Any]:
        return {"model": bytes(self._model.save_raw("ubj")), "sparse": self._sparse}

    def _read(self, state: dict[str, Any]) -> None:
        import xgboost

        self._sparse = state["sparse"]
        self._model = xgboost.Booster({"nthread": 1}, model_file=bytearray(state["model"]))
