"""Whether combining the views helped: the verdict, what each view adds, and how the views agree.

Agreement with a view of noise shrinks a fit as a penalty would, and that can truly lower its error.
But such a fit does as well whichever sample the noise belongs to, and one that gains from the
view's content does not. So the verdict also rests on predictions with the views shuffled.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Fit, Picture, Section
from coopfit.analyses.run import Run
from coopfit.objective.families import family_of
from coopfit.samples.samples import Samples
from coopfit.scores.methods import NULL, REFERENCE, Approach, Method
from coopfit.scores.result import Comparison, reading_of
from coopfit.scores.scores import Scores, ranking_interval, score
from coopfit.scores.verdict import on_discrimination, on_fusion, on_reference

# Fewer held-out subjects are too like each other to swap views, and get those of training samples.
_FEWEST_SUBJECTS = 3
# The luck of a single shuffle would hide many a real gain.
_SHUFFLES = 3


def _kept_views(views: list[str], reference: tuple[str, ...]) -> dict[Method, frozenset[str]]:
    """For each method that the model must beat, the views that stay with their own samples."""
    kept = {REFERENCE: frozenset(reference)} if reference else {}
    for view in views:
        kept[Method(Approach.ONLY, view)] = frozenset([view])
        kept[Method(Approach.WITHOUT, view)] = frozenset(views) - {view}
    return kept


def of_fit(fit: Fit) -> np.ndarray | None:
    """(shuffles, methods, outputs, rows): the link with all but the `_kept_views` shuffled."""
    held_out = fit.held_out
    if held_out is None or len(fit.train.X.names) == 1:
        return None
    kept = _kept_views(fit.train.X.names, fit.reference).values()
    links = []
    for donors in _donors(fit, held_out):
        link_of = {}
        for own in dict.fromkeys(kept):
            others = {view: donors for view in held_out.X.names if view not in own}
            link_of[own] = fit.link(replace(held_out, donors=others))
        links.append([link_of[own] for own in kept])
    return np.array(links)


def _donors(fit: Fit, held_out: Samples) -> list[Samples]:
    """For each shuffle, the samples that lend their views to the held-out ones."""
    rng = np.random.default_rng(fit.options.seed)
    n = len(held_out.X)
    n_subjects = n if held_out.groups is None else len(set(held_out.groups))
    if n_subjects < _FEWEST_SUBJECTS:
        drawn = rng.choice(fit.order(fit.train), (_SHUFFLES, n))
        return [fit.train.take(rows) for rows in drawn[:, np.argsort(fit.order(held_out))]]
    order = rng.permutation(fit.order(held_out))
    shifts = 1 + np.arange(_SHUFFLES) % (n - 1)  # none is its own donor
    return [held_out.take(np.roll(order, shift)[np.argsort(order)]) for shift in shifts]


def _shuffled(made: Evaluation, found: list[Any], metric: str) -> Scores | None:
    """The model's score beside its mean score over the shuffles, under each method's name."""
    if found[0] is None:
        return None
    methods = _kept_views(made.train.X.names, made.methods.reference)
    intact = made.held_out.of_methods([NULL, made.methods.own])
    by_shuffle = []
    for links in np.concatenate(found, axis=-1):
        beside = intact.links | dict(zip(methods, links, strict=True))
        if (scores := score(replace(intact, links=beside), metric)) is None:
            return None
        by_shuffle.append(scores)
    estimate = np.mean([each.estimate for each in by_shuffle], axis=0)
    replicates = np.mean([each.replicates for each in by_shuffle], axis=0)
    return replace(by_shuffle[0], estimate=estimate, replicates=replicates)


def across_fits(made: Evaluation, found: list[Any], comparison: Comparison) -> dict[str, Any]:
    """The reference leads, and the figure that clinicians read follows the first verdict."""
    methods = made.methods
    views = made.train.X.names
    metric = comparison.metric
    scores = made.scores[metric]
    shuffled = _shuffled(made, found, metric)
    verdicts = []
    if REFERENCE in methods.shown:
        added = [view for view in views if view not in methods.reference]
        verdicts.append(
            on_reference(scores, metric, methods.own, methods.reference, added, shuffled)
        )
    ranks_well = False
    of_ranking = []
    if (name := family_of(made.held_out.outcome).discrimination) in made.scores:
        count = made.held_out.n_informative
        ranks_well = ranking_interval(made.scores[name], methods.own, count)[0] > 0.5
        of_ranking.append(on_discrimination(made.scores[name], name, methods.in_focus, count))
    untried = methods.untried(views)
    judged = [method for method in methods.shown if not method.is_added]
    verdicts.append(on_fusion(scores, metric, methods.own, judged, untried, shuffled, ranks_well))
    verdicts[1:1] = of_ranking
    answer = tuple(sentence for each in verdicts for sentence in each.brief)
    finding = " ".join(each.text for each in verdicts)
    return {
        "finding": finding,
        "contributions": _guarded(comparison, methods.own, shuffled),
        "_reading": replace(reading_of(comparison), answer=answer),
    }


def _guarded(comparison: Comparison, own: Method, shuffled: Scores | None) -> pd.DataFrame:
    """A view's added value is clear only if the model is also clearly worse with it shuffled."""
    table = comparison.contributions.copy()
    if shuffled is None:
        return table
    is_clear = (table["metric"] == comparison.metric) & (table["low"] > 0)
    for row, view in table.loc[is_clear, "view"].items():
        loss = shuffled.difference(own, Method(Approach.WITHOUT, view))
        if loss.low <= 0:
            table.loc[row, ["low", "p_value"]] = loss.low, loss.p_value
    return table


def of_final(fit: Fit) -> pd.DataFrame:
    """Each view's contributions to the training samples, for one output after another."""
    predictor = fit.model.predictor
    f = predictor.contributions(predictor.designs(fit.train))
    parts = {
        view: fit.model.head.for_users(f[predictor.views.index(view)]) for view in predictor.steps
    }
    return pd.DataFrame({view: part.ravel() for view, part in parts.items()})


def sections(run: Run) -> list[Section]:
    from coopfit import plot

    n_views = len(run.train.X.names)
    if n_views == 1:
        return []
    caption = (
        "The model against itself refitted without the view, with 95% intervals. "
        "A view that others can replace adds little. An interval also reaches zero if the model "
        "does as well with the view shuffled."
    )
    pictures = [
        Picture(title, caption, partial(plot.contributions, comparison), n_views)
        for title, comparison in run.titled("Added value of each view")
        if len(comparison.contributions)
    ]
    caption = (
        f"The views' contributions to the final model's linear predictor{run.scale}, on the "
        "training samples."
    )
    draw = partial(plot.agreement, dict(run.final.found["fusion"].items()))
    pictures.append(Picture("Agreement between the views", caption, draw))
    return [Section(pictures=pictures)]


ANALYSIS = Analysis(
    "fusion",
    Chapter.VIEWS,
    of_fit=of_fit,
    of_final=of_final,
    across_fits=across_fits,
    sections=sections,
)
