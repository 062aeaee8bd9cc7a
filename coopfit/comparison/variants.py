"""The user's other models of the same outcome, which a comparison judges beside the first."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from coopfit.comparison.study import Study
from coopfit.errors import InputError, within
from coopfit.estimators.adapter import Trainer
from coopfit.objective.families import family_of
from coopfit.objective.families.custom import CUSTOM
from coopfit.samples.outcome import Outcome
from coopfit.scores.methods import why_no_name_of_a_variant
from coopfit.training.memory import refuse_if_too_large


def with_variants(study: Study, estimators: Mapping[str, object] | None) -> Study:
    """Each is checked against the samples now, before any fit."""
    if not isinstance(estimators, Mapping | None):
        raise InputError("Give `variants` as a dict of estimators by name: {'ridge': estimator}.")
    variants = {}
    for name, estimator in (estimators or {}).items():
        with within(f"variant {name!r}"):
            if reason := why_no_name_of_a_variant(name):
                raise InputError(reason)
            variants[name] = _study_of(study, Trainer.of(estimator, "cannot be compared"))
    return replace(study, variants=variants)


def _study_of(study: Study, trainer: Trainer) -> Study:
    samples = study.train
    own = study.trainer.estimator
    if repr(trainer.estimator.views) != repr(own.views):
        raise InputError("its `views` must be those of the estimator, which split the table.")
    options = trainer.options(samples.X)
    if options.head.estimator != study.options.head.estimator:
        raise InputError(f"it must be a {type(own).__name__} too.")
    refuse_if_too_large(options, samples.X)
    options = replace(options, head=options.head.knowing(samples))
    _require_alike(options.head.outcome(samples), samples.outcome)
    return replace(study, options=options, trainer=trainer)


def _require_alike(outcome: Outcome, own: Outcome) -> None:
    """All rows are scored alike, from their links."""
    family = family_of(outcome)
    own_family = family_of(own)
    is_of_another_class = type(outcome.parameter) is not type(own.parameter)
    if family.log_link != own_family.log_link or (
        CUSTOM in (family, own_family) and is_of_another_class
    ):
        raise InputError(
            f"the family {family.name!r} has another link than {own_family.name!r}, so their "
            "deviances cannot be compared. Compare each in a run of its own, by the same metric."
        )
    has_same_events = bool(np.all(outcome.event == own.event))
    is_alike = np.array_equal(outcome.values, own.values) and has_same_events
    if own.n_classes > 2:  # their probabilities are scored, in whichever order they come
        theirs, ours = (np.asarray(each.labels)[each.values] for each in (outcome, own))
        is_alike = np.array_equal(theirs, ours)
    if not is_alike:
        raise InputError("it predicts another outcome. Give it the same `positive` and `cause`.")
