"""Finding a candidate's curve or fit among those of other searches on the same samples."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from itertools import count
from typing import TypeVar

from coopfit.preprocessing.training_set import TrainingSet
from coopfit.search.candidates import Candidate, CandidateFit, Settings
from coopfit.search.curves import Curve
from coopfit.search.scorer import InnerFolds
from coopfit.solvers.backfit.shared_work import SharedWork

Result = TypeVar("Result", Curve, CandidateFit)


class Recall:
    """One search's access to the shared work. Without any, everything is computed.

    The searches that share it may differ in their samples, views, folds, metric and settings, so
    those are in every key. `how` is whatever else decides a result.
    """

    def __init__(self, samples: TrainingSet, folds: InnerFolds, settings: Settings) -> None:
        self._samples = samples
        self._folds = folds
        # A callback is owed every sweep, and may stop a fit.
        self._shared = settings.shared if settings.callback is None else None
        self._settings = replace(settings, shared=None, n_jobs=None)
        self._view_digests: dict[str, str] = {}

    def curves(
        self,
        how: object,
        candidates: list[Candidate],
        compute: Callable[[list[Candidate]], list[Curve]],
    ) -> list[Curve]:
        """Each candidate's curve, which does not depend on the other candidates."""
        if self._shared is None:
            return compute(candidates)
        return self._each(self._shared, (how, self._validation()), candidates, compute)

    def curve_if(
        self, serves: Callable[[Curve], bool], candidate: Candidate, compute: Callable[[], Curve]
    ) -> Curve:
        """The first of the candidate's earlier curves that `serves`, or else a new one."""
        computed = []

        def new(_: list[Candidate]) -> list[Curve]:
            computed.append(compute())
            return computed

        curves = (self.curves(("version", number), [candidate], new)[0] for number in count())
        return next(curve for curve in curves if computed or serves(curve))

    def fit(
        self, how: object, candidate: Candidate, compute: Callable[[], CandidateFit]
    ) -> CandidateFit:
        if self._shared is None:
            return compute()
        return self._each(self._shared, how, [candidate], lambda _: [compute()])[0]

    def search(
        self, how: object, grid: list[Candidate], compute: Callable[[], list[Curve]]
    ) -> list[Curve]:
        """The curves that a search of this very grid tries."""
        if self._shared is None:
            return compute()

        def by_position(_: list[int]) -> list[dict[int, Curve]]:
            return [{grid.index(curve.candidate): curve for curve in compute()}]

        keys = self._keys(self._shared, (how, self._validation()), grid)
        [curves] = self._shared.results([" ".join(["grid", *keys])], by_position)
        return [replace(curve, candidate=grid[at]) for at, curve in curves.items()]

    def _each(
        self,
        shared: SharedWork,
        how: object,
        candidates: list[Candidate],
        compute: Callable[[list[Candidate]], list[Result]],
    ) -> list[Result]:
        keys = self._keys(shared, how, candidates)
        found = shared.results(keys, lambda unknown: compute([candidates[at] for at in unknown]))
        return [replace(each, candidate=own) for each, own in zip(found, candidates, strict=True)]

    def _validation(self) -> list[object]:
        assert self._shared is not None
        metric = self._shared.digest(self._folds.metric)
        return [metric, *((scorer.fold.train, scorer.fold.test) for scorer in self._folds.scorers)]

    def _keys(self, shared: SharedWork, how: object, candidates: list[Candidate]) -> list[str]:
        samples = self._samples
        # What goes by view is in the digests of a candidate's own views.
        parts = {each.name: getattr(samples, each.name) for each in fields(samples)}
        parts = {name: part for name, part in parts.items() if not isinstance(part, Mapping)}
        # A user's family may be known by its address alone.
        parameter = shared.digest(samples.outcome.parameter)
        parts["outcome"] = replace(samples.outcome, parameter=parameter)
        common = shared.digest((how, parts, samples.complete, self._settings))
        return [f"{common} {self._candidate_digest(shared, each)}" for each in candidates]

    def _candidate_digest(self, shared: SharedWork, candidate: Candidate) -> str:
        """What it is called plays no part."""
        plain = replace(
            candidate, component="", variant="", grid_point=0.0, learners={}, joint=None
        )
        learners = [shared.digest(each) for each in (*candidate.learners.values(), candidate.joint)]
        views = [self._view_digest(shared, v) for v in (*candidate.views, *candidate.joint_inputs)]
        return " ".join([shared.digest(plain), *learners, *views])

    def _view_digest(self, shared: SharedWork, view: str) -> str:
        if view not in self._view_digests:
            samples = self._samples
            matrix = samples.matrices[view]
            options = samples.preprocess[view].model_dump(), samples.only.get(view)
            content = view, matrix.values, matrix.present, options
            self._view_digests[view] = shared.digest(content)
        return self._view_digests[view]
