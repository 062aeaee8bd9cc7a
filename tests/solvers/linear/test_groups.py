"""The standardised group lasso."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import convex_solution, estimator, small, stacked_coef

from coopfit import CooperativeRegressor, DataWarning, InputError, learner, simulate
from coopfit.solvers.linear.working_set import WorkingSet

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore:New values far outside", "ignore:Solution may be"),
    pytest.mark.filterwarnings("ignore:.*a group lasso with a given alpha"),
]
GROUPS = {"view1": [[0, 1, 2], [3, 4], [5]], "view2": [[0, 1, 2, 3, 4]]}


@pytest.mark.parametrize(
    ("family", "solver", "rho", "ridge"),
    [
        ("gaussian", "direct", 0, 0),
        ("gaussian", "direct", 2, 0.5),
        ("gaussian", "backfit", 0.5, 0),
        ("poisson", "direct", 0.5, 0),
        ("binomial", "backfit", 0.1, 0),
        ("multinomial", "direct", 0.1, 0),
    ],
)
def test_beside_a_lasso_it_is_cvxpys(family, solver, rho, ridge):
    data, alpha = small(family), {"gaussian": 0.12, "poisson": 0.3}.get(family, 0.04)
    given = {"sample_weight": np.linspace(0.5, 2, 70), "unlabeled": data.X_test}
    learners = {
        "view1": learner("group_lasso", alpha=alpha, groups=GROUPS["view1"][:2], ridge=ridge),
        "view2": learner("group_lasso", alpha=alpha, ridge=ridge),
        "view3": learner("lasso", alpha=alpha),
    }
    model = estimator(family, learners, rho=rho, solver=solver, tol=1e-9, clip=False)
    model.fit(data.X, data.y, **given)
    coef, _ = convex_solution(
        data.X, data.y, family, rho, alpha, groups=GROUPS, ridge=ridge, **given
    )
    assert_allclose(stacked_coef(model), coef, atol=1e-5)
    assert model.coef_["view1"][:3].all() and not model.coef_["view1"].all()


def test_one_group_shrinks_the_least_squares_fit_by_a_closed_form():
    data = small()
    X, y = data.X["view1"] - data.X["view1"].mean(axis=0), data.y
    free = np.linalg.lstsq(X, y, rcond=None)[0]
    shrunk = (1 - 0.1 * np.sqrt(6) / np.std(X @ free)) * free
    assert_allclose(learner("group_lasso", alpha=0.1).fit(X, y).coef_, shrunk, atol=1e-7)


def test_overlapping_groups_are_copies_of_the_shared_columns():
    data = small()
    X, options = data.X["view1"][:, :5], {"alpha": 0.05}
    shared = learner("group_lasso", groups=[[0, 1, 2], [2, 3, 4]], **options).fit(X, data.y)
    copied = X[:, [0, 1, 2, 2, 3, 4]]
    apart = learner("group_lasso", groups=[*"aaabbb"], **options).fit(copied, data.y)
    assert_allclose(shared.predict(X), apart.predict(copied), atol=1e-6)


def with_noise(seed):
    rng = np.random.default_rng(seed)
    X = {view: rng.normal(size=(120, 8)) for view in ("strong", "weak", "noise")}
    return X, 3 * X["strong"][:, 0] + 0.7 * X["weak"][:, :3].sum(axis=1) + rng.normal(size=120)


@pytest.mark.parametrize(
    "options",
    [
        {"learners": "group_lasso"},
        {"learners": {"strong": "gam", "weak": "group_lasso", "noise": "group_lasso"}, "rho": 0},
    ],
)
def test_a_view_of_noise_is_dropped_and_a_weak_one_stays(options):
    fits = [CooperativeRegressor(cv=5, **options).fit(*with_noise(seed)) for seed in range(10)]
    assert sum(not fit.coef_["noise"].any() for fit in fits) >= 8
    assert sum(fit.coef_["weak"].all() for fit in fits) >= 9


@pytest.mark.parametrize(
    "groups",
    [
        {"p": ["x", "z"]},
        {"p": ["x", "z"], "q": "site=a"},
        {"x": 1, "z": 1},
        pd.Series({"z": "p", "site": None, "x": "p"}),
        ["p", "q", "p"],
    ],
)
def test_groups_in_any_form_keep_a_category_whole(groups):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=90), "site": [*"abc"] * 30, "z": rng.normal(size=90)})
    y = (X["site"] == "a") + X["x"] + rng.normal(size=90)
    patterns = set()
    for alpha in (0.05, 0.5, 2):
        model = CooperativeRegressor(learner("group_lasso", alpha=alpha, groups=groups))
        patterns.add(tuple(model.fit({"v": X}, y).coef_["v"] != 0))
    assert patterns == {(True,) * 5, (True, False, False, False, True), (False,) * 5}


@pytest.mark.parametrize("solver", ["direct", "backfit"])
def test_an_estimator_warns_once_of_grouped_columns_that_the_view_lacks(solver):
    learners = {"weak": learner("group_lasso", groups={"p": [0, "TP53"]})}
    model = CooperativeRegressor(learners, rho=0, cv=2, solver=solver)
    message = "view 'weak': `groups` names 'TP53', which it lacks"
    with pytest.warns(DataWarning, match=message) as caught:
        model.fit(*with_noise(0))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_learner_on_its_own_warns_once_of_columns_that_it_lacks_and_goes_without_them():
    X, y = with_noise(0)
    with pytest.warns(DataWarning, match="`groups` names 'TP53', which it lacks") as caught:
        fitted = learner("group_lasso", groups=[[0, 1, "TP53"], ["TP53"]]).fit(X["weak"], y)
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(fitted.coef_, learner("group_lasso", groups=[[0, 1]]).fit(X["weak"], y).coef_)


def test_mistakes_in_the_groups_are_named():
    X, y = with_noise(0)

    def fit(groups, **options):
        CooperativeRegressor(
            {"weak": learner("group_lasso", groups=groups)}, rho=0, cv=2, **options
        ).fit(X, y)

    for groups, message in [
        ([["a"]], "none of its columns"),
        ([1, 2], "2 labels for 8 columns"),
        ("p", "a dict or a list"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(groups)
    with pytest.raises(InputError, match="other than the group lasso"):
        fit(None, paired={("weak", "noise"): [(0, 0)]})


@pytest.mark.parametrize("family", ["gaussian", "multinomial", "cox"])
def test_screening_many_overlapping_groups_changes_no_fit(family, monkeypatch):
    data = small(family)
    rng = np.random.default_rng(0)
    X = {"wide": np.c_[data.X["view1"], rng.normal(size=(70, 60))], "other": data.X["view2"]}
    groups = [rng.choice(66, 3, replace=False).tolist() for _ in range(120)]
    learners = {
        "wide": learner("group_lasso", alpha=0.05, groups=groups, reweight=False),
        "other": learner("lasso", alpha=0.1),
    }
    model = estimator(family, learners, rho=0.1, tol=1e-8, clip=False)
    expected = model.fit(X, data.y).coef_["wide"]
    parts = []
    part = WorkingSet.part
    monkeypatch.setattr(WorkingSet, "part", lambda *given: parts.append(1) or part(*given))
    monkeypatch.setattr("coopfit.solvers.linear.minimisers.proximal._FEWEST_TO_SCREEN", 0)
    monkeypatch.setattr("coopfit.solvers.linear.minimisers.proximal._MOST_ENTERING", 2)
    assert_allclose(model.fit(X, data.y).coef_["wide"], expected, atol=1e-5)
    assert len(parts) > 1
    assert 0 < np.mean(expected != 0) < 1


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize("penalised", ["lasso", learner("group_lasso", groups=[*"aaabbbcccddd"])])
def test_no_trace_of_a_feature_is_left_at_the_largest_alpha(family, penalised):
    learners = {"view1": "linear", "noise": penalised}
    n_empty = 0
    for seed in range(3):
        data = simulate.factor_model(80, features=(3, 12), family=family, random_state=seed)
        X = {"view1": data.X["view1"], "noise": np.random.default_rng(seed).normal(size=(80, 12))}
        sizes = np.abs(estimator(family, learners, rho=0, cv=3).fit(X, data.y).coef_["noise"])
        assert not ((sizes > 0) & (sizes < 1e-7)).any()
        n_empty += not sizes.any()
    assert n_empty
