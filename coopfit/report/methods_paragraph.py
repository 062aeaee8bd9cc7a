"""A paragraph of methods for a paper, in which each sentence follows from the run."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

import coopfit
from coopfit.analyses.run import Run
from coopfit.analyses.transforms import CHOICES
from coopfit.analyses.tuning import tuned_options
from coopfit.errors import counted, in_prose
from coopfit.learners.linear import LinearLearner
from coopfit.model.model import Summary
from coopfit.objective.families.custom import CUSTOM
from coopfit.scores.methods import Approach, Method
from coopfit.scores.result import Comparison, curves_of
from coopfit.scores.scores import INFLATION_OF_RANKINGS, is_loss
from coopfit.scores.verdict import metric_label
from coopfit.study.config.load import Spec
from coopfit.study.config.schema import Call, Column
from coopfit.training.options import FitOptions
from coopfit.views.annotation import Annotation

_MOST_LISTED = 6
_RIVALS = {
    Approach.NULL: "a null model without features",
    Approach.REFERENCE: "the reference",
    Approach.EARLY_FUSION: "early fusion (one model of all features)",
    Approach.LATE_FUSION: "late fusion (a stack of single-view models)",
    Approach.COOPERATIVE: "cooperative learning at a single rho and a common penalty",
    Approach.ADAPTIVE: "cooperative learning with a penalty for each view",
    Approach.BLEND: "a blend of cooperative fits",
    Approach.AUTO: "coopfit's automatic ensemble",
    Approach.STABLE_FEATURES: "the model on the stable features alone",
    Approach.UNORDERED: "a multinomial model that ignores the levels' order",
}


@dataclass(frozen=True)
class _Told:
    """What the paragraph tells of.

    Attributes:
        overlap: a row for each view, with its `features` and the samples `lacking` it.
    """

    run: Run
    spec: Spec
    options: FitOptions
    overlap: pd.DataFrame

    @property
    def summary(self) -> Summary:
        return self.run.final.summary

    @property
    def rhos(self) -> list[float]:
        """Those that were fitted. A lone view has nothing to agree with, and so has none."""
        if len(self.options.learners) == 1 and self.options.joint is None:
            return []
        tried = set(self.summary.cv_results["rho"])
        # A blend also has single views, whose rho of 0 is none of the grid's.
        of_grid = tried if self.options.rhos is None else tried & set(self.options.rhos)
        return sorted(of_grid) or [self.summary.rho]

    @property
    def tunes_sweeps(self) -> bool:
        return self.summary.cv_results["sweeps"].nunique() > 1


def paragraph(run: Run, spec: Spec, options: FitOptions, overlap: pd.DataFrame) -> str:
    told = _Told(run, spec, options, overlap)
    parts = (
        _samples,
        _model,
        _chosen_transforms,
        _preprocessing,
        _panel,
        _tuning,
        _evaluation,
        _reference,
        _clinical_measures,
        _stable_features,
    )
    return " ".join(sentence for part in parts for sentence in part(told))


def _samples(told: _Told) -> Iterator[str]:
    train = told.run.train
    size = f"{len(train.X):,} samples"
    if train.groups is not None:
        size += f" of {len(pd.unique(np.ravel(train.groups))):,} subjects"
    if train.outcome.event is not None:
        size += f" with {int(train.outcome.ended.sum()):,} events"
    views = [f"{view} ({_size(features)})" for view, features in told.overlap["features"].items()]
    yield f"We analysed {size}, with the view{'s' * (len(views) > 1)} {in_prose(views)}."
    if told.spec.samples == "complete":
        yield "Only samples that had every view were used for training."
    yield from _absent_views("samples", told.overlap["lacking"])
    if train.unlabeled is not None and any(told.rhos):
        yield (
            f"A further {len(train.unlabeled.X):,} samples without an outcome entered the "
            "agreement penalty."
        )


def _absent_views(samples: str, count_by_view: pd.Series) -> Iterator[str]:
    if lacking := [f"{count:,} lacked {view}" for view, count in count_by_view.items() if count]:
        yield (
            f"Of the {samples}, {in_prose(lacking)}; they were kept, and an absent view's "
            "contribution was inferred from the other views."
        )


def _size(features: str) -> str:
    """A view's entry in the table of overlap: a count, a shape, a series' channels or a kind."""
    if features.isdigit():
        return counted(int(features), "feature")
    if (count := features.removesuffix(" in bags")).isdigit():
        return f"{counted(int(count), 'feature')} of each of a sample's members"
    return features.replace(" over time", " variables measured over time")


def _model(told: _Told) -> Iterator[str]:
    run = told.run
    options = told.options
    loss = run.family.description
    if run.family is CUSTOM:
        loss += f" ({told.spec.model.family})"
    yield (
        "We predicted the outcome by cooperative learning (Ding, Li, Narasimhan and Tibshirani, "
        f"2022), using coopfit {coopfit.__version__} with {loss}."
    )
    yield from run.final.of_head
    yield from _learners(told.spec)
    for view, learner in options.learners.items():
        sets = run.annotations.get(view, Annotation()).sets
        if sets and getattr(learner, "groups", None) == sets:
            yield f"The groups of {view} were the {counted(len(sets), 'set')} of its annotation."
    has_linear_views = run.final.n_selected is not None
    features = {
        "sample weights": run.train.sample_weight is not None,
        **dict.fromkeys(run.final.features, True),
        "an offset": run.train.offset is not None,
        "a separate penalty for each linear view": options.adaptive and has_linear_views,
        "weights on the agreement of pairs of views": options.pair_weights and any(told.rhos),
        "agreement between paired features": options.paired and options.rho_paired,
    }
    if used := [feature for feature, is_used in features.items() if is_used]:
        yield f"The model had {in_prose(used)}."


def _learners(spec: Spec) -> Iterator[str]:
    views_by_learner: dict[str, list[str]] = {}
    for view, learner in spec.learners.items():
        views_by_learner.setdefault(_called(learner), []).append(view)
    uses = [f"{learner} for {in_prose(views)}" for learner, views in views_by_learner.items()]
    yield f"The learner was {', and '.join(uses)}."
    if spec.model.joint is not None:
        yield f"A joint learner, {_called(spec.model.joint)}, was given all views together."


def _called(learner: Call) -> str:
    options = ", ".join(f"{key} = {_in_brief(value)}" for key, value in learner.options.items())
    return f'"{learner.name}" ({options})' if options else f'"{learner.name}"'


def _in_brief(value: object) -> str:
    """Sets of features and long lists are counted. The config has their members."""
    if not isinstance(value, dict | list):
        return str(value)
    if isinstance(value, dict) and list(value) == ["tune"]:
        return f"one of {value['tune']}"
    entries = list(value.values()) if isinstance(value, dict) else value
    if any(isinstance(entry, list) for entry in entries):
        return counted(len(entries), "set")
    return str(value) if len(entries) <= _MOST_LISTED else counted(len(entries), "value")


def _chosen_transforms(told: _Told) -> Iterator[str]:
    chosen = told.summary.transforms
    if not chosen:
        return
    uses = [
        f"{words} for {in_prose(views)}"
        for transform, words in CHOICES.items()
        if (views := [view for view in chosen if chosen[view] == transform])
    ]
    yield (
        f"For {in_prose(list(chosen))}, if any feature that was left open to a choice had a "
        "skewness beyond 1.5, cross-validation of the view alone chose among "
        f"{in_prose(list(CHOICES.values()))}, with a preference for the plainer. The final model "
        f"took {', and '.join(uses)}."
    )


def _preprocessing(told: _Told) -> Iterator[str]:
    """Views that took the same steps share a sentence, as do the last steps that all took."""
    by_view = told.run.final.steps
    in_reverse = zip(*map(reversed, by_view.values()), strict=False)
    last = [steps[0] for steps in takewhile(lambda steps: len(set(steps)) == 1, in_reverse)][::-1]
    views_by_steps: dict[str, list[str]] = {}
    for view, steps in by_view.items():
        if own := steps[: len(steps) - len(last)]:
            views_by_steps.setdefault(in_prose(own), []).append(view)
    for own_steps, views in views_by_steps.items():
        yield f"For {in_prose(views)}, we {own_steps}."
    if last:
        whose = "every view" if len(by_view) > 1 else next(iter(by_view))
        yield f"For {whose}, we {'then ' * bool(views_by_steps)}{in_prose(last)}."
    if any(isinstance(each, LinearLearner) for each in told.options.learners.values()):
        yield "Linear learners were fitted to standardised features."


def _panel(told: _Told) -> Iterator[str]:
    if (size := told.options.max_features) is not None:
        yield (
            f"The model was limited to {counted(size, 'penalised feature')}. These were chosen "
            "along the path of the lasso, anew in each fold, and the model was then tuned on them "
            "alone."
        )


def _tuning(told: _Told) -> Iterator[str]:
    options = told.options
    summary = told.summary
    rhos = told.rhos
    tuned = []
    if len(rhos) == 1:
        yield f"The agreement weight rho was fixed at {rhos[0]:g}."
    elif rhos and options.rhos is None:
        tuned.append("the agreement weight rho (on coopfit's automatic grid)")
    elif rhos:
        grid = in_prose([f"{rho:g}" for rho in rhos])
        tuned.append(f"the agreement weight rho (among {grid})")
    if summary.results_as_tuned["alpha"].nunique() > 1:
        tuned.append("the penalty")
    if told.tunes_sweeps:
        tuned.append("the number of backfitting sweeps")
    tuned += [f"{name} of {slot}" for slot, values in summary.tuned.items() for name in values]
    if tuned:
        rule = ""
        if options.select == "1se" and not options.is_auto:
            rule = ", with the one-standard-error rule"
        yield (
            f"We tuned {in_prose(tuned)} by {summary.n_folds}-fold cross-validation of "
            f"the {metric_label(summary.scoring)}{rule}."
        )
    if summary.solver == "backfit" and not options.is_auto:
        yield (
            "The views were fitted by backfitting, in which each learner tuned any penalty that "
            "was not given."
        )
    if summary.blend is not None:
        weighted = summary.blend[summary.blend["weight"] > 0]
        kinds = f" ({', '.join(weighted['component'].unique())})" if len(weighted) else ""
        yield (
            f"The final model was a weighted sum of {len(weighted)} candidate fits{kinds}, with "
            "weights estimated from their out-of-fold predictions."
        )
    elif tuned and (chosen := _chosen(told)):
        yield f"The final model, fitted to all samples, had {in_prose(chosen)}."
    if summary.left_out:
        whose = "" if told.run.cause is None else f" of the cause {told.run.cause}"
        yield f"In the final model{whose}, the time limit left out {in_prose(summary.left_out)}."


def _chosen(told: _Told) -> list[str]:
    summary = told.summary
    values = []
    if len(told.rhos) > 1:
        values.append(f"rho = {summary.rho:.3g}")
    if summary.alpha is not None:
        values.append(f"a penalty of {summary.alpha:.3g}")
    if told.tunes_sweeps:
        values.append(f"{len(summary.history)} sweep(s)")
    if summary.tuned:
        values.append(tuned_options(summary))
    return values


def _evaluation(told: _Told) -> Iterator[str]:
    run = told.run
    if not run.comparisons:
        yield "The model was not evaluated on held-out samples."
        return
    if "folds" in run.comparisons:
        yield (
            "Performance was estimated by nested cross-validation with "
            f"{_outer_folds(told.spec, run.comparisons['folds'])}, in which preprocessing and "
            "tuning were repeated on each training set."
        )
    if run.train.groups is not None:
        yield "All samples of a subject stayed in the same fold."
    if "test" in run.comparisons:
        assert run.test is not None
        test = run.test.X
        yield f"The final model was evaluated on a test set of {len(test):,} samples."
        present = test.present.reindex(columns=run.train.X.names, fill_value=False)
        yield from _absent_views("test samples", (~present).sum())
    corrected = [view for view, options in told.options.preprocess.items() if options.batch]
    if corrected and _holds_out_a_batch(run):
        yield (
            f"A new batch was aligned with the training samples in {in_prose(corrected)}, from its "
            "own features and without its outcomes."
        )
    first = next(iter(run.comparisons.values()))
    yield (
        f"We compared the model with {in_prose(_rivals(first, run.train.X.names))}, by the "
        f"{metric_label(first.metric)}."
    )
    yield (
        "Standard errors and paired 95% confidence intervals came from a jackknife of the "
        f"held-out {'samples' if run.train.groups is None else 'subjects'}, with the fitted "
        "models held fixed."
    )
    if "folds" in run.comparisons:
        yield from _inflation(run.comparisons["folds"], run.train.outcome.family)
    if _tries_each_view_alone(first, run.train.X.names):
        yield (
            "Combining the views was judged to help if, by these intervals, the model beat the "
            "null model, each view alone, and its own predictions with all views but one shuffled."
        )


def _reference(told: _Told) -> Iterator[str]:
    run = told.run
    if not run.reference:
        return
    yield (
        f"The reference was a model of {in_prose(run.reference)} alone, with the same learners and "
        "no agreement. The other views were judged to add to it if the model beat the reference, "
        "the null model, and its own predictions with those views shuffled."
    )
    found = run.of_reference["ratios"]
    if found["count"] is not None:
        robust = "" if run.train.groups is None else ", with a sandwich variance by subject"
        yield f"The reference's effects were given Wald intervals{robust}."
    if len(found["hazards"]):
        yield "Its proportional hazards were checked by Grambsch and Therneau's test."


def _clinical_measures(told: _Told) -> Iterator[str]:
    made = list(told.run.comparisons.values())
    if not made:
        return
    first = made[0]
    curve = ", and by a logistic spline of the risks" if len(first.calibration_curves) else ""
    if (curves := curves_of(first)) is not None and "risk" in first.predictions:
        yield f"Risks were judged at time {curves.horizon(None):.4g}."
    if len(first.calibration):
        yield f"Held-out calibration was assessed by its intercept and slope{curve}."
    is_asked = "threshold" in first.fits or told.run.questions.risk_threshold is not None
    if is_asked and len(first.decisions):
        yield "Clinical use was assessed by the sensitivity, specificity and net benefit."
    within = [name for each in made if len(each.subgroups) for name in each.subgroups["variable"]]
    within += ["batch" for each in made if len(each.batches)]
    if within:
        yield f"Performance was also estimated by {in_prose(list(dict.fromkeys(within)))}."


def _inflation(comparison: Comparison, family: str) -> Iterator[str]:
    names = comparison.metrics["metric"].unique()
    if rankings := [metric_label(name) for name in names if not is_loss(name, family)]:
        yield (
            f"For the cross-validated {in_prose(rankings)}, the variance was multiplied by "
            f"{INFLATION_OF_RANKINGS:g} to allow for the overlap of the training sets."
        )


def _tries_each_view_alone(comparison: Comparison, views: list[str]) -> bool:
    alone = {Method(Approach.ONLY, view).name for view in views}
    return len(views) > 1 and alone <= set(comparison.metrics["method"])


def _outer_folds(spec: Spec, comparison: Comparison) -> str:
    folds = f"{comparison.predictions['fold'].max()} outer folds"
    repeats = comparison.predictions["repeat"].max()
    if spec.holds_out_batches:
        return f"{folds}, one for each batch"
    if spec.evaluate and isinstance(spec.evaluate.folds, Column):
        return f"{folds}, fixed in advance"
    return f"{folds}, drawn {repeats} times" if repeats > 1 else folds


def _holds_out_a_batch(run: Run) -> bool:
    train = run.train
    if train.batch is not None and "folds" in run.comparisons:
        batches = run.comparisons["folds"].batches
        if len(batches) and batches["unseen"].any():
            return True
    if "test" not in run.comparisons or run.test is None or run.test.batch is None:
        return False
    known = () if train.batch is None else train.batch
    return bool(set(run.test.batch) - set(known))


def _rivals(comparison: Comparison, views: list[str]) -> list[str]:
    names = comparison.metrics["method"].unique()
    methods = [Method.named(name) for name in names if name != comparison.method]
    alone = [method.label for method in methods if method.approach is Approach.ONLY]
    if _tries_each_view_alone(comparison, views):
        alone = ["each view alone"]
    null, *others = (_RIVALS[method.approach] for method in methods if method.approach in _RIVALS)
    if sizes := [str(m.size) for m in methods if m.approach is Approach.PANEL and m.size]:
        others.append(f"linear panels of at most {in_prose(sizes)} features")
    if variants := [method.name for method in methods if method.approach is Approach.VARIANT]:
        others.append(f"{counted(len(variants), 'variant')} of the model ({', '.join(variants)})")
    return [null, *alone, *others]


def _stable_features(told: _Told) -> Iterator[str]:
    if (stable := told.run.stable) is not None:
        yield (
            "Stable features were found by complementary pairs stability selection (Shah and "
            f"Samworth, 2013), with a threshold of {stable.threshold:.0%}, which bounds the "
            f"expected number of noise features selected by {stable.bound:.2g}."
        )
