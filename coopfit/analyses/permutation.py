"""The rise in held-out loss when columns get the values of random training rows.

Drawing from the training rows is a permutation test that works in a fold of any size. The rise
includes a column's effect on any view that is inferred from its own.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from coopfit.analyses.analysis import Fit
from coopfit.model.predictor import Predictor
from coopfit.objective.families import as_scored
from coopfit.objective.metrics import metric
from coopfit.preprocessing.design import Design
from coopfit.preprocessing.matrix import Matrix
from coopfit.samples.samples import Samples
from coopfit.scores.predictions import full_link
from coopfit.views.containers import as_array

#: From blocks of columns to the rise in loss when each block is scrambled.
Cost = Callable[[list[np.ndarray]], np.ndarray]

#: The most blocks of columns that one round scrambles: a wide view then takes a few hundred trials.
_BLOCKS = 96
#: A call of prediction gets so many scrambled copies of the rows, or as many as stay in the cache.
_COPIES_PER_CALL = 8
_CACHED_CELLS = 100_000
#: The rows are few enough to bound a call's memory to some tens of megabytes, within these limits.
_CELLS = 4_000_000
_FEWEST_ROWS = 20
_MOST_ROWS = 200
#: For the leading columns, fewer held-out rows than this are used several times, with other draws.
_ENOUGH_ROWS = 80
_LEADING = 20


class Scrambler:
    """A fit of an outer fold is judged on its held-out samples, and another on its own."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._predictor = fit.model.predictor

    @cached_property
    def _train(self) -> Samples:
        return self._fit.train.take(self._fit.order(self._fit.train))

    @cached_property
    def _judged(self) -> Samples:
        held_out = self._fit.held_out
        if held_out is None or not self._fit.in_fold:
            return self._train
        return held_out.take(self._fit.order(held_out))

    @cached_property
    def _designs(self) -> dict[str, Design]:
        return self._predictor.designs(self._judged)

    @cached_property
    def _link(self) -> np.ndarray:
        return self._predictor.predict(self._judged).link

    def costs(
        self, view: str, columns: list[np.ndarray], blocks: list[np.ndarray]
    ) -> np.ndarray | None:
        """Of the features of each of the `columns`, which are screened, and then of the `blocks`.

        It is None if no loss is defined.
        """
        rng = np.random.default_rng(self._fit.options.seed)
        donors = self._predictor.design(view, self._train).matrix
        rows = np.flatnonzero(self._designs[view].matrix.present)
        if not len(rows) or not donors.present.any():
            return None
        # The link is a sum of terms, even where absent views are inferred. Only these can move.
        terms = [term for term in self._predictor.terms if view in term.columns]
        moving = replace(self._predictor, terms=terms)
        read = {view, *(name for term in terms for name in term.columns)}
        width = sum(moving.codebooks[name].n_features for name in read)
        most = int(np.clip(_CELLS // (_COPIES_PER_CALL * width), _FEWEST_ROWS, _MOST_ROWS))
        rows = rng.permutation(rows)[:most]
        first_draws = max(1, _FEWEST_ROWS // len(rows))
        further_draws = min(most, _ENOUGH_ROWS) // len(rows) - first_draws

        def with_draws(draws: int) -> Cost | None:
            drawn = donors.take(rng.choice(np.flatnonzero(donors.present), draws * len(rows)))
            per_call = max(_COPIES_PER_CALL, _CACHED_CELLS // (draws * len(rows) * width))
            return self._cost(moving, view, read, np.tile(rows, draws), drawn, per_call)

        if (cost := with_draws(first_draws)) is None:
            return None

        def of_columns(groups: list[np.ndarray]) -> np.ndarray:
            return cost([np.concatenate([columns[at] for at in group]) for group in groups])

        found = np.zeros(len(columns) + len(blocks))
        if columns:
            kept, rises = screen(np.arange(len(columns)), of_columns)
            found[kept] = rises
        if blocks:
            found[len(columns) :] = cost(blocks)
        if further_draws > 0 and len(found) and (further := with_draws(further_draws)):
            leading = np.argsort(-found, kind="stable")[:_LEADING]
            trials = [*columns, *blocks]
            both = found[leading], further([trials[at] for at in leading])
            found[leading] = np.average(both, axis=0, weights=[first_draws, further_draws])
        return found

    def _cost(
        self,
        moving: Predictor,
        view: str,
        read: set[str],
        rows: np.ndarray,
        drawn: Matrix,
        per_call: int,
    ) -> Cost | None:
        """On these judged rows, each of which gets the values of one `drawn` training row."""
        fit = self._fit
        n = len(rows)
        matrices = {name: self._designs[name].matrix.take(rows) for name in read}
        theirs = as_array(drawn.values)
        own = as_array(matrices[view].values)
        own = own.astype(np.result_type(own, theirs))
        present = moving.present(self._designs)[:, rows]
        measure = metric(None, fit.model.head.family)
        parameter = getattr(fit.model.head, "parameter", None)
        outcome = replace(as_scored(self._judged.outcome).take(rows), parameter=parameter)
        weight = self._judged.weight[rows]

        def moved(blocks: list[np.ndarray]) -> list[np.ndarray]:
            # A row's copies are neighbours, so that a learner finds most of its work just done.
            copies = np.repeat(np.arange(n), len(blocks))
            values: Any = own[copies]
            for at, block in enumerate(blocks):
                values[at :: len(blocks), block] = theirs[:, block]
            if sparse.issparse(matrices[view].values):
                values = sparse.csr_array(values)
            designs = {view: self._designs[view].holding(values)}
            for name in read - {view}:
                designs[name] = replace(self._designs[name], matrix=matrices[name].take(copies))
            f = moving.contributions(designs, present[:, copies]).sum(axis=0)
            return [f[:, at :: len(blocks)] for at in range(len(blocks))]

        (unmoved,) = moved([np.array([], int)])
        rest = self._link[:, rows] - unmoved

        def loss(f: np.ndarray) -> float:
            return measure(outcome, full_link(fit.model, fit.train, rest + f), weight)

        intact = loss(unmoved)

        def cost(blocks: list[np.ndarray]) -> np.ndarray:
            calls = (moved(blocks[at : at + per_call]) for at in range(0, len(blocks), per_call))
            rise = np.array([loss(f) for call in calls for f in call]) - intact
            return np.where(np.abs(rise) > 1e-10 * abs(intact), rise, 0.0)

        return cost if np.isfinite(intact) else None


def screen(columns: np.ndarray, cost: Cost) -> tuple[np.ndarray, np.ndarray]:
    """The costliest columns and their costs, in a number of trials that grows as log(columns).

    Columns are scrambled in blocks, and the costliest third of the blocks is split again.
    """
    while len(columns) > 2 * _BLOCKS:
        # Dealt out in turn, so that neighbours, which are often alike, do not share a block.
        blocks = [columns[start::_BLOCKS] for start in range(_BLOCKS)]
        costliest = np.argsort(-cost(blocks), kind="stable")[: _BLOCKS // 3]
        columns = np.concatenate([blocks[at] for at in costliest])
    return columns, cost(list(columns[:, None]))
