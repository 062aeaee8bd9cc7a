"""Ordered levels in a comparison, in a config, and in `init`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from experiment_cases import SHORT_LASSO, coopfit, frames, read_results, write_study
from option_pairs import draw_views
from scipy.special import logit
from scipy.stats import somersd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import cohen_kappa_score, roc_auc_score

from coopfit import CooperativeClassifier, InputError, compare, load, load_run, plot
from coopfit.io.formats import read_grid
from coopfit.io.source import Source, TableOptions
from coopfit.study.config.load import load_spec
from coopfit.study.dataset.load import load_dataset

pytestmark = [
    pytest.mark.filterwarnings("ignore:The balanced accuracy is taken over all folds"),
    pytest.mark.filterwarnings("ignore:No training sample has the level"),
]

GRADES = ["none", "mild", "grave", "fatal"]
QUICK = {"methods": ["unordered"], "importance": False}


def graded(n, seed, order=GRADES):
    rng = np.random.default_rng(seed)
    X, link = draw_views(rng, n)
    return X, np.take(order, np.digitize(3 * link + rng.logistic(size=n), [-2, 0, 2]))


def estimator(levels=GRADES):
    return CooperativeClassifier(SHORT_LASSO, rho=0, cv=3, levels=levels)


def test_metrics_and_calibration_are_those_of_the_predictions():
    found = compare(estimator(), *graded(100, 0), test=graded(300, 1), **QUICK)
    means = found.metrics.set_index(["method", "metric"])["mean"]
    for method, table in found.predictions.groupby("method"):
        shares = table[[f"probability_{grade}" for grade in GRADES]].to_numpy()
        observed = pd.Index(GRADES).get_indexer(table["observed"])
        up_to = shares.cumsum(axis=1)[:, :3]
        rps = np.mean((up_to - (observed[:, None] <= range(3))) ** 2)
        assert means[method, "rps"] == pytest.approx(rps)
        if method == "null":
            assert means[method, "concordance"] == pytest.approx(0.5)
            continue
        kappa = cohen_kappa_score(
            table["observed"], table["prediction"], labels=GRADES, weights="quadratic"
        )
        assert means[method, "weighted_kappa"] == pytest.approx(kappa)
        somers = somersd(observed, shares @ range(4)).statistic
        assert means[method, "concordance"] == pytest.approx((1 + somers) / 2)
        stacked = np.c_[np.tile(np.eye(3), (300, 1)), -logit(up_to).ravel()]
        regression = LogisticRegression(C=1e9, fit_intercept=False, tol=1e-8, max_iter=999)
        regression.fit(stacked, (observed[:, None] > range(3)).ravel())
        lines = found.calibration_by_method.query("method == @method")
        assert lines["estimate"].iloc[-1] == pytest.approx(regression.coef_[0, -1], abs=1e-3)
    names = ["mild or higher", "grave or higher", "fatal"]
    assert found.calibration["class"][:3].tolist() == names
    assert found.calibration_curves["class"].unique().tolist() == names
    assert means["cooperative", "rps"] < means["unordered", "rps"] < means["null", "rps"]
    assert "not enough" not in found.finding


def test_the_unordered_row_exposes_a_wrong_order_and_changes_no_other():
    X, y = graded(200, 0, ["mild", "none", "fatal", "grave"])
    variants = {"by name": estimator(None)}
    found = compare(estimator(), X, y, folds=2, variants=variants, **QUICK)
    assert "One linear predictor was not enough" in found.finding
    means = found.metrics.set_index("method")["mean"]
    np.testing.assert_allclose(means["unordered"], means["by name"])
    alone = compare(estimator(), X, y, folds=2, methods=[], importance=False)
    pd.testing.assert_frame_equal(found.metrics.iloc[: len(alone.metrics)], alone.metrics)
    plain = compare(estimator(None), X, y, folds=2, **QUICK)
    assert "no `levels`" in plain.left_out["unordered"]


@pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
@pytest.mark.parametrize("rare", ["none", "grave", "fatal"])
def test_a_level_that_an_outer_fold_lacks_is_scored(rare):
    X, y = graded(60, 0)
    y = np.where((y == rare) | (y == "none"), "mild", y).astype(object)
    y[0] = rare
    found = compare(estimator(), X, y, folds=2, methods=["unordered"])
    assert np.isfinite(found.metrics["mean"]).all()
    assert found.predictions.query("observed == @rare")[f"probability_{rare}"].eq(0).all()
    assert len(plot.calibration(found).lines) > 2


@pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
def test_a_level_of_the_test_set_alone_is_scored_and_an_offset_leaves_the_unordered_row_out():
    X, y = graded(80, 0)
    y = np.where(y == "grave", "mild", y)
    X_test, y_test = graded(60, 1)
    test = X_test, y_test, {"offset": X_test["a"][:, 2]}
    variants = {"ridge": estimator().set_params(learners="ridge")}
    given = {"methods": ["unordered"], "variants": variants}
    found = compare(estimator(), X, y, test=test, offset=X["a"][:, 2], **given)
    assert "offset" in found.left_out["unordered"]
    assert np.isfinite(found.metrics["mean"]).all()
    assert found.predictions["probability_grave"].eq(0).all()
    assert found.coverage.set_index("samples").loc["class grave", "coverage"] == 0
    labels = plot.roc(found).get_legend_handles_labels()[1]
    own = found.predictions.query("method == 'cooperative'")
    area = roc_auc_score(own["observed"] != "none", 1 - own["probability_none"])
    assert labels[0] == f"mild or higher: {area:.2f}"


def test_an_ordered_factor_of_r_keeps_its_order():
    path = Path(__file__).with_name("ordered.rds")  # y = ordered(c(1:3, NA), levels = 4:1)
    assert read_grid(Source(path, TableOptions(), "outcome")).origin.orders == {"y": list("4321")}


@pytest.mark.system
def test_a_config_runs_predicts_and_opens_again(tmp_path):
    levels = ["top", "mid", "low"]
    outcome = {"column": "grade", "type": "ordinal", "levels": levels}
    evaluate = {"folds": 2, "methods": ["unordered"], "reference": ["a"], "subgroups": ["site"]}
    out = tmp_path / "run"
    config = write_study(tmp_path, outcome=outcome, evaluate=evaluate)
    assert coopfit("run", config, "--out", out) == 0
    page = (out / "report.html").read_text()
    assert "top &lt; mid &lt; low" in page
    assert "favours a higher level" in page
    assert "a multinomial model that ignores" in page
    model = load(out / read_results(out)["models"]["cooperative"])
    assert model.classes_.tolist() == levels
    assert model.coef_["a"][0] < 0
    files = [f"--view={view}={tmp_path / f'view{at}.csv'}" for at, view in enumerate("ab")]
    assert coopfit("predict", out, *files, "--interval=0.8", "--out", tmp_path / "new.csv") == 0
    assert "top;low" not in set(pd.read_csv(tmp_path / "new.csv")["plausible"])
    labels = plot.calibration(load_run(out)).get_legend_handles_labels()[1]
    assert labels == ["mid or higher", "low"]


def with_outcome(folder, values, **keys):
    X, y = frames()
    config = write_study(folder, X, y, outcome={"path": "y.parquet", "column": "y"} | keys)
    pd.DataFrame({"y": values}, y.index).reset_index().to_parquet(folder / "y.parquet")
    return config


FACTOR = pd.Categorical(GRADES * 15, GRADES, ordered=True)


@pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
@pytest.mark.parametrize(("values", "levels"), [(FACTOR, GRADES), ([10, 2, -1] * 20, [-1, 2, 10])])
def test_a_factor_or_numbers_give_their_order_and_init_marks_the_guess(values, levels, tmp_path):
    config = with_outcome(tmp_path, values, type="ordinal")
    assert load_dataset(load_spec(config)).levels == levels
    out = tmp_path / "new.yaml"
    files = tmp_path / "view0.csv", "--outcome", tmp_path / "y.parquet"
    assert coopfit("init", *files, "--out", out) == 0
    assert yaml.safe_load(out.read_text())["outcome"]["levels"] == levels
    assert "taken as ordinal" in out.read_text()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "ordinal"}, "order is not known. List them under `levels`"),
        ({"levels": GRADES[:3]}, "'fatal', which is not among `levels`"),
        ({"levels": [*GRADES, "mild"]}, "twice"),
        ({"levels": GRADES, "type": "count"}, "`type: ordinal` only"),
        ({"levels": GRADES, "positive": "fatal"}, "`positive` applies"),
    ],
)
def test_a_mistake_in_the_levels_is_named(keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        load_dataset(load_spec(with_outcome(tmp_path, GRADES * 15, **keys)))
