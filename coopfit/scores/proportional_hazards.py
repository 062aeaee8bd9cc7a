"""Grambsch and Therneau's test that the hazard ratios of a Cox model stay the same over time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import stats

from coopfit.objective.censored import kaplan_meier
from coopfit.objective.families.cox import Cox
from coopfit.samples.outcome import Outcome

_FLAT = 1e-8  # of the information that an event has on a standardised column


def time_trend_tests(
    outcome: Outcome,
    weight: np.ndarray,
    link: np.ndarray,
    columns: np.ndarray,
    terms: Iterable[list[int]],
) -> list[tuple[float, int, float]]:
    """For each term: chi-square, its degrees of freedom, and the p-value.

    It is the score test for adding the term's columns times g(t), where g is one less the
    Kaplan-Meier curve just before t, as in R's `cox.zph`.

    Args:
        link: the one that maximises the partial likelihood in the `columns` (k, rows).
        terms: the places of each term's columns.
    """
    columns = (columns - columns.mean(axis=1, keepdims=True)) / columns.std(axis=1, keepdims=True)
    surviving = kaplan_meier(replace(outcome, cause=None), np.ones(len(outcome)))
    loss = Cox(outcome, weight / outcome.case_weight(weight).mean())
    _, constant = loss.derivatives_in_time(link, columns, np.ones_like)
    score, mixed = loss.derivatives_in_time(link, columns, lambda t: 1 - surviving.before(t))
    _, trend = loss.derivatives_in_time(link, columns, lambda t: (1 - surviving.before(t)) ** 2)
    least = _FLAT * np.asarray(outcome.event).sum()
    # What the data say of the trends, once the constant effects have been estimated.
    information = trend - mixed @ _inverse(constant, least)[0] @ mixed
    tests = []
    for own in terms:
        inverse, degrees = _inverse(information[np.ix_(own, own)], least)
        chi_square = float(score[own] @ inverse @ score[own]) if degrees else np.nan
        tests.append((chi_square, degrees, float(stats.chi2.sf(chi_square, max(degrees, 1)))))
    return tests


def _inverse(information: np.ndarray, least: float) -> tuple[np.ndarray, int]:
    """Within the directions that have more than the `least`, and their number."""
    spectrum, axes = np.linalg.eigh(information)
    kept = spectrum > least
    return axes[:, kept] / spectrum[kept] @ axes[:, kept].T, int(kept.sum())
