"""Simulated studies with a known link, under any combination of coopfit's options."""

import tempfile
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import coopfit

LINEAR = ["lasso", "ridge", "elastic_net", "group_lasso"]
#: `auto` with all the time that it needs, and with none.
TIME_LIMITS = {"auto_in_time": 1e6, "auto_out_of_time": 1e-9}
FLEXIBLE = ["kernel", "gam", "random_forest", "lightgbm", "auto", *TIME_LIMITS]
FAMILIES = ["gaussian", "huber", "poisson", "gamma", "negative_binomial"]
#: "threshold" is binomial with a goal for the first class, "merged" is binomial with two labels for
#: the positive class, and "causes" is Cox's with two causes.
FAMILIES += ["binomial", "threshold", "merged", "multinomial", "ordinal", "cox", "causes"]
FLAGS = "weights", "offset", "groups", "absent", "unlabelled", "batches", "saved", "by_column"
FLAGS += ("observed",)
OPTIONS = {
    "family": FAMILIES,
    "learner": LINEAR + FLEXIBLE,
    "select": ["min", "1se", "blend"],
    "rho": [0, 0.3],
    # A further view, whose encoder learns from each fold. "notes" keeps the default lasso.
    "raw": ["", "text", "series", "notes", "bags"],
    # A further table: counts whose transform is chosen, or a spectrum without or with transforms.
    "assay": ["", "counts", "spectrum", "derivative"],
    # For a model that is linear, room for the four features that matter and a few more.
    "max_features": [None, 7],
    # The learner of view "b" has a tuned option; or is a function, by itself or out of fold.
    "own": ["", "tuned", "function", "out_of_fold"],
    **{flag: [False, True] for flag in FLAGS},
}
ENCODERS = {"series": "grid", "bags": ["mean", coopfit.encoder("clusters", n_clusters=3)]}
CHAINS = {"counts": ["cpm", "auto"], "derivative": ["derivative", "snv"]}
LEVELS = [4, 3, 2, 1]
N = 150
WIDTH = 6


def weighted_ridge(X, y, sample_weight):
    """Its penalty is in proportion to the weights, whose unit therefore plays no part."""
    weight = sample_weight / sample_weight.sum()
    centre = weight @ X
    weighted = (X - centre).T * weight
    coef = np.linalg.solve(weighted @ (X - centre) + 0.1 * np.eye(X.shape[1]), weighted @ y)
    return lambda new: weight @ y + (new - centre) @ coef


OWN = {
    "tuned": coopfit.learner("elastic_net", l1_ratio=coopfit.tune([1, 0.5])),
    "function": weighted_ridge,
    "out_of_fold": coopfit.OutOfFold(weighted_ridge),
}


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
    batches: bool = False
    saved: bool = False
    by_column: bool = False
    raw: str = ""
    assay: str = ""
    max_features: int | None = None
    own: str = ""
    observed: bool = False
    seed: int = 0

    @property
    def has_two_classes(self):
        return self.family in ("binomial", "threshold", "merged")

    @property
    def has_one_logit(self):
        return self.has_two_classes or self.family == "ordinal"

    def __str__(self):
        flags = [name for name, value in vars(self).items() if value is True]
        flags += ["panel"] if self.max_features else []
        parts = [self.family, self.learner, self.select, f"rho{self.rho}", self.raw, self.assay]
        parts.append(self.own)
        return "-".join(filter(None, parts + flags))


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
    if family in ("binomial", "threshold"):
        return (rng.random(n) < expit(2 * link)).astype(int)
    if family == "merged":  # "x or y" comes after "not (x or y)", as 1 does after 0
        return np.where(rng.random(n) < expit(2 * link), rng.choice(["x", "y"], n), "z")
    if family == "multinomial":
        shares = softmax(np.outer(link, [-2, 0, 2]), axis=1)
        return (rng.random((n, 1)) > shares.cumsum(axis=1)).sum(axis=1)
    if family == "ordinal":  # the codes run against the order of the `LEVELS`
        return np.take(LEVELS, np.digitize(2 * link + rng.logistic(size=n), [-1.5, 0, 1]))
    death = rng.exponential(np.exp(-link))
    leaves = rng.exponential(4, n)
    event = death <= leaves
    if family == "causes":  # half of those who leave have the other cause
        event = np.where(event, 1, 2 * (np.arange(n) % 2))
    return pd.DataFrame({"time": np.minimum(death, leaves), "event": event})


def draw_raw(rng, kind, a):
    """A text, an uneven series or a bag for each sample, which tells a little of the link."""
    if kind in ("text", "notes"):
        words = np.clip(np.round(4 + a[:, [1]] + 2 * rng.normal(size=(len(a), 6))), 0, 8)
        return coopfit.Text([" ".join(f"word{k:.0f}" for k in row) for row in words])
    rows = np.repeat(np.arange(len(a)), rng.integers(1, 5, len(a)))
    long = pd.DataFrame({"id": len(a) * 10 + rows, "day": rng.uniform(0, 9, len(rows))})
    long["level"] = a[rows, 1] + 2 * rng.normal(size=len(rows))
    if kind == "bags":
        return coopfit.Bags(long.drop(columns="day"), "id")
    return coopfit.TimeSeries(long, "id", "day")


def draw_assay(rng, kind, a):
    """Counts of unequal totals, or a spectrum on a baseline. Either tells a little of the link."""
    amounts = rng.normal(size=(len(a), 4))
    amounts[:, 0] += a[:, 1] / 2
    if kind == "counts":
        return rng.poisson(rng.uniform(20, 60, (len(a), 1)) * np.exp(2 * amounts)).astype(float)
    peaks = np.exp(-(((np.linspace(0, 1, 32) - np.c_[[0.2, 0.4, 0.6, 0.8]]) / 0.15) ** 2))
    return rng.normal(size=(len(a), 1)) + (5 + amounts) @ peaks


def saved_and_loaded(model):
    with tempfile.TemporaryDirectory() as folder:
        model.save(f"{folder}/model.coopfit")
        return coopfit.load(f"{folder}/model.coopfit", trust=True)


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
    of_new: dict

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
            given["offset"] = offset * (2 if case.has_one_logit else 1)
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
        y = draw_outcome(rng, case.family, link)
        for views in (X, new, others) if case.raw else ():
            views["raw"] = draw_raw(rng, case.raw, views["a"])
        for views in (X, new, others) if case.assay else ():
            views["assay"] = draw_assay(rng, case.assay, views["a"])
        of_new = {}
        if case.batches:
            given["batch"] = np.array(["north", "south"])[np.arange(N) // 6 % 2]
            X["a"] += 3 * (given["batch"] == "south")[:, None]
            new["a"] -= 2
            of_new["batch"] = "east"
        if case.batches and case.unlabelled:
            given["unlabeled_batch"] = "north"
        return cls(case, X, y, given, subject % 3, new, truth, of_new)

    def take(self, rows):
        per_sample = ("sample_weight", "offset", "groups", "batch")
        given = {k: v[rows] if k in per_sample else v for k, v in self.given.items()}
        X = {view: values[rows] for view, values in self.X.items()}
        y = self.y.take(rows, axis=0)
        if isinstance(y, pd.DataFrame):
            y = y.reset_index(drop=True)
        return replace(self, X=X, y=y, given=given, fold=self.fold[rows])

    def giving(self, **arguments):
        return replace(self, given=self.given | arguments)

    def estimator(self, cv):
        case = self.case
        learner = case.learner
        if learner in TIME_LIMITS:
            learner = coopfit.learner("auto", time_limit=TIME_LIMITS[learner])
        learners = {view: "linear" if view == "site" else learner for view in self.X}
        options = {"rho": case.rho, "select": case.select, "cv": cv}
        if case.own:
            learners["b"] = OWN[case.own]
        if case.observed:
            options["observers"] = [dict.clear]
        if case.learner in LINEAR and case.own in ("", "tuned"):
            options["max_features"] = case.max_features
        if case.raw:
            options["encoders"] = {"raw": ENCODERS.get(case.raw, "tfidf")}
        if case.raw == "notes":
            del learners["raw"]
        if case.batches:
            options["preprocess"] = {"a": {"batch": "centre"}}
        if case.by_column:
            steps = options.setdefault("preprocess", {})
            steps["a"] = steps.get("a", {}) | {"transform": {"0": "spline"}}
            steps["b"] = {"transform": {"1": "log"}, "pseudocount": 30}
        if chain := CHAINS.get(case.assay):
            options.setdefault("preprocess", {})["assay"] = {"transform": chain}
        if case.family == "merged":
            options["positive"] = ["x", "y"]
        if case.family == "threshold":
            options |= {"threshold": {"sensitivity": 0.8}, "positive": 0}
        if case.family == "ordinal":
            options["levels"] = LEVELS
        if case.family in ("cox", "causes"):
            return coopfit.CooperativeSurvival(learners, ties="breslow", **options)
        if case.has_one_logit or case.family == "multinomial":
            return coopfit.CooperativeClassifier(learners, **options)
        return coopfit.CooperativeRegressor(learners, family=case.family, **options)

    def fit(self):
        folds = [(np.flatnonzero(self.fold != k), np.flatnonzero(self.fold == k)) for k in range(3)]
        model = self.estimator(folds).fit(self.X, self.y, **self.given)
        return saved_and_loaded(model) if self.case.saved else model

    def answers(self, model):
        """All that a model says of some of the new samples, a few of which lack a view."""
        X = {view: values[np.arange(30)] for view, values in self.new.items()}
        X["b"][:5] = np.nan
        given = self.of_new | ({"offset": 0.0} if "offset" in self.given else {})
        cls = 0 if self.case.family == "multinomial" else None
        found = [model.predict(X, **given), model.explain(X, cls, **self.of_new)]
        if isinstance(model, coopfit.CooperativeSurvival):
            return [*found, model.predict_incidence(X, [0.5, 1], **given)]
        if isinstance(model, coopfit.CooperativeClassifier):
            found[0] = pd.Index(model.classes_).get_indexer(found[0])  # the labels may be words
            return [*found, model.predict_proba(X, **given), model.predict_set(X, **given)]
        return [*found, model.predict_interval(X, **given)]

    def link(self):
        """The fitted link of the new samples, centred, and on the scale of `truth`."""
        parts = self.fit().predict_views(self.new, **self.of_new)
        link = sum(np.asarray(parts[name]) for name in parts)
        if self.case.family == "multinomial":
            link = (link[:, 2] - link[:, 0]) / 4
        if self.case.has_one_logit:
            link = link / 2
        return link - link.mean()

    def error(self):
        """The share of the true link's variance that the fit misses: 1 for knowing nothing."""
        return np.var(self.link() - self.truth) / np.var(self.truth)
