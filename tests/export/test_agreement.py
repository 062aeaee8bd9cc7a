"""R and the calculator predict as Python does."""

import io

import numpy as np
import pandas as pd
import pytest
from exported_models import SCENARIOS, TIMES, predicted
from outside import in_calculators, in_r

pytestmark = [pytest.mark.system, pytest.mark.coarse_paths]

IN_R = """
options(warn = -1)
read <- function(file, ...) utils::read.csv(file, check.names = FALSE, encoding = "UTF-8", ...)
for (name in list.dirs(".", FALSE, FALSE)) {
  at <- function(file) file.path(name, file)
  source(at("predict.R"))
  views <- read(at("views.csv"))$view
  X <- lapply(seq_along(views), function(k) read(at(paste0(k, ".csv")), stringsAsFactors = k == 1))
  X <- list(stats::setNames(X, views))
  given <- list()
  for (argument in c("offset", "strata", "batch")) {
    if (file.exists(file <- at(paste0(argument, ".csv")))) given[[argument]] <- read(file)
  }
  predict <- function(...) do.call(coopfit_predict, c(X, given, list(...)))
  found <- as.matrix(predict())
  if (coopfit_model$response$kind == "survival") {
    causes <- c(list(NULL), as.list(coopfit_model$response$labels))
    for (cause in causes) found <- cbind(found, predict(times = c(%s), cause = cause))
  }
  writeLines(sprintf("%%.17g", c(coopfit_check(at("cases.csv")), t(found))), at("found.txt"))
}
"""


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """The folder of all exports, and by name the new samples and Python's values for them."""
    folder = tmp_path_factory.mktemp("exports")
    made = {}
    for name, scenario in SCENARIOS.items():
        model = scenario.fit()
        model.export(folder / name)
        X, given = scenario.new()
        expected = predicted(model, X, given)
        made[name] = {view: pd.DataFrame(table) for view, table in X.items()}, given, expected
    return folder, made


@pytest.fixture(scope="module")
def of_r(exports):
    folder, made = exports
    for name, (X, given, _) in made.items():
        pd.DataFrame({"view": list(X)}).to_csv(folder / name / "views.csv", index=False)
        for file, table in [*enumerate(X.values(), 1), *given.items()]:
            pd.DataFrame(table).to_csv(folder / name / f"{file}.csv", index=False)
    in_r(IN_R % ", ".join(map(str, TIMES)), folder)
    return {name: np.loadtxt(folder / name / "found.txt") for name in made}


def as_one_table(X, given):
    tables = [table.add_prefix(f"{view}:").reset_index(drop=True) for view, table in X.items()]
    for name, values in given.items():
        table = pd.DataFrame(values)
        tables.append(
            table.add_prefix(f"{name} ") if values.ndim > 1 else table.set_axis([name], axis=1)
        )
    return pd.concat(tables, axis=1)


@pytest.fixture(scope="module")
def of_calculator(exports):
    folder, made = exports
    acts = {}
    for name, (X, given, _) in made.items():
        cases = (folder / name / "cases.csv").read_text("utf-8")
        rows = as_one_table(X, given).to_csv(sep="\t", index=False)
        times = " ".join(map(str, TIMES))
        acts[name] = [{"rows": cases, "press": 0}, {"rows": rows, "times": times}]
    return in_calculators(folder, acts)


def assert_close(found, expected):
    np.testing.assert_allclose(np.reshape(found, expected.shape), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", SCENARIOS)
def test_r_predicts_as_python_does(name, exports, of_r):
    expected = exports[1][name][2]
    assert_close(of_r[name][1:], expected)
    assert of_r[name][0] < 1e-8
    assert (np.ptp(expected[:, 0]) > 0.1) != name.startswith("constant")


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_calculator_predicts_as_python_does(name, exports, of_calculator):
    folder, made = exports
    of_cases, of_new = of_calculator[name]
    assert_close(of_new["pasted"], made[name][2])
    cases = pd.read_csv(io.BytesIO((folder / name / "cases.csv").read_bytes()))
    expected = cases.filter(regex="^expected ").to_numpy()
    assert_close(of_cases["pasted"], expected)
    assert_close(of_cases["result"], expected[0])
    assert max(of_cases["width"], of_new["width"]) <= 360
