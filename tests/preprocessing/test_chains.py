"""Lists of transforms, and those for counts and spectra."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from option_pairs import saved_and_loaded
from scipy import sparse, stats
from scipy.signal import savgol_filter
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from coopfit import CooperativeRegressor, DataWarning, InputError, learner, spectra

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(RNG.lognormal(1, 1.5, (60, 8)) * RNG.uniform(1, 9, (60, 1)))
CURVES = 50 + RNG.normal(size=(60, 40)).cumsum(axis=1)
Y = RNG.normal(size=60)


def fitted(transform, X):
    ridge = learner("ridge", alpha=0.5)
    options = {"preprocess": {"a": {"transform": transform}}, "clip": False}
    return CooperativeRegressor(ridge, **options).fit({"a": X}, Y[: X.shape[0]])


def snv(X):
    return stats.zscore(X, axis=1, ddof=1)


def slopes(X):
    return np.gradient(X, axis=1)


def cpm(X):
    return 1e6 * X / X.sum(axis=1, keepdims=True)


def log_skewed(X, train=slice(45)):
    made = X.astype(float)
    for at in np.flatnonzero(stats.skew(X[train]) > 1.5):
        known = X[train, at]
        made[:, at] = np.log(X[:, at] + np.quantile(known[known > 0], 0.1, method="lower"))
    return made


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize(
    ("transform", "X", "by_hand"),
    [
        ("cpm", COUNTS, cpm(COUNTS)),
        (["cpm", "log"], COUNTS, np.log1p(cpm(COUNTS))),
        (("cpm", "none", "log_skewed"), COUNTS, log_skewed(cpm(COUNTS))),
        (["snv", "derivative"], CURVES, slopes(snv(CURVES))),
        (["log", "derivative", "snv"], CURVES, snv(slopes(np.log1p(CURVES)))),
        (
            {"0": "log_skewed", "1": "log", "*": ["cpm", "log"]},
            COUNTS,
            np.c_[log_skewed(COUNTS)[:, 0], np.log1p(np.c_[COUNTS[:, 1], cpm(COUNTS[:, 2:])])],
        ),
    ],
)
def test_a_chain_is_its_transforms_by_hand_in_that_order(transform, X, by_hand, form):
    model = saved_and_loaded(fitted(transform, form(X[:45])))
    theirs = make_pipeline(StandardScaler(), Ridge(0.5 * 45)).fit(by_hand[:45], Y[:45])
    assert_allclose(model.predict({"a": form(X[45:])}), theirs.predict(by_hand[45:]), atol=1e-5)


def test_the_derivative_is_that_of_savitzky_and_golay_within_each_range():
    position = np.linspace(0, 9, 500)
    X = np.sin(position + RNG.normal(size=(6, 1))) + 0.001 * RNG.normal(size=(6, 500))
    assert not len(spectra.gaps(X))
    X[:, 300:] += RNG.normal(size=(6, 1))
    assert list(spectra.gaps(X)) == [300]
    found = np.split(spectra.derivative(X, spectra.gaps(X)), [300], axis=1)
    for ours, part in zip(found, np.split(X, [300], axis=1), strict=True):
        assert_allclose(ours[:, 5:-5], savgol_filter(part, 11, 2, deriv=1)[:, 5:-5], atol=1e-10)
        assert np.abs(ours).max() < 0.02


def test_a_shift_of_one_range_changes_nothing_and_new_samples_make_no_gap():
    X = CURVES + np.outer(100 * Y, np.arange(40) >= 25)
    model = fitted("derivative", X)
    expected = model.predict({"a": X})
    assert_allclose(model.predict({"a": X + 70 * (np.arange(40) >= 25)}), expected, atol=1e-8)
    assert np.abs(model.predict({"a": X + 70 * (np.arange(40) >= 10)}) - expected).min() > 0.1


@given(st.integers(0, 1000), st.floats(0, 0.6), st.integers(1, 300))
def test_empty_cells_stay_empty_and_spoil_no_others(seed, share, width):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(4, 1)) + 3.0 * np.arange(width)
    X[rng.random(X.shape) < share] = np.nan
    X[0] = np.nan
    slope = spectra.derivative(X, np.arange(0))
    scaled = spectra.snv(X)
    assert np.array_equal(np.isnan(slope), np.isnan(X))
    assert np.array_equal(np.isnan(scaled), np.isnan(X))
    assert set(slope[~np.isnan(X)].round(6)) <= {0, 3}
    assert_allclose(spectra.snv(5 * X - 2), scaled, atol=1e-9)


@pytest.mark.parametrize("transform", ["cpm", "snv", "derivative", "log_skewed"])
def test_a_sample_of_zeros_is_predicted_and_an_infinite_value_is_refused(transform):
    X = COUNTS.astype(float)
    X[0] = 0
    model = fitted(transform, X)
    assert np.isfinite(model.predict({"a": X})).all()
    X[3, 2] = np.inf
    with pytest.raises(InputError, match="holds inf at row 3"):
        model.predict({"a": X})


def test_a_negative_new_value_counts_as_zero_for_the_logarithm_of_a_skewed_column():
    model = fitted("log_skewed", np.exp(3 * COUNTS[:, :1] / COUNTS[:, 0].std()))
    negative, zero, positive = model.predict({"a": np.c_[[-5.0, 0.0, 5.0]]})
    assert negative == zero != positive


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        (["rank", "log"], "transform must have 'rank' last in its list"),
        ({"0": ["auto", "snv"]}, "transform must have 'auto' last in its list"),
        (["cpm", "spline"], "nothing but 'log' before 'spline'"),
        (["cpm", "logg"], "transform must be 'auto', .*not 'logg'"),
        (["log", "cpm"], "'cpm', which is for counts, first"),
        ({"3": "snv"}, "'snv' compares a sample's columns, and is given only '3'"),
    ],
)
def test_a_chain_that_makes_no_sense_is_refused(transform, words):
    with pytest.raises(InputError, match=f"view 'a'.*{words}"):
        fitted(transform, COUNTS)


def test_negative_counts_are_refused():
    with pytest.raises(InputError, match=r"holds -1 at row .* cpm transform is for counts"):
        fitted("cpm", COUNTS - 1)


@pytest.mark.parametrize("name", ["kernel", "ridge"])
def test_an_empty_cell_of_a_spectrum_is_interpolated_unless_a_filler_is_named(name):
    rng = np.random.default_rng(1)
    X = 10 * rng.normal(size=(60, 1)) + rng.normal(size=(60, 40)).cumsum(axis=1)
    y = X[:, 20] - X[:, 19]
    holed = np.where(np.arange(40) == 20, np.nan, X)
    between = np.where(np.arange(40) == 20, (X[:, [19]] + X[:, [21]]) / 2, X)
    model = saved_and_loaded(CooperativeRegressor(name, cv=3).fit({"a": X}, y))
    assert_allclose(model.predict({"a": holed}), model.predict({"a": between}), atol=1e-8)
    told = CooperativeRegressor(name, cv=3, preprocess={"a": {"fill": "mean"}}).fit({"a": X}, y)
    at_mean = np.where(np.arange(40) == 20, X[:, 20].mean(), X)
    assert_allclose(told.predict({"a": holed}), told.predict({"a": at_mean}), atol=1e-8)


def test_ranks_do_not_hide_a_wrong_unit(recwarn):
    model = fitted("rank", COUNTS).set_params(clip=True)
    model.predict({"a": 1.2 * COUNTS})
    assert not any("training range" in str(each.message) for each in recwarn)
    with pytest.warns(DataWarning, match="training range.*'a: 2'"):
        model.predict({"a": COUNTS * np.where(np.arange(8) == 2, 17, 1)})
