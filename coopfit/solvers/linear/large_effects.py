"""Large effects of other views, which a learner must not take for noise when it tunes itself.

A kernel chooses its penalty, and a forest its splits, before any view is fitted. If a trial site
in another view explains most of the outcome, the view's own signal is lost beside it. So such
effects are found first, by forward selection of single columns, and become part of the offset.
Only views that the learner need not agree with count, since the others are a part of its target.
"""

from dataclasses import dataclass, replace

import numpy as np

from coopfit.objective.objective import NullModel
from coopfit.solvers.linear.columns.standardised import Standardised, products

_FALSE_ENTRY = 0.05  # the chance that a step admits any column of noise, by Bonferroni's bound
_LEAST_SHARE = 0.02  # of the residual's variance, that a column must explain however many the rows
_MOST_COLUMNS = 20
# The variance of the other views' effects over that of the residual, from which they are large.
_LARGE = 0.5
# An effect that the learner's own columns share must be larger still.
_OVERWHELMING = 4.0
_LEAST_SHARED = 0.1  # a squared correlation
_RIDGE = 0.1  # in samples. It keeps the fit finite if a column separates the classes.
_MOST_STEPS = 30
_MOST_HALVINGS = 20
_TOL = 1e-9  # for a Newton step, in the link's unit


def null_beside(
    own: list[Standardised], others: list[Standardised], null: NullModel
) -> NullModel | None:
    """The null model with the other views' large effects in its offset, or None if they have none.

    `own` are the views that the learner reads. Their columns are selected first.
    """
    fit = _Fit.of(null).extended(own, own).extended(own + others, own)
    effect = fit.coef[:, fit.is_foreign] @ fit.columns[fit.is_foreign]
    squared_effect = np.sum(null.loss.weight * (null.curvature * effect) ** 2)
    if squared_effect <= _LARGE * fit.squared_residual:
        return None
    overwhelms = squared_effect > _OVERWHELMING * fit.squared_residual
    if not overwhelms and _is_shared(effect, own, null.loss.weight):
        return None
    return NullModel(null.loss, null.offset + effect)


def _is_shared(effect: np.ndarray, own: list[Standardised], weight: np.ndarray) -> bool:
    """Whether a column of the learner's own is correlated with the effect, beyond chance.

    The other view may then only have a better reading of the same signal. A learner that was tuned
    without that signal would add less to a blend.
    """
    explained = max(_explained_by(view, weight * effect).max(initial=0) for view in own)
    least_share = max(_share_by_chance(own, len(weight)), _LEAST_SHARED)
    return bool(explained > least_share * np.sum(weight * effect**2))


def _share_by_chance(views: list[Standardised], n: int) -> float:
    """The squared correlation with noise that the best of the views' columns seldom reaches."""
    n_features = max(sum(len(view.usable) for view in views), 1)
    return float(2 * np.log(n_features / _FALSE_ENTRY) / n)


def _explained_by(view: Standardised, weighted: np.ndarray) -> np.ndarray:
    """The mean square that each column explains of values, given times their rows' weights."""
    on_training_rows = np.pad(weighted, ((0, 0), (0, len(view.fold.unlabelled))))
    (product,) = products([view], [on_training_rows])
    return ((product * view.inverse_scale) ** 2).sum(axis=0)


@dataclass(frozen=True)
class _Fit:
    """A generalised linear model on an intercept and a few standardised columns.

    Attributes:
        columns: (columns, labelled rows), of which the first is the intercept's.
        is_foreign: for each column, whether it is of another view.
        coef: (outputs, columns), which add to the null model's link.
    """

    null: NullModel
    columns: np.ndarray
    is_foreign: np.ndarray
    coef: np.ndarray

    @classmethod
    def of(cls, null: NullModel) -> "_Fit":
        n_outputs, n_rows = null.link.shape
        return cls(null, np.ones((1, n_rows)), np.zeros(1, bool), np.zeros((n_outputs, 1)))

    @property
    def link(self) -> np.ndarray:
        return self.null.link + self.coef @ self.columns

    @property
    def squared_residual(self) -> float:
        """The weighted mean square of the residuals, summed over the outputs."""
        loss = self.null.loss
        return float(np.sum(loss.gradient(self.link) ** 2 / loss.weight))

    def extended(self, views: list[Standardised], own: list[Standardised]) -> "_Fit":
        """With the columns of these views that clearly explain the residual, one after another."""
        fold = own[0].fold
        least_share = max(_share_by_chance(views, fold.n_subjects), _LEAST_SHARE)
        fit = self
        for _ in range(_MOST_COLUMNS):
            gradient = self.null.loss.gradient(fit.link)
            explained = [_explained_by(view, gradient) for view in views]
            best = int(np.argmax([each.max(initial=0) for each in explained]))
            if explained[best].max(initial=0) <= least_share * fit.squared_residual:
                break
            column = views[best].block(np.array([explained[best].argmax()]), fold.labelled).T
            fit = _Fit(
                self.null,
                np.vstack([fit.columns, column]),
                np.r_[fit.is_foreign, views[best] not in own],
                np.pad(fit.coef, ((0, 0), (0, 1))),
            )._converged()
        return fit

    def _converged(self) -> "_Fit":
        """By Newton steps, each halved until it lowers the penalised loss."""
        fit = self
        for _ in range(_MOST_STEPS):
            step = fit._newton_step()
            if np.abs(step).max() <= _TOL * self.null.link_unit:
                break
            before = fit._value()
            shorter = (replace(fit, coef=fit.coef - step / 2**k) for k in range(_MOST_HALVINGS))
            better = next((each for each in shorter if each._value() < before), None)
            if better is None:
                break
            fit = better
        return fit

    @property
    def _ridge(self) -> float:
        return _RIDGE * self.null.curvature / self.columns.shape[1]

    def _value(self) -> float:
        return float(self.null.loss.value(self.link) + self._ridge / 2 * np.sum(self.coef**2))

    def _newton_step(self) -> np.ndarray:
        loss = self.null.loss
        link = self.link
        n_outputs, n_columns = self.coef.shape
        gradient = loss.gradient(link) @ self.columns.T + self._ridge * self.coef
        outputs = np.repeat(np.arange(n_outputs), n_columns)
        hessian = loss.hessian(link, np.tile(self.columns, (n_outputs, 1)), outputs)
        hessian = hessian + self._ridge * np.eye(len(hessian))
        return np.linalg.solve(hessian, gradient.ravel()).reshape(self.coef.shape)
