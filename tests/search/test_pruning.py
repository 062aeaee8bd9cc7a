import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import FAMILIES, estimator, link_of, small
from scipy.linalg import toeplitz

from coopfit import CooperativeRegressor, learner, linear_path
from coopfit.search.direct import solver as direct
from coopfit.search.direct.pruning import Margins, most_promising, search_rhos
from coopfit.search.strategy import DIRECT_SCAN
from coopfit.simulate import factor_model

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
GRID = np.array([0, 0.2, 0.4, 0.6, 0.8, 1, 3, 5, 9])


def correlated(family, n=60, width=40, seed=0):
    data = factor_model(n, (width, width), family=family, random_state=seed, factors=4)
    mixing = np.linalg.cholesky(toeplitz(0.9 ** np.arange(width))).T
    return {name: view @ mixing for name, view in data.X.items()}, data.y


@given(seed=st.integers(0, 10**6))
def test_no_point_of_a_convex_curve_that_could_win_is_left_out(seed):
    rng = np.random.default_rng(seed)
    curve = np.cumsum(np.sort(rng.normal(size=40)))
    errors = {int(point): curve[point] for point in rng.choice(40, 3, replace=False)}
    while (point := most_promising(errors, range(40), min(errors.values()))) is not None:
        errors[point] = curve[point]
    assert min(errors.values()) == curve.min()
    assert len(errors) < 25


@pytest.mark.parametrize(
    ("curve", "most_tried"),
    [
        (1 + 0.2 * np.arange(9), 2),
        ([1.033, 1.073, 1.066, 1.046, 1.038, 1.034, 0.997, 0.995, 1.003], 7),
        (2 - 0.1 * np.arange(9), 6),
        ([1.076, 1.070, 1.078, 1.086, 1.073, 1.061, 1.024, 1.005, 1.0], 7),
        ([1.3, 1.1, 1.02, 1.0, 1.03, 1.08, 1.2, 1.3, 1.4], 8),
        # From simulations: a hump, a drop at the end, and a dip where the grid jumps from 1 to 5.
        ([1.004, 1.029, 1.055, 1.07, 1.07, 1.064, 1.029, 1.015, 1.0], 6),
        ([1.054, 1.032, 1.023, 1.02, 1.017, 1.014, 1.015, 1.015, 1.0], 7),
        ([1.231, 1.018, 1.013, 1.01, 1.008, 1.007, 1.0, 1.012, 1.037], 8),
    ],
)
def test_the_best_rho_is_found_without_trying_all(curve, most_tried):
    tried = []

    def margins():
        return Margins.by_share(min(curve[at] for at in tried))

    search_rhos(9, DIRECT_SCAN, lambda at: tried.append(at) or curve[at], margins)
    assert np.argmin(curve) in tried
    assert len(set(tried)) == len(tried) <= most_tried


@pytest.mark.parametrize(("views", "seed"), [(3, 0), (4, 2)])
def test_a_valley_above_the_best_alpha_of_the_last_rho_is_found(views, seed):
    """Between rho = 0.2 and 1 the best alpha of several views grows many times over."""
    data = factor_model(80, (60,) * views, (2,) * views, 1.5, factors=12, random_state=seed)
    pruned, full = (
        CooperativeRegressor(rho=rho, cv=4).fit(data.X, data.y).cv_results_
        for rho in ("auto", GRID)
    )
    assert pruned["mean"].min() <= 1.005 * full["mean"].min()
    assert len(pruned) < len(full) / 5


@pytest.mark.parametrize("family", FAMILIES)
def test_the_pruned_search_is_as_good_as_the_full_grid_and_its_fit_is_exact(family):
    X, y = correlated(family, n=45, width=30)
    model = estimator(family, cv=3).fit(X, y)
    table = model.cv_results_
    rhos = [float(f"{rho:.3g}") for rho in GRID * table["rho"][table["rho"] > 0].min() / 0.2]
    full = estimator(family, cv=3, rho=rhos).fit(X, y).cv_results_
    assert full["rho"].nunique() == 9
    assert len(table) < len(full) / 3
    assert table["mean"].min() <= 1.005 * full["mean"].min()
    path = linear_path(X, y, model.rho_, [model.alpha_], family)
    assert_allclose(np.concatenate(list(model.coef_.values())), path.coef[0], atol=1e-6)
    assert not model.path_.coef[0].any()
    assert model.alpha_ in model.path_.alphas


def test_a_list_of_alphas_is_tried_in_full_at_every_rho():
    data, alphas = small(), np.geomspace(3, 1e-3, 12)
    model = CooperativeRegressor(learner("lasso", alpha=alphas), cv=3).fit(data.X, data.y)
    assert len(model.cv_results_) == 9 * 12


def test_threads_over_the_folds_change_no_result(monkeypatch):
    X, y = correlated("binomial")
    monkeypatch.setattr(direct, "_CELLS_FOR_THREADS", 0)
    alone, shared = (estimator("binomial", cv=3, n_jobs=n).fit(X, y) for n in (1, 2))
    assert_array_equal(link_of(alone, X), link_of(shared, X))


def test_verbose_shows_a_bar_that_ends_full_and_is_silent_by_default(capsys):
    data = small()
    CooperativeRegressor(cv=3).fit(data.X, data.y)
    assert "fits" not in capsys.readouterr().err
    model = CooperativeRegressor(cv=3, verbose=True).fit(data.X, data.y)
    count = model.cv_results_["rho"].nunique()
    assert f" {count}/{count} fits" in capsys.readouterr().err.split("\r")[-1]


def test_with_thousands_of_samples_a_steep_rise_ends_the_path_and_loses_nothing():
    rng = np.random.default_rng(0)
    X = {"a": rng.normal(size=(2000, 900))}
    y = 0.15 * X["a"][:, 0] + rng.normal(size=2000)
    pruned = CooperativeRegressor(cv=2).fit(X, y).cv_results_
    alphas = pruned["alpha"].max() * np.logspace(0, -4, 100)[:31]
    full = CooperativeRegressor(learner("lasso", alpha=alphas), cv=2).fit(X, y).cv_results_
    assert pruned["alpha"].min() > 1.01 * alphas[-1]
    assert pruned["mean"].min() == pytest.approx(full["mean"].min(), rel=1e-6)
