"""The recipe of `learners="auto"`. See docs/tuning.md#the-automatic-ensemble."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import ClassVar, NamedTuple

from sklearn.base import BaseEstimator

from coopfit import InputError, learner
from coopfit_plugins.options import Positive, check_fields

_TREES = 50  # a quarter of a lone forest's: their noise counts by the square of their weight
# On large data each tree draws a part of the rows, so that its cost stops growing.
_CELLS_PER_TREE = 2_000_000
_FEWEST_ROWS_PER_TREE = 500
_MOST_ROWS_PER_TREE = 2000
# Up to this many samples, smooth models of all tables together add much, and cost little.
_SMALL_STUDY = 500
_SHARE_OF_COLUMNS_TRIED = 0.7  # at each split of the extra trees
_MOST_COLUMNS_TRIED = 100
_MOST_IMAGE_AXES = 3  # the network reads channels, rows and columns, and no volumes
# No one encoder wins everywhere. One of each pair needs no download, and so is always at hand.
_ENCODERS = {
    "images": ("vision", "appearance"),
    "text": ("tfidf", "sentences"),
    "series": ("statistics", "convolutions"),
    "bags": ("quantiles", "clusters"),
    "encoded bags": ("mean", "clusters"),
}


class Kind(NamedTuple):
    """A copy of `learner` for each table or, if it is `joint`, one for all tables together."""

    name: str
    learner: BaseEstimator
    joint: bool = False
    #: It weighs all columns alike, so an encoder's hundreds would swamp a table's few.
    needs_plain_tables: bool = False
    #: It is there to hear each table apart. On a lone one, the joint kinds do its work.
    needs_several_tables: bool = False


@dataclass(eq=False, repr=False)
class Auto(BaseEstimator):
    """An ensemble of lassos, kernels and trees.

    Parameters
    ----------
    extra : list, default=()
        Further learners, by name or as objects. Each is fitted to every view, as one more kind of
        model in the ensemble.
    time_limit : float, default=None
        Seconds by the clock, for each fit. It returns the ensemble of the kinds that there
        was time for, and a warning names the others. The result then depends on the machine.
        Competing causes share the limit.
    spectrum : bool, default=None
        Whether the view is a spectrum, for its own kernel. None judges that by the training rows.

    Examples
    --------
    >>> import coopfit
    >>> coopfit.learner("auto", extra=["gam"])
    Auto(extra=['gam'])
    """

    extra: Sequence[str | BaseEstimator] = ()
    time_limit: Positive | None = None
    spectrum: bool | None = None
    #: Kernels and forests seldom gain from more agreement.
    rhos: ClassVar[Sequence[float]] = (0, 0.3, 1)

    def check_options(self) -> None:
        check_fields(self)
        if not isinstance(self.extra, list | tuple):
            raise InputError(
                f"auto: extra must be a list of learners, not {self.extra!r}.", option="extra"
            )
        for entry in self.extra:
            made = learner(entry) if isinstance(entry, str) else entry
            if isinstance(made, Auto):
                raise InputError(
                    "auto: extra cannot list `auto` itself. List its learners.", option="extra"
                )

    def kinds(self, n_samples: int, n_features: int) -> list[Kind]:
        rows = max(_CELLS_PER_TREE // n_features, _FEWEST_ROWS_PER_TREE)
        rows = min(rows, _MOST_ROWS_PER_TREE, n_samples)
        forest = learner("random_forest", n_estimators=_TREES, max_samples=rows)
        by_view = learner(
            "extra_trees", n_estimators=_TREES, max_samples=rows, max_features=_MOST_COLUMNS_TRIED
        )
        # Few columns for each tree make the booster's errors less like the forests'.
        booster = learner("lightgbm", colsample_bytree=0.3, learning_rate=0.1)
        kinds = [
            Kind("lasso", learner("lasso")),
            Kind("kernel", learner("kernel", spectrum=self.spectrum)),
            Kind("extra trees", by_view, needs_several_tables=True),
            Kind("joint lightgbm", booster, joint=True),
            Kind("joint forest", forest, joint=True),
        ]
        if n_samples > _SMALL_STUDY:
            return kinds
        tried = min(math.ceil(_SHARE_OF_COLUMNS_TRIED * n_features), _MOST_COLUMNS_TRIED)
        trees = learner("extra_trees", n_estimators=_TREES, max_features=tried, min_samples_leaf=1)
        return [
            *kinds,
            Kind(
                "joint kernel",
                learner("kernel", kernel="pooled"),
                joint=True,
                needs_plain_tables=True,
            ),
            Kind("joint extra trees", trees, joint=True, needs_plain_tables=True),
        ]

    def encoders_for(self, kind: str) -> Sequence[str]:
        return _ENCODERS[kind]

    def learner_for(self, kind: str, shape: tuple[int, ...]) -> BaseEstimator:
        if kind == "series":
            return learner("autoregressive")
        if len(shape) <= _MOST_IMAGE_AXES and find_spec("torch"):
            return learner("cnn")
        return learner("kernel")
