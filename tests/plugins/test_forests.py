import numpy as np
import pytest
from coopfit_plugins.forests.compiled import Limits, SortedColumns, grow_tree
from coopfit_plugins.trees import Trees
from scipy import sparse
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor
from stepping import curved, relative_error, started

from coopfit import InputError, learner


def test_plain_arrays_find_the_leaves_that_scikit_learn_finds():
    X, y, X_new, _ = curved()
    forest = RandomForestRegressor(5, random_state=0).fit(X, y)
    trees = Trees.join([tree.tree_ for tree in forest], np.ones(X.shape[1]))
    for rows in (X_new, sparse.csr_matrix(X_new)):
        np.testing.assert_array_equal(trees.leaves(rows) - trees.roots, forest.apply(X_new))


@pytest.mark.parametrize("seed", range(12))
def test_a_presorted_tree_fits_what_scikit_learns_does(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(150, 4)).round(seed % 3).astype(np.float32)
    response = rng.normal(size=(150, 1 + seed % 2))
    weight = rng.poisson(1, 150) * rng.uniform(0.5, 2, 150)
    leaf, split, depth = (int(rng.choice(sizes)) for sizes in ([1, 3, 9], [2, 12], [3, 150]))
    ours = grow_tree(SortedColumns.of(X), response, weight, Limits(4, leaf, split, depth), rng)
    options = {"min_samples_leaf": leaf, "min_samples_split": split, "max_depth": depth}
    theirs = DecisionTreeRegressor(**options, random_state=0).fit(X, response, weight).apply(X)
    drawn = ours.leaves[weight > 0], theirs[weight > 0]
    np.testing.assert_array_equal(*(leaves[:, None] == leaves for leaves in drawn))
    np.testing.assert_array_equal(Trees.join([ours], np.ones(4)).leaves(X)[:, 0], ours.leaves)


def test_a_large_sparse_view_stays_sparse_and_is_fitted_as_well(monkeypatch):
    X, y, X_new, _ = curved()
    X[np.abs(X) < 0.5] = 0
    forest = learner("random_forest", n_estimators=30, max_features=None)
    dense = forest.fit(X, y).predict(X_new)
    monkeypatch.setattr("coopfit_plugins.forests._FEW_CELLS", 0)
    assert sparse.issparse(started(forest, sparse.csr_array(X))._rows)
    assert relative_error(forest.fit(sparse.csr_array(X), y).predict(X_new), dense) < 0.01


def test_it_is_as_near_to_scikit_learns_forest_as_another_seed_is():
    X, y, X_new, y_new = curved(300)
    options = {"n_estimators": 100, "max_features": 2, "min_samples_leaf": 3}
    ours = learner("random_forest", **options).fit(X, y)
    theirs, reseeded = (
        RandomForestRegressor(**options, oob_score=True, random_state=seed).fit(X, y)
        for seed in (0, 1)
    )
    for values in (lambda forest: forest.predict(X_new), lambda forest: forest.oob_prediction_):
        chance = relative_error(values(reseeded), values(theirs))
        assert relative_error(values(ours), values(theirs)) < 1.5 * chance
    assert relative_error(ours.predict(X_new), y_new) < 0.2


def test_out_of_bag_values_see_no_row_of_their_own_subject():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(50), 4)
    X, y = rng.normal(size=(50, 5))[groups], rng.normal(size=50)[groups]

    def error(groups):
        forest = started(learner("random_forest", n_estimators=50), X, groups)
        return relative_error(forest.step(y, np.ones(len(y))), y)

    assert error(None) < 0.5 and error(groups) > 0.95


def test_once_settled_it_is_a_linear_smoother_that_skips_a_rows_own_target():
    X, y, _, _ = curved()
    forest, weight = started(learner("random_forest", n_estimators=40), X), np.ones(len(y))
    for _ in range(3):
        fitted = forest.step(y, weight)
    spike = np.eye(len(y))[7]
    response = forest.step(spike, weight)
    np.testing.assert_allclose(forest.step(y + 3 * spike, weight), fitted + 3 * response, atol=1e-9)
    assert response[7] == pytest.approx(0, abs=1e-12) and response.max() > 0.01


def test_splits_follow_a_target_that_has_changed():
    X, _, X_new, _ = curved()
    forest, weight = started(learner("random_forest", n_estimators=40), X), np.ones(len(X))
    forest.step(X[:, 0], weight)
    forest.restart()
    forest.step(X[:, 1], weight)
    assert relative_error(forest.predict(X_new), X_new[:, 1]) < 0.25


def test_sparse_and_dense_views_give_the_same_forest():
    X, y, X_new, _ = curved()
    X[np.abs(X) < 1] = 0
    forest = learner("random_forest", n_estimators=5, max_features=1, max_depth=3)
    dense = forest.fit(X, y).predict(X_new)
    np.testing.assert_allclose(forest.fit(sparse.csr_array(X), y).predict(X_new), dense)


def test_a_stored_tree_with_a_loop_is_refused():
    X, y, _, _ = curved()
    state = learner("random_forest", n_estimators=2).fit(X, y).get_state()
    state["trees"]["left"][0] = 0
    with pytest.raises(InputError, match="damaged"):
        learner("random_forest").set_state(state)


@pytest.mark.parametrize(("rows", "width", "tried"), [(50, 900, 300), (1400, 900, 250)])
def test_a_large_wide_view_has_fewer_than_a_third_of_its_columns_tried(rows, width, tried):
    X = np.random.default_rng(0).normal(size=(rows, width))
    automatic, given = (
        learner("random_forest", n_estimators=2, max_features=each).fit(X, X[:, 0]).predict(X)
        for each in ("auto", tried)
    )
    np.testing.assert_array_equal(automatic, given)


@pytest.mark.parametrize("outputs", [1, 3])
def test_extra_trees_are_as_near_to_scikit_learns_as_another_seed_is(outputs):
    X, y, X_new, _ = curved(200)
    y = np.c_[y, X[:, 3], X[:, 4] ** 2][:, :outputs].squeeze()
    options = {"n_estimators": 300, "max_features": 3, "min_samples_leaf": 2}
    ours = learner("extra_trees", **options).fit(X, y).predict(X_new)
    theirs, reseeded = (
        ExtraTreesRegressor(**options, bootstrap=True, random_state=seed).fit(X, y).predict(X_new)
        for seed in (0, 1)
    )
    best_cuts = learner("random_forest", **options).fit(X, y).predict(X_new)
    chance = np.mean((reseeded - theirs) ** 2)
    assert np.mean((ours - theirs) ** 2) < 1.5 * chance < np.mean((best_cuts - theirs) ** 2)


@pytest.mark.parametrize("leaf", [1, 4])
def test_a_random_tree_passes_over_constant_columns_and_keeps_the_size_of_its_leaves(leaf):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones((60, 20)), rng.normal(size=60)].astype(np.float32)
    tree = grow_tree(X, rng.normal(size=(60, 1)), np.ones(60), Limits(2, leaf, 2, 60), rng)
    sizes = np.unique(tree.leaves, return_counts=True)[1]
    assert sizes.min() >= leaf and (leaf > 1 or len(sizes) == 60)
    np.testing.assert_array_equal(Trees.join([tree], np.ones(21)).leaves(X)[:, 0], tree.leaves)
