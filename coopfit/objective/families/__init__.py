"""The families of outcomes, by name."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from coopfit.errors import InputError, did_you_mean
from coopfit.objective.families.classes import BINOMIAL, MULTINOMIAL
from coopfit.objective.families.cox import COX
from coopfit.objective.families.custom import CUSTOM, CustomFamily
from coopfit.objective.families.numbers import GAMMA, GAUSSIAN, HUBER, NEGATIVE_BINOMIAL, POISSON
from coopfit.objective.families.ordinal import LEVELS, ORDINAL
from coopfit.objective.family import Family, Loss, OutcomeType
from coopfit.samples.outcome import Outcome

_OF_NUMBERS = GAUSSIAN, POISSON, GAMMA, NEGATIVE_BINOMIAL, HUBER
_FITTED = *_OF_NUMBERS, CUSTOM, BINOMIAL, MULTINOMIAL, ORDINAL, COX
FAMILIES = {each.name: each for each in (*_FITTED, LEVELS)}
#: The families that `CooperativeRegressor` takes by name.
FOR_NUMBERS = [family.name for family in _OF_NUMBERS]


def names_of(*types: OutcomeType) -> list[str]:
    """The families of these types, the usual one first."""
    return [family.name for family in _FITTED if family.outcome_type in types]


def family_of(outcome: Outcome) -> Family:
    return FAMILIES[outcome.family]


def as_scored(outcome: Outcome) -> Outcome:
    """The outcome as the metrics take it."""
    if (family := family_of(outcome).scored_as) is None:
        return outcome
    return replace(outcome, family=family.name, n_outputs=outcome.n_classes)


def mean_loss(outcome: Outcome, weight: np.ndarray) -> Loss:
    """The outcome's loss, as a weighted mean over its rows."""
    return family_of(outcome).loss.of(outcome, weight)


def inverse_link(family: str, parameter: Any, link: np.ndarray) -> np.ndarray:
    if family == CUSTOM.name:
        return np.reshape(parameter.mean(link.ravel()), link.shape)
    return FAMILIES[family].loss.mean(link)


def numeric_outcome(y: Any, family: Any, parameter: Any) -> Outcome:
    """An outcome of numbers or counts. A parameter that is still to be estimated stays None."""
    is_custom = isinstance(family, CustomFamily) and not isinstance(family, type)
    if not is_custom and not isinstance(family, str):
        raise InputError(
            f"family={family!r} is neither a name nor an instance of a class with the methods "
            "`mean`, `loss` and `derivatives`. See coopfit.CustomFamily."
        )
    if not is_custom and family not in FOR_NUMBERS:
        raise InputError(
            f"family={family!r} is not a family for numbers. {did_you_mean(family, FOR_NUMBERS)} "
            "Classes need CooperativeClassifier, and survival times CooperativeSurvival."
        )
    outcome = CUSTOM.outcome(y, family) if is_custom else FAMILIES[family].outcome(y)
    return with_parameter(outcome, parameter)


def with_parameter(outcome: Outcome, given: Any) -> Outcome:
    """The outcome with the user's `family_parameter`, if there is one."""
    if given is None:
        return outcome
    if (parameter := family_of(outcome).parameter) is None:
        raise InputError(
            f"family={outcome.family!r} has no `family_parameter`: only 'negative_binomial' and "
            "'huber' do. Leave it out."
        )
    if not isinstance(given, Real) or not 0 < float(given) < np.inf:
        raise InputError(
            f"family_parameter, which is {parameter.name} for {outcome.family!r}, must be a "
            f"positive number, not {given!r}. Leave it out to have it estimated."
        )
    return replace(outcome, parameter=float(given))


def fitted_parameter(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> Outcome:
    """The outcome with a parameter that suits the link, if it has none and its family needs one."""
    parameter = family_of(outcome).parameter
    if parameter is None or outcome.parameter is not None or not weight.any():
        return outcome
    rows = weight > 0
    value = parameter.estimate(outcome.values[rows], link[0, rows], weight[rows])
    return replace(outcome, parameter=value)
