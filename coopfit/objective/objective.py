"""The smooth part of the objective on one fold, as a function of the contributions.

Contributions `f` are (..., views + 1, outputs, rows). The extra slot holds what takes no part
in the agreement: the joint learner in the engine, the intercept in the direct solver.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopfit.data.training_set import Fold
from coopfit.objective.absent import link_factor
from coopfit.objective.agreement import Agreement, AgreementOptions
from coopfit.objective.families import mean_loss
from coopfit.objective.family import Loss


@dataclass
class NullModel:
    """A loss and an offset, and the best fit to them without any view."""

    loss: Loss
    offset: np.ndarray

    @classmethod
    def of(cls, fold: Fold) -> "NullModel":
        samples, rows = fold.samples, fold.labelled
        loss = mean_loss(samples.outcome.take(rows), samples.weight[rows])
        return cls(loss, samples.offset[:, rows])

    @cached_property
    def intercept(self) -> np.ndarray:
        return self.loss.intercept_step(self.offset)

    @cached_property
    def link(self) -> np.ndarray:
        return self.offset + self.intercept

    @cached_property
    def curvature(self) -> float:
        """1 for squared error, p(1 - p) for two classes: the scale on which rho acts."""
        return max(float(self.loss.curvature(self.link).sum()) / len(self.link), 1e-12)

    @cached_property
    def residual_scale(self) -> float:
        """The root mean square residual, which bounds any standardised gradient."""
        gradient, weight = self.loss.gradient(self.link), self.loss.weight
        squares = (gradient**2 / np.where(weight > 0, weight, 1)).sum() / len(self.link)
        return max(float(np.sqrt(squares)), 1e-12 * np.abs(self.intercept).max()) or 1.0

    @property
    def link_unit(self) -> float:
        """The size of a working residual, such as a continuous outcome's SD. Log odds have none."""
        return self.residual_scale / self.curvature if self.loss.has_dispersion else 1.0


@dataclass
class Objective:
    """The loss over the labelled rows, which come first, plus the agreement over all rows."""

    null: NullModel
    agreement: Agreement
    #: (views + 1, labelled rows), or None when every labelled row has every view.
    link_factor: np.ndarray | None = None
    #: rho / (1 - rho), the weight of the joint learner's own term.
    joint_weight: float = 0.0

    @classmethod
    def of(
        cls, fold: Fold, null: NullModel, views: list[str], rho: float, agreement: AgreementOptions
    ) -> "Objective":
        weight, present = fold.samples.weight[fold.train], fold.present(views, fold.train)
        pair_weights, labelled = agreement.weights(views), present[:, : len(fold.labelled)]
        counts = None
        if not labelled.all():
            counts = link_factor(pair_weights, labelled, min(1.0, rho / null.curvature))
            counts = np.vstack([counts, np.ones(len(fold.labelled))])
        return cls(null, Agreement(rho * pair_weights, weight / weight.sum(), present), counts)

    @property
    def loss(self) -> Loss:
        return self.null.loss

    @property
    def n_labelled(self) -> int:
        return self.null.offset.shape[1]

    @property
    def plain(self) -> bool:
        """Every row is labelled and has every view."""
        return self.link_factor is None and self.n_labelled == len(self.agreement.weight)

    @cached_property
    def padded(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """By slot and row the link_factor and the agreement's curvature and weight; then rho."""
        agreement, slots = self.agreement, len(self.agreement.rho) + 1
        rows, rho = np.zeros((3, slots, len(agreement.weight))), np.zeros((slots, slots))
        rows[0, :, : self.n_labelled] = 1 if self.link_factor is None else self.link_factor
        rows[1:, :-1] = agreement.curvature, agreement.weight * agreement.present
        rho[:-1, :-1] = agreement.rho
        return rows[0], rows[1], rows[2], rho

    def link(self, f: np.ndarray, intercept: np.ndarray) -> np.ndarray:
        f = f[..., : self.n_labelled]
        if self.link_factor is not None:
            f = f * self.link_factor[:, None]
        return f.sum(axis=-3) + (self.null.offset + intercept)

    def parts(self, f: np.ndarray, link: np.ndarray) -> dict[str, float]:
        views, joint = f[:-1], f[-1, :, : self.n_labelled]
        agreement = np.vdot(views, self.agreement.gradient(views)) if self.agreement.active else 0
        joint_term = self.joint_weight and self.joint_weight * np.sum(self.loss.weight * joint**2)
        return {
            "loss": float(self.loss.value(link)),
            "agreement": float(agreement) / 2,
            "joint": float(joint_term) / 2,
        }

    def gradient(self, f: np.ndarray, link: np.ndarray) -> np.ndarray:
        """The derivative in each contribution, shaped like `f`."""
        n, gradient = self.n_labelled, np.zeros(f.shape)
        slope = self.loss.gradient(link)[..., None, :, :]
        gradient[..., :n] = slope
        if self.link_factor is not None:
            gradient[..., :n] *= self.link_factor[:, None]
        if self.agreement.active:
            gradient[..., :-1, :, :] += self.agreement.gradient(f[..., :-1, :, :])
        if self.joint_weight:
            gradient[..., -1, :, :n] += self.joint_weight * self.loss.weight * f[..., -1, :, :n]
        return gradient

    def curvature(self, slot: int, loss_curvature: np.ndarray) -> np.ndarray:
        """The second derivative in one contribution, row by row, given the loss's own."""
        n = self.n_labelled
        curvature = np.zeros((len(loss_curvature), len(self.agreement.weight)))
        counts = 1 if self.link_factor is None else self.link_factor[slot]
        curvature[:, :n] = loss_curvature * counts**2
        if slot < len(self.agreement.rho):
            curvature += self.agreement.curvature[slot]
        else:
            curvature[:, :n] += self.joint_weight * self.loss.weight
        return curvature
