"""`ViewSteps`: one view's steps in their order.

Training, prediction, the model file and the paragraph of methods all walk this one list.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any, Self, TypeVar

import numpy as np
from scipy import sparse

from coopfit.options import Filling
from coopfit.preprocessing.design import ColumnStep, Design, TrainingRows
from coopfit.preprocessing.matrix import Matrix
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing, Transform
from coopfit.preprocessing.steps.batch import BatchCorrection
from coopfit.preprocessing.steps.clip import Clip
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.steps.fill import Fill, Scaling
from coopfit.preprocessing.steps.filter import Filter
from coopfit.preprocessing.steps.interpolation import Interpolation
from coopfit.preprocessing.steps.logarithm import Logarithm
from coopfit.preprocessing.steps.per_million import PerMillion
from coopfit.preprocessing.steps.rank import Ranks
from coopfit.preprocessing.steps.row import RowStep
from coopfit.preprocessing.steps.skewed import SkewedLogarithm
from coopfit.preprocessing.steps.spectrum import Derivative, NormalVariate
from coopfit.preprocessing.steps.spline import Splines
from coopfit.preprocessing.steps.step import Step
from coopfit.preprocessing.transforms import columns_taking, stages
from coopfit.samples.samples import PerSample, Samples
from coopfit.soundness import require
from coopfit.views.views import stored

#: The steps after the encoding, by the name of their transform. They come in the user's order.
ROW_STEPS: dict[Transform, type[RowStep]] = {
    "log": Logarithm,
    "clr": Logarithm,
    "log_skewed": SkewedLogarithm,
    "cpm": PerMillion,
    "snv": NormalVariate,
    "derivative": Derivative,
}
#: Those that follow, in this order. Each fold learns them anew.
FOLD_STEPS: tuple[type[ColumnStep], ...] = (
    Interpolation,
    BatchCorrection,
    Filter,
    Ranks,
    Splines,
    Fill,
    Scaling,
    Clip,
)

_Found = TypeVar("_Found", bound=ColumnStep)


@dataclass(frozen=True)
class ViewSteps:
    """The encoding, and the `later` steps that the view takes."""

    codebook: Codebook
    later: tuple[ColumnStep, ...]

    def __iter__(self) -> Iterator[Step]:
        return iter((self.codebook, *self.later))

    @classmethod
    def shared(cls, codebook: Codebook, options: Preprocessing) -> Self:
        """Those that learn nothing from a fold's rows."""
        codebook = codebook.with_splines(columns_taking("spline", options, codebook))
        shared, _ = _row_steps(options, codebook)
        return cls(codebook, tuple(shared))

    def learn(
        self, options: Preprocessing, matrix: Matrix, training: TrainingRows
    ) -> tuple[Self, Design]:
        """All steps, from the `shared` ones and their `matrix`; and the design that they make."""
        design = Design(self.codebook, matrix)
        later = list(self.later)
        _, of_fold = _row_steps(options, self.codebook)
        for untaught in of_fold:
            later.append(untaught.taught(design, training))
            design = later[-1].apply(design, training.per_sample)
        for each in FOLD_STEPS:
            if (step := each.learn(options, design, training)) is not None:
                design = step.apply(design, training.per_sample)
                later.append(step)
        return replace(self, later=tuple(later)), design

    def apply(
        self, samples: Samples, absent: Filling = "error", needed: set[str] | None = None
    ) -> Design:
        """`absent` fills the columns that the samples lack. Only the `needed` ones matter."""
        view = stored(samples.X).get(self.codebook.name)
        if view is None or not len(view):
            return self._of_no_sample(len(samples.X))
        design = Design(self.codebook, self.codebook.apply(view, absent, needed), view.ids)
        _refuse_non_finite(design)
        for step in self.later:
            if needed:
                step.warn_of(design, samples)
            design = step.apply(design, samples)
        return design

    def _of_no_sample(self, n_rows: int) -> Design:
        """Rows that all lack the view, and so have nothing to rewrite."""
        design = Design(self.codebook, self.codebook.nothing(n_rows))
        for step in self.later:
            if not step.rewrites:
                design = step.apply(design, PerSample())
        return design

    @cached_property
    def blank(self) -> Design:
        """A design without rows, which has all that was learned of the columns."""
        return self._of_no_sample(0)

    def find(self, wanted: type[_Found]) -> _Found | None:
        return next((step for step in self.later if isinstance(step, wanted)), None)

    def without(self, unwanted: type[ColumnStep]) -> Self:
        return replace(self, later=tuple(s for s in self.later if not isinstance(s, unwanted)))

    def knowing_batches(self, samples: Samples, absent: Filling, needed: set[str]) -> Self:
        """With these samples' batches among the known ones."""
        correction = self.find(BatchCorrection)
        if correction is None or samples.batch is None:
            return self
        at = [step is correction for step in self.later].index(True)
        design = replace(self, later=self.later[:at]).apply(samples, absent, needed)
        if needed:
            correction.warn_of(design, samples)
        correction = correction.knowing(design.matrix, np.arange(len(samples.X)), samples.batch)
        return replace(self, later=(*self.later[:at], correction, *self.later[at + 1 :]))

    def columns_for(self, features: np.ndarray) -> set[str]:
        """Those that must be measured to make these features."""
        wanted = np.zeros(self.codebook.n_features, bool)
        wanted[features] = True
        for step in reversed(self.later):
            wanted = step.needs(wanted, self.codebook)
        return {self.codebook.sources[feature] for feature in np.flatnonzero(wanted)}

    def operations(self) -> list[Operation]:
        """All that comes between the encoding and the filling of empty cells."""
        return [each for step in self.later for each in step.operations(self.codebook)]

    def sentences(self) -> list[str]:
        return [sentence for step in self if (sentence := step.sentence())]

    def state(self) -> list[dict[str, Any]]:
        return [{"step": step.key, **step.state()} for step in self]

    @classmethod
    def restored(cls, states: list[dict[str, Any]]) -> Self:
        known: list[Any] = [Codebook, *ROW_STEPS.values(), *FOLD_STEPS]
        by_key = {each.key: each for each in known}
        codebook, *later = (by_key[state.pop("step")].restored(state) for state in states)
        made = cls(codebook, tuple(later))
        view = f"view {codebook.name!r}"
        require(made.find(Fill) and made.find(Scaling), f"the steps of {view}")
        for step in made:
            step.check(codebook.n_features, f"the step {step.key!r} of {view}")
        return made


def _row_steps(options: Preprocessing, codebook: Codebook) -> tuple[list[RowStep], list[RowStep]]:
    """Those that all folds share; and the rest of each chain, from its first step that learns."""
    shared: list[RowStep] = []
    of_fold: list[RowStep] = []
    for chain in stages(options, codebook):
        steps = [ROW_STEPS[s.transform].of(s, options) for s in chain if s.transform in ROW_STEPS]
        leading = list(takewhile(lambda step: not step.learns, steps))
        shared += leading
        of_fold += steps[len(leading) :]
    return shared, of_fold


def _refuse_non_finite(design: Design) -> None:
    if design.matrix.has_nan and sparse.issparse(design.matrix.values):
        design.refuse(lambda cells: ~np.isfinite(cells), "Give the view dense.")
    elif design.matrix.has_nan:
        design.refuse(np.isinf, "Give a number, or NaN for an empty cell.")
