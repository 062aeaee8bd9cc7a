import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from oracle import FAMILIES, estimator, small
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from coopfit import CooperativeClassifier, CooperativeRegressor, InputError, Views, learner

pytestmark = [pytest.mark.coarse_paths, pytest.mark.filterwarnings("ignore::coopfit.DataWarning")]


@parametrize_with_checks([CooperativeRegressor(cv=2), CooperativeClassifier(cv=2)])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("given", ["lasso", learner("lasso")])
def test_grid_search_reaches_a_learners_option(given):
    data, learners = small(), {"view1": given, "view2": learner("ridge", alpha=1.0)}
    model = CooperativeRegressor(learners | {"view3": learner("lasso", alpha=9.0)}, rho=0.0)
    search = GridSearchCV(model, {"learners__view1__alpha": [100.0, 0.01]}, cv=3)
    best = search.fit(Views(data.X), data.y).best_estimator_
    assert best.learners_["view1"].alpha_ == 0.01
    assert best.get_params()["learners__view1__alpha"] == 0.01
    assert model.learners["view1"] is given
    assert getattr(given, "alpha", None) is None


def test_an_option_of_an_unknown_view_is_refused():
    with pytest.raises(InputError, match="Did you mean 'rna'"):
        CooperativeRegressor({"rna": "lasso"}).set_params(learners__rnaa__alpha=1)


@pytest.mark.parametrize("family", FAMILIES)
def test_cross_val_score_on_views_equals_a_loop_by_hand(family):
    data, folds = small(family), KFold(3)
    X = data.X | {"images": np.random.default_rng(0).random((70, 3, 2))}
    model = estimator(family, learner("lasso", alpha=0.05), rho=0.3)

    def rows(chosen):
        y = data.y.iloc[chosen] if family == "cox" else data.y[chosen]
        return {name: view[chosen] for name, view in X.items()}, y

    by_hand = [clone(model).fit(*rows(a)).score(*rows(b)) for a, b in folds.split(data.y)]
    assert_allclose(cross_val_score(model, Views(X), data.y, cv=folds), by_hand)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_pickled_model_predicts_the_same(family):
    data = small(family)
    model = estimator(family, {"view1": "gam"}, rho=0.5, cv=3).fit(data.X, data.y)
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(copy.predict(data.X_test), model.predict(data.X_test))


def test_groups_reach_the_inner_folds_when_metadata_is_routed():
    data, seen = small(), []

    class Watching(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(groups)
            return super().split(X, y, groups)

    search = GridSearchCV(CooperativeRegressor(cv=Watching(2)), {"rho": [0.5]}, cv=GroupKFold(2))
    with sklearn.config_context(enable_metadata_routing=True):
        search.fit(Views(data.X), data.y, groups=np.arange(70) // 5)
    assert [len(set(groups)) for groups in seen] == [7, 7, 14]


def test_one_table_is_split_into_views_by_name_position_or_slice():
    data = small()
    table = pd.DataFrame(np.hstack(list(data.X.values()))).add_prefix("c")
    views = {"view1": list(table.columns[:6]), "view2": range(6, 11), "view3": slice(11, None)}
    expected = CooperativeRegressor(cv=3).fit(data.X, data.y).predict(data.X)
    model = CooperativeRegressor(views=views, cv=3).fit(table, data.y)
    assert_allclose(model.predict(table.iloc[:, ::-1].assign(extra="text")), expected)
    assert_allclose(model.predict(data.X), expected)
    scaled = make_pipeline(StandardScaler().set_output(transform="pandas"), clone(model))
    assert_allclose(scaled.fit(table, data.y).predict(table), expected)
