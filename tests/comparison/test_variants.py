"""Other estimators as rows of a comparison."""

import numpy as np
import pandas as pd
import pytest
from experiment_cases import SHORT_LASSO, frames, least_squares, outcomes
from sklearn.base import clone
from sklearn.model_selection import KFold

import coopfit
from coopfit import CooperativeClassifier, CooperativeRegressor, learner

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside the training range")

X, Y = frames(n=90)


def compared(model, y=Y, **options):
    options = {"folds": KFold(3), "methods": [], "importance": False} | options
    return coopfit.compare(model, X, y, **options)


def of_method(comparison, name):
    rows = comparison.predictions[comparison.predictions["method"] == name]
    return rows.drop(columns="method").reset_index(drop=True)


def test_each_variant_is_fitted_as_it_would_be_alone_and_changes_no_other_row():
    model = CooperativeRegressor(SHORT_LASSO, rho=[0, 0.5], cv=3)
    variants = {
        "by mae": clone(model).set_params(scoring="mae"),
        "robust": clone(model).set_params(family="huber"),
        "ranks": clone(model).set_params(preprocess={"a": {"transform": "rank"}}),
        "=1+1": CooperativeRegressor({"a": "gam"}, rho=0, cv=2, random_state=5),
    }
    alone = compared(model, methods=None)
    together = compared(model, methods=None, variants=variants)
    assert together.finding.startswith(alone.finding)
    others = together.metrics[~together.metrics["method"].isin(variants)]
    pd.testing.assert_frame_equal(others, alone.metrics)
    for name, variant in variants.items():
        expected = of_method(compared(variant), "cooperative")
        pd.testing.assert_frame_equal(of_method(together, name), expected)
    assert set(variants) < set(together.differences["method"])


def test_a_variant_shares_the_work_that_it_has_in_common():
    events = []
    model = CooperativeRegressor(SHORT_LASSO, rho=[0, 0.5], cv=3, observers=[events.append])
    compared(model, variants={"further": clone(model).set_params(rho=[0, 0.5, 2])})
    searched = pd.DataFrame(events).dropna(subset="fold").groupby("method")["rho"].unique()
    assert searched["further"].tolist() == [2]


def test_a_better_variant_is_named_and_the_number_of_variants_is_allowed_for():
    def ridge(alpha):
        return CooperativeRegressor(learner("ridge", alpha=alpha), rho=0)

    poor = compared(ridge(20), variants={"worse": ridge(900), "good": least_squares()})
    assert "The variant 'good' was better than the model." in poor.finding
    assert "'worse' (" in poor.finding.partition("was better, and")[2]

    def lead(comparison):
        return comparison.differences.query("method == 'v' and metric == 'mse'")["p_value"].item()

    tried = (compared(ridge(a), variants={"v": least_squares()}) for a in np.geomspace(0.1, 1, 12))
    at, narrow = next((k, each) for k, each in enumerate(tried) if "'v' was better" in each.finding)
    assert 0.005 < lead(narrow) < 0.05
    many = {"v": least_squares()} | {f"poor {k}": ridge(900 + k) for k in range(11)}
    crowded = compared(ridge(np.geomspace(0.1, 1, 12)[at]), variants=many)
    assert "No variant was clearly better" in crowded.finding


@pytest.mark.parametrize(
    ("variants", "words"),
    [
        ([least_squares()], "as a dict"),
        ({"auto": least_squares()}, "its own use for that name"),
        ({"only:a": least_squares()}, "without a colon"),
        ({"v": "ridge"}, "variant 'v': A str cannot be compared"),
        ({"v": CooperativeClassifier()}, "must be a CooperativeRegressor too"),
        ({"v": CooperativeRegressor(family="poisson")}, "another link"),
        ({"v": CooperativeRegressor({"c": "ridge"})}, "variant 'v'.*the view 'c'"),
        ({"v": CooperativeRegressor(cv=[([0], [1])])}, "cannot be nested"),
    ],
)
def test_what_cannot_be_a_variant_is_refused(variants, words):
    with pytest.raises(coopfit.InputError, match=words):
        compared(least_squares(), outcomes(Y)["count"], variants=variants)


def test_a_variant_of_another_outcome_is_refused():
    model = CooperativeClassifier("linear", positive=["top"])
    with pytest.raises(coopfit.InputError, match="another outcome"):
        compared(model, outcomes(Y)["grade"], variants={"v": CooperativeClassifier("linear")})
