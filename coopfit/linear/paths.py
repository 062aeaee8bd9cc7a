"""Solutions along a path of alphas, for several folds in step.

`alphas` is always (steps, views). A path solves a few steps on its working set; then one matrix
product per view checks, for all folds at once, that no variable outside should have moved.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coopfit.linear.active_set import ActiveSet
from coopfit.linear.columns import Standardised, products
from coopfit.linear.minimisers import EXACT, Minimiser
from coopfit.linear.problem import Coefficients, Problem, Variables
from coopfit.linear.working_set import WorkingSet

_STRIDE = 5  # steps solved between two checks
_MOST_FOR_GRAM = 2000


class Stretch(NamedTuple):
    """Contributions (steps, views + 1, outputs, rows); the last slot is the intercept."""

    held_out: np.ndarray
    #: None for squared error on complete rows, where nothing needs it.
    train: np.ndarray | None


class ScreenedPath:
    """A path on a working set that grows as the optimality conditions demand."""

    def __init__(self, problem: Problem, tol: float, max_iter: int) -> None:
        self.problem, self.work = problem, WorkingSet(problem)
        self.minimiser = Minimiser(self.work, tol, max_iter)
        self.betas: list[np.ndarray] = []
        #: Per screened view, the alpha below which some variable would leave zero.
        self.entry: dict[int, float] = {}
        self.screened = [
            view
            for view, penalty in enumerate(problem.penalties.values())
            if penalty.l1_ratio and penalty.factor.any()
        ]

    @property
    def variables(self) -> Variables:
        return self.work.variables

    @property
    def converged(self) -> bool:
        return self.minimiser.converged

    def restart(self, tol: float, max_iter: int) -> None:
        """Forget the steps taken, and go on from the current solution with other limits."""
        self.minimiser.tol, self.minimiser.max_iter = tol, max_iter
        self.minimiser.converged, self.betas = True, []

    def retarget(self, problem: Problem) -> None:
        """Go on from the current solution with another squared-error problem on these columns."""
        if not np.array_equal(problem.objective.loss.weight, self.problem.objective.loss.weight):
            self.work.forget_hessian()
            self.minimiser.active_set.forget()
        self.problem = self.work.problem = problem
        self.betas = []

    def begin(self, alphas: np.ndarray) -> None:
        self._alphas = alphas
        self._contributions: list[np.ndarray] = []

    def propose(self) -> None:
        """Solve the remaining steps on the working set."""
        self._proposed, self._point = self.minimiser.solve(self.variables.limits_at(self._alphas))
        self._pressure = np.zeros((self.problem.n_outputs, self.problem.starts[-1] + 1))
        self._sound = len(self._alphas)

    def residuals(self, view: int) -> np.ndarray:
        return self._point.residual[:, view].reshape(-1, self.work.n_train)

    def inspect(self, view: int, product: np.ndarray) -> None:
        """Compare a view's gradients with its penalty; a pressure above 1 is a violation."""
        problem, variables = self.problem, self.variables
        penalty, source = list(problem.penalties.values())[view], problem.standardised[view]
        span = slice(*problem.starts[view : view + 2])
        pull = product.reshape(len(self._alphas), problem.n_outputs, -1)
        if problem.pairs is not None:
            pull += self._paired_gradient()[..., span] * source.preparation.scale
        if penalty.bounded:
            pull = np.maximum(pull * (penalty.lower < 0), -pull * (penalty.upper > 0))
        per_unit = source.inverse_scale * penalty.inverse_l1
        pull = np.abs(pull, out=pull)
        self.entry[view] = (pull[-1] * per_unit).max()
        pull /= np.maximum(self._alphas[:, view, None, None], 1e-100)
        pressure = self._pressure[:, span]
        np.multiply(pull.max(axis=0), per_unit, out=pressure)
        own = variables.view == view
        pressure[variables.output[own], variables.feature[own]] = 0
        outputs, features = np.nonzero(pressure > 1 + 1e-9)
        if len(features):
            violated = (pull[:, outputs, features] * per_unit[features] > 1 + 1e-9).any(axis=1)
            self._sound = min(self._sound, int(violated.argmax()))

    def _paired_gradient(self) -> np.ndarray:
        problem, variables = self.problem, self.variables
        betas = np.zeros((len(self._alphas), *self._pressure.shape))
        betas[:, variables.output, problem.places(variables)] = self._proposed
        gradient = (betas.reshape(-1, betas.shape[-1]) @ problem.pairs).reshape(betas.shape)
        return gradient if problem.pull is None else gradient + problem.pull

    def accept(self, next_drop: float) -> bool:
        """Keep the steps before the first violation, and admit the likeliest variables.

        `next_drop` is the factor by which alpha falls over the next stretch. True if all is kept.
        """
        sound, steps = self._sound, len(self._alphas)
        self.betas += list(self._proposed[:sound])
        self._contributions.append(self._point.f[:sound])
        self._alphas = self._alphas[sound:]
        if sound < steps - 1:
            self.minimiser.move_to(self._proposed[sound])
        self._admit(min(next_drop, 0.9) if sound < steps else next_drop)
        return sound == steps

    def _admit(self, threshold: float) -> None:
        problem, pressure = self.problem, self._pressure.ravel()
        chosen = np.flatnonzero(pressure > max(threshold, 0.5))
        active = int(np.count_nonzero(self.minimiser.beta))
        violators = int(np.count_nonzero(pressure[chosen] > 1))
        spare = len(self.work) - active
        most = min(max(30 + active - spare, active // 4, 10) + violators, 50 + active)
        if len(chosen) > most:
            chosen = np.sort(chosen[np.argpartition(pressure[chosen], -most)[-most:]])
        outputs, places = np.divmod(chosen, self._pressure.shape[1])
        views = np.searchsorted(problem.starts, places, side="right") - 1
        parts = [
            problem.variables(v, places[views == v] - problem.starts[v], outputs[views == v])
            for v in set(views.tolist())
        ]
        if parts:
            self.work.extend(Variables.join(parts))

    def stretch(self) -> Stretch:
        f = np.concatenate(self._contributions)
        f[:, -1] += self.problem.objective.null.intercept
        return Stretch(f[..., self.work.n_train :], f[..., : self.work.n_train])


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
        self._gradient = columns.kept(("gradient", views), self._null_gradient)[places]
        test = columns.fold.test
        self._held_out = columns.kept(
            ("held out", views), lambda: columns.block(views, test, len(test)).T[places]
        )
        self._beta, self._active_set = np.zeros(len(places)), ActiveSet()
        self.betas: list[np.ndarray] = []

    def _null_gradient(self) -> np.ndarray:
        null, views = self.problem.objective.null, self.problem.standardised
        residual = null.loss.gradient(null.link)
        return np.concatenate([products([v], [residual])[0][0] * v.inverse_scale for v in views])

    def begin(self, alphas: np.ndarray) -> None:
        slack, self._steps = EXACT * self.problem.objective.null.residual_scale, len(alphas)
        for limits in self.variables.limits_at(alphas):
            self._active_set.minimise(self._hessian, self._gradient, self._beta, limits, slack)
            self.betas.append(self._beta.copy())

    def stretch(self) -> Stretch:
        betas, n_views = np.array(self.betas[-self._steps :]), len(self.problem.penalties)
        f = np.empty((len(betas), n_views + 1, 1, self._held_out.shape[1]))
        f[:, -1] = self.problem.objective.null.intercept
        for view in range(n_views):
            own = np.flatnonzero((self.variables.view == view) & betas.any(axis=0))
            f[:, view, 0] = betas[:, own] @ self._held_out[own]
        return Stretch(f, None)


Path = ScreenedPath | GramPath


def open_path(problem: Problem, tol: float, max_iter: int) -> Path:
    """The cheaper kind of path for an objective built by `Objective.of`."""
    fold, objective = problem.columns.fold, problem.objective
    width = sum(view.size for view in problem.standardised)
    everyone = np.arange(len(fold.samples.outcome))
    complete = objective.plain and fold.present(list(problem.penalties), everyone).all()
    if objective.loss.quadratic and complete and 0 < width <= min(len(fold.train), _MOST_FOR_GRAM):
        return GramPath(problem)
    return ScreenedPath(problem, tol, max_iter)


def descend(paths: Sequence[Path], alphas: np.ndarray) -> Iterator[list[Stretch]]:
    """Advance the paths of one problem's folds together; yield each stretch of all of them."""
    for start in range(0, len(alphas), _STRIDE):
        steps, ahead = alphas[start : start + _STRIDE], alphas[start : start + 2 * _STRIDE]
        next_drop = np.divide(
            ahead[-1], steps[-1], out=np.ones(steps.shape[1]), where=steps[-1] > 0
        )
        for path in paths:
            path.begin(steps)
        pending = [path for path in paths if isinstance(path, ScreenedPath)]
        while pending:
            for path in pending:
                path.propose()
            for view in pending[0].screened:
                sources: list[Standardised] = [path.problem.standardised[view] for path in pending]
                results = products(sources, [path.residuals(view) for path in pending])
                for path, product in zip(pending, results, strict=True):
                    path.inspect(view, product)
            pending = [path for path in pending if not path.accept(next_drop.min(initial=1))]
        yield [path.stretch() for path in paths]


def coefficients(path: Path) -> Coefficients:
    """The raw coefficients at every step that the path has taken."""
    betas = np.zeros((len(path.betas), len(path.variables)))
    for row, beta in zip(betas, path.betas, strict=True):
        row[: len(beta)] = beta
    return path.problem.coefficients(path.variables, betas)
