"""What a person meets in R and in the calculator, besides the right numbers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exported_models import SCENARIOS, SCRIPT, Scenario
from outside import in_calculators, in_r

import coopfit

pytestmark = [pytest.mark.system, pytest.mark.coarse_paths]

CLINIC = {"age": 70, "crp": 2.5, "sex": "m", "her2": "++", "grade": 3}
COUNTS = {f"taxon {k}": 10 * k for k in range(4)}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A model of two views with batches, and one of odd names."""
    folder = tmp_path_factory.mktemp("exports")
    steps = {"counts": {"transform": "log", "batch": "centre"}}
    learners = {"clinic": "linear", "counts": "linear", "nir": coopfit.learner("lasso", alpha=99)}
    model = Scenario("binomial", {"learners": learners, "preprocess": steps}, ("batch",)).fit()
    model.export(folder / "two")
    SCENARIOS["odd_names"].fit().export(folder / "odd", title=SCRIPT)
    return folder, model


def in_python(model, clinic=CLINIC, counts=COUNTS):
    X = {
        view: pd.DataFrame([row])
        for view, row in {"clinic": clinic, "counts": counts}.items()
        if row
    }
    return model.predict_proba(X, batch="p1")[0, 1], X


SETUP = """
source("two/predict.R")
clinic <- data.frame(age = c(70, 50), crp = 2.5, sex = factor("m"), her2 = "++", grade = 3L,
                     row.names = c("x", "y"))
counts <- data.frame(`taxon 0` = c(0, 5), `taxon 1` = 10, `taxon 2` = 20, `taxon 3` = 30,
                     row.names = c("x", "y"), check.names = FALSE)
both <- list(clinic = clinic, counts = counts)
t <- function(...) stop('a function of the user')
with_id <- function(x) data.frame(id = rownames(x), x, row.names = NULL, check.names = FALSE)
turned <- list(clinic = clinic, counts = counts[2:1, ])
with <- function(...) coopfit_predict(replace(both, names(list(...)), list(...)), batch = "p1")
"""
ANSWERED = {
    "as they are": "with()",
    "rows in another order": "with(counts = counts[2:1, ])",
    "a matrix": "with(counts = as.matrix(counts)[2:1, 4:1])",
    "a sample that lacks a view": "with(counts = counts['x', ])",
    "an unused view": "with(nir = data.frame(other = 1:2, row.names = c('x', 'y')))",
    "numbers as text": "with(clinic = transform(clinic, age = factor(age), grade = '3.0'))",
    "a column of IDs": "with(clinic = cbind(id = 1:2, clinic), counts = cbind(id = 1:2, counts))",
    "one table": "coopfit_predict(cbind(clinic, counts), batch = c(y = 'p2', x = 'p1'))",
}
TOLD = {
    "with(clinic = clinic[-1])": "lacks the columns 'age'. Give NA",
    "with(counts = data.frame(counts))": "check.names = FALSE",
    "coopfit_predict(list(clinic = with_id(clinic), counts = with_id(counts[2:1, ])))": "'id'",
    "with(clinic = with_id(clinic))": "'clinic' has no row names, and another has",
    "coopfit_predict(cbind(clinic, data.frame(counts)), batch = 'p1')": "no column of 'counts'",
    "with(rna = counts)": "by these names: 'clinic', 'counts', 'nir'",
    "with(clinic = transform(clinic, crp = '<5'))": "'crp' of view 'clinic' has '<5'",
    "with(counts = counts - 2)": "'taxon 0' must be above -1",
    "with(counts = `rownames<-`(counts, c('X', 'Y')))": "share no row name",
    "with(clinic = transform(clinic, sex = 'male'))": "has 'male', which count as empty",
    "with(clinic = transform(clinic, age = 700))": "'age' are far outside",
    "coopfit_predict(both, batch = 'p3')": "The batch 'p3' is new",
    "coopfit_predict(both)": "Without `batch`",
    "coopfit_predict(both, batch = 'p1', times = 1)": "`times` is for survival",
    "coopfit_predict(turned, batch = c('p1', 'p2'))": "name `batch` by sample",
}


def test_r_joins_by_name_and_tells_of_each_mistake(exported):
    folder, model = exported
    calls = [f'sprintf("%.17g", ({call})[["x"]])' for call in ANSWERED.values()] + list(TOLD)
    lines = [
        f"writeLines(format(tryCatch({call}, condition = conditionMessage)[1]))" for call in calls
    ]
    printed = in_r(SETUP + "\n".join(lines), folder).splitlines()
    np.testing.assert_allclose(np.array(printed[: len(ANSWERED)], float), in_python(model)[0])
    for words, message in zip(TOLD.values(), printed[len(ANSWERED) :], strict=True):
        assert words in message


def test_in_r_a_column_of_ids_is_no_measurement(exported):
    folder, model = exported
    X = "lapply(list(clinic = clinic, counts = NA * counts), with_id)"
    call = f"coopfit_predict({X}, batch = 'p1')"
    printed = in_r(f"{SETUP}cat(sprintf('%.17g', {call}[1]))", folder)
    assert float(printed) == pytest.approx(in_python(model, counts=None)[0])


def test_the_check_in_r_notices_a_wrong_model_in_any_locale(exported):
    code = """
    source("odd/predict.R")
    right <- coopfit_check("odd/cases.csv")
    coopfit_model$equations[[1]]$terms$fill[1] <- 0
    cat(right, coopfit_check("odd/cases.csv"))
    """
    for locale in ("C", "C.UTF-8"):
        right, wrong = map(float, in_r(code, exported[0], LC_ALL=locale).split())
        assert right < 1e-8 < 1e-3 < wrong


def test_the_manuals_r_code_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "export.md").read_text()
    monkeypatch.chdir(tmp_path)
    made = {}
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], made)
    tables = "markers <- clinical <- as.data.frame(matrix(0.5, 1, 20))\n"
    printed = in_r(tables + re.search(r"(?s)```r\n(.*?)```", page)[1], tmp_path)
    expected = made["model"].predict_proba({view: np.full((1, 20), 0.5) for view in made["data"].X})
    assert float(printed.split()[-1]) == pytest.approx(expected[0, 1], abs=1e-6)


def test_the_calculator_shows_each_terms_part_and_names_what_it_filled_or_held(exported):
    folder, model = exported
    typed = {f"clinic:{k}": str(v) for k, v in CLINIC.items()} | {"batch": "p1"}
    of_counts = {f"counts:{k}": str(v) for k, v in COUNTS.items()}
    header = ",".join([*CLINIC, "batch"])
    acts = [
        typed | of_counts | {"clinic:crp": "2,5"},
        typed | of_counts | {"clinic:crp": "", "clinic:age": "700", "counts:taxon 1": "-0.5"},
        typed,
        {},
        typed | {"clinic:crp": "2,500"},
        {"rows": f'{header}\n70,2.5,m,++,3,p1\n70,"2,5",m,++,3,p1\n70,2.5,male,++,3,p1\n'},
        {"rows": f"{header}\n70,2.5,m,++,3,p9"},
        {"rows": "70,2.5,m\n50,2.5,f"},
    ]
    seen = in_calculators(folder, {"two": acts, "odd": [{}]})
    whole, faulty, alone, blank, unclear, pasted, new_batch, no_names = seen["two"]
    expected, X = in_python(model)
    assert whole["result"] == pytest.approx([expected])
    reasons = model.explain(X, batch="p1").iloc[0]
    parts = dict(whole["parts"])
    assert [parts[f"{v}:{c}"] for v, c in reasons.index if v != "nir"] == pytest.approx(
        reasons.drop("nir", errors="ignore").to_list()
    )
    assert parts["score"] == pytest.approx(np.log(expected / (1 - expected)))
    assert not re.search("filled in|range:|limit|inferred", whole["text"])
    assert "filled in: clinic:crp." in faulty["text"]
    assert "held at the limit: clinic:age." in faulty["text"]
    assert "Out of the training range: counts:taxon 1." in faulty["text"]
    assert alone["result"] == pytest.approx([in_python(model, counts=None)[0]])
    assert "Nothing was given of counts" in alone["text"]
    assert not blank["result"]
    assert 'is "2,500", which is no number' in unclear["text"]
    assert [len(row) for row in pasted["pasted"]] == [1, 0, 1]
    assert pasted["pasted"][0] == pytest.approx(alone["result"])
    assert 'clinic:crp is "2,5", which is no number' in pasted["text"]
    assert 'unknown level "male"' in pasted["text"]
    assert '"p9" is not among p1, p2' in new_batch["text"]
    assert "The first line must name the columns" in no_names["text"]
    assert SCRIPT in seen["odd"][0]["text"]
