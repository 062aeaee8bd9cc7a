"""Solutions along a path of alphas, for several folds in step.

`alphas` is always (steps, views). A path solves a few steps on its working set; then one matrix
product per view checks, for all folds at once, that no variable outside should have moved.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from coopfit.linear.active_set import ActiveSet
from coopfit.linear.columns import products
from coopfit.linear.kernels.columns import kkt_ratios
from coopfit.linear.kernels.penalty import penalty_value
from coopfit.linear.minimisers import EXACT, Minimiser
from coopfit.linear.problem import Coefficients, Problem, Variables
from coopfit.linear.proximal import GroupMinimiser, GroupPenalty
from coopfit.linear.working_set import WorkingSet

STEPS_PER_CHECK = 5  # along a fine grid, few variables enter within so many steps
_NEAR = 0.9  # a variable whose KKT ratio is forecast above this joins the working set
# The variables admitted at once, besides two for every three active ones. Of many correlated
# violators only a few enter, and each of the others would slow every later step.
_ADMITTED = 60


class Contributions(NamedTuple):
    """Contributions (steps, views + 1, outputs, rows); the last slot is the intercept."""

    held_out: np.ndarray
    #: None for squared error on complete rows, where nothing needs it.
    train: np.ndarray | None

    def at(self, step: int) -> "Contributions":
        """One step, without the others' memory."""
        return Contributions(*(None if f is None else f[step].copy() for f in self))  # type: ignore[arg-type]


class Solution(NamedTuple):
    """One step of a path, from which that of a similar problem can start."""

    variables: Variables
    beta: np.ndarray
    descent_is_slow: bool = False


class ScreenedPath:
    """A path on a working set that grows as the optimality conditions demand."""

    def __init__(self, problem: Problem, tol: float, max_iter: int) -> None:
        self.problem, self.work = problem, WorkingSet(problem)
        kind = GroupMinimiser if problem.grouped else Minimiser
        self.minimiser = kind(self.work, tol, max_iter)
        self.betas: list[np.ndarray] = []
        #: Per view with an l1 penalty, the alpha at which it would leave zero, at the first step.
        self.entry: dict[int, float] = {}
        #: Per screened view, the last alpha that was checked and the gradients there.
        self._earlier: dict[int, tuple[float, np.ndarray]] = {}
        self.screened = [m for m, each in enumerate(problem.penalties.values()) if each.screens]

    @property
    def variables(self) -> Variables:
        return self.work.variables

    @property
    def converged(self) -> bool:
        return self.minimiser.converged

    def polish(self, tol: float) -> None:
        """Forget the steps taken, and go on from the current solution at this tolerance."""
        self.minimiser.tol, self.minimiser.converged, self.betas = tol, True, []

    def return_to(self, step: int) -> None:
        """Go on from the solution of an earlier step."""
        self.minimiser.move_to(self.betas[step])

    def solution(self, step: int) -> Solution:
        return Solution(self.variables, self.betas[step], self.minimiser.descent_is_slow)

    def start_from(self, other: Solution) -> None:
        """Before the first step. The other problem may differ in rho and in its alphas."""
        shared = len(self.work)  # the unscreened variables come first in both
        used = shared + np.flatnonzero(other.beta[shared:])
        self.work.extend([other.variables.take(used)])
        self.minimiser.descent_is_slow = other.descent_is_slow
        self.minimiser.move_to(np.r_[other.beta[:shared], other.beta[used]])

    def retarget(self, problem: Problem) -> None:
        """Go on from the current solution with another squared-error problem on these columns."""
        same = np.array_equal(problem.objective.loss.weight, self.problem.objective.loss.weight)
        self.problem = self.work.problem = problem
        self.minimiser.refresh(same_hessian=same)
        self.betas = []

    def begin(self, alphas: np.ndarray, horizon: np.ndarray) -> None:
        """Take on some steps. `horizon` holds the alphas at which the next segment will end."""
        self._alphas, self._horizon = alphas, horizon
        self._contributions: list[np.ndarray] = []

    def propose(self) -> None:
        """Solve the remaining steps on the working set."""
        self._proposed, self._point = self.minimiser.solve(self.variables.limits_at(self._alphas))
        self._n_optimal = len(self._alphas)
        #: Per view, the places among (outputs, features) that may soon enter, and their ratios.
        self._wanted: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        if self.problem.grouped and not self.betas:
            self._note_entry_of_groups()

    def _note_entry_of_groups(self) -> None:
        variables = self.variables
        gradient = self.work.gradient(self._proposed[0], self._point.at_step(0))
        lengths = GroupPenalty(variables.group).lengths(gradient)
        for view in self.problem.grouped:
            own = variables.view == view
            self.entry[view] = (lengths[own] / variables.limits[0, own]).max(initial=0)

    def residuals(self, view: int) -> np.ndarray:
        return self._point.residual[:, view].reshape(-1, self.work.n_train)

    def inspect(self, view: int, product: np.ndarray) -> None:
        """Compare a view's gradients with its penalty; a KKT ratio above 1 is a violation."""
        problem, variables, alphas = self.problem, self.variables, self._alphas[:, view]
        penalty, source = list(problem.penalties.values())[view], problem.standardised[view]
        product = product.reshape(len(alphas), problem.n_outputs, -1)
        if problem.pairs is not None:
            span = slice(*problem.starts[view : view + 2])
            product += self._paired_gradient()[..., span] * source.preparation.scale
        per_unit = (source.inverse_scale * penalty.inverse_l1)[None].repeat(problem.n_outputs, 0)
        if penalty.bounded:  # a variable held at 0 by a bound cannot cross it
            product *= np.where(product > 0, penalty.lower < 0, penalty.upper > 0)
        if not self.betas:
            self.entry[view] = np.abs(product[0] * per_unit).max()
        own = variables.view == view
        per_unit[variables.output[own], variables.feature[own]] = 0
        product, per_unit = product.reshape(len(alphas), -1), per_unit.ravel()
        # Gradients are nearly linear in alpha, so two of them forecast the next segment's.
        alpha, earlier = self._earlier.get(view, (alphas[0], product[0]))
        span, horizon = alphas[-1] - alpha, self._horizon[view]
        onward = min(max((horizon - alphas[-1]) / span, 0.0), 1.0) if span else 0.0
        n_optimal, kkt_ratio = kkt_ratios(
            product, per_unit, alphas.copy(), earlier, onward, horizon if onward else alphas[-1]
        )
        if n_optimal == len(alphas):
            self._earlier[view] = alphas[-1], product[-1].copy()
        self._n_optimal = min(self._n_optimal, n_optimal)
        (near,) = (kkt_ratio > _NEAR).nonzero()
        self._wanted[view] = near, kkt_ratio[near]

    def _paired_gradient(self) -> np.ndarray:
        betas = self.problem.spread(self.variables, self._proposed)
        gradient = betas.reshape(-1, betas.shape[-1]) @ self.problem.pairs
        return gradient.reshape(betas.shape) + _outside_gradient(self.problem)

    def accept(self) -> bool:
        """Keep the steps before the first violation, and admit variables. True if all are kept."""
        n_optimal, steps = self._n_optimal, len(self._alphas)
        self.betas += list(self._proposed[:n_optimal])
        self._contributions.append(self._point.f[:n_optimal])
        self._alphas = self._alphas[n_optimal:]
        if n_optimal < steps - 1:
            self.minimiser.move_to(self._proposed[n_optimal])
        if self._wanted:
            self._admit()
        return n_optimal == steps

    def _admit(self) -> None:
        most = _ADMITTED + 2 * np.count_nonzero(self.minimiser.beta) // 3
        ratios = np.concatenate([ratio for _, ratio in self._wanted.values()])
        # By ratio, not by position, so that the order of the columns cannot matter.
        chosen = (-ratios.astype(np.float32)).argsort(kind="stable")[:most]
        new = []
        for view, (places, _) in self._wanted.items():
            own = chosen < len(places)
            if len(taken := places[chosen[own]]):
                output, feature = np.divmod(taken, self.problem.sources[view].size)
                new.append(self.problem.variables(view, feature, output))
            chosen = chosen[~own] - len(places)
        if new:
            self.work.extend(new)

    def segment(self) -> Contributions:
        f = np.concatenate(self._contributions)
        f[:, -1] += self.problem.objective.null.intercept
        return Contributions(f[..., self.work.n_train :], f[..., : self.work.n_train])


class GramPath:
    """A path for squared error with fewer features than rows, on the Gram matrix alone."""

    converged = True

    def __init__(self, problem: Problem) -> None:
        self.problem, columns, views = problem, problem.columns, tuple(problem.penalties)
        self.variables = Variables.join(
            [problem.every_output(m, view.usable) for m, view in enumerate(problem.standardised)]
        )
        view, places = self.variables.view, problem.places(self.variables)
        self._hessian = columns.gram(views).take(places, axis=0).take(places, axis=1)
        self._hessian *= (problem.objective.agreement.laplacian + 1)[view].take(view, axis=1)
        if problem.pairs is not None:
            self._hessian += problem.pairs[places][:, places].toarray()
        self._at_zero = columns.kept(("gradient", views), self._null_gradient)[places]
        self._gradient = self._at_zero.copy()
        test = columns.fold.test
        self._held_out = columns.kept(
            ("held out", views), lambda: columns.block(views, test).T[places]
        )
        self._beta, self._active_set = np.zeros(len(places)), ActiveSet()
        self.betas: list[np.ndarray] = []

    def polish(self, tol: float) -> None:
        self.betas = []  # every step is exact already

    def return_to(self, step: int) -> None:
        self.start_from(self.solution(step))

    def solution(self, step: int) -> Solution:
        return Solution(self.variables, self.betas[step])

    def start_from(self, other: Solution) -> None:
        self._beta = other.beta.copy()
        self._gradient = self._at_zero + self._hessian @ self._beta
        self._active_set.forget()

    def _null_gradient(self) -> np.ndarray:
        null, views = self.problem.objective.null, self.problem.standardised
        residual = null.loss.gradient(null.link)
        return np.concatenate([products([v], [residual])[0][0] * v.inverse_scale for v in views])

    def begin(self, alphas: np.ndarray, horizon: np.ndarray) -> None:
        slack, self._steps = EXACT * self.problem.objective.null.residual_scale, len(alphas)
        for limits in self.variables.limits_at(alphas):
            self._active_set.minimise(self._hessian, self._gradient, self._beta, limits, slack)
            self.betas.append(self._beta.copy())

    def segment(self) -> Contributions:
        betas, n_views = np.array(self.betas[-self._steps :]), len(self.problem.penalties)
        f = np.empty((len(betas), n_views + 1, 1, self._held_out.shape[1]))
        f[:, -1] = self.problem.objective.null.intercept
        ends = np.searchsorted(self.variables.view, np.arange(n_views + 1))
        for view in range(n_views):
            own = slice(*ends[view : view + 2])
            f[:, view, 0] = betas[:, own] @ self._held_out[own]
        return Contributions(f, None)


Path = ScreenedPath | GramPath
Mapper = Callable[..., Iterable[Any]]


def open_path(problem: Problem, tol: float, max_iter: int) -> Path:
    """The cheaper kind of path for an objective built by `Objective.of`."""
    if problem.suits_gram:
        return GramPath(problem)
    path = ScreenedPath(problem, tol, max_iter)
    if problem.is_tall:  # one Hessian of all variables costs less than growing it by parts
        path.work.extend([problem.screened(view) for view in path.screened])
    return path


def descend(
    paths: Sequence[Path], alphas: np.ndarray, ahead: int = STEPS_PER_CHECK, each: Mapper = map
) -> Iterator[list[Contributions]]:
    """Advance the paths of one problem's folds together; yield each segment of all of them.

    The optimality conditions are checked after every `ahead` steps. Alphas that lie far apart each
    bring in many variables, and are best checked one by one. `each` may solve the folds side by
    side.
    """
    stride = ahead if isinstance(paths[0], ScreenedPath) else 2 * ahead
    # The first steps have few variables, so a check costs more there than a step done twice.
    starts = [start for start in range(0, len(alphas), stride) if start != ahead]
    for start, end in pairwise([*starts, len(alphas)]):
        steps, horizon = alphas[start:end], alphas[: end + ahead][-1]
        for path in paths:
            path.begin(steps, horizon)
        pending = [path for path in paths if isinstance(path, ScreenedPath)]
        while pending:
            list(each(ScreenedPath.propose, pending))
            for view in pending[0].screened:
                _inspect(pending, view)
            pending = [path for path in pending if not path.accept()]
        yield [path.segment() for path in paths]


def _inspect(paths: list[ScreenedPath], view: int) -> None:
    # Folds share a pass over a dense matrix that they share. A sparse one's would cost memory.
    first, last = (path.problem.standardised[view].matrix for path in (paths[0], paths[-1]))
    apart = first is not last or sparse.issparse(first.values)
    for batch in ([path] for path in paths) if apart else [paths]:
        sources = [path.problem.standardised[view] for path in batch]
        results = products(sources, [path.residuals(view) for path in batch])
        for path, product in zip(batch, results, strict=True):
            path.inspect(view, product)


def _betas(path: Path, first: int = 0) -> np.ndarray:
    """(steps from `first` on, variables); a variable admitted after a step was zero there."""
    betas = np.zeros((len(path.betas[first:]), len(path.variables)))
    for row, beta in zip(betas, path.betas[first:], strict=True):
        row[: len(beta)] = beta
    return betas


def coefficients(path: Path) -> Coefficients:
    """The raw coefficients at every step that the path has taken."""
    return path.problem.coefficients(path.variables, _betas(path))


def latest(path: Path) -> np.ndarray:
    """The standardised coefficients of the last step, (outputs, places)."""
    return path.problem.spread(path.variables, _betas(path, first=-1))[0]


def last_penalty(path: Path, alphas: np.ndarray) -> float:
    """The penalty at the last step, plus the paired features' term."""
    limits = path.variables.limits_at(alphas[None])[0]
    last = _betas(path, first=-1)[0]
    if path.problem.grouped:
        penalty = GroupPenalty(path.variables.group).value(last, limits)
    else:
        penalty = penalty_value(last, limits)
    if path.problem.pairs is not None:
        beta = latest(path)
        slope = beta @ path.problem.pairs + _outside_gradient(path.problem)
        penalty += float(np.vdot(beta, slope)) / 2
    return penalty


def _outside_gradient(problem: Problem) -> np.ndarray | float:
    return 0.0 if problem.paired_gradient is None else problem.paired_gradient
