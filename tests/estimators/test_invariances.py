"""What must not change a fit, under pairs of options. See docs/method.md.

The suite takes a seeded sample of each test's cases. EVERY_PAIR=1 takes all, in which every value
of each option meets every value of each other one, and another number draws them anew.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from option_pairs import N, Study, covering

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore::coopfit.DataWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
SEED = os.environ.get("EVERY_PAIR")
IN_SUITE = 3


def over_pairs(number, **only):
    cases = covering(10 * int(SEED or 1) + number, **only)
    if SEED is None:
        cases = [cases[at] for at in np.random.default_rng(number).permutation(len(cases))]
        cases = cases[:IN_SUITE]
    return pytest.mark.parametrize("case", cases, ids=str)


def gap(first, second):
    """Between two fits, as a share of the true link's variance."""
    return np.var(first.link() - second.link()) / np.var(first.truth)


def weights_of(study):
    return study.given.get("sample_weight", np.ones(N, int))


@over_pairs(0)
def test_rows_of_no_weight_change_nothing(case):
    study = Study.of(case)
    weight = weights_of(study) * (np.arange(N) < 120)
    assert gap(study.giving(sample_weight=weight), study.take(np.arange(120))) < 1e-6


@over_pairs(1, weights=[True])
def test_the_unit_of_the_weights_changes_nothing(case):
    study = Study.of(case)
    assert gap(study, study.giving(sample_weight=1024 * weights_of(study))) < 1e-6


@over_pairs(2, weights=[True], groups=[True], unlabelled=[False])
def test_whole_number_weights_act_like_repeated_rows(case):
    study = Study.of(case)
    repeated = study.take(np.repeat(np.arange(N), weights_of(study))).giving(sample_weight=None)
    is_exact = case.learner in ("lasso", "elastic_net") and case.select != "blend"
    if is_exact and case.family not in ("huber", "negative_binomial"):
        assert gap(study, repeated) < 1e-4
    else:
        assert abs(study.error() - repeated.error()) < 0.2


@over_pairs(3, family=["gaussian", "huber", "gamma"], offset=[True])
def test_an_effect_that_the_offset_explains_changes_nothing(case):
    study = Study.of(case)
    effect = 2 * study.X["a"][:, 2]
    y = study.y * np.exp(effect) if case.family == "gamma" else study.y + effect
    shifted = replace(study, y=y).giving(offset=study.given["offset"] + effect)
    assert gap(study, shifted) < 1e-3


@over_pairs(4, family=["gaussian", "huber"], rho=[0], select=["min", "1se"])
def test_an_effect_that_another_view_explains_changes_little(case):
    assert Study.of(case, site_effect=10).error() < Study.of(case, site_effect=0).error() + 0.15


@over_pairs(5, family=["huber"])
def test_a_few_outliers_barely_move_a_robust_fit(case):
    study = Study.of(case)
    wild = replace(study, y=np.where(np.isin(np.arange(N), [3, 40, 44]), 999, study.y))
    assert wild.error() < study.error() + 0.1


@over_pairs(6, unlabelled=[True], rho=[0.3])
def test_unlabelled_samples_cost_little(case):
    without = Study.of(replace(case, unlabelled=False))
    assert Study.of(case).error() < without.error() + 0.1


@over_pairs(7, rho=[0], unlabelled=[False])
def test_a_view_of_noise_costs_little_and_the_signal_is_found(case):
    study = Study.of(case)
    rng = np.random.default_rng(case.seed + 1)
    X = study.X | {"noise": rng.normal(size=(N, 3))}
    new = study.new | {"noise": rng.normal(size=(len(study.truth), 3))}
    error = study.error()
    assert error < 0.9 or case.select == "1se"  # which may take a model near the null one
    assert replace(study, X=X, new=new).error() < error + 0.25
