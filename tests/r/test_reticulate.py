"""R's objects through reticulate: each gives Python's result, or a message with the mend.

One R process runs the manual's page, and one runs all the cases. `run_cases.R` makes their objects.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import coopfit

pytestmark = pytest.mark.system

PAGE = Path(__file__).parents[2] / "docs" / "r.md"
IS_FIT = 'quit(status = packageVersion("reticulate") < "1.38" || !requireNamespace("survival"))'


def made_up_study(n=60):
    rng = np.random.default_rng(0)
    study = pd.DataFrame(rng.normal(size=(n, 3)), columns=["age", "a", "b"])
    study["count"] = pd.array(rng.integers(9, size=n), "Int64")
    study["flag"] = pd.array(study["age"] > 0, "boolean")
    study["site"] = rng.choice(["north", "south"], n)
    study["grade"] = pd.Categorical(rng.choice(["low", "mid", "high"], n), ["low", "mid", "high"])
    study["smoker"] = rng.choice(["no", "yes"], n)
    effects = (
        (study["site"] == "north") * 1.0 + (study["smoker"] == "no") + study["grade"].cat.codes
    )
    signal = study["age"] + study["a"] + study["count"].astype(float) / 3 + effects
    study["y"] = signal + rng.normal(size=n)
    study["label"] = np.where(study["y"] > study["y"].median(), "case", "control")
    study["time"] = rng.exponential(np.exp(1 - signal / 2))
    study["start"] = study["time"] / 4
    study["event"] = rng.binomial(1, 0.8, n)
    study["subject"] = np.arange(n) // 2
    study["centre"] = rng.choice(["x", "z"], n)
    for row, column in enumerate(["age", "count", "flag", "site", "grade", "smoker"]):
        study.loc[[row, row + 10], column] = None
    study["grade"] = study["grade"].cat.as_ordered()
    return study.set_axis([f"s{row}" for row in range(n)])


STUDY = made_up_study()
LAB = STUDY[["a", "b"]]
X = {"clinical": STUDY[["age", "count", "site", "grade", "smoker"]], "lab": LAB}
OPTIONS = {"rho": 0.5, "cv": 3}


def regressor():
    return coopfit.CooperativeRegressor(**OPTIONS)


def predicted(views=X, **arguments):
    return regressor().fit(views, STUDY["y"], **arguments).predict(views)


def classifier():
    return coopfit.CooperativeClassifier(**OPTIONS).fit(X, STUDY["label"])


def cox(columns=("time", "event"), **arguments):
    return coopfit.CooperativeSurvival(**OPTIONS).fit(X, STUDY[list(columns)], **arguments)


#: R's code, and the same in Python. R's `X` lists the samples of its second view backwards.
WORKING = {
    "frames with factors and every kind of NA": ("predicted(X)", predicted),
    "a matrix, mended": (
        "predicted(list(clinical = clinical, lab = as.data.frame(as.matrix(lab)[backwards, ])))",
        predicted,
    ),
    "a named vector, mended": ("predicted(X, as.data.frame(rev(named_y)))", predicted),
    "a named list": ("predicted(X, as.list(rev(named_y)))", predicted),
    "numbers as row names, mended": (
        """number <- function(x) data.frame(x, row.names = as.character(match(rownames(x), ids)))
        predicted(lapply(X, number), number(y))""",
        predicted,
    ),
    "a logical column, mended": (
        "predicted(list(flag = transform(study['flag'], flag = as.numeric(flag)), lab = lab))",
        lambda: predicted({"flag": STUDY[["flag"]], "lab": LAB}),
    ),
    "a sparse matrix, mended": (
        """x <- Matrix::Matrix(as.matrix(lab)[backwards, ], sparse = TRUE)
        views <- coopfit$Views(list(clinical = clinical, lab = x), ids = rownames(x))
        predicted(views)""",
        lambda: predicted(coopfit.Views(X | {"lab": sparse.csr_array(LAB)}, ids=LAB.index)),
    ),
    "groups": (
        "predicted(X, groups = study[backwards, 'subject', drop = FALSE])",
        lambda: predicted(groups=STUDY["subject"]),
    ),
    "integers as options": ("regressor(n_jobs = 2L)$fit(X, y)$predict(X)", predicted),
    "a factor's probabilities": (
        """label <- data.frame(factor(study$label, c("control", "case")), row.names = ids)
        classifier()$fit(X, label)$predict_proba(X)""",
        lambda: classifier().predict_proba(X),
    ),
    "Surv, mended": (
        """y <- data.frame(time = surv[, "time"], event = surv[, "status"], row.names = ids)
        cox()$fit(X, y)$predict(X)""",
        lambda: cox().predict(X),
    ),
    "Surv with a start, mended": (
        """y <- data.frame(start = delayed[, "start"], time = delayed[, "stop"],
                           event = delayed[, "status"], row.names = ids)
        cox()$fit(X, y)$predict(X)""",
        lambda: cox(["start", "time", "event"]).predict(X),
    ),
    "strata": (
        """strata <- study[backwards, "centre", drop = FALSE]
        model <- cox()$fit(X, study[c("time", "event")], strata = strata)
        model$integrated_brier_score(X, study[c("time", "event")], strata = strata)
        as.matrix(model$predict_survival(X, c(0.2, 0.5), strata = strata)[ids, ])""",
        lambda: cox(strata=STUDY["centre"]).predict_survival(X, [0.2, 0.5], STUDY["centre"]),
    ),
    "a saved model": (
        "regressor()$fit(X, y)$save('m.coopfit'); coopfit$load('m.coopfit')$predict(X)",
        predicted,
    ),
    "a comparison": (
        "coopfit$compare(regressor(), X, y, folds = 2L)$metrics$mean",
        lambda: coopfit.compare(regressor(), X, STUDY["y"], folds=2).metrics["mean"],
    ),
}
#: R's code, and words of its warning.
WARNED = {
    "a matrix in order": (
        "predicted(list(clinical = clinical, lab = as.matrix(lab)))",
        "by position, because view 'lab' came without sample IDs",
    ),
    "matrices in two orders": (
        "predicted(list(age = as.matrix(study['age']), lab = as.matrix(lab)[backwards, ]))",
        "view 'age' and view 'lab' came without .*`as.data.frame\\(x\\)`",
    ),
    "a named vector": ("predicted(in_order, rev(named_y))", "because y came without"),
    "numbers as row names": (
        """rownames(lab) <- seq_along(ids)
        predicted(list(clinical = clinical, lab = lab[backwards, ]))""",
        "view 'lab' came without .*as.character\\(ids\\)",
    ),
    "groups as a vector": ("predicted(X, groups = study$subject)", "groups came without"),
    "a matrix of new samples": (
        "regressor()$fit(X, y)$predict(list(lab = as.matrix(lab)[, 2:1]))",
        "columns are matched by position",
    ),
    "a logical column": (
        "predicted(list(flag = study['flag'], lab = lab))",
        "column 'flag' is logical.*`as.numeric`",
    ),
    "NA in a factor": (
        "classifier()$fit(in_order, replace(factor(study$label), 1:6, NA))$classes_",
        "y holds 'NA'",
    ),
}
#: R's code, and words of its error.
REFUSED = {
    "Surv": ("cox()$fit(in_order, surv)", r'data.frame\(time = y\[, "time"\], event = y'),
    "Surv with a start": ("cox()$fit(in_order, delayed)", r'start = y\[, "start"\]'),
    "a vector for views in two orders": ("predicted(X, named_y)", "In R, give data frames"),
    "a list without names": ("predicted(unname(X))", r"list\(rna = rna"),
    "dates": (
        "predicted(list(lab = cbind(lab, day = as.Date('2020-01-01') + backwards)))",
        r"column 'day' holds dates.*as.numeric",
    ),
    "an integer NA in y": ("predicted(X, study['count'])", "y is missing .* in 2 of 60"),
    "an integer NA in a vector": ("predicted(in_order, study$count)", "y is missing .* in 2 of 60"),
    "a factor's NA in y": ("classifier()$fit(X, study['site'])", "y is missing .* in 2 of 60"),
    "cv": ("regressor(cv = 5)$fit(X, y)", "5L in R"),
    "n_jobs": ("regressor(n_jobs = 2)$fit(X, y)", "2L in R"),
    "random_state": ("regressor(random_state = 1)$fit(X, y)", "1L in R"),
    "folds": ("coopfit$compare(regressor(), X, y, folds = 3)", "3L in R"),
}
IN_PYTHON_CODE = """reticulate::py_run_string(
"import coopfit; data = coopfit.simulate.factor_model(40, features=(3, 3))
coopfit.CooperativeRegressor(rho=0.5, cv=3).fit(data.X, data.y)"); TRUE"""


@pytest.fixture(scope="module")
def rscript():
    for program in filter(None, (shutil.which("Rscript", path=p) for p in os.get_exec_path())):
        if not subprocess.run([program, "-e", IS_FIT], capture_output=True).returncode:
            return program
    pytest.skip("no Rscript on the PATH has survival and reticulate 1.38 or later")


def run(rscript, script, folder):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(
        [rscript, script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def results(rscript, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    cases = {"Python's code": IN_PYTHON_CODE}
    for kind, table in {"working": WORKING, "warned": WARNED, "refused": REFUSED}.items():
        cases |= {f"{kind}: {name}": code for name, (code, _) in table.items()}
    (folder / "cases.json").write_text(json.dumps(cases))
    STUDY.to_csv(folder / "study.csv", na_rep="NA")
    run(rscript, Path(__file__).with_name("run_cases.R"), folder)
    return json.loads((folder / "results.json").read_text())


def test_the_page_runs_without_a_warning(rscript, tmp_path):
    blocks = re.findall(r"(?s)```r\n(.*?)```", PAGE.read_text())
    checks = """stopifnot(
      identical(rownames(surviving), rownames(pbc)[-train]),
      surviving[[1]] > surviving[[2]],
      model$coef_$lab[model$feature_names_$lab == "bili"] > 0,
      model$score(views(-train), y[-train, ]) > 0.7
    )"""
    (tmp_path / "page.R").write_text("\n".join([*blocks, checks]))
    done = run(rscript, "page.R", tmp_path)
    assert "early_fusion" in done.stdout
    assert "Warning" not in done.stderr


@pytest.mark.parametrize("case", WORKING)
def test_it_gives_what_python_gives_without_a_warning(results, case):
    result = results[f"working: {case}"]
    assert "error" not in result
    assert "Warning" not in result["said"]
    np.testing.assert_allclose(result["value"], WORKING[case][1](), rtol=1e-6)


@pytest.mark.parametrize("case", WARNED)
def test_what_reticulate_may_have_lost_gets_a_warning_with_the_mend(results, case):
    result = results[f"warned: {case}"]
    assert "error" not in result
    assert re.search(WARNED[case][1], result["said"])


def test_a_matrix_in_the_right_order_gives_the_right_result(results):
    np.testing.assert_allclose(results["warned: a matrix in order"]["value"], predicted(), 1e-6)


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_gives_the_mend(results, case):
    assert re.search(REFUSED[case][1], results[f"refused: {case}"]["error"])


def test_python_code_that_runs_within_r_gets_no_warning_for_its_arrays(results):
    assert results["Python's code"] == {"value": True, "said": ""}
