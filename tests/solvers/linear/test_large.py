"""The solver's way with large data, on small data that it is made to take for large."""

import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import FAMILIES, convex_solution, estimator, link_of, small, stacked_coef
from scipy import sparse
from scipy.linalg import eigvalsh

from coopfit import Views, learner
from coopfit.estimators.adapter import Trainer
from coopfit.search.candidates import Candidate
from coopfit.search.direct import pruning
from coopfit.search.direct import solver as direct
from coopfit.search.progress import Progress
from coopfit.solvers.linear import problem
from coopfit.solvers.linear.columns import shared as shared_columns
from coopfit.solvers.linear.columns import standardised as columns
from coopfit.solvers.linear.minimisers import hessian, hessian_rows
from coopfit.solvers.linear.paths import descend
from coopfit.training.grid import search_of
from coopfit.training.train import training_set

pytestmark = [pytest.mark.coarse_paths, pytest.mark.filterwarnings("ignore::coopfit.DataWarning")]
ALPHAS = [0.1, 0.03, 0.01]


def take_for_large(patch):
    patch.setattr(problem, "_LARGE_ROWS", 0)
    patch.setattr(problem, "_LARGE_CELLS", 0)
    patch.setattr(columns, "TASK_CELLS", 50)
    patch.setattr(hessian_rows, "_BLOCK_CELLS", 0)
    patch.setattr(hessian_rows, "_FEWEST_IN_A_BLOCK", 0)
    patch.setattr(hessian_rows, "_CACHED_CELLS", 0)
    patch.setattr("coopfit.views.mapped._NARROWEST_CHUNK", 5)
    patch.setattr(direct, "_CELLS_FOR_THREADS", 0)


@pytest.fixture
def large(monkeypatch):
    take_for_large(monkeypatch)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial"])
def test_the_chosen_solution_matches_cvxpy(family, large):
    data = small(family)
    model = estimator(family, learner("lasso", alpha=ALPHAS), rho=0.4, cv=3).fit(data.X, data.y)
    coef, _ = convex_solution(data.X, data.y, family, 0.4, model.alpha_)
    assert_allclose(stacked_coef(model), coef, atol=1e-5)


def awkward(case, data):
    """The views, the estimator's options and the arguments of `fit`."""
    X = dict(data.X)
    rows = np.arange(len(data.y))
    options = {}
    given = {}
    if case == "gaps, weights and a wild value":
        X["view1"][::7, 1] = np.nan
        X["view2"][3, 0] = 1e3
        given = {"sample_weight": rows % 3, "groups": rows // 2}
    elif case == "absent views and unlabelled rows":
        X["view1"][:15] = X["view2"][10:20] = np.nan
        given = {"unlabeled": Views({view: 3 * table for view, table in data.X_test.items()})}
    elif case == "every storage":
        X["view1"] = np.asfortranarray(X["view1"], dtype=np.float32)
        X["view2"] = sparse.csr_array(X["view2"] * (X["view2"] > 0))
        X["view3"] = X["view3"].round().astype(np.int8)
        X["view4"] = np.c_[data.X["view1"][:, ::-1] ** 2, np.ones(len(rows))].astype(np.float32)
    elif case == "pairs, ranks and a bootstrap":
        options = {
            "paired": {("view1", "view3"): [(0, 0), (1, 3)]},
            "preprocess": {"view2": {"transform": "rank"}},
            "cv": [(np.r_[rows[:50], rows[:9]], rows[50:]), (rows[25:], rows[:25])],
        }
    return X, {"cv": 3} | options, given


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "case",
    [
        "gaps, weights and a wild value",
        "absent views and unlabelled rows",
        "every storage",
        "pairs, ranks and a bootstrap",
    ],
)
def test_shared_columns_give_the_errors_and_the_fit_of_each_folds_own(family, case, monkeypatch):
    data = small(family)
    X, options, given = awkward(case, data)
    model = estimator(family, learner("lasso", alpha=ALPHAS), rho=[0, 0.5], tol=1e-9, **options)
    own_errors = model.fit(X, data.y, **given).cv_results_["mean"]
    own_coef = stacked_coef(model)
    take_for_large(monkeypatch)
    assert_allclose(model.fit(X, data.y, **given).cv_results_["mean"], own_errors, rtol=1e-6)
    assert_allclose(stacked_coef(model), own_coef, atol=1e-6)
    assert model.converged_


@pytest.mark.parametrize("family", ["binomial", "multinomial", "cox"])
def test_a_hessian_made_by_blocks_is_the_one_made_at_once(family, large, monkeypatch):
    data = small(family)
    data.X["view1"][:15] = np.nan
    asked = []
    monkeypatch.setattr(
        hessian, "loss_rows", lambda *given: asked.append(given) or hessian_rows.loss_rows(*given)
    )
    estimator(family, learner("lasso", alpha=0.01), rho=0.5).fit(data.X, data.y)
    work, _, _, link = asked[-1]
    members = np.arange(len(work))

    def at_this_point(is_large):
        work.problem.is_large = is_large
        parts = hessian_rows.loss_rows, hessian_rows.constant_rows
        return [rows_of(work, members, 0, link) for rows_of in parts]

    assert work.problem.is_large
    assert len(members) > 10
    assert_allclose(at_this_point(True), at_this_point(False), atol=1e-12)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_workers_change_no_result_and_a_view_is_copied_once(family, large, monkeypatch):
    data = small(family)
    X = {view: table.astype(np.float32) for view, table in data.X.items()}
    copies = set()
    copy = shared_columns.RawColumns._copy

    def note(source, features):
        copy(source, features)
        assert source._cells.dtype == np.float32
        copies.add(source)

    monkeypatch.setattr(shared_columns.RawColumns, "_copy", note)
    monkeypatch.setattr(
        shared_columns, "chunks", lambda n, *_: map(slice, range(n), range(1, n + 1))
    )
    alone = estimator(family, cv=2).fit(X, data.y)
    assert 0 < sum(each._cells.size for each in copies) <= sum(each.size for each in X.values())
    shared = estimator(family, cv=2, n_jobs=2).fit(X, data.y)
    assert_array_equal(shared.cv_results_["mean"], alone.cv_results_["mean"])
    assert_array_equal(link_of(shared, X), link_of(alone, X))


@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_the_guide_is_close_to_the_hessian_of_many_samples(family, large):
    data = small(family, n=4000)
    data.X["view1"][:1000] = np.nan
    model = estimator(family, learner("lasso", alpha=0.001), rho=0.1)
    samples = Trainer(model).samples(data.X, data.y, {})
    options = Trainer(model).options(samples.X)
    search = search_of(options, training_set(options, samples), Progress())
    candidate = Candidate("lasso", options.learners, rho=0.1)
    path = search.direct.open(search.direct.problem(candidate), from_gram=True)
    next(descend([path], np.full((1, 3), 0.001)))
    work = path.work
    link = work.at(path.beta).link
    members = np.arange(len(work))
    exact = hessian_rows.loss_rows(work, members, 0, link)
    exact += hessian_rows.constant_rows(work, members, 0, link)
    ratios = eigvalsh(exact, hessian_rows.Guide(work).rows(members, 0, link))
    assert len(work) > 10
    assert 0.4 < ratios.min() < 1 < ratios.max() < 1.6


def test_the_margins_for_many_samples_spare_points_and_lose_nothing(monkeypatch):
    data = small("binomial", n=4000)
    results = estimator("binomial", cv=3).fit(data.X, data.y).cv_results_
    monkeypatch.setattr(pruning, "_RIPPLE_IN_TOTAL", np.inf)
    monkeypatch.setattr(pruning, "_HAS_TURNED_IN_TOTAL", np.inf)
    monkeypatch.setattr(pruning, "has_levelled_off", lambda trials, rival: False)
    without = estimator("binomial", cv=3).fit(data.X, data.y).cv_results_
    assert len(results) < len(without)
    assert results["mean"].min() <= 1.0005 * without["mean"].min()


def test_the_folds_of_a_search_do_not_each_keep_a_guided_hessian(large, monkeypatch):
    alive = weakref.WeakSet()
    counts = []
    extend = hessian.HessianModel.extend

    def counting(model, beta):
        alive.add(model)
        counts.append(sum(each.is_guided for each in alive))
        extend(model, beta)

    monkeypatch.setattr(hessian.HessianModel, "extend", counting)
    data = small("cox", n=200)
    estimator("cox", cv=4).fit(data.X, data.y)
    assert max(counts) == 1
