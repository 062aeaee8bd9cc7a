"""scikit-learn's regressors, and plain classes, as learners."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.utils import all_estimators

from coopfit import CooperativeClassifier, CooperativeRegressor, InputError, learner, load
from coopfit.plugins import Offer, offers
from coopfit.testing.learners import check_learner

pytestmark = pytest.mark.filterwarnings("ignore")
A, B = np.random.default_rng(0).normal(size=(2, 60, 3))
Y = 3 * A[:, 0] + 0.5 * B[:, 0]
#: Options that make a regressor quick, or able to fit one target, for those that have them.
OPTIONS = {"n_estimators": 20, "n_components": 1, "max_subpopulation": 50, "cv": 2}
OWN_OPTIONS = {
    "MLPRegressor": {"solver": "lbfgs", "hidden_layer_sizes": 5, "max_iter": 30},
    "QuantileRegressor": {"alpha": 0.0},
    "RANSACRegressor": {"residual_threshold": 9.0},  # or one class counts as outliers
    "MultiOutputRegressor": {"estimator": Ridge()},
    "RegressorChain": {"estimator": Ridge()},
    "StackingRegressor": {"estimators": [("ridge", Ridge())]},
    "VotingRegressor": {"estimators": [("ridge", Ridge()), ("near", KNeighborsRegressor())]},
}
REGRESSORS = dict(all_estimators("regressor"))


def beside_ridge(own):
    return {"a": own, "b": learner("ridge", alpha=0.1)}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(REGRESSORS.keys() - {"DummyRegressor"}))
def test_every_scikit_learn_regressor_learns_or_is_refused_for_its_positive_target(name):
    own = REGRESSORS[name](**OWN_OPTIONS.get(name, {}))
    own.set_params(**{key: OPTIONS[key] for key in OPTIONS.keys() & own.get_params(False).keys()})
    a = A[:, :1] if name == "IsotonicRegression" else A
    model = CooperativeRegressor(beside_ridge(own), rho=0.1, max_iter=2)
    if name in ("GammaRegressor", "PoissonRegressor"):
        with pytest.raises(InputError, match="needs a positive target"):
            model.fit({"a": a, "b": B}, Y)
        return
    assert model.fit({"a": a, "b": B}, Y).score({"a": a, "b": B}, Y) > 0.5
    # Classes bring weights, and a sparse view must be made dense for those that need it.
    X = {"a": sparse.csr_array(a), "b": B}
    model = CooperativeClassifier(beside_ridge(own), rho=0.1, max_iter=2).fit(X, Y > 0)
    assert model.score(X, Y > 0) > 0.75


def test_a_stack_of_a_learner_without_weights_takes_none():
    stack = StackingRegressor([("near", KNeighborsRegressor())])
    with pytest.raises(InputError, match="takes no sample_weight"):
        CooperativeRegressor(stack, rho=0).fit(A, Y, sample_weight=1 + np.arange(60))


class Shrunk:
    def __init__(self, alpha=1.0):
        self.alpha = alpha

    def fit(self, X, y, sample_weight=None):
        self.was_sparse = sparse.issparse(X)
        model = Ridge(self.alpha).fit(X, y, sample_weight)
        self.set_state({"coef": model.coef_, "level": model.intercept_})

    def predict(self, X):
        return X @ self.coef + self.level

    def get_state(self):
        return {"coef": self.coef, "level": self.level}

    def set_state(self, state):
        vars(self).update(state)


class TakesSparse(Shrunk):
    accepts_sparse = True


class Converts(Shrunk):
    def __init__(self, alpha=1.0):
        self.alpha = 2 * alpha


@pytest.mark.parametrize("kind", [Shrunk, TakesSparse])
def test_a_view_stays_sparse_only_for_a_learner_that_says_so(kind):
    model = CooperativeRegressor(kind(), rho=0).fit({"a": sparse.csr_array(A)}, Y)
    assert model.learners_["a"].was_sparse == (kind is TakesSparse)


def test_a_registered_plain_class_with_a_state_is_saved_without_pickle(tmp_path, monkeypatch):
    for kind in (Shrunk, Converts):
        offer = Offer("learner", kind.__name__, "test", kind)
        monkeypatch.setitem(offers("learner").by_name, kind.__name__, [offer])
    check_learner(Shrunk)
    model = CooperativeRegressor(Shrunk(3.0), rho=0).fit(A, Y)
    model.save(tmp_path / "m")
    assert_array_equal(load(tmp_path / "m").predict(A), model.predict(A))
    assert load(tmp_path / "m").learners_["X"].alpha == 3
    with pytest.raises(AssertionError, match="its options cannot be read"):
        check_learner(Converts)
    CooperativeRegressor(Converts(), rho=0).fit(A, Y).save(tmp_path / "m")
    with pytest.raises(InputError, match="Converts as a pickle"):
        load(tmp_path / "m")
