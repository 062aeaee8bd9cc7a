"""The keys under which earlier releases stored the fits that still mean the same."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import pandas as pd
from joblib.hashing import NumpyHasher

from coopfit.comparison.splits import Study
from coopfit.comparison.tasks.cache import versions
from coopfit.comparison.tasks.keys import NOT_IN_KEY, changed, task_keys
from coopfit.comparison.tasks.task import Task
from coopfit.data.one_view import View
from coopfit.data.samples import Samples
from coopfit.data.views import stored
from coopfit.learners.registry import name_of
from coopfit.selection.metrics import metric

# Release 0.1.0 hashed pickles. Here is what they held, which must not follow today's classes.
_OPTIONS = "learners rho joint solver cv scoring pair_weights paired rho_paired preprocess clip "
_OPTIONS += "absent_columns tol max_iter callback views random_state family class_weight ties"
_PENALTY = "alpha penalty_factor lower upper"
#: By learner: its class, its options, and its source, which was hashed too in a checkout.
_LINEAR = {
    "lasso": ("Lasso", _PENALTY, '(_FixedRatio):\n    """The l1 penalty, which selects features.'
              '"""\n\n    l1_ratio = 1.0\n'),
    "ridge": ("Ridge", _PENALTY, '(_FixedRatio):\n    """The l2 penalty, which keeps every feature.'
              '"""\n\n    l1_ratio = 0.0\n'),
    "elastic_net": ("ElasticNet", f"{_PENALTY} l1_ratio",
                    '(LinearLearner):\n    """A mix of the lasso and ridge penalties."""\n'),
    "linear": ("Linear", "lower upper", '(LinearLearner):\n    """No penalty."""\n\n    alpha, '
               "l1_ratio = 0.0, 0.0\n\n    def __init__(self, lower: Any = None, upper: Any = None)"
               " -> None:\n        self.lower = lower\n        self.upper = upper\n"),
}  # fmt: skip


def _is_plain_linear(study: Study, task: Task) -> bool:
    """Whether the fit is all linear, and uses nothing whose results have changed since 0.1.0."""
    options = changed(study.estimator)
    samples = [each for each in (study.train, study.test) if each is not None]
    return (
        options.keys() <= {*_OPTIONS.split(), *NOT_IN_KEY}
        and options.keys().isdisjoint({"joint", "adaptive", "paired", "class_weight"})
        and study.estimator.solver != "backfit"
        and "blend" not in (study.estimator.select, task.recipe.select)
        and not (task.recipe.adaptive or task.recipe.auto or task.recipe.stable)
        and study.train.outcome.start is None
        and not metric(study.estimator.scoring, study.train.outcome.family).needs_every_class
        # Categories that are coded by numbers were taken for numbers.
        and not any(map(_has_numeric_categories, stored(study.train.X).values()))
        and "unlabeled" not in study.train.fit_params
        and all(s.X.names == study.train.X.names and s.X.present.all(axis=None) for s in samples)
        and all(
            (old := _LINEAR.get(name_of(each) or ""))
            and changed(each).keys() <= {*old[1].split()}
            and (each.alpha is not None or each.l1_ratio == 1)  # tuned l2 penalties have changed
            for each in _learners(study).values()
        )
    )


def _has_numeric_categories(view: View) -> bool:
    columns = view.values.items() if isinstance(view.values, pd.DataFrame) else ()
    return any(
        column.dtype == "category"
        and pd.to_numeric(column.cat.categories, errors="coerce").notna().any()
        for _, column in columns
    )


#: For each earlier release, which of its fits still mean the same. Others are redone.
STILL_VALID: dict[str, Callable[[Study, Task], bool]] = {"0.1.0": _is_plain_linear}


def earlier_keys(study: Study, tasks: list[Task]) -> Iterator[dict[Task, str]]:
    """Each set of keys that these tasks may be stored under."""
    for release, is_valid in STILL_VALID.items():
        if valid := [task for task in tasks if is_valid(study, task)]:
            pickled = release == "0.1.0"
            yield from (
                _pickled_keys(study, valid) if pickled else [task_keys(study, valid, release)]
            )


def _pickled_keys(study: Study, tasks: list[Task]) -> Iterator[dict[Task, str]]:
    learners, sources = {}, []
    for view, learner in _learners(study).items():
        name, options, source = _LINEAR[str(name_of(learner))]
        learners[view] = _as_then(f"coopfit_plugins.linear {name}", learner, options)
        sources.append(f"class {name}{source}")
    settings = {k: v for k, v in study.estimator.get_params().items() if k in _OPTIONS.split()}
    settings["learners"] = learners.get(None, learners)
    made_with = versions() | {"coopfit": "0.1.0"}
    for code in ([], sources):  # installed, or run from a checkout
        kind = type(study.estimator).__name__
        common = _hash(made_with, kind, settings, code, _content(study.train))
        yield {task: _hash(common, _identity(study, task)) for task in tasks}


def _learners(study: Study) -> dict[str | None, Any]:
    """By view, or under None if all views share one."""
    learners = study.estimator.learners
    return learners if isinstance(learners, dict) else {None: learners}


def _identity(study: Study, task: Task) -> Any:
    recipe = _as_then(
        "coopfit.experiment.methods Procedure", task.recipe, "baseline select adaptive"
    )
    rows = (task.fold.train, task.fold.test) if task.fold else study.test and _content(study.test)
    return recipe, rows, task.ranks, task.permutes, task.provenance


def _content(samples: Samples) -> Any:
    name, fields = "coopfit.data.views View", "values ids columns measured"
    views = {key: _as_then(name, view, fields) for key, view in stored(samples.X).items()}
    return views, samples.y, samples.fit_params


def _as_then(name: str, made: Any, fields: str) -> Any:
    """A stand-in that is hashed as an object of the class "module Class" with just these fields."""
    stand_in = _class(name)()
    vars(stand_in).update({field: getattr(made, field) for field in fields.split()})
    return stand_in


@cache
def _class(name: str) -> type:
    return type("StandIn", (), {"pickled_as": "c" + name.replace(" ", "\n") + "\n"})


class _Hasher(NumpyHasher):
    def save(self, obj: Any) -> None:
        """Write a stand-in's class as pickle's opcode GLOBAL would, without importing it."""
        if isinstance(obj, type) and hasattr(obj, "pickled_as") and id(obj) not in self.memo:
            self.write(obj.pickled_as.encode())
            self.memoize(obj)
        else:
            super().save(obj)


def _hash(*parts: Any) -> str:
    return _Hasher("sha1").hash(parts)
