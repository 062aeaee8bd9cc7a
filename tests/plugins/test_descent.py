"""Many rows go down the trees in a compiled loop, and few in numpy."""

import numpy as np

import coopfit


def test_a_forest_predicts_many_rows_at_once_as_it_does_in_pieces():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 5, (80, 4)).astype(float)
    forest = coopfit.learner("random_forest", n_estimators=50).fit(X, X[:, 0] * X[:, 1])
    new = rng.integers(0, 10, (2400, 4)) / 2  # some lie exactly on a threshold
    in_pieces = np.concatenate([forest.predict(piece) for piece in np.split(new, 8)])
    np.testing.assert_array_equal(forest.predict(new), in_pieces)
