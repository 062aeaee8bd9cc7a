"""The kernel learner: ridge regression in the principal axes of a mix of kernels."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh

from coopfit import FitContext, InputError
from coopfit.spectra import is_spectrum
from coopfit_plugins.kernel import tuning
from coopfit_plugins.kernel.bank import Bank, Kernels, Part, shapley_values
from coopfit_plugins.kernel.codings import OF_TABLES
from coopfit_plugins.kernel.parts import Mix, of_standardised, offered, pooled
from coopfit_plugins.kernel.ridge import Ridge
from coopfit_plugins.options import CheckedLearner, Count, Positive, Seed
from coopfit_plugins.targets import weighted_mean

# The exact form costs the cube of the rows: seconds at this many. The low-rank one has this rank.
_MOST_IF_EXACT = 2000
_LOW_RANK = 1000
_NEGLIGIBLE = 0.005  # of both the signal and the noise: such a kernel is not worth computing
_ROWS_AT_ONCE = 2000  # which bounds the memory of temporary kernels


@dataclass(eq=False, repr=False)
class Kernel(CheckedLearner):
    """Kernel ridge regression, whose cost hardly depends on the view's width or the classes.

    It mixes kernels of the columns as standardised, as normal scores and as only centred, by the
    marginal likelihood. As the joint learner it weighs each view's kernels, and one of them all.
    A spectrum is coded as it is, as its standard normal variate, and as the derivative of each. So
    in an explanation, a wavelength's part includes that of the slope about it.

    Parameters
    ----------
    kernel : {"both", "linear", "rbf", "pooled"}, default="both"
        The inner product, scaled to a mean of 1 on the diagonal; `exp(-d / 2)` of the squared
        distance d that this implies; or a mix of the two. `"pooled"` is for small studies. It
        takes all tables as one, and mixes a linear, a narrow and a wide kernel.
    alpha : float, default=None
        A fixed penalty `alpha / 2 * |f|^2`, with equal weights for the kernels of the standardised
        columns. None learns the penalty and the weights.
    spectrum : bool, default=None
        Whether the columns are the wavelengths of a spectrum, in order. None judges that by the
        training rows. It has no effect with a fixed `alpha`.
    n_components : int, default=None
        The most training rows that the fit is built from. With more rows it is of low rank. None
        is all of up to 2,000 rows, and else 1,000.
    random_state : int, default=None
        Seeds the choice of those rows, and of the rows that are tuned on.

    Attributes
    ----------
    n_features_in_ : int
        The number of training columns.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(40, 40))
    >>> learner = coopfit.learner("kernel", kernel="rbf")
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    kernel: Mix = "both"
    _: KW_ONLY
    alpha: Positive | None = None
    spectrum: bool | None = None
    n_components: Count | None = None
    random_state: Seed | None = None

    multi_output = True
    shares_start = True
    steps_alone = 5  # ten digits, where the weights differ

    def start(self, X: ArrayLike, context: FitContext) -> None:
        self.check_options()
        self._X, self._context = np.asarray(X), context
        self.n_features_in_ = self._X.shape[1]
        self._design: np.ndarray | None = None
        #: From the coefficients of the design's columns to those of the basis rows.
        self._axes: np.ndarray | None = None
        if context.null_response is not None:
            self._design = self._prepare(*context.null_response)
        self.restart()

    def restart(self) -> None:
        self._ridge: Ridge | None = None

    def step(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if self._design is None:
            self._design = self._prepare(target, weight)
        self._flat = target.ndim == 1
        target, weight = target.reshape(len(target), -1), weight.reshape(len(target), -1)
        ridge = self._ridge or Ridge(self._design, self._spectrum, self._alpha, target.shape[1])
        fitted = ridge.solve(target, weight)
        self._ridge, self._coef, self._level = ridge, ridge.coef, ridge.level
        self._penalty = self._alpha * float(np.vdot(ridge.coef, ridge.coef)) / 2
        return self._shaped(fitted)

    def penalty(self) -> float:
        return self._penalty

    def predict(self, X: ArrayLike) -> np.ndarray:
        X = np.asarray(X)
        self._check_shape(X, (self.n_features_in_,))
        return self._shaped(self._times(X, self._dual()) + self._level)

    def explain(self, X: np.ndarray, background: np.ndarray) -> np.ndarray:
        dual = self._dual()
        values = np.zeros((*X.shape, dual.shape[1]))
        for part, weight in zip(self._parts, self._weights, strict=True):
            values += shapley_values(self._bank, part, weight * dual, X, background)
        return values

    def predict_held_out(self, held_out: ArrayLike) -> np.ndarray:
        return self._shaped(self._held_out @ self._coef + self._level)

    def sentence(self) -> str | None:
        if {part.coding for part in self._parts} <= set(OF_TABLES):
            return None
        return (
            "gave the kernel learner the spectrum, its standard normal variate and the "
            "Savitzky-Golay first derivative of each, weighed by the marginal likelihood"
        )

    def finish(self) -> None:
        self._coef, self._axes = self._dual(), None
        self._forget("_X", "_context", "_design", "_spectrum", "_held_out", "_ridge")

    def get_state(self) -> dict[str, Any]:
        kernels = {"parts": [list(part) for part in self._parts], "weights": self._weights}
        basis = {"basis": self._bank.basis, "views": self._bank.views, "means": self._means}
        fit = {"dual": self._dual(), "level": self._level, "penalty": self._penalty}
        return {**kernels, **basis, **fit, "flat": self._flat}

    def set_state(self, state: dict[str, Any]) -> None:
        self._bank = Bank(state["basis"], state["views"])
        self._parts = [Part(*part) for part in state["parts"]]
        self._weights, self._means = state["weights"], state["means"]
        self._coef, self._axes = state["dual"], None
        self._level, self._penalty, self._flat = state["level"], state["penalty"], state["flat"]
        rows, self.n_features_in_ = self._bank.basis.shape
        shapes = [each.shape for each in (self._bank.views, self._weights, self._means, self._coef)]
        wanted = [(self.n_features_in_,), (len(self._parts),), (rows,), (rows, len(self._level))]
        if not rows or shapes != wanted or not all(map(self._bank.can_make, self._parts)):
            raise InputError("the stored kernel learner is damaged: its parts do not fit together.")

    def _prepare(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Choose the kernel and the penalty, and return the training rows in the kernel's axes."""
        X, context, n = self._X, self._context, len(self._X)
        target, weight = target.reshape(n, -1), weight.reshape(n, -1)
        rng = np.random.default_rng(self.random_state or 0)
        rank = self.n_components or (n if n <= _MOST_IF_EXACT else _LOW_RANK)
        views = np.zeros(X.shape[1], int) if context.views is None else context.views
        basis = X[np.sort(rng.permutation(n)[:rank])]
        spectra = self._spectra(basis, views)
        if self.kernel == "pooled":
            views = pooled(views, spectra)
        self._bank = Bank(basis, views)
        if self.alpha is not None:
            self._parts = of_standardised(self.kernel, views)
            self._weights = np.full(len(self._parts), 1 / len(self._parts))
            self._alpha = self.alpha
            return self._in_axes()
        rows = np.flatnonzero(weight.any(axis=1))
        typical = float(weight[rows].mean()) if len(rows) else 1.0
        # The loss's gradient, unlike the target, is tame where a row has little curvature.
        # Sample weights are taken out of it: they would pass for noise.
        uneven = np.ones(n) if context.sample_weight is None else context.sample_weight
        residual = weight / typical / uneven[:, None] * (target - weighted_mean(target, weight))
        parts = offered(self.kernel, views, spectra)
        distinct = tuning.without_copies(rows if len(rows) else np.arange(n), X, residual)
        batches = tuning.batches(distinct, context.groups, rng)
        ratios = tuning.signal_ratios([self._batch(parts, each, residual) for each in batches])
        kept = np.flatnonzero(ratios >= _NEGLIGIBLE * min(ratios.sum(), 1))
        self._parts, self._weights = [parts[at] for at in kept], ratios[kept] / ratios.sum()
        design, penalty = self._in_axes(), 1 / ratios.sum()
        if context.groups is not None:  # the likelihood took the rows to be independent
            centred = residual[rows] - residual[rows].mean(axis=0)
            penalty = tuning.validated_penalty(
                design[rows], self._spectrum, centred, penalty, context.groups[rows]
            )
        self._alpha = penalty * typical / n
        return design

    def _spectra(self, basis: np.ndarray, views: np.ndarray) -> list[int]:
        """The views that get the codings of a spectrum."""
        if self.alpha is not None or self.spectrum is False:
            return []
        every = np.unique(views).tolist()
        return [view for view in every if self.spectrum or is_spectrum(basis[:, views == view])]

    def _batch(self, parts: list[Part], rows: np.ndarray, residual: np.ndarray) -> tuning.Batch:
        if len(self._X) == len(self._bank.basis):
            made = self._bank.within_basis(parts, rows)
        else:
            made = self._bank.among(parts, self._X[rows])
        kernels = np.empty((len(parts), len(rows), len(rows)))
        for at, kernel in made:
            kernels[at] = kernel
        return tuning.Batch(kernels, residual[rows])

    def _in_axes(self) -> np.ndarray:
        """The training rows as orthogonal columns, whose inner products are the centred kernel."""
        checkpoint = self._context.checkpoint
        checkpoint()
        bank = self._bank
        kernel = self._mixed(bank.within_basis(self._parts, slice(None)), len(bank.basis))
        self._means = kernel.mean(axis=0) - kernel.mean()
        kernel -= np.add.outer(kernel.mean(axis=0), self._means)
        spectrum, vectors = eigh(kernel, driver="evd", overwrite_a=True, check_finite=False)
        real = spectrum > 1e-11 * spectrum.max() + 1e-12
        self._spectrum, vectors = spectrum[real], vectors[:, real]
        # Rounding mixes the constant into axes of tiny variance, which would shift all predictions.
        vectors -= vectors.mean(axis=0)
        axes = vectors / np.sqrt(self._spectrum)
        if len(vectors) == len(self._X):
            design = vectors * np.sqrt(self._spectrum)
        else:  # Nystrom's approximation: the other rows in the axes of the basis, turned again
            design = self._times(self._X, axes, checkpoint)
            self._spectrum, rotation = np.linalg.eigh(design.T @ design)
            design, axes = design @ rotation, axes @ rotation
        self._axes = axes
        if self._context.held_out is not None:
            self._held_out = self._times(np.asarray(self._context.held_out), axes, checkpoint)
        bank.forget()
        return design

    def _mixed(self, kernels: Kernels, n_rows: int) -> np.ndarray:
        mixed = np.zeros((n_rows, len(self._bank.basis)))
        for at, kernel in kernels:
            mixed += self._weights[at] * kernel
        return mixed

    def _times(
        self, X: np.ndarray, matrix: np.ndarray, checkpoint: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """The centred kernel between X and the basis, times a matrix whose columns sum to 0."""
        product = np.empty((len(X), matrix.shape[1]))
        for first in range(0, len(X), _ROWS_AT_ONCE):
            checkpoint()
            rows = slice(first, first + _ROWS_AT_ONCE)
            kernel = self._mixed(self._bank.to_basis(self._parts, X[rows]), len(X[rows]))
            product[rows] = (kernel - self._means) @ matrix
        return product

    def _dual(self) -> np.ndarray:
        """The coefficient of each row of the basis."""
        return self._coef if self._axes is None else self._axes @ self._coef

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        return values[:, 0] if self._flat else values
