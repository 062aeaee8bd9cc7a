"""The standard errors of a comparison, against closed forms and plain loops."""

import numpy as np
import pandas as pd
import pytest
from experiment_cases import frames, least_squares
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score

import coopfit
from coopfit.objective.families import FAMILIES
from coopfit.samples.folds import make_folds
from coopfit.samples.outcome import Outcome
from coopfit.scores.held_out import HeldOut
from coopfit.scores.methods import NULL, REFERENCE

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside the training range")


def lead(comparison, metric, method="null"):
    return comparison.differences.set_index(["method", "metric"]).loc[method, metric]


def paired_losses(comparison):
    table = comparison.predictions
    table = table.assign(loss=(table["observed"] - table["prediction"]) ** 2)
    losses = table.pivot_table("loss", "sample_id", "method")  # the mean over the repeats
    return losses["null"] - losses["cooperative"]


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_lead_has_the_error_of_its_subjects_paired_losses(repeats):
    X, y = frames()
    found = coopfit.compare(least_squares(), X, y, folds=3, repeats=repeats, methods=[])
    gains = paired_losses(found)
    se = stats.sem(gains)
    expected = [gains.mean(), se, gains.mean() - stats.t.ppf(0.975, 59) * se]
    np.testing.assert_allclose(lead(found, "mse")[["improvement", "se", "low"]], expected)


def test_a_subjects_rows_count_once():
    X, y = frames()
    groups = np.arange(60) // 4
    found = coopfit.compare(least_squares(), X, y, folds=3, methods=[], groups=groups)
    gains = paired_losses(found).groupby(groups).mean()
    se = stats.sem(gains)
    assert lead(found, "mse")["se"] == pytest.approx(se)
    assert lead(found, "mse")["high"] == pytest.approx(gains.mean() + stats.t.ppf(0.975, 14) * se)


def test_the_error_of_an_auc_is_the_jackknife_of_scikit_learns():
    X, y = frames()
    weight = pd.Series(np.random.default_rng(0).integers(0, 4, 60), y.index)
    model = coopfit.CooperativeClassifier(coopfit.learner("ridge", alpha=1), rho=0)
    found = coopfit.compare(model, X, y > 0, folds=3, methods=[], sample_weight=weight)
    table = found.predictions.query("method == 'cooperative'").set_index("sample_id")
    table = table.assign(weight=weight).query("weight > 0")

    def auc(table):
        folds = [part for _, part in table.groupby("fold")]
        areas = [
            roc_auc_score(f["observed"], f["probability_True"], sample_weight=f["weight"])
            for f in folds
        ]
        return np.average(areas, weights=[f["weight"].sum() for f in folds])

    without = [auc(table.drop(index=sample)) for sample in table.index]
    se = np.sqrt(1.8 * (len(table) - 1) * np.var(without))
    ours = found.metrics.set_index(["method", "metric"]).loc["cooperative", "auc"]
    np.testing.assert_allclose(ours[["mean", "se"]], [auc(table), se])


def test_repeats_of_the_same_folds_change_no_interval():
    X, y = frames()
    given = {"groups": np.arange(60) // 12, "methods": []}
    model = coopfit.CooperativeClassifier(coopfit.learner("ridge", alpha=1), rho=0, clip=False)
    once, often = (coopfit.compare(model, X, y > 0, repeats=n, **given) for n in (1, 3))
    pd.testing.assert_frame_equal(once.differences, often.differences)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans())
def test_grouped_folds_are_drawn_anew_and_spread_the_classes(seed, k, pure):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(15), rng.integers(8, 60, 15))
    classes = groups % 3 if pure else rng.integers(0, 3, len(groups))
    drawn = [make_folds(k, len(groups), classes=classes, groups=groups, seed=s) for s in range(10)]
    assert len({frozenset(frozenset(groups[test]) for _, test in each) for each in drawn}) >= 6
    for train, test in (fold for folds in drawn for fold in folds):
        assert not set(groups[train]) & set(groups[test])
        assert set(classes[test]) == {0, 1, 2}
        assert 0.4 < k * len(test) / len(groups) < 1.7


def test_a_view_of_noise_that_only_shrinks_the_fit_gets_no_credit():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 300, 170))
    b = b[:, :3]
    y = a.sum(axis=1) / np.sqrt(170) + 0.7 * rng.normal(size=300)
    model = least_squares(rho=0.4)

    def compared(a, y):
        return coopfit.compare(model, {"a": a, "b": b}, y, methods=["single_views"])

    found = compared(a, y)
    assert lead(found, "mse", "only:a")["low"] > 0
    assert "all views but a were shuffled" in found.finding
    assert "combining the views helped" in compared(a[:, :3], y + a[:, 0] + b[:, 0]).finding


def test_views_are_shuffled_whatever_the_size_of_a_fold_and_the_absent_views():
    X, y = frames(n=50)
    X["a"].iloc[:2] = np.nan
    X["b"].iloc[2:4] = np.nan
    for folds in (4, 25):
        found = coopfit.compare(
            least_squares(), X, y, folds=folds, methods=["single_views"], importance=False
        )
        assert "combining the views helped" in found.finding


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), n=st.sampled_from([3, 12, 200]))
@pytest.mark.parametrize("family", ["binomial", "multinomial", "levels", "cox"])
def test_leaving_out_a_batch_by_its_weights_is_as_taking_its_rows_away(family, seed, n):
    rng = np.random.default_rng(seed)
    code = rng.integers(2 if family == "binomial" else 3, size=n)
    outputs = {"binomial": 1, "cox": 2}.get(family, 3)
    outcome = Outcome(family, code, n_classes=max(outputs, 2))
    if family == "cox":
        times = rng.integers(1, 9, n).astype(float)
        outcome = Outcome(family, times, event=code == 1, cause=code, strata=np.arange(n) % 2)
    links = dict(zip([NULL, REFERENCE], rng.normal(size=(2, outputs, n)).round(1), strict=True))
    rows = np.arange(n)
    held_out = HeldOut(outcome, links, rng.uniform(1, 2, n), 0 * rows, rows, np.zeros((outputs, n)))
    batch = rows % 3
    for name in set(FAMILIES[family].metrics) - {"deviance"}:
        expected = [held_out.score(name, rows[batch != left_out]) for left_out in range(3)]
        np.testing.assert_allclose(held_out.scores_without(name, rows, batch), expected, atol=1e-12)
