import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coopfit.model.heads import incidence
from coopfit.model.heads.hazards import CauseCurves, Curves


def drawn(rng, n_causes, n_events, n_samples, spread, digits):
    """Two strata. With few `digits`, causes are tied."""
    by_cause = []
    places = rng.integers(2, size=n_samples)
    for _ in range(n_causes):
        baselines = []
        for _ in range(2):
            times = np.unique(rng.exponential(size=n_events).round(digits))
            steps = rng.exponential(size=len(times)) / np.arange(len(times), 0, -1)
            baselines.append(np.array([times, np.log(np.cumsum(steps))]))
        by_cause.append(Curves(baselines, places, rng.normal(0, spread, n_samples)))
    return CauseCurves(by_cause)


def step_by_step(curves, row, times):
    """One sample's incidences, by the definition."""
    jumps = {}
    for cause, own in enumerate(curves.by_cause):
        events, logs = own.baselines[own.places[row]]
        steps = np.diff(np.exp(logs + own.risk[row]), prepend=0)
        for time, jump in zip(events, steps, strict=True):
            jumps.setdefault(time, np.zeros(len(curves.by_cause)))[cause] = jump
    found = np.zeros((len(curves.by_cause), len(times)))
    at_risk = 1.0
    for time, jump in sorted(jumps.items()):
        leaving = at_risk * -np.expm1(-jump.sum())
        found += np.outer(leaving * jump / jump.sum(), time <= times)
        at_risk -= leaving
    return found


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    n_causes=st.integers(2, 3),
    spread=st.sampled_from([0.3, 3, 8, 30]),
    digits=st.sampled_from([2, 9]),
)
def test_the_incidences_of_many_samples_are_those_of_each_step_in_turn(
    seed, n_causes, spread, digits
):
    rng = np.random.default_rng(seed)
    curves = drawn(rng, n_causes, 500, 1000, spread, digits)
    times = np.r_[rng.exponential(size=3), 0, 100]
    found = curves.incidences(times)
    for row in (0, curves.own.risk.argmax(), curves.own.risk.argmin()):
        np.testing.assert_allclose(
            found[:, row], step_by_step(curves, row, times), atol=1e-11, rtol=0
        )
    np.testing.assert_allclose(found.sum(axis=0) + curves.survival(times), 1, atol=1e-11, rtol=0)


@pytest.mark.parametrize("n_events", [1000, 10_000])
def test_a_sample_takes_a_few_hundred_steps_however_many_the_events(monkeypatch, n_events):
    widths = []
    in_single_steps = incidence._in_single_steps

    def noting(hazard, product_limit):
        widths.append(hazard.shape[-1])
        return in_single_steps(hazard, product_limit)

    monkeypatch.setattr(incidence, "_in_single_steps", noting)
    drawn(np.random.default_rng(0), 2, n_events, 400, 1, 9).incidences(np.array([100.0]))
    assert 0 < max(widths) < 300


def test_a_cause_without_events_by_then_has_no_incidence():
    curves = drawn(np.random.default_rng(0), 2, 500, 400, 1, 9)
    late = Curves([np.array([[50.0], [0.0]])] * 2, curves.own.places, curves.own.risk)
    times = np.array([1.0, 2.0])
    own, other = CauseCurves([curves.own, late]).incidences(times)
    np.testing.assert_allclose(own, 1 - curves.own.at(times), atol=1e-11, rtol=0)
    assert not other.any()
