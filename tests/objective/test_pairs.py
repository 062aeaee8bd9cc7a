"""The concordance by either route, against its definition pair by pair."""

from itertools import permutations
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopfit.objective.rankings import Concordance
from coopfit.samples.outcome import Outcome


@given(st.integers(0, 10**6), st.lists(st.booleans(), min_size=3, max_size=3))
@pytest.mark.parametrize("few_pairs", [0, 10**6])
def test_with_ties_weights_strata_late_entry_and_causes(few_pairs, seed, has):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 25)
    time = rng.integers(1, 6, n).astype(float)
    start = np.maximum(time - rng.integers(0, 4, n), 0) * has[0]
    strata = rng.integers(3, size=n) * has[1]
    cause = rng.integers(3 if has[2] else 2, size=n)
    risk = rng.integers(9, size=n).astype(float)
    weight = rng.random(n) * (rng.random(n) > 0.2)
    right = 0
    comparable = 0
    for i, j in permutations(range(n), 2):
        outlives = time[j] > time[i] or (time[j] == time[i] and cause[j] != 1) or cause[j] == 2
        if cause[i] == 1 and outlives and strata[i] == strata[j] and start[j] < time[i]:
            comparable += weight[i] * weight[j]
            right += weight[i] * weight[j] * (1 + np.sign(risk[i] - risk[j])) / 2
    optional = zip(("start", "strata", "cause"), (start, strata, cause), has, strict=True)
    outcome = Outcome("cox", time, event=cause == 1, **{k: v for k, v, own in optional if own})
    with patch("coopfit.objective.pairs._FEW_PAIRS", few_pairs):
        found = Concordance(outcome, risk).harrell(weight)
    assert found == pytest.approx(right / comparable if comparable else np.nan, nan_ok=True)
