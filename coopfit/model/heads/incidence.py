"""The cumulative incidences of competing causes, for samples that share their baseline hazards.

With the baselines L(t) and a sample's hazard ratios r, both with an entry for each cause, the
incidence of the cause k is the integral of `r_k exp(-r . L) dL_k`. L goes straight from each event
time to the next. So tied causes take no sample twice, and the incidences and the survival add to 1.

Step by step, that costs samples times events. But over a run of steps in which no baseline grows by
much, `exp(-r . L)` is a short Taylor series about the middle. Its terms are products of a power of
r and a power of L, so the integrals of the latter serve all samples.
"""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import factorial

from coopfit.objective.families.numbers import Poisson
from coopfit.views.mapped import chunks

# With these three, the error of an incidence is under 1e-12, whatever the hazard ratios.
_MOST_GROWTH = 1.2  # of a baseline within a run
_DEGREE = 12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # in each step
_LARGEST_LOG_HAZARD = 40.0  # beyond this the powers could overflow
_TERMS_PER_STEP = 20  # so many terms of a series cost a sample as much as one step


def incidences(
    baselines: np.ndarray, risks: np.ndarray, wanted: np.ndarray, product_limit: bool
) -> np.ndarray:
    """(causes, samples, wanted).

    Args:
        baselines: (causes, positions), the log cumulative hazards at 0 and after each step.
        risks: (causes, samples), the log hazard ratios.
        wanted: positions.
        product_limit: as in `CauseCurves`.
    """
    n_causes, n_samples = risks.shape
    n_terms = math.comb(_DEGREE + n_causes, n_causes)
    is_tame = (baselines[:, -1:] + risks).max() < _LARGEST_LOG_HAZARD
    ends = np.arange(baselines.shape[1])
    if is_tame and n_samples > n_terms and not product_limit:
        ends = _ends_of_runs(baselines, wanted, shortest=n_terms // _TERMS_PER_STEP)
    runs = np.flatnonzero(np.diff(ends) > 1)
    series = _Series(baselines, ends[runs], ends[runs + 1]) if len(runs) else None
    found = np.empty((n_causes, n_samples, len(wanted)))
    for rows in chunks(n_samples, n_causes * len(ends) + (n_terms if series else 0)):
        cumulative = Poisson.mean(baselines[:, None, ends] + risks[:, rows, None])
        gains = _in_single_steps(np.diff(cumulative), product_limit)
        if series:
            gains[..., runs] = series.gains(risks[:, rows])
        totals = np.pad(np.cumsum(gains, axis=-1), [(0, 0), (0, 0), (1, 0)])
        found[:, rows] = totals[..., np.searchsorted(ends, wanted)]
    return found


def _in_single_steps(hazard: np.ndarray, product_limit: bool) -> np.ndarray:
    """Those who leave at a step are shared among the causes by their hazards there."""
    total = hazard.sum(axis=0)
    leaving = np.minimum(total, 1) if product_limit else -np.expm1(-total)
    staying = np.cumprod(1 - leaving, axis=-1)
    at_risk = np.c_[np.ones(len(total)), staying][:, :-1]
    share = np.divide(hazard, total, out=np.zeros(hazard.shape), where=total > 0)
    return at_risk * leaving * share


def _ends_of_runs(baselines: np.ndarray, wanted: np.ndarray, shortest: int) -> np.ndarray:
    """Positions from 0 on, which include the wanted ones. Between two lies one step or a run."""
    limit = math.log(_MOST_GROWTH)
    reach = np.min([own.searchsorted(own + limit, "right") - 1 for own in baselines], axis=0)
    ends = [0]
    for stop in np.unique(wanted):
        while (start := ends[-1]) < stop:
            end = min(reach[start], stop)
            ends.append(end if end - start >= shortest else start + 1)
    return np.array(ends)


class _Series:
    """What the incidences gain in the runs from `starts` to `ends`, as a function of the risks."""

    def __init__(self, baselines: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
        #: Each baseline is scaled to end at 1, and its ratios by the inverse.
        self._log_units = baselines[:, -1:]
        path = np.exp(baselines - np.nan_to_num(self._log_units, neginf=0))
        self._middles = (path[:, starts] + path[:, ends]) / 2
        runs = zip(starts, ends, self._middles.T, strict=True)
        by_run = [_integrals(path[:, start : end + 1] - at[:, None]) for start, end, at in runs]
        #: (causes, terms, runs).
        self._coefficients = np.stack(by_run, axis=-1)

    def gains(self, risks: np.ndarray) -> np.ndarray:
        """(causes, samples, runs)."""
        ratios = np.exp(risks + self._log_units)
        series = _powers(-ratios).T @ self._coefficients
        return ratios[..., None] * np.exp(-ratios.T @ self._middles) * series


def _integrals(path: np.ndarray) -> np.ndarray:
    """(causes, terms): along the path, of each power over its factorial, by each baseline."""
    n_causes = len(path)
    exponents = _exponents(n_causes)
    steps = np.diff(path)
    integrals = np.zeros((n_causes, len(exponents)))
    for part in chunks(steps.shape[1], len(_NODES) * len(exponents)):
        points = path[:, :-1][:, part, None] + steps[:, part, None] * (_NODES + 1) / 2
        lengths = (steps[:, part, None] * _WEIGHTS / 2).reshape(n_causes, -1)
        integrals += lengths @ _powers(points.reshape(n_causes, -1)).T
    return integrals / factorial(exponents).prod(axis=1)


def _powers(points: np.ndarray) -> np.ndarray:
    """(terms, points): the product over the causes of each coordinate to its exponent."""
    powers = np.ones((1, points.shape[1]))
    for coordinate, exponents in zip(points, _exponents(len(points)).T, strict=True):
        powers = powers * np.vander(coordinate, _DEGREE + 1, increasing=True).T[exponents]
    return powers


@cache
def _exponents(n_causes: int) -> np.ndarray:
    """(terms, causes): all that add up to at most the degree."""
    draws = combinations_with_replacement(range(n_causes + 1), _DEGREE)
    return np.array([np.bincount(drawn, minlength=n_causes + 1)[:-1] for drawn in draws])
