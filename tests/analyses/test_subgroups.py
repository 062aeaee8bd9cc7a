import numpy as np
import pandas as pd
import pytest
from experiment_cases import frames, least_squares, outcomes
from scipy.special import expit
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import PredefinedSplit
from statsmodels.api import Logit, add_constant

from coopfit import CooperativeClassifier, CooperativeSurvival, InputError, compare
from coopfit.samples.subgroups import as_subgroups, cut

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside the training range")

RNG = np.random.default_rng(0)
X, Y = frames(n=200)
OUTCOMES = outcomes(Y + RNG.normal(size=200))
IS_CASE = OUTCOMES["status"] == "case"
ABOUT = pd.DataFrame(
    {"sex": RNG.choice(["f", "m"], 200), "age": RNG.integers(30, 90, 200)}, Y.index
)
ABOUT["rare"] = np.where(np.arange(200) < 12, "yes", "no")
MODEL = CooperativeClassifier("linear", rho=0)
QUICK = {"folds": 2, "methods": [], "importance": False}


@pytest.fixture(scope="module")
def found():
    return compare(MODEL, X, IS_CASE, subgroups=ABOUT[::-1], reference="a", **QUICK)


def rows_of(comparison, variable, subgroup, method="cooperative"):
    query = "variable == @variable and subgroup == @subgroup and method == @method"
    return comparison.subgroups.query(query).set_index("measure")


def test_each_measure_is_that_of_the_subgroups_held_out_predictions(found):
    is_woman = (ABOUT["sex"] == "f").to_numpy()
    truth = IS_CASE[is_woman].to_numpy()
    aucs = {}
    for method in ("cooperative", "reference"):
        risk = found.predictions.query("method == @method")["probability_True"].to_numpy()[is_woman]
        rows = rows_of(found, "sex", "f", method)
        aucs[method] = rows.loc["auc", "estimate"]
        assert aucs[method] == pytest.approx(roc_auc_score(truth, risk), abs=2e-3)
        assert rows.loc["sensitivity", "estimate"] == pytest.approx(np.mean(risk[truth] > 0.5))
        line = Logit(truth, add_constant(np.log(risk / (1 - risk)))).fit(disp=False)
        assert list(rows.loc["calibration_slope", ["low", "high"]]) == pytest.approx(
            line.conf_int()[1]
        )
        assert set(rows["count"]) == {is_woman.sum()}
        assert set(rows["cases"]) == {truth.sum()}
    gain = rows_of(found, "sex", "f").loc["gain", "estimate"]
    assert gain == pytest.approx(aucs["cooperative"] - aucs["reference"])


def test_a_subgroup_that_is_too_small_says_so_and_no_other_does(found):
    small = rows_of(found, "rare", "yes")
    assert small["note"].str.match(r"too small: it has \d subjects of the rarer class").all()
    assert np.isnan(small.loc["auc", "estimate"])
    assert small.loc["sensitivity", "low"] < small.loc["sensitivity", "high"]
    others = found.subgroups.query("subgroup != 'yes'")
    assert set(others["note"]) == {""}
    assert others["low"].notna().all()


def test_without_ids_the_rows_follow_those_of_y():
    y = IS_CASE[::-1]
    by_position, by_id = (
        compare(MODEL, X, y, subgroups=given, **QUICK).subgroups
        for given in (ABOUT[::-1][["sex"]].reset_index(drop=True), ABOUT["sex"])
    )
    pd.testing.assert_frame_equal(by_position, by_id)


def test_with_a_test_set_they_divide_that_set():
    X_new, y_new = frames(n=50, seed=1)
    arm = pd.DataFrame({"arm": np.arange(50) < 20}, y_new.index)
    made = compare(least_squares(), X, Y, test=(X_new, y_new), subgroups=arm, methods=[])
    errors = made.predictions.query("method == 'cooperative'").eval("(observed - prediction) ** 2")
    assert rows_of(made, "arm", "True").loc["mse", "estimate"] == pytest.approx(errors[:20].mean())


def test_survival_has_a_concordance_and_counts_its_events():
    y = OUTCOMES[["time", "event"]]
    made = compare(CooperativeSurvival("linear", rho=0), X, y, subgroups=ABOUT, **QUICK)
    men = rows_of(made, "sex", "m")
    assert 0.5 < men.loc["concordance", "low"] < men.loc["concordance", "high"] < 1
    assert set(men["cases"]) == {y["event"][ABOUT["sex"] == "m"].sum()}


def test_the_intervals_of_the_auc_cover_and_are_no_wider_than_they_need_be():
    """Forty subgroups of sixty samples. The model is all but the true one."""
    rng = np.random.default_rng(0)
    score = rng.normal(scale=1.5, size=200_000)
    truth = roc_auc_score(rng.random(len(score)) < expit(score), score)
    x = rng.normal(scale=1.5, size=(2400, 1))
    y = rng.random(2400) < expit(x[:, 0])
    about = pd.DataFrame(
        {
            f"half {k}": np.where(np.arange(2400) // 1200 == k, np.arange(2400) % 20, -1)
            for k in (0, 1)
        }
    )
    made = compare(
        MODEL,
        x,
        y,
        subgroups=about.astype(str),
        folds=PredefinedSplit(np.arange(2400) // 20 % 2),
        importance=False,
    )
    aucs = made.subgroups.query("measure == 'auc' and subgroup != '-1'")
    assert ((aucs["low"] <= truth) & (truth <= aucs["high"])).sum() >= 35
    assert (aucs["high"] - aucs["low"]).mean() < 1.3 * 2 * 1.96 * aucs["estimate"].std()


def test_numbers_are_cut_and_empty_cells_are_a_subgroup():
    ages = pd.Series([*range(40, 60), np.nan])
    frame = pd.DataFrame(
        {"age": ages, "cut": cut(ages, [45, 55.5]), "stage": ages // 5, "fit": ages.clip(lower=49)}
    )
    levels = {name: list(column.cat.categories) for name, column in as_subgroups(frame).items()}
    assert levels == {
        "age": ["under 50", "50 or more", "unknown"],
        "cut": ["under 45", "45 to under 55.5", "55.5 or more", "unknown"],
        "stage": ["8", "9", "10", "11", "unknown"],
        "fit": ["under 50", "50 or more", "unknown"],
    }


@pytest.mark.parametrize(
    ("subgroups", "words"),
    [
        (ABOUT[1:], "subgroups has no value for the samples '0000'"),
        (ABOUT.assign(name=ABOUT.index), "column 'name' has 200 different values"),
        (["sex"], "subgroups has 1 values for 200 samples"),
    ],
)
def test_mistakes_are_refused_before_any_fit(subgroups, words):
    with pytest.raises(InputError, match=words):
        compare(MODEL, X, IS_CASE, subgroups=subgroups)
