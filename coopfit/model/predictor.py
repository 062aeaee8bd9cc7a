"""The linear predictor of a fitted model: each view's steps, and the terms that add up to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from coopfit.errors import InputError, listed, warn
from coopfit.model.terms import LearnerTerm, LinearTerm, Term
from coopfit.objective.absent import infer_absent
from coopfit.objective.objective import JOINT_SLOT
from coopfit.options import Filling
from coopfit.preprocessing.design import Design
from coopfit.preprocessing.novelty import warn_of_empty, warn_of_shift, warn_of_wild
from coopfit.preprocessing.steps.clip import Clip
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.view_steps import ViewSteps
from coopfit.samples.outcome import offsets
from coopfit.samples.samples import Samples
from coopfit.views.one_table import TableLayout
from coopfit.views.views import stored


@dataclass(frozen=True)
class NewDataRules:
    """The options of prediction, which may be changed after the fit."""

    clip: bool = True
    absent_columns: Mapping[str, Filling] = field(default_factory=dict)


class Prediction(NamedTuple):
    """What a `predictor` makes of some `samples`.

    Attributes:
        link: (outputs, samples).
        offset: the part of it that the user gave.
        present: (views, samples), which views were not inferred.
        contributions: with those of absent views inferred.
    """

    predictor: "Predictor"
    samples: Samples
    link: np.ndarray
    offset: np.ndarray
    present: np.ndarray
    contributions: np.ndarray

    def by(self, other: "Predictor") -> "Prediction":
        """That of the same samples, under the same rules."""
        return replace(other, rules=self.predictor.rules).predict(self.samples)


@dataclass(frozen=True, kw_only=True)
class Predictor:
    """Contributions are (views + 1, outputs, rows): the views by name, then the joint learner.

    Attributes:
        covariance: of the views' training contributions. Absent ones are inferred from it.
        layout: each view's columns, if X was one table.
        backgrounds: for each view of a flexible learner, what explanations are set against.
    """

    steps: dict[str, ViewSteps]
    intercept: np.ndarray
    terms: list[Term]
    covariance: np.ndarray
    layout: TableLayout | None
    needs_offset: bool
    backgrounds: dict[str, np.ndarray]
    rules: NewDataRules = field(default_factory=NewDataRules)

    @property
    def views(self) -> list[str]:
        return sorted(self.steps)

    @property
    def codebooks(self) -> dict[str, Codebook]:
        return {view: steps.codebook for view, steps in self.steps.items()}

    @property
    def has_joint(self) -> bool:
        return any(term.slot is None for term in self.terms)

    @property
    def is_constant(self) -> bool:
        """Whether every sample has the same link."""
        return not self.needs_offset and not self.in_use.any()

    def used(self, view: str) -> np.ndarray:
        """The view's features on which predictions may depend."""
        columns = [term.columns[view] for term in self.terms if view in term.columns]
        return np.unique(np.concatenate([[], *columns])).astype(int)

    def selected(self, view: str) -> list[str]:
        """The columns that those features come from, in their order."""
        sources = self.steps[view].codebook.sources
        return list(dict.fromkeys(sources[feature] for feature in self.used(view)))

    def used_columns(self, view: str) -> set[str]:
        """The selected columns, and any others that a transform needs to make their features."""
        return self.steps[view].columns_for(self.used(view))

    @property
    def in_use(self) -> np.ndarray:
        """Flags for the views on which predictions may depend."""
        return np.array([len(self.used(view)) > 0 for view in self.views], bool)

    def share_filled(self, samples: Samples) -> np.ndarray:
        """For each sample, the share of the columns in use for which it has no value of its own.

        That is so of an empty cell, an unknown level, and an absent column or view.
        """
        used = {view: self.used_columns(view) for view in self.steps}
        filled = np.zeros(len(samples.X))
        for view, columns in used.items():
            if (given := stored(samples.X).get(view)) is None:
                filled += len(columns)
            elif columns:
                filled += self.steps[view].codebook.count_unknown(given, columns)
        return filled / max(sum(map(len, used.values())), 1)

    def coefficients(self) -> dict[str, np.ndarray]:
        """(outputs, features) for each view whose contribution is linear."""
        flexible = {term.slot for term in self.terms if isinstance(term, LearnerTerm)}
        coef = {
            view: np.zeros((len(self.intercept), codebook.n_features))
            for view, codebook in self.codebooks.items()
            if view not in flexible
        }
        for term in self.terms:
            if isinstance(term, LinearTerm) and term.slot in coef:
                coef[term.view] += term.coef
        return coef

    @property
    def n_selected(self) -> int | None:
        """The features of linear views that have a coefficient, or None if no view is linear."""
        counts = [int(coef.any(axis=0).sum()) for coef in self.coefficients().values()]
        return sum(counts) if counts else None

    def steps_in_force(self, view: str) -> ViewSteps:
        return self.steps[view] if self.rules.clip else self.steps[view].without(Clip)

    def sentences(self, view: str) -> list[str]:
        """What the view's own learners made of it, and before that what its steps did."""
        terms = (t for t in self.terms if isinstance(t, LearnerTerm) and t.slot == view)
        learners = (each for term in terms for each in term.learners if hasattr(each, "sentence"))
        told = dict.fromkeys(filter(None, (each.sentence() for each in learners)))
        return [*self.steps_in_force(view).sentences(), *told]

    def design(self, view: str, samples: Samples) -> Design:
        """One view as the terms read it."""
        absent = self.rules.absent_columns.get(view, "error")
        source = samples.donors.get(view, samples)
        return self.steps_in_force(view).apply(source, absent, self.used_columns(view))

    def designs(self, samples: Samples) -> dict[str, Design]:
        """Every view's. This serves made-up rows too, so it does not judge them as a population."""
        given = samples.X.names
        lacking = [view for view in self.steps if view not in given]
        if lacking and (unknown := [view for view in given if view not in self.steps]):
            raise InputError(
                f"X has the view {listed(unknown)}, which the model does not know, and lacks "
                f"{listed(lacking)}. Name the views as in training."
            )
        designs = {view: self.design(view, samples) for view in self.steps}
        wild = []
        for view, design in designs.items():
            if (clip := self.steps_in_force(view).find(Clip)) is not None:
                wild += clip.wild(design, self.used(view))
        warn_of_wild(wild)
        return designs

    def checked_designs(self, samples: Samples) -> dict[str, Design]:
        """Those of real samples, with a warning if they are unlike the training ones."""
        designs = self.designs(samples)
        for view in self.views:
            if view in samples.X.names and len(used := self.used(view)):
                warn_of_shift(self.steps[view], designs[view], used)
                warn_of_empty(self.steps[view], designs[view], used, stored(samples.X)[view])
        return designs

    def predict(self, samples: Samples) -> Prediction:
        if samples.offset is None and self.needs_offset:
            warn("The model was trained with an offset and none was given now, so 0 is used.")
        offset = offsets(samples.offset, len(self.intercept), len(samples.X))
        designs = self.checked_designs(samples)
        f = self.contributions(designs)
        link = f.sum(axis=0) + (self.intercept + offset)
        return Prediction(self, samples, link, offset, self.present(designs), f)

    def present(self, designs: dict[str, Design]) -> np.ndarray:
        return np.array([designs[view].matrix.present for view in self.views])

    def contributions(
        self, designs: dict[str, Design], present: np.ndarray | None = None
    ) -> np.ndarray:
        """Given which views are `present`, it needs the designs of those alone that terms read."""
        views = self.views
        present = self.present(designs) if present is None else present
        f = np.zeros((len(views) + 1, len(self.intercept), present.shape[1]))
        for term in self.terms:
            if term.slot is None:
                slot = JOINT_SLOT
                rows = np.flatnonzero(present.any(axis=0))
            else:
                slot = views.index(term.slot)
                rows = np.flatnonzero(present[slot])
            if len(rows):
                f[slot][:, rows] += term.predict(designs, rows)
        return infer_absent(f, present, self.covariance)

    def knowing_batches(self, samples: Samples) -> Self:
        """With these samples' batches among the known ones."""
        steps = {}
        for view, own in self.steps.items():
            absent = self.rules.absent_columns.get(view, "error")
            steps[view] = own.knowing_batches(samples, absent, self.used_columns(view))
        return replace(self, steps=steps)
