"""An ordinary regression of any family on a few columns, with Wald's intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from coopfit.objective.families import family_of, mean_loss
from coopfit.objective.family import InexactLoss, Loss
from coopfit.objective.objective import NullModel
from coopfit.samples.outcome import Outcome
from coopfit.scores.scores import LEVEL

Z = float(stats.norm.isf((1 - LEVEL) / 2))
_MOST_STEPS = 200
_MOST_HALVINGS = 30
#: Newton's method ends when a step gains less than this share of the null model's loss.
_TOLERANCE = 1e-12
#: A direction with less than this share of the curvature is one that the data cannot tell.
_ALIASED = 1e-10
# Where columns separate the outcome, the loss settles while the steps stay large.
_STILL_MOVING = 1e-4


class Estimates(NamedTuple):
    """On the scale of the link. NaN stands where the data give no finite estimate."""

    value: np.ndarray
    se: np.ndarray

    @property
    def with_interval(self) -> np.ndarray:
        """(contrasts, 3): each estimate, and the ends of its 95% interval."""
        return self.value[:, None] + Z * self.se[:, None] * [0, -1, 1]

    def for_few(self, n_subjects: int) -> "Estimates":
        """A sandwich is too small with few subjects. This gives it the interval of Student's t."""
        student = stats.t.isf((1 - LEVEL) / 2, n_subjects - 1)
        return Estimates(self.value, self.se * student / Z * np.sqrt(n_subjects / (n_subjects - 1)))

    @property
    def p_value(self) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * stats.norm.sf(np.abs(self.value) / self.se)


@dataclass(frozen=True)
class Regression:
    """Its coefficients are each output's in turn, and last that of any common score.

    Attributes:
        link: the fitted one.
        sizes: of the coefficients' columns.
        axes: an orthonormal basis of those directions of the sized coefficients that data tell.
        last_step: Newton's.
        typical: the covariance of the coefficients if one row were all there is.
    """

    coef: np.ndarray
    covariance: np.ndarray
    link: np.ndarray
    sizes: np.ndarray
    axes: np.ndarray
    last_step: np.ndarray
    typical: np.ndarray

    def of(self, contrasts: np.ndarray) -> Estimates:
        """Each row of `contrasts` times the coefficients."""
        sized = contrasts / self.sizes
        untold = sized - sized @ self.axes @ self.axes.T
        is_told = np.linalg.norm(untold, axis=1) <= 1e-6 * np.linalg.norm(sized, axis=1)
        limit = _STILL_MOVING * _sd(contrasts, self.typical)
        is_finite = is_told & (np.abs(contrasts @ self.last_step) <= limit)
        value = np.where(is_finite, contrasts @ self.coef, np.nan)
        return Estimates(value, np.where(is_finite, _sd(contrasts, self.covariance), np.nan))


def _sd(contrasts: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(np.sum(contrasts @ covariance * contrasts, axis=1), 0))


@dataclass(frozen=True)
class _Design:
    """Each of the `columns` (k, rows) feeds one of the `outputs`, and has one coefficient.

    Attributes:
        coefficient: (k, coefficients), flags. Several columns may share one.
    """

    loss: Loss
    columns: np.ndarray
    outputs: np.ndarray
    coefficient: np.ndarray

    def link(self, coef: np.ndarray) -> np.ndarray:
        feeds = np.arange(self.outputs.max() + 1)[:, None] == self.outputs
        return feeds * (self.coefficient @ coef) @ self.columns

    def gradient(self, link: np.ndarray) -> np.ndarray:
        by_column = np.sum(self.columns * self.loss.gradient(link)[self.outputs], axis=1)
        return by_column @ self.coefficient

    def row_gradients(self, link: np.ndarray) -> np.ndarray:
        return self.coefficient.T @ self.loss.row_gradients(link, self.columns, self.outputs)

    def hessian(self, link: np.ndarray) -> np.ndarray:
        by_column = self.loss.hessian(link, self.columns, self.outputs)
        return self.coefficient.T @ by_column @ self.coefficient

    def exact_hessian(self, link: np.ndarray, unit: float) -> np.ndarray:
        """Where the loss's own curvature only guides the steps, from its gradient."""
        if not isinstance(self.loss, InexactLoss):
            return self.hessian(link)
        step = 1e-6 * unit
        curvature = (self.loss.gradient(link + step) - self.loss.gradient(link - step)) / (2 * step)
        return self.coefficient.T @ (self.columns * curvature @ self.columns.T) @ self.coefficient

    def sizes(self, link: np.ndarray) -> np.ndarray:
        squares = np.sum(self.columns**2 * self.loss.curvature(link)[self.outputs], axis=1)
        sizes = np.sqrt(squares @ self.coefficient)
        return np.where(sizes > 0, sizes, 1)


def regress(
    outcome: Outcome,
    weight: np.ndarray,
    offset: np.ndarray,
    columns: np.ndarray,
    subject: np.ndarray | None,
    common: np.ndarray | None = None,
) -> Regression:
    """By maximum likelihood. The covariance is robust where it `needs_sandwich`.

    Args:
        weight: positive.
        columns: (k, rows), each with a coefficient for each output. An intercept is one of them.
        subject: of each row, or None if the rows are independent.
        common: a further score (outputs, rows), with one coefficient for all outputs.
    """
    loss = mean_loss(outcome, weight)
    null = NullModel(loss, offset)
    design = _design_of(loss, columns, len(offset), common)
    sizes = design.sizes(null.link)
    spectrum, axes = np.linalg.eigh(design.hessian(null.link) / np.outer(sizes, sizes))
    axes = axes[:, spectrum > _ALIASED]
    # In this basis the null model's Hessian is the identity.
    basis = axes / np.sqrt(spectrum[spectrum > _ALIASED]) / sizes[:, None]

    def inverse(hessian: np.ndarray) -> np.ndarray:
        return basis @ np.linalg.pinv(basis.T @ hessian @ basis, 1e-15, hermitian=True) @ basis.T

    coef = np.zeros(len(sizes))
    if loss.has_intercept:
        coef[: len(offset) * len(columns) : len(columns)] = null.intercept[:, 0]
    null_loss = abs(float(loss.value(null.link)))
    for _ in range(_MOST_STEPS):
        link = offset + design.link(coef)
        gradient = design.gradient(link)
        step = inverse(design.hessian(link)) @ gradient
        if gradient @ step <= _TOLERANCE * null_loss:
            coef = coef - step
            break
        coef = coef - _share_that_descends(loss, link, design.link(step)) * step
    link = offset + design.link(coef)
    bread = inverse(design.exact_hessian(link, null.link_unit))
    covariance = bread / len(weight)
    if needs_sandwich(outcome, weight, subject):
        by_row = pd.DataFrame(design.row_gradients(link).T)
        by_subject = (by_row if subject is None else by_row.groupby(subject).sum()).to_numpy()
        covariance = bread @ (by_subject.T @ by_subject) @ bread
    return Regression(coef, covariance, link, sizes, axes, step, null_loss * basis @ basis.T)


def needs_sandwich(outcome: Outcome, weight: np.ndarray, subject: np.ndarray | None) -> bool:
    """The likelihood is enough for classes and survival, of independent rows of equal weight."""
    family = family_of(outcome)
    is_plain = subject is None and not np.ptp(weight)
    return not (is_plain and (family.has_classes or family.censored))


def _design_of(
    loss: Loss, columns: np.ndarray, n_outputs: int, common: np.ndarray | None
) -> _Design:
    outputs = np.repeat(np.arange(n_outputs), len(columns))
    columns = np.tile(columns, (n_outputs, 1))
    places = np.arange(len(columns))
    if common is not None:
        places = np.r_[places, np.full(n_outputs, len(columns))]
        outputs = np.r_[outputs, np.arange(n_outputs)]
        columns = np.vstack([columns, common])
    return _Design(loss, columns, outputs, np.eye(places.max() + 1)[places])


def _share_that_descends(loss: Loss, link: np.ndarray, step: np.ndarray) -> float:
    before = loss.value(link)
    shares = 0.5 ** np.arange(_MOST_HALVINGS)
    return next((share for share in shares if loss.value(link - share * step) <= before), 0.0)


def with_intercept(outcome: Outcome, columns: np.ndarray) -> np.ndarray:
    """The columns under a row of ones, if the family has an intercept."""
    if not family_of(outcome).loss.has_intercept:
        return columns
    return np.vstack([np.ones(len(outcome)), columns])


def clusters(subject: np.ndarray) -> np.ndarray | None:
    """The `subject` for `regress`: None if no two rows have the same."""
    return subject if len(np.unique(subject)) < len(subject) else None
