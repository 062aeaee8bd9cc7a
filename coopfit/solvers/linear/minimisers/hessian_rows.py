"""The entries of the objective's Hessian among some `members` of a working set.

Each function gives the rows from `first` on, which are those of the variables that have just
joined, and a column for every member.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from coopfit.samples.weighted import weighted_gram
from coopfit.solvers.linear.problem import Problem
from coopfit.solvers.linear.working_set import WorkingSet
from coopfit.views.mapped import chunks

# A large problem's columns are standardised in blocks of 8 MB, or of enough to multiply quickly.
_BLOCK_CELLS = 2**20
_FEWEST_IN_A_BLOCK = 80
_CACHED_CELLS = 2**15  # temporary arrays of this size stay in the processor's cache
_LEAST_SPREAD = 1e-3  # of the usual variance, that the guide allows a column under the weights

#: From some members and their columns, to those columns weighted.
_Weighting = Callable[[np.ndarray, np.ndarray], np.ndarray]


def loss_rows(work: WorkingSet, members: np.ndarray, first: int, link: np.ndarray) -> np.ndarray:
    """The loss's part."""
    objective = work.problem.objective
    loss = objective.loss
    view = work.variables.view
    output = work.variables.output

    def in_link(chosen: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if objective.link_factor is None:
            return columns
        return columns * objective.link_factor[view[chosen]]

    n_rows = objective.n_labelled
    if not work.problem.is_large:
        columns = in_link(members, work.columns_of(members, n_rows))
        return loss.hessian(link, columns, output[members], first)

    def curved(chosen: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return loss.curved(link, in_link(chosen, columns), output[chosen])

    def coupled(chosen: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return in_link(chosen, columns) * loss.coupling(link)[output[chosen]]

    rows = _by_blocks(work, members, first, n_rows, curved, in_link)
    same_output = output[members[first:], None] == output[members]
    if same_output.all():
        return rows
    return np.where(same_output, rows, -_by_blocks(work, members, first, n_rows, coupled, coupled))


def constant_rows(
    work: WorkingSet, members: np.ndarray, first: int, link: np.ndarray
) -> np.ndarray:
    """The part that does not depend on `beta`.

    That is the agreement term, the paired features' term, and the loss if it is quadratic.
    """
    problem = work.problem
    objective = problem.objective
    quadratic = objective.loss.quadratic
    # With complete rows, the agreement's Gram matrix gives squared error's term too.
    one_gram = quadratic and objective.plain and (objective.agreement.active or problem.from_gram)
    if objective.agreement.active or one_gram:
        rows = _agreement_rows(work, members, first, with_squared_error=one_gram)
    else:
        rows = np.zeros((len(members) - first, len(members)))
    if quadratic and not one_gram:
        rows += loss_rows(work, members, first, link)
    return _with_pairs(rows, work, members)


def _with_pairs(rows: np.ndarray, work: WorkingSet, members: np.ndarray) -> np.ndarray:
    if work.problem.pairs is not None:
        rows += work.pairs[members[-len(rows) :]][:, members].toarray()
    return rows


def _agreement_rows(
    work: WorkingSet, members: np.ndarray, first: int, with_squared_error: bool
) -> np.ndarray:
    """`G_jk * laplacian[view of j, view of k]` within each output, G being the Gram matrix."""
    problem = work.problem
    objective = problem.objective
    view = work.variables.view[members]
    output = work.variables.output[members]
    by_views = objective.agreement.laplacian + with_squared_error
    rows = _gram_rows(work, members, first)
    rows *= by_views.take(view[first:], axis=0).take(view, axis=1)
    if not objective.plain:
        # Within a view, a row counts once for each other view that the row has.
        def counted(chosen: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return columns * objective.by_slot.curvature[work.variables.view[chosen]]

        within_views = _by_blocks(work, members, first, work.n_train, counted)
        rows = np.where(view[first:, None] == view, within_views, rows)
    if problem.n_outputs > 1:
        rows *= output[first:, None] == output
    return rows


def _gram_rows(work: WorkingSet, members: np.ndarray, first: int) -> np.ndarray:
    """Over the training rows, with the agreement's weights."""
    problem = work.problem
    weight = problem.objective.agreement.weight
    if problem.from_gram and problem.objective.plain:
        return _of_folds_gram(work, members, first, of_intercept=1.0)
    if problem.is_large:
        return _by_blocks(work, members, first, work.n_train, lambda _, columns: columns * weight)
    gram = partial(weighted_gram, work.columns_of(members, work.n_train), weight, first)
    if not problem.is_tall:
        return gram()
    # Every rho has the same variables, and so this same matrix.
    key = ("agreement", *problem.bases, work.column[members].tobytes(), first)
    return problem.columns.kept(key, gram).copy()


def _of_folds_gram(
    work: WorkingSet, members: np.ndarray, first: int, of_intercept: float
) -> np.ndarray:
    """The columns are centred, so an intercept has only an entry with itself."""
    problem = work.problem
    positions = problem.positions(work.variables)[members]
    is_intercept = positions == problem.n_features
    positions[is_intercept] = 0
    rows = problem.gram(positions[first:], positions)
    rows[:, is_intercept] = 0
    rows[is_intercept[first:]] = of_intercept * is_intercept
    return rows


def _by_blocks(
    work: WorkingSet,
    members: np.ndarray,
    first: int,
    n_rows: int,
    left: _Weighting,
    right: _Weighting = lambda _, columns: columns,
) -> np.ndarray:
    """The inner products of weighted columns, which must be symmetric, a few columns at a time."""
    new = members[first:]
    rows = np.empty((len(new), len(members)))
    cells = max(_BLOCK_CELLS, _FEWEST_IN_A_BLOCK * n_rows)

    def fill(own: slice) -> None:
        weighted = left(new[own], work.columns_of(new[own], n_rows))
        for other in chunks(first + own.stop, n_rows, cells):
            columns = right(members[other], work.columns_of(members[other], n_rows))
            rows[own, other] = weighted @ columns.T

    blocks = list(chunks(len(new), n_rows, cells))
    list(work.problem.each(fill, blocks))
    among_new = rows[:, first:]
    for own in blocks:
        among_new[: own.start, own] = among_new[own, : own.start].T
    return rows


def guides(problem: Problem) -> bool:
    """Whether a `Guide` can stand in. Squared error is solved in one step, which must be exact."""
    return problem.from_gram and not problem.objective.loss.quadratic


class Guide:
    """A stand-in for the Hessian among the variables of one output, from the fold's Gram matrix.

    The loss weighs each row by its curvature. With many rows, such weights move the columns' means
    and variances, but hardly their correlations. So the Hessian is close to

        total curvature * (spread_j * G_jk * spread_k + mean_j * mean_k)

    which costs two passes over a column, and not one for every other column. It only guides the
    Newton steps: the gradient decides where they end.
    """

    def __init__(self, work: WorkingSet) -> None:
        self._work = work
        self._mean = np.empty(0)
        self._spread = np.empty(0)

    def rows(self, members: np.ndarray, first: int, link: np.ndarray) -> np.ndarray:
        """Of the whole objective. `link` must stay the same while `first` is not 0."""
        work = self._work
        objective = work.problem.objective
        rows = _of_folds_gram(work, members, first, of_intercept=0.0)
        curvature = objective.loss.curvature(link)[work.variables.output[members[0]]]
        total = curvature.sum() + 1e-300
        mean, square = self._moments(members[first:], curvature / total)
        usual = rows[:, first:].diagonal() + 1e-300
        spread = np.sqrt(np.maximum((square - mean**2) / usual, _LEAST_SPREAD))
        spread[work.variables.view[members[first:]] == len(work.problem.bases)] = 0
        self._mean = np.r_[self._mean[:first], mean]
        self._spread = np.r_[self._spread[:first], spread]

        view = work.variables.view[members]
        agreement = self._agreement().take(view, axis=1)
        for part in chunks(len(rows), len(members), _CACHED_CELLS):
            rows[part] *= (
                np.outer(total * spread[part], self._spread) + agreement[view[first:][part]]
            )
            if objective.loss.has_intercept:  # a partial likelihood ignores the means
                rows[part] += np.outer(total * mean[part], self._mean)
        return _with_pairs(rows, work, members)

    def _moments(self, chosen: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean and mean square of some variables' columns, as they enter the link."""
        work = self._work
        objective = work.problem.objective
        factor = objective.by_slot.link_factor[:, : objective.n_labelled]
        factor = factor.repeat(work.problem.n_outputs, axis=0)
        mean = work.sums(chosen, weight * factor, squared=False)
        return mean, work.sums(chosen, weight * factor**2, squared=True)

    def _agreement(self) -> np.ndarray:
        """The Laplacian, in which a view counts only the partners that its rows have."""
        agreement = self._work.problem.objective.agreement
        views = np.arange(len(agreement.rho))
        laplacian = agreement.laplacian.copy()
        share = agreement.present @ agreement.weight
        laplacian[views, views] = agreement.curvature.sum(axis=1) / (share + 1e-300)
        return laplacian
