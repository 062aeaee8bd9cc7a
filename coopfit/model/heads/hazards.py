"""From a survival model's risk scores to its curves. See docs/survival.md#survival-curves.

A flexible fit has learned its training samples' times, so their risks look more extreme than new
samples' will, and a penalised fit's lie too close together. Held-out risks mend both faults.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from coopfit.model.calibration_set import CalibrationSet
from coopfit.model.predictor import Prediction, Predictor
from coopfit.objective.censored import cumulative_hazard
from coopfit.objective.families.cox import Cox
from coopfit.views.mapped import chunks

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

    def take(self, rows: slice) -> "Curves":
        return Curves(self.baselines, self.places[rows], self.risk[rows])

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
        steps = np.unique([t for c in self.by_cause for events, _ in c.baselines for t in events])
        steps = steps[steps <= np.max(times, initial=0)]
        passed = np.searchsorted(steps, times, side="right")
        n = len(self.own.risk)
        found = np.empty((len(self.by_cause), n, len(times)))
        for rows in chunks(n, len(self.by_cause) * len(steps)):
            cumulative = np.array([curves.take(rows).hazard(steps) for curves in self.by_cause])
            found[:, rows] = self._at_each_step(cumulative)[..., passed]
        return found

    def _at_each_step(self, cumulative: np.ndarray) -> np.ndarray:
        """The incidences before the first step, and after each, from the cumulative hazards.

        Those who leave at a step are shared among the causes by their hazards there. So tied
        causes take no sample twice, and the incidences and the survival add up to 1.
        """
        hazard = np.diff(cumulative, prepend=0)
        total = hazard.sum(axis=0)
        leaving = np.minimum(total, 1) if self.product_limit else -np.expm1(-total)
        staying = np.cumprod(1 - leaving, axis=-1)
        at_risk = np.c_[np.ones(len(total)), staying][:, :-1]
        share = np.divide(hazard, total, out=np.zeros(hazard.shape), where=total > 0)
        return np.pad(np.cumsum(at_risk * leaving * share, axis=-1), [(0, 0), (0, 0), (1, 0)])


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
