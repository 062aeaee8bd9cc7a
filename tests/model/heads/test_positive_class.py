"""Whatever users see of two classes is for the positive one, or says which it is for."""

import numpy as np
import pandas as pd
import pytest
from experiment_cases import SHORT_LASSO, coopfit, frames, read_table, write_study
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import logit

from coopfit import CooperativeClassifier, compare, load, plot

pytestmark = [
    pytest.mark.filterwarnings("ignore::coopfit.DataWarning"),
    pytest.mark.filterwarnings("ignore:.*far outside the training range"),
]
X, SIGNAL = frames(n=80)
STATUS = pd.Series(np.where(SIGNAL > 0, "case", "control"), SIGNAL.index)
#: The features a0 and b0 are risk factors of a case, which is the first class by name.
each_class = pytest.mark.parametrize(("positive", "sign"), [("case", 1), ("control", -1)])


def classifier(positive):
    return CooperativeClassifier(SHORT_LASSO, rho=0, cv=3, positive=positive)


@each_class
def test_explanations_and_paths_are_for_it_and_the_coefficients_for_the_second(positive, sign):
    model = classifier(positive).fit(X, STATUS)
    assert model.coef_["a"][0] < 0
    parts = model.explain(X)
    assert parts.attrs["class"] == positive
    probability = model.predict_proba(X)[:, list(model.classes_).index(positive)]
    assert_allclose(parts.sum(axis=1) + parts.attrs["constant"], logit(probability), atol=1e-8)
    assert plot.reasons(parts, "0001", ax=Figure().subplots()).get_xlabel().endswith(positive)
    ax = plot.coefficient_path(model, Figure().subplots())
    assert ax.get_ylabel().endswith(positive)
    strongest = ax.collections[0].get_segments()[0]
    assert sign * strongest[-1, 1] > 0


@each_class
def test_a_comparisons_coefficients_and_calibration_are_for_it(positive, sign):
    is_test = np.arange(80) >= 50
    more_cases = STATUS.mask(is_test & (np.arange(80) % 2 == 0), "case")
    train, test = (({v: X[v][rows] for v in X}, more_cases[rows]) for rows in (~is_test, is_test))
    found = compare(classifier(positive), *train, test=test, methods=[])
    leading = found.features.set_index("feature").loc["a0"]
    assert leading["class"] == positive
    assert sign * leading["coefficient"] > 0
    assert sign * found.calibration.set_index("term")["estimate"]["intercept"] > 0


@each_class
def test_a_runs_plot_of_agreement_and_its_files_are_for_it(positive, sign, tmp_path, monkeypatch):
    drawn = []
    scatter = Axes.scatter

    def noted(ax, x, *args, **options):
        drawn.append((ax, x))
        return scatter(ax, x, *args, **options)

    monkeypatch.setattr(Axes, "scatter", noted)
    outcome = {"column": "status", "positive": positive}
    config = write_study(tmp_path, X, SIGNAL, outcome=outcome, evaluate=False)
    assert coopfit("run", config, "--out", tmp_path / "run") == 0
    [of_a] = [x for ax, x in drawn if (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")]
    assert sign * np.corrcoef(of_a, X["a"]["a0"])[0, 1] > 0.8
    assert f"the log odds of {positive}, on" in (tmp_path / "run" / "report.html").read_text()
    features = read_table(tmp_path / "run" / "features.csv").set_index("feature")
    assert sign * features["coefficient"]["a0"] > 0
    assert load(tmp_path / "run" / "model.coopfit").explain(X).attrs["class"] == positive
