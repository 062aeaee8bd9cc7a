"""Linear models of every kind that can be exported, each with new samples of every kind."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from option_pairs import LEVELS, draw_assay, draw_outcome

import coopfit

TIMES = [0.0, 0.3, 1.0, 50.0]
SCRIPT = '</script><script>console.log("ran")</script>'
FORMULA = "=1+1"
#: Names that would act in R, in a page or in a spreadsheet, if they were not kept as text.
ODD = ['a"); stop("ran', "back\\slash `tick`", SCRIPT, FORMULA, "größe 年齢 😀", "__proto__"]


def draw(rng, n):
    """Three views with a category of each size, empty cells and absent samples; and their link."""
    z = rng.normal(size=(n, 2))
    clinic = pd.DataFrame(
        {
            "age": np.round(60 + 8 * z[:, 0]),
            "crp": np.round(np.exp(z[:, 1] + rng.normal(size=n)), 1),
            "sex": rng.choice(["f", "m"], n),
            "her2": rng.choice(["-", "+", "++"], n),
            "grade": pd.Categorical(rng.choice([1, 2, 3], n)),
        }
    )
    link = 0.5 * z.sum(axis=1) + 0.4 * z[:, 0] ** 2 + 0.6 * (clinic["her2"] == "++").to_numpy()
    link += 0.5 * (clinic["sex"] == "m").to_numpy() - 0.4 * (clinic["grade"] == 3).to_numpy()
    X = {
        "clinic": clinic,
        "counts": pd.DataFrame(draw_assay(rng, "counts", 3 * z)).add_prefix("taxon "),
        "nir": pd.DataFrame(draw_assay(rng, "spectrum", 3 * z[:, ::-1])).add_prefix("nm"),
    }
    X["nir"].iloc[:, 20:] += 9  # a second range
    for table in X.values():
        table.index = [f"s{k}" for k in range(n)]
    for view, table in X.items():
        X[view] = table.mask((rng.random(table.shape) < 0.06) | (rng.random((n, 1)) < 0.15))
    return X, link - link.mean()


@dataclass
class Scenario:
    """`given` names the per-sample arguments. `change` takes the fitted model to the exported."""

    family: str = "gaussian"
    options: dict = field(default_factory=dict)
    given: tuple = ()
    recalibrated: bool = False
    renamed: bool = False
    unnamed: bool = False

    def samples(self, seed, n):
        rng = np.random.default_rng(seed)
        X, link = draw(rng, n)
        y = draw_outcome(rng, self.family, link)
        shape = (n, 3) if self.family == "multinomial" else n
        drawn = {
            "offset": rng.normal(0, 0.3, shape),
            "strata": rng.choice(["north", FORMULA], n),
            "batch": rng.choice(["p1", "p2"], n),
        }
        if self.renamed:
            X["clinic"]["sex"] = X["clinic"]["sex"].map({"f": ODD[0], "m": SCRIPT})
            X["clinic"].columns = ODD[:5]
            X["counts"].columns = ODD[2:]
            X = dict(zip([FORMULA, SCRIPT, ODD[4]], X.values(), strict=True))
            y = np.array(ODD[2:4])[y]
        if self.unnamed:
            X = {view: X[view].to_numpy() for view in ("counts", "nir")}
        return X, y, {name: drawn[name] for name in self.given}

    def fit(self):
        options = {"learners": coopfit.learner("ridge", alpha=0.3), "rho": 0.1, "cv": 3}
        options |= self.options
        if self.family in ("cox", "causes"):
            model = coopfit.CooperativeSurvival(**options)
        elif self.family in ("binomial", "multinomial", "ordinal"):
            options["levels"] = LEVELS if self.family == "ordinal" else None
            model = coopfit.CooperativeClassifier(**options)
        else:
            model = coopfit.CooperativeRegressor(family=self.family, **options)
        X, y, given = self.samples(0, 150)
        with warnings.catch_warnings(action="ignore"):
            model.fit(X, y, **given)
            if self.recalibrated:
                X, y, given = self.samples(1, 120)
                model = model.recalibrate(X, y, **given)
        return model

    def new(self):
        """Some are training samples, whose ranks are all tied, and one is far out of range."""
        X, _, given = self.samples(2, 40)
        training, _, _ = self.samples(0, 150)
        for view, table in X.items():
            cells = getattr(table, "iloc", table)
            cells[:8] = training[view][:8]
            if view in ("counts", "nir"):
                cells[9] *= 40
        return X, given


def transformed(view, transform, **more):
    return Scenario(options={"preprocess": {view: {"transform": transform, **more}}})


BY_BATCH = {"counts": {"batch": "standardise", "transform": "log"}, "clinic": {"batch": "centre"}}
LASSO = coopfit.learner("lasso", alpha=0.08)
NOTHING = coopfit.learner("lasso", alpha=1e3)
SCENARIOS = {
    **{
        family: Scenario(family, given=("offset",))
        for family in ("gaussian", "huber", "poisson", "gamma", "negative_binomial", "multinomial")
    },
    "binomial": Scenario("binomial", {"threshold": 0.3}),
    "first_class": Scenario("binomial", {"positive": 0}, ("offset",)),
    "ordinal": Scenario("ordinal", given=("offset",)),
    "cox": Scenario("cox"),
    "strata": Scenario("cox", given=("strata", "offset")),
    "classical": Scenario(
        "cox", {"learners": {"clinic": "linear", "counts": NOTHING, "nir": NOTHING}}
    ),
    "causes": Scenario("causes", {"learners": LASSO, "cause": 2}, ("strata", "offset")),
    "constant": Scenario(options={"learners": NOTHING}),
    "constant_causes": Scenario("causes", {"learners": NOTHING}),
    **{name: transformed("counts", name) for name in ("log", "log_skewed", "clr", "cpm", "rank")},
    **{name: transformed("nir", name) for name in ("snv", "derivative")},
    "cpm_log_rank": transformed("counts", ["cpm", "log", "rank"]),
    "clr_rank": transformed("counts", ["clr", "rank"], pseudocount=0.5),
    "derivative_snv": transformed("nir", ["derivative", "snv"]),
    "auto": transformed("counts", "auto"),
    "spline": transformed("clinic", {"age": "spline", "crp": ["log", "spline"]}),
    "spline_of_zero": transformed("clinic", {"crp": "spline", "age": "rank"}, fill="zero"),
    "median": transformed("nir", None, fill="median", top_variance=9),
    "batches": Scenario("binomial", {"preprocess": BY_BATCH}, ("batch",)),
    "unclipped": Scenario(options={"clip": False}),
    "sparse_lasso": Scenario(options={"learners": LASSO}),
    "blend": Scenario("binomial", {"learners": "lasso", "select": "blend"}),
    "group_lasso": Scenario(options={"learners": "group_lasso"}),
    "joint": Scenario(options={"learners": LASSO, "joint": coopfit.learner("ridge", alpha=0.1)}),
    "panel": Scenario("cox", {"learners": "lasso", "max_features": 2}),
    **{
        f"recalibrated_{family}": Scenario(family, recalibrated=True)
        for family in ("poisson", "binomial", "multinomial", "ordinal", "cox", "causes")
    },
    "odd_names": Scenario("binomial", renamed=True),
    "unnamed": Scenario(options={"learners": LASSO}, unnamed=True),
}


def predicted(model, X, given):
    """(samples, values), by the public methods: the prediction, then any curves at the `TIMES`."""
    of_link = {name: values for name, values in given.items() if name != "strata"}
    with warnings.catch_warnings(action="ignore"):
        if isinstance(model, coopfit.CooperativeClassifier):
            shares = model.predict_proba(X, **given)
            return shares if shares.shape[1] > 2 else shares[:, [0 if model.positive == 0 else 1]]
        found = [model.predict(X, **of_link)]
        if isinstance(model, coopfit.CooperativeSurvival):
            found.append(model.predict_survival(X, TIMES, **given))
            causes = sorted(model.causes_, key=lambda cause: cause != model.cause)
            if len(causes) > 1:
                found += [model.predict_incidence(X, TIMES, cause, **given) for cause in causes]
    return np.column_stack(found)
