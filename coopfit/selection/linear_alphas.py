"""Tuning the alphas of several backfitted linear views together.

Tuned in turn, the first view takes all the signal that the views share, and the others tune on
what it leaves. Where every view is linear, the direct solver can refit them all in each inner fold.
"""

from dataclasses import replace

import numpy as np

from coopfit.data.training_set import Fold
from coopfit.learners.linear import LinearLearner
from coopfit.linear.least_squares import Splits
from coopfit.selection.candidates import Candidate, Settings
from coopfit.selection.direct import DirectSearch
from coopfit.selection.dropping import with_fewest_views
from coopfit.selection.progress import Progress
from coopfit.selection.scorer import FoldScorer


def tunes_together(candidate: Candidate) -> bool:
    """Every view is linear, several are tuned, and none has a list of alphas of its own."""
    learners = candidate.learners.values()
    if not all(isinstance(each, LinearLearner) for each in learners):
        return False
    alphas = [each.alpha for each in learners]
    return sum(alpha is None for alpha in alphas) > 1 and all(np.size(a) == 1 for a in alphas)


def alphas_by_view(
    candidate: Candidate, fold: Fold, splits: Splits, settings: Settings
) -> dict[str, float]:
    """Each view's alpha at the candidate's rho. `splits` are positions in the labelled rows."""
    agreement = settings.agreement
    if not (agreement.paired or (candidate.rho and agreement.weights(candidate.views).any())):
        fold = replace(fold, unlabelled=fold.unlabelled[:0])  # they have nothing to teach
    scorers = []
    for train, test in splits:
        inner = fold.samples.fold(np.sort(fold.labelled[train]), fold.labelled[test])
        inner.unlabelled = np.intersect1d(inner.unlabelled, fold.unlabelled)
        if len(train) and len(test):
            scorers.append(FoldScorer(inner, None))
    if not scorers:
        return {}
    quiet = replace(settings, n_jobs=1, prunes=not settings.one_se, progress=Progress())
    search = DirectSearch(fold, quiet)
    views_alone = replace(candidate, joint=None)
    curve = search.curves([views_alone], scorers)[0]
    assert curve.grid is not None
    _, step = with_fewest_views(search, [curve], curve)
    if settings.one_se:
        step = int(np.argmax(curve.mean <= curve.mean[step] + curve.se[step]))
    penalties = search.problem(views_alone, search.penalties(views_alone)).penalties
    pairs = zip(penalties.items(), curve.grid.alphas[step], strict=True)
    return {view: alpha * penalty.l2_multiplier for (view, penalty), alpha in pairs}
