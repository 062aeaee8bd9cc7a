"""The families of outcomes, by name."""

import numpy as np

from coopfit.data.outcome import Outcome
from coopfit.objective.families.classes import BINOMIAL, MULTINOMIAL
from coopfit.objective.families.cox import COX
from coopfit.objective.families.gaussian import GAUSSIAN
from coopfit.objective.families.poisson import POISSON
from coopfit.objective.family import Kind, Loss

FAMILIES = {family.name: family for family in (GAUSSIAN, POISSON, BINOMIAL, MULTINOMIAL, COX)}


def names_of(*kinds: Kind) -> list[str]:
    return [name for name, family in FAMILIES.items() if family.kind in kinds]


def mean_loss(outcome: Outcome, weight: np.ndarray) -> Loss:
    """The outcome's loss, as a weighted mean over its rows."""
    return FAMILIES[outcome.family].loss.of(outcome, weight)
