"""The reference, the verdict on it, and the decisions and ratios beside it."""

import numpy as np
import pandas as pd
import pytest
from experiment_cases import SHORT_LASSO, frames, outcomes
from numpy.testing import assert_allclose
from option_pairs import saved_and_loaded
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, recall_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from statsmodels.api import MNLogit, add_constant

from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    CooperativeSurvival,
    InputError,
    compare,
    learner,
    plot,
)
from coopfit.scores.methods import NULL, REFERENCE, Method
from coopfit.scores.scores import Scores
from coopfit.scores.verdict import on_reference

X, Y = frames(n=240, views="abc")
OUTCOMES = outcomes(Y + np.random.default_rng(1).normal(size=240))
STATUS = OUTCOMES["status"]
FOLDS = PredefinedSplit(np.arange(240) % 3)
QUICK = {"folds": FOLDS, "methods": [], "importance": False}


def classifier(**options):
    learners = {"a": "linear", "b": "linear", "c": SHORT_LASSO}
    return CooperativeClassifier(learners, rho=[0, 0.1], cv=3, positive="case").set_params(
        **options
    )


@pytest.fixture(scope="module")
def found():
    return compare(classifier(threshold=0.3), X, STATUS, reference=["b", "a"], **QUICK)


def of(comparison, method):
    return comparison.predictions.query("method == @method")


def test_the_reference_is_the_ordinary_model_of_its_views(found):
    plain = LogisticRegression(C=1e10, tol=1e-10)
    expected = cross_val_predict(
        plain, X["a"].join(X["b"]), STATUS, cv=FOLDS, method="predict_proba"
    )
    assert_allclose(of(found, "reference")["probability_case"], expected[:, 0], atol=1e-3)
    assert found.reference == ["a", "b"]


def test_it_changes_no_other_row(found):
    without = compare(classifier(threshold=0.3), X, STATUS, **QUICK)
    for name in ("metrics", "differences", "predictions", "calibration_by_method"):
        others = getattr(found, name).query("method != 'reference'").reset_index(drop=True)
        pd.testing.assert_frame_equal(others, getattr(without, name))
    pd.testing.assert_frame_equal(found.decisions, without.decisions)


def test_the_verdict_leads_with_it_and_quotes_the_auc(found):
    auc = found.metrics.set_index(["method", "metric"])["mean"]
    assert found.finding.startswith("Adding c to the reference (a and b) helped. The deviance was")
    assert f"AUC was {auc['cooperative', 'auc']:.3f} (95% interval 0." in found.finding
    assert f"the reference's {auc['reference', 'auc']:.3f} (0." in found.finding


def test_agreement_with_noise_is_not_credited_to_the_new_view():
    """The reference overfits, and the noise truly lowers the error by shrinking it."""
    rng = np.random.default_rng(0)
    views = {"old": rng.normal(size=(200, 90)), "noise": rng.normal(size=(200, 3))}
    y = 2 * views["old"][:, 0] + rng.normal(size=200)
    model = CooperativeRegressor(learner("ridge", alpha=1e-4), rho=0.25)
    made = compare(model, views, y, reference="old", methods=["contributions"], folds=3)
    assert made.differences.query("method == 'reference' and metric == 'mse'")["low"].item() > 0
    assert "is not shown to help" in made.finding
    assert "with noise shuffled" in made.finding
    added = made.contributions.query("metric == 'mse'").set_index("view")
    assert added.loc["noise", "improvement"] > 0 > added.loc["noise", "low"]
    assert added.loc["old", "low"] > 0


@pytest.mark.parametrize(
    ("null", "reference", "words"),
    [
        (3, 0.5, "made the predictions worse"),
        (3, 1, "did not clearly help"),
        (1, 3, "overfitted"),
        (2, 3, "helped. But the reference did worse than the null model"),
        (3, 2, "helped. The"),
    ],
)
def test_each_other_outcome_of_the_verdict_has_its_words(null, reference, words):
    own = Method.named("cooperative")
    errors = np.random.default_rng(0).normal([null, reference, 1], 0.1, (10, 3))
    scores = Scores([NULL, REFERENCE, own], True, errors.mean(0), errors, 1 / 10, 9)
    assert words in on_reference(scores, "mse", own, ["a"], ["b"], scores).text


def test_paired_differences_at_the_threshold(found):
    gains = found.differences.query("method == 'reference'").set_index("metric")
    own, reference = (of(found, method) for method in ("cooperative", "reference"))
    for measure, label in {"sensitivity": "case", "specificity": "control"}.items():
        first, second = (
            recall_score(STATUS, t["prediction"], pos_label=label) for t in (own, reference)
        )
        assert gains.loc[measure, "improvement"] == pytest.approx(first - second)
    is_case = (STATUS == "case").to_numpy()
    paired = ((own["prediction"] == "case") * 1).to_numpy() - (reference["prediction"] == "case")
    assert gains.loc["sensitivity", "se"] == pytest.approx(paired[is_case].sem() * np.sqrt(1.8))
    benefit = found.net_benefit([0.3]).iloc[0]
    expected = benefit["cooperative"] - benefit["reference"]
    assert gains.loc["net_benefit", "improvement"] == pytest.approx(expected)
    assert set(found.lower_is_better) < set(gains.index)


def test_the_brier_score(found):
    expected = brier_score_loss(STATUS == "case", of(found, "cooperative")["probability_case"])
    assert found.metrics.query("method == 'cooperative' and metric == 'brier'")[
        "mean"
    ].item() == pytest.approx(expected)


@pytest.mark.parametrize("draw", [plot.roc, plot.calibration, plot.decision_curve])
def test_it_is_drawn_beside_the_model(found, draw):
    from matplotlib.figure import Figure

    labels = draw(found, ax=Figure().subplots()).get_legend_handles_labels()[1]
    assert [label.partition(":")[0] for label in labels[:2]] == ["cooperative", "reference"]


def test_without_censoring_the_decisions_by_a_time_are_plain_shares():
    y = OUTCOMES[["time"]].assign(event=1)
    model = CooperativeSurvival("linear", rho=0)
    made = compare(model, X, y, reference="a", calibration_time=1, risk_threshold=0.6, **QUICK)
    called = (of(made, "cooperative")["risk"] >= 0.6).to_numpy()
    is_case = (y["time"] <= 1).to_numpy()
    shares = made.decisions.set_index("measure")["estimate"]
    assert shares["sensitivity"] == pytest.approx(called[is_case].mean())
    assert shares["negative_predictive_value"] == pytest.approx(1 - is_case[~called].mean())
    assert made.metric == "deviance"
    assert "The model's concordance was 0." in made.finding

    censoring = np.random.default_rng(0).exponential(2, 240)
    y = pd.DataFrame({"time": np.minimum(y["time"], censoring), "event": y["time"] <= censoring})
    censored = compare(model, X, y, calibration_time=1, risk_threshold=0.6, **QUICK).decisions
    assert_allclose(censored["estimate"], shares, atol=0.05)


def test_a_penalised_reference_has_ratios_but_no_intervals():
    ratios = compare(classifier(), X, STATUS, reference="c", **QUICK).ratios
    alone = classifier(learners=SHORT_LASSO, rho=0).fit({"c": X["c"]}, STATUS)
    coef = alone.coef_["c"]
    assert_allclose(ratios["estimate"], np.exp(-coef[coef != 0]))  # "case" is the first class
    assert ratios[["low", "high", "p_value"]].isna().all(axis=None)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_column_that_separates_the_outcome_or_repeats_another_has_no_estimate():
    clinical = X["a"].assign(rare=(STATUS == "case") & (np.arange(240) < 9), twin=X["a"]["a1"])
    ratios = compare(classifier(), X | {"a": clinical}, STATUS, reference="a", **QUICK).ratios
    is_told = ratios.set_index("feature")["low"].notna().to_dict()
    assert is_told == {"a0": True, "a1": False, "a2": True, "rare": False, "twin": False}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_rare_first_level_gives_way_and_has_no_ratio_if_it_separates():
    level = np.where(np.arange(240) % 3, "usual", "other")
    level[np.flatnonzero(STATUS == "case")[:6]] = "few"
    views = X | {"a": X["a"].assign(level=level)}
    for reference in ("a", ["a", "c"]):  # ordinary, and penalised
        ratios = compare(classifier(), views, STATUS, reference=reference, **QUICK).ratios
        is_told = ratios.query("feature == 'level'").set_index("contrast")["estimate"].notna()
        assert is_told.to_dict() == {"few against usual": False, "other against usual": True}


def test_separation_names_the_cause():
    cause = np.array(["relapse", "death", "none"])[np.arange(240) % 3]
    views = {"a": X["a"].assign(flag=(cause == "relapse") & (np.arange(240) < 60))}
    model = CooperativeSurvival("linear", rho=0, cause="relapse", censored="none", cv=2)
    with pytest.warns(UserWarning, match="separate the cause 'death', wholly"):
        model.fit(views, OUTCOMES[["time"]].assign(event=cause))


def test_of_several_classes_each_is_set_against_the_first():
    grade = OUTCOMES["grade"].astype(str)
    ratios = compare(classifier(positive=None), X, grade, reference="a", **QUICK).ratios
    fit = MNLogit(grade, add_constant(X["a"])).fit(disp=False)
    expected = np.exp(fit.conf_int().drop(index="const", level=1))
    assert_allclose(ratios[["low", "high"]], expected, rtol=1e-6)
    assert list(ratios["class"].unique()) == ["mid against low", "top against low"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"reference": ["aa"]}, "no view 'aa'. Did you mean 'a'"),
        ({"reference": list("abc")}, "names every view"),
        ({"reference": []}, "must name the views"),
        ({"methods": ["reference"]}, "must name the views"),
        ({"risk_threshold": 0.2}, "is for survival"),
        ({"calibration_time": -1}, "`calibration_time` must be a positive number"),
    ],
)
def test_mistakes_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        compare(classifier(), X, STATUS, **given)


def test_a_test_set_without_its_views_leaves_the_reference_out():
    made = compare(
        classifier(),
        X,
        STATUS,
        test=({"c": X["c"].rename("n{}".format)}, STATUS.rename("n{}".format)),
        reference="a",
        methods=[],
    )
    assert made.left_out == {"reference": "the test set has none of its views"}
    assert made.reference == []


def test_a_list_of_positive_classes_is_one_class_against_the_rest():
    grade = OUTCOMES["grade"].astype(str)
    model = saved_and_loaded(classifier(positive=["mid", "top"]).fit(X, grade))
    by_hand = classifier(positive=None).fit(X, grade == "low")
    assert model.classes_.tolist() == ["mid or top", "not (mid or top)"]
    assert_allclose(model.predict_proba(X), by_hand.predict_proba(X))
    assert model.score(X, grade) == by_hand.score(X, grade == "low")
    made = compare(model, X, grade, **QUICK)
    assert made.positive == "mid or top"
    assert set(made.predictions["observed"]) == set(model.classes_)
    for positive, words in {
        ("mid", "tpo"): "Did you mean 'top'",
        ("low", "mid", "top"): "not all",
    }.items():
        with pytest.raises(InputError, match=words):
            classifier(positive=list(positive)).fit(X, grade)


@pytest.mark.parametrize(
    ("start", "time", "words"),
    [
        (0, 1e9, "judged. Follow-up ends at"),
        (0, 1e-9, "The first event"),
        (0.5, 1, "With late entry"),
    ],
)
def test_risks_that_cannot_be_judged_are_not_passed_over_in_silence(start, time, words):
    y = OUTCOMES[["time", "event"]].assign(start=start * OUTCOMES["time"])
    model = CooperativeSurvival("linear", rho=0, clip=False)
    with pytest.warns(UserWarning, match=words):
        made = compare(model, X, y, calibration_time=time, risk_threshold=0.5, **QUICK)
    assert made.decisions.empty
