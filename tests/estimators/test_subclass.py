from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import small
from sklearn.base import clone

import coopfit

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside the training range")


class Floored(coopfit.CooperativeRegressor):
    """Lists one of coopfit's options, fixes another, and adds its own."""

    def __init__(self, rho=0.5, floor=0.0):
        super().__init__("linear", rho=rho)
        self.floor = floor

    def predict(self, X, offset=None):
        return super().predict(X, offset).clip(min=self.floor)


@dataclass(eq=False, repr=False, kw_only=True)
class FlooredDataclass(coopfit.CooperativeRegressor):
    learners: str = "linear"
    floor: float = 0.0

    def predict(self, X, offset=None):
        return super().predict(X, offset).clip(min=self.floor)


@pytest.mark.parametrize("subclass", [Floored, FlooredDataclass])
def test_a_subclass_with_an_option_of_its_own_works_throughout(subclass, tmp_path):
    data = small()
    plain = coopfit.CooperativeRegressor("linear", rho=1.0).fit(data.X, data.y).predict(data.X)
    model = clone(subclass(rho=1.0, floor=2.0)).fit(data.X, data.y)
    assert plain.min() < 2
    assert_array_equal(model.predict(data.X), plain.clip(min=2))

    comparison = coopfit.compare(model, data.X, data.y, folds=2, methods=["single_views"])
    assert comparison.predictions["prediction"].min() == 2

    model.save(tmp_path / "model.coopfit")
    loaded = coopfit.load(tmp_path / "model.coopfit")
    assert type(loaded) is coopfit.CooperativeRegressor
    assert_array_equal(loaded.predict(data.X), plain)


class Trimmed(coopfit.CooperativeRegressor):
    """Changes the data in its `fit`, and learns something that its `predict` needs."""

    def fit(self, X, y, **fit_params):
        super().fit(X, y, sample_weight=1.0 * (y > np.median(y)), **fit_params)
        self.least_ = np.median(y)
        return self

    def predict(self, X, offset=None):
        return super().predict(X, offset).clip(min=self.least_)


def test_every_method_of_a_comparison_goes_through_the_fit_of_a_subclass():
    data, model = small(), Trimmed("linear", rho=1.0)
    test = data.X_test, data.y_test
    found = coopfit.compare(model, data.X, data.y, test=test, methods=["only:view2"])
    for method, views in {"cooperative": list(data.X), "only:view2": ["view2"]}.items():
        alone = clone(model).fit({view: data.X[view] for view in views}, data.y)
        reported = found.predictions.set_index("method").loc[method, "prediction"]
        assert_allclose(reported, alone.predict({view: data.X_test[view] for view in views}))
