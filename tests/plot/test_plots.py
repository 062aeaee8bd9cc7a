import numpy as np
import pytest
from experiment_cases import frames, outcomes
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score

from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    CooperativeSurvival,
    InputError,
    compare,
    learner,
    linear_path,
    plot,
)

X, Y = frames()
FIXED = learner("ridge", alpha=0.05)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_cv_error_draws_a_curve_per_rho(ax):
    model = CooperativeRegressor(rho=[0, 0.5], cv=3).fit(X, Y)
    curves = {line.get_label(): line.get_ydata() for line in plot.cv_error(model, ax).lines}
    best = model.cv_results_.groupby("rho")["mean"].min()
    assert [min(curves["0"]), min(curves["0.5"])] == list(best)


def test_the_path_is_standardised_and_coloured_by_view(ax):
    scaled = {"a": X["a"] * 1000, "b": X["b"]}
    first, second = plot.coefficient_path(linear_path(scaled, Y, rho=0), ax).collections
    assert (first.get_label(), second.get_label()) == ("a", "b")
    assert not np.array_equal(first.get_color(), second.get_color())
    assert first.get_segments()[0][:, 1].max() == pytest.approx(1, abs=0.25)


def test_convergence_draws_the_history(ax):
    model = CooperativeRegressor(FIXED, rho=0.3, solver="backfit").fit(X, Y)
    drawn = plot.convergence(model, ax).lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, model.history_["objective"])


def test_the_roc_curve_is_of_the_positive_class(ax):
    found = compare(CooperativeClassifier(FIXED, rho=0), X, Y > 0, folds=2, methods=[])
    own = found.predictions.query("method == 'cooperative'")
    area = roc_auc_score(own["observed"], own["probability_True"])
    assert plot.roc(found, ax=ax).lines[0].get_label() == f"True: {area:.2f}"
    with pytest.raises(InputError, match="not binomial"):
        plot.survival(found, ax=ax)


def test_without_censoring_survival_curves_are_shares_of_the_risk_group(ax):
    survival = outcomes(Y)[["time"]].assign(event=1)
    found = compare(CooperativeSurvival(FIXED, rho=0, clip=False), X, survival, folds=2, methods=[])
    curves = {line.get_label(): line for line in plot.survival(found, ax=ax).lines}
    low, high = curves["low risk (20)"], curves["high risk (20)"]
    np.testing.assert_allclose(high.get_ydata(), np.linspace(1, 0, 21), atol=1e-12)
    assert np.median(high.get_xdata()) < np.median(low.get_xdata())


def test_overlap_counts_the_samples_of_each_view(ax):
    drawn = plot.overlap({"a": X["a"], "b": X["b"].iloc[7:]}, ax)
    assert [text.get_text() for text in drawn.texts] == ["60", "53"]


def test_long_names_that_differ_only_in_the_middle_stay_distinct(ax):
    names = [f"cytometry after stimulation, panel {at} (batch corrected)" for at in (1, 2, 12)]
    labels = plot.overlap(dict.fromkeys(names, X["a"]), ax).get_yticklabels()
    texts = [label.get_text() for label in labels]
    assert all(f"panel {at} " in text for at, text in zip((1, 2, 12), texts, strict=True))
    assert max(map(len, texts)) <= 30
