"""`transform: auto`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from option_pairs import draw_outcome, saved_and_loaded
from scipy import sparse

from coopfit import CooperativeClassifier, CooperativeRegressor, CooperativeSurvival, compare

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore::coopfit.DataWarning"),
    pytest.mark.filterwarnings("ignore:.*far outside the training range"),
]


def study(n=200, seed=0):
    """Each view's first column counts on the scale that the view is named after."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(4, n, 4))
    X = {
        "plain": z[0],
        "none": np.exp(z[1]),
        "log_skewed": np.exp(2 * z[2]),
        "rank": np.sinh(3 * z[3]),
    }
    return X, z[0, :, 0] + X["none"][:, 0] + z[2, :, 0] + z[3, :, 0]


def choosing(X, kind=CooperativeRegressor, **options):
    return kind(**{"rho": 0, "cv": 3} | options, preprocess={v: {"transform": "auto"} for v in X})


def test_each_view_gets_its_own_scale_and_the_model_is_that_of_the_choice():
    X, y = study(600)
    model = saved_and_loaded(choosing(X).fit(X, y))
    assert model.transforms_ == {"plain": "none"} | {v: v for v in ("none", "log_skewed", "rank")}
    by_hand = {view: {"transform": chosen} for view, chosen in model.transforms_.items()}
    told = CooperativeRegressor(rho=0, cv=3, preprocess=by_hand).fit(X, y)
    assert told.transforms_ == {}
    assert_allclose(model.predict(X), told.predict(X))
    new, truth = study(seed=1)
    assert model.score(new, truth) > CooperativeRegressor(rho=0, cv=3).fit(X, y).score(new, truth)


@pytest.mark.parametrize(
    ("family", "kind", "options"),
    [
        ("huber", CooperativeRegressor, {"family": "huber"}),
        ("binomial", CooperativeClassifier, {"learners": "gam", "scoring": "auc"}),
        ("cox", CooperativeSurvival, {"select": "blend"}),
    ],
)
def test_a_clear_gain_is_taken_for_any_outcome_and_learner(family, kind, options):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(150, 3))
    X = {"a": np.sinh(3 * z)}
    y = draw_outcome(rng, family, z[:, 0])
    assert choosing(X, kind, **options).fit(X, y).transforms_ == {"a": "rank"}


def test_genotypes_stay_as_they_are_and_a_sparse_view_is_not_ranked():
    rng = np.random.default_rng(0)
    X = {
        "snps": rng.binomial(2, 0.1, (300, 3)),
        "sparse": sparse.csr_array(np.sinh(3 * rng.normal(size=(300, 3)))),
    }
    y = 3 * (X["snps"][:, 0] > 0) + np.arcsinh(X["sparse"].toarray()[:, 0])
    assert set(choosing(X).fit(X, y).transforms_.values()) == {"none"}
    dense = X | {"sparse": X["sparse"].toarray()}
    assert choosing(X).fit(dense, y).transforms_ == {"snps": "none", "sparse": "rank"}


def test_on_noise_the_plain_values_mostly_stay_and_nothing_is_gained():
    rng = np.random.default_rng(0)
    chosen, scores, covered = [], [], []
    for _ in range(12):
        X, new = ({"a": rng.lognormal(0, 1.5, (n, 10))} for n in (60, 300))
        y, truth = rng.normal(size=60), rng.normal(size=300)
        model = choosing(X).fit(X, y)
        low, high = np.asarray(model.predict_interval(new)).T
        chosen.append(model.transforms_["a"])
        scores.append(model.score(new, truth))
        covered.append(np.mean((low <= truth) & (truth <= high)))
    assert chosen.count("none") >= 8
    assert np.mean(scores) < 0
    assert 0.87 < np.mean(covered) < 0.95


def test_held_out_rows_have_no_say_in_the_choice():
    """The test rows are three times as many, and would choose ranks."""
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1.5, (400, 2))
    y = np.r_[x[:100, 0], 10 * np.log(x[100:, 0])] + rng.normal(size=400)
    train, test = {"a": x[:100]}, {"a": x[100:]}
    assert choosing(train).fit({"a": x}, y).transforms_ != {"a": "none"}
    found = compare(choosing(train), train, y[:100], test=(test, y[100:]), methods=[])
    own = found.predictions.query("method == @found.method")["prediction"]
    assert_allclose(own, CooperativeRegressor(rho=0, cv=3).fit(train, y[:100]).predict(test))
