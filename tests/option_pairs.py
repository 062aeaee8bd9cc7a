"""Simulated studies with a known link, under any combination of coopfit's options."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import coopfit

LINEAR = ["lasso", "ridge", "elastic_net", "group_lasso"]
FLEXIBLE = ["kernel", "gam", "random_forest", "lightgbm", "auto"]
FAMILIES = ["gaussian", "huber", "poisson", "gamma", "negative_binomial"]
FAMILIES += ["binomial", "multinomial", "cox"]
OPTIONS = {
    "family": FAMILIES,
    "learner": LINEAR + FLEXIBLE,
    "select": ["min", "1se", "blend"],
    "rho": [0, 0.3],
    **{flag: [False, True] for flag in ("weights", "offset", "groups", "absent", "unlabelled")},
}
N = 150
WIDTH = 6


@dataclass(frozen=True)
class Case:
    family: str = "gaussian"
    learner: str = "lasso"
    select: str = "min"
    rho: float = 0
    weights: bool = False
    offset: bool = False
    groups: bool = False
    absent: bool = False
    unlabelled: bool = False
    seed: int = 0

    def __str__(self):
        flags = [name for name, value in vars(self).items() if value is True]
        return "-".join([self.family, self.learner, self.select, f"rho{self.rho}", *flags])


def covering(seed=0, **only):
    """Few cases in which every value of each option meets every value of each other one."""
    options = OPTIONS | only
    rng = np.random.default_rng(seed)
    unmet = {
        ((first, a), (second, b))
        for first, second in combinations(options, 2)
        for a in options[first]
        for b in options[second]
    }
    cases = []
    while unmet:
        wanted = dict(min(unmet, key=str))
        drawn = [
            {name: values[rng.integers(len(values))] for name, values in options.items()} | wanted
            for _ in range(30)
        ]
        best = max(drawn, key=lambda case: len(unmet & set(combinations(case.items(), 2))))
        unmet -= set(combinations(best.items(), 2))
        cases.append(Case(**best, seed=1000 * seed + len(cases)))
    return cases


def draw_views(rng, n):
    """Two views that each read a shared cause and one of their own, and the link of those."""
    shared = rng.normal(size=n)
    X = {view: rng.normal(size=(n, WIDTH)) for view in "ab"}
    for values in X.values():
        values[:, 0] = 0.8 * shared + 0.6 * values[:, 0]
    return X, sum(0.4 * values[:, 0] + 0.4 * values[:, 1] for values in X.values())


def draw_outcome(rng, family, link):
    n = len(link)
    if family in ("gaussian", "huber"):
        return link + 0.5 * rng.normal(size=n)
    if family == "poisson":
        return rng.poisson(3 * np.exp(link))
    if family == "negative_binomial":
        return rng.poisson(3 * np.exp(link) * rng.gamma(5, 1 / 5, n))
    if family == "gamma":
        return rng.gamma(4, np.exp(link) / 4)
    if family == "binomial":
        return (rng.random(n) < expit(2 * link)).astype(int)
    if family == "multinomial":
        shares = softmax(np.outer(link, [-2, 0, 2]), axis=1)
        return (rng.random((n, 1)) > shares.cumsum(axis=1)).sum(axis=1)
    death = rng.exponential(np.exp(-link))
    leaves = rng.exponential(4, n)
    return pd.DataFrame({"time": np.minimum(death, leaves), "event": death <= leaves})


@dataclass(frozen=True)
class Study:
    """A case's samples, and new ones with their true link. `given` are the arguments of `fit`."""

    case: Case
    X: dict
    y: object
    given: dict
    fold: np.ndarray
    new: dict
    truth: np.ndarray

    @classmethod
    def of(cls, case, site_effect=None):
        """With a `site_effect` there is a view `site`, and that times its number is in the link."""
        rng = np.random.default_rng(case.seed)
        X, link = draw_views(rng, N)
        new, truth = draw_views(rng, 500)
        others, _ = draw_views(rng, 2 * N)
        subject = np.arange(N) // 2 if case.groups else np.arange(N)
        weight = rng.integers(1, 4, N)
        offset = 0.5 * rng.normal(size=N)
        X["b"][(rng.random(N) < 0.2) & case.absent] = np.nan
        given = {}
        if case.weights:
            given["sample_weight"] = weight
        if case.offset and case.family != "multinomial":
            given["offset"] = offset * (2 if case.family == "binomial" else 1)
            link = link + offset
        if case.groups:
            given["groups"] = subject
        if case.unlabelled:
            given["unlabeled"] = others
        if case.unlabelled and case.groups:
            given["unlabeled_groups"] = N + np.arange(2 * N)
        if site_effect is not None:
            for views in (X, new, others):
                site = rng.integers(4, size=len(views["a"]))
                views["site"] = pd.DataFrame({"site": np.array(list("pqrs"))[site]})
                if views is X:
                    link = link + site_effect * (site - 1.5)
            new["site"]["site"] = "q"
        return cls(case, X, draw_outcome(rng, case.family, link), given, subject % 3, new, truth)

    def take(self, rows):
        per_sample = ("sample_weight", "offset", "groups")
        given = {k: v[rows] if k in per_sample else v for k, v in self.given.items()}
        X = {view: values[rows] for view, values in self.X.items()}
        y = self.y.take(rows, axis=0)
        if isinstance(y, pd.DataFrame):
            y = y.reset_index(drop=True)
        return replace(self, X=X, y=y, given=given, fold=self.fold[rows])

    def giving(self, **arguments):
        return replace(self, given=self.given | arguments)

    def fit(self):
        case = self.case
        learners = {view: "linear" if view == "site" else case.learner for view in self.X}
        folds = [(np.flatnonzero(self.fold != k), np.flatnonzero(self.fold == k)) for k in range(3)]
        options = {"rho": case.rho, "select": case.select, "cv": folds}
        if case.family == "cox":
            model = coopfit.CooperativeSurvival(learners, ties="breslow", **options)
        elif case.family in ("binomial", "multinomial"):
            model = coopfit.CooperativeClassifier(learners, **options)
        else:
            model = coopfit.CooperativeRegressor(learners, family=case.family, **options)
        return model.fit(self.X, self.y, **self.given)

    def link(self):
        """The fitted link of the new samples, centred, and on the scale of `truth`."""
        parts = self.fit().predict_views(self.new)
        link = sum(np.asarray(parts[name]) for name in parts)
        if self.case.family == "multinomial":
            link = (link[:, 2] - link[:, 0]) / 4
        if self.case.family == "binomial":
            link = link / 2
        return link - link.mean()

    def error(self):
        """The share of the true link's variance that the fit misses: 1 for knowing nothing."""
        return np.var(self.link() - self.truth) / np.var(self.truth)
