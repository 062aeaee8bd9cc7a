"""A release's model files, one for each learner and family, with all that each could do then."""

import json

import numpy as np
from oracle import estimator
from stored_models import LEARNERS, views_for

from coopfit import learner
from coopfit.simulate import factor_model

#: Each family, with that of the simulation which gives it an outcome.
FAMILIES = {
    **{name: name for name in ("gaussian", "poisson", "binomial", "multinomial", "cox")},
    "huber": "gaussian",
    "negative_binomial": "poisson",
    "gamma": "poisson",
}
NAMES = [*LEARNERS, "blend", "auto"]


def fitted(name, family):
    data = factor_model(40, (16, 2), (3, 3), 9, FAMILIES[family], n_test=3, factors=2)
    rows, new = (np.hstack(list(X.values())).round(3) for X in (data.X, data.X_test))
    y = data.y + 0.5 if family == "gamma" else data.y
    options = {"rho": 0.1, "max_iter": 3, "cv": 2}
    if name == "blend":
        options |= {"select": "blend", "rho": [0, 0.5], "max_iter": 50}
    elif name == "auto":
        options["learners"] = "auto"
    else:
        options["learners"] = {"own": learner(name, **LEARNERS[name])}
    return estimator(family, **options).fit(views_for(name, rows), y), new


def behaviour(model, name, rows):
    """Every kind of prediction, and the attributes, through public names alone."""
    X = views_for(name, rows)
    found = {f"view {view}": part for view, part in model.predict_views(X).items()}
    found |= {f"coef {view}": coef for view, coef in model.coef_.items()}
    found |= {"predict": model.predict(X), "intercept": model.intercept_, "rho": model.rho_}
    found["cv"] = model.cv_results_["mean"]
    found["sweeps"] = model.n_iter_
    if model.blend_ is not None:
        found["blend"] = model.blend_["weight"]
    if hasattr(model, "predict_interval"):
        found["interval"] = model.predict_interval(X, 0.8)
    if hasattr(model, "predict_set"):
        found |= {"set": model.predict_set(X, 0.8), "probability": model.predict_proba(X)}
    if hasattr(model, "predict_survival"):
        found["survival"] = model.predict_survival(X, times=[0.3, 1.0])
    return {key: np.asarray(value, float).tolist() for key, value in found.items()}


def record_models(folder):
    folder.mkdir()
    expected = {}
    for name in NAMES:
        for family in FAMILIES:
            model, new = fitted(name, family)
            model.save(folder / f"{name}-{family}.coopfit")
            case = {"rows": new.tolist(), "behaviour": behaviour(model, name, new)}
            expected[f"{name}-{family}"] = case
    (folder / "expected.json").write_text(json.dumps(expected))
