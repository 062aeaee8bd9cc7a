"""What must not change a fit, under pairs of options. See docs/method.md.

The suite takes a seeded sample of each test's cases. EVERY_PAIR=1 takes all, in which every value
of each option meets every value of each other one, and another number draws them anew.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from option_pairs import LINEAR, Case, N, Study, covering, saved_and_loaded
from outside import in_r
from scipy.special import logit

import coopfit

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore::coopfit.DataWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:auto reached its time_limit"),
]
SEED = os.environ.get("EVERY_PAIR")
IN_SUITE = 2


def over_pairs(number, in_suite=IN_SUITE, **only):
    cases = covering(10 * int(SEED or 1) + number, **only)
    if SEED is None:
        cases = [cases[at] for at in np.random.default_rng(number).permutation(len(cases))]
        cases = cases[:in_suite]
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
    unit = 1024 if case.seed % 2 else 1 / 1024
    assert gap(study, study.giving(sample_weight=unit * weights_of(study))) < 1e-6


@pytest.mark.parametrize("select", ["1se", "blend"])
@pytest.mark.parametrize("unit", [1024, 1 / 1024])
def test_the_unit_of_the_weights_does_not_sway_the_choice_of_a_cox_model(select, unit):
    study = Study.of(Case("cox", "lasso", select, 0.3, weights=True, seed=7))
    assert gap(study, study.giving(sample_weight=unit * weights_of(study))) < 1e-6
    assert study.error() < 0.9


# A series brings sample IDs, which cannot be repeated.
@over_pairs(2, weights=[True], groups=[True], unlabelled=[False], raw=["", "text", "notes"])
def test_whole_number_weights_act_like_repeated_rows(case):
    study = Study.of(case)
    repeated = study.take(np.repeat(np.arange(N), weights_of(study))).giving(sample_weight=None)
    is_exact = case.learner in ("lasso", "elastic_net") and case.select != "blend"
    is_exact &= not (case.batches or case.raw)  # neither a correction nor an encoder is weighted
    is_exact &= not (case.family in ("cox", "causes") and case.select == "1se")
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
    may_be_null = case.select == "1se" or case.learner == "auto_out_of_time"
    assert error < 0.9 or may_be_null
    assert replace(study, X=X, new=new).error() < error + 0.25


@over_pairs(8, saved=[False])
def test_neither_saving_nor_later_edits_of_the_training_arrays_change_an_answer(case):
    study = Study.of(case)
    expected = study.answers(study.fit())
    model = study.fit()
    for values in (study.X["a"], study.X["b"], *study.given.values()):
        if isinstance(values, np.ndarray):
            values[:] = values[::-1]
    for later in (model, saved_and_loaded(model)):
        for ours, theirs in zip(study.answers(later), expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-9)


@over_pairs(13, learner=LINEAR, max_features=[3], own=["", "tuned"])
def test_a_panel_keeps_its_limit_and_finds_the_signal(case):
    study = Study.of(case)
    model = study.fit()
    columns = {
        (view, name.rstrip("'"))
        for view, coef in model.coef_.items()
        for name, row in zip(model.feature_names_[view], coef, strict=True)
        if np.any(row)
    }
    assert len(columns) <= 3
    assert study.error() < 0.9 or case.select == "1se"


@over_pairs(14, learner=LINEAR, raw=[""], own=["", "tuned"])
@pytest.mark.system
def test_an_export_predicts_in_r_as_the_model_does(case, tmp_path):
    Study.of(case).fit().export(tmp_path)
    assert float(in_r('source("predict.R"); cat(coopfit_check())', tmp_path)) < 1e-8


@over_pairs(9, batches=[True], raw=["", "notes"])
def test_the_shift_of_a_whole_batch_changes_nothing(case):
    study = Study.of(case)
    model = study.fit()
    shifted = replace(study, new=study.new | {"a": study.new["a"] + 5})
    for ours, theirs in zip(shifted.answers(model), study.answers(model), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


@over_pairs(10, offset=[False])
def test_the_reasons_add_up_to_the_link_of_the_class_that_they_name(case):
    study = Study.of(case)
    model = study.fit()
    X = {view: values[np.arange(25)] for view, values in study.new.items()}
    parts = model.explain(X, 2 if case.family == "multinomial" else None, **study.of_new)
    total = parts.sum(axis=1) + parts.attrs["constant"]
    if case.has_two_classes:
        positive = 0 if case.family == "threshold" else 1
        assert parts.attrs["class"] == model.classes_[positive]
        link = logit(model.predict_proba(X, **study.of_new)[:, positive])
    elif case.family == "multinomial":
        link = model.decision_function(X, **study.of_new)[:, 2]
    elif case.family == "ordinal":
        link = model.thresholds_[0] - logit(model.predict_proba(X, **study.of_new)[:, 0])
    elif case.family in ("poisson", "gamma", "negative_binomial"):
        link = np.log(model.predict(X, **study.of_new))
    else:
        link = model.predict(X, **study.of_new)
    np.testing.assert_allclose(total, link, atol=1e-4)


@pytest.mark.slow
@over_pairs(11, in_suite=1, saved=[False])
def test_a_comparison_predicts_as_the_estimator_does_by_itself(case):
    study = Study.of(case)
    train = np.arange(N) < 102
    test = study.take(np.flatnonzero(~train))
    study = study.take(np.flatnonzero(train))
    of_test = {key: value for key, value in test.given.items() if "unlabeled" not in key}
    held_out = test.X, test.y, of_test
    found = coopfit.compare(study.estimator(2), study.X, study.y, test=held_out, **study.given)
    model = study.estimator(2).fit(study.X, study.y, **study.given)
    expected = model.predict(test.X, of_test.get("offset"), of_test.get("batch"))
    own = found.predictions[found.predictions["method"] == found.method]
    if case.has_two_classes:
        assert list(own["prediction"]) == list(expected)
    else:
        np.testing.assert_allclose(own["prediction"].astype(float), expected, rtol=1e-6, atol=1e-8)
    assert "late_fusion" in set(found.metrics["method"])


@pytest.mark.slow
@over_pairs(12, in_suite=1, saved=[False], select=["min", "1se"])
def test_a_reference_and_subgroups_change_no_other_row_and_add_up_to_the_whole(case):
    study = Study.of(case)
    given = study.given | {"folds": 2, "methods": [], "importance": False}
    about = pd.DataFrame({"everyone": np.ones(N)})
    model = study.estimator(3)
    plain = coopfit.compare(model, study.X, study.y, **given)
    asked = coopfit.compare(model, study.X, study.y, reference="a", subgroups=about, **given)
    others = asked.metrics.query("method != 'reference'").reset_index(drop=True)
    pd.testing.assert_frame_equal(others, plain.metrics)
    assert asked.finding.startswith("Adding b")
    slope = asked.subgroups.query("method == 'reference' and measure == 'calibration_slope'")
    whole = asked.calibration_by_method.query("method == 'reference' and batch.isna()")
    np.testing.assert_allclose(slope["low"], whole["low"].iloc[-1])
