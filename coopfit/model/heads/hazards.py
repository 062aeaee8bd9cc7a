"""From a survival model's risk scores to its curves. See docs/survival.md#survival-curves.

A flexible fit has learned its training samples' times, so their risks look more extreme than new
samples' will, and a penalised fit's lie too close together. Held-out risks mend both faults.
A splitter that holds out only some samples gives a baseline from those alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from coopfit.model.calibration_set import CalibrationSet
from coopfit.model.heads.incidence import incidences
from coopfit.model.predictor import Prediction, Predictor
from coopfit.objective.censored import cumulative_hazard, log_hazards_at
from coopfit.objective.families.cox import Cox

#: The stratum of a new sample that is in none of the model's.
UNSEEN = -1
# The precision of the slope's prior, against the deviance: it is within about 0.5 of 1.
_TOWARDS_ONE = 4.0
_SLOPES = 0.01, 2.0  # a positive slope keeps the order of the risks


@dataclass(frozen=True)
class Curves:
    """Some samples' survival curves, as exp(-exp(log cumulative hazard + risk)).

    Attributes:
        baselines: each is a row of event times over a row of log cumulative hazards.
        places: each sample's baseline among those.
    """

    baselines: list[np.ndarray]
    places: np.ndarray
    risk: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.exp(-self.hazard(times))

    def hazard(self, times: np.ndarray) -> np.ndarray:
        """(samples, times), cumulative."""
        return cumulative_hazard(self.baselines, self.places, self.risk, times)

    def hazard_until(self, times: np.ndarray) -> np.ndarray:
        """Each sample's cumulative hazard at a time of its own."""
        log_hazard = np.empty(len(times))
        for place in np.unique(self.places):
            own = self.places == place
            events, cumulative = self.baselines[place]
            log_hazard[own] = np.r_[-np.inf, cumulative][events.searchsorted(times[own], "right")]
        return np.exp(log_hazard + self.risk)


@dataclass(frozen=True)
class CauseCurves:
    """Some samples' hazards of each cause. The cause of interest is the first.

    Attributes:
        product_limit: the hazards' steps are probabilities, as in Aalen and Johansen's estimate.
            Otherwise they are rates, and no risk is so high that its step would pass 1.
    """

    by_cause: list[Curves]
    product_limit: bool = False

    @property
    def own(self) -> Curves:
        return self.by_cause[0]

    def survival(self, times: np.ndarray) -> np.ndarray:
        """(samples, times): the probability of no event of any cause."""
        if self.product_limit:
            return np.maximum(1 - self.incidences(times).sum(axis=0), 0)
        return np.prod([curves.at(times) for curves in self.by_cause], axis=0)

    def incidences(self, times: np.ndarray) -> np.ndarray:
        """(causes, samples, times): the probability that each cause has come first by then."""
        if len(self.by_cause) == 1:
            return 1 - self.own.at(times)[None]
        places = np.array([curves.places for curves in self.by_cause])
        risks = np.array([curves.risk for curves in self.by_cause])
        found = np.empty((*risks.shape, len(times)))
        shared, group = np.unique(places, axis=1, return_inverse=True)
        for number, own_places in enumerate(shared.T):
            rows = group.ravel() == number
            pairs = zip(self.by_cause, own_places, strict=True)
            steps, baselines = _on_common_steps([c.baselines[at] for c, at in pairs], times)
            distinct, sample = np.unique(risks[:, rows], axis=1, return_inverse=True)
            passed = np.searchsorted(steps, times, side="right")
            of_distinct = incidences(baselines, distinct, passed, self.product_limit)
            found[:, rows] = of_distinct[:, sample.ravel()]
        return found


def _on_common_steps(
    baselines: list[np.ndarray], times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """All causes' event times up to the last of `times`, and each baseline at 0 and at those."""
    steps = np.unique(np.concatenate([events for events, _ in baselines]))
    steps = steps[steps <= np.max(times, initial=0)]
    return steps, log_hazards_at(baselines, np.r_[-np.inf, steps])


def slope_of(known: CalibrationSet, score: np.ndarray) -> float:
    """What the scores are best multiplied by: under 1 if they are too sure of themselves."""
    event = np.asarray(known.outcome.event)
    if not event.any():
        return 1.0
    loss = Cox(known.outcome, known.weight)
    of_events = known.weight[event]
    # The loss is a mean. In a deviance, the events count by their effective number.
    size = loss.total * of_events.sum() / (of_events @ of_events)

    def penalised(slope: float) -> float:
        deviance = 2 * size * loss.value(slope * score + known.known)
        return float(deviance + _TOWARDS_ONE * (slope - 1) ** 2)

    return float(minimize_scalar(penalised, bounds=_SLOPES, options={"xatol": 1e-8}).x)


def baselines_of(known: CalibrationSet, score: np.ndarray) -> dict[int, np.ndarray]:
    """For each stratum that has events; and for an `UNSEEN` one, of all strata together.

    By Efron's rule, tied events leave the risk set one by one. So do those of other causes.
    """
    link = score + known.known
    event = known.outcome.event
    leaving = replace(known.outcome, event=known.outcome.ended)
    by_stratum = Cox(leaving, known.weight).baseline(link, event)
    if by_stratum:
        together = Cox(replace(leaving, strata=None), known.weight)
        by_stratum[UNSEEN] = together.baseline(link, event)[0]
    return {code: np.array(curve) for code, curve in by_stratum.items()}


def calibration_with(
    views: np.ndarray, predictor: Predictor, known: CalibrationSet, fitted: list[np.ndarray]
) -> tuple[float, dict[int, np.ndarray]]:
    """The slope, and each stratum's baseline, for samples that have just the flagged views.

    A stratum's `fitted` baseline serves where the `known` samples have no event in it.
    """
    views = views | ~predictor.in_use  # to leave out an unused view loses nothing
    scores = known.score(predictor.covariance, views, keeps_joint=True)
    as_fitted = not known.held_out and views.all()
    slope = 1.0 if as_fitted else slope_of(known, scores)
    by_stratum = {UNSEEN: np.empty((2, 0)), **dict(enumerate(fitted))}
    return slope, by_stratum | baselines_of(known, slope * scores)


def calibrated_curves(
    predicted: Prediction, strata: np.ndarray, known: CalibrationSet, fitted: list[np.ndarray]
) -> Curves:
    """Samples with the same views share a slope and baselines."""
    score = (predicted.link - predicted.offset)[0]
    baselines: list[np.ndarray] = []
    places = np.zeros(len(score), int)
    slopes = np.ones(len(score))
    for views in np.unique(predicted.present, axis=1).T:
        rows = (predicted.present == views[:, None]).all(axis=0)
        slope, by_stratum = calibration_with(views, predicted.predictor, known, fitted)
        codes, place = np.unique(strata[rows], return_inverse=True)
        places[rows] = len(baselines) + place
        slopes[rows] = slope
        baselines += [by_stratum[code] for code in codes]
    return Curves(baselines, places, slopes * score + predicted.offset[0])
