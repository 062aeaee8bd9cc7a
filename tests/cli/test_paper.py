"""A run with all that a clinical paper needs: a reference, subgroups, annotations and the page."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from experiment_cases import (
    ALPHAS,
    coopfit,
    frames,
    outcomes,
    read_results,
    read_table,
    write_study,
)
from numpy.testing import assert_allclose

from coopfit import DataWarning, InputError, load
from coopfit.study.config.load import load_spec
from coopfit.study.dataset.load import load_dataset

X, Y = frames(n=120, views=("clinical", "genes"), width=4)
RNG = np.random.default_rng(1)
X["clinical"] = (
    X["clinical"]
    .iloc[:, :2]
    .assign(age=RNG.integers(30, 90, 120), stage=RNG.choice(["I", "II", "III"], 120))
)
X["clinical"].iloc[:3, 1] = np.nan
Y = Y + RNG.normal(size=120)
VIEWS = {
    "clinical": {
        "path": "view0.csv",
        "learner": "linear",
        "preprocess": {"transform": {"age": "spline"}},
    },
    "genes": {
        "path": "view1.csv",
        "learner": {"name": "group_lasso", "alpha": ALPHAS},
        "annotation": ["sets.gmt", "names.csv"],
    },
}
EVALUATE = {
    "folds": 2,
    "methods": ["null"],
    "reference": "clinical",
    "subgroups": ["site", {"column": "age", "cuts": 85}],
    "against": {"stage": "II"},
}
OUTCOME = {"column": "grade", "positive": ["mid", "top"]}


def written(folder, **changes):
    config = write_study(
        folder, X, Y, **{"outcome": OUTCOME, "views": VIEWS, "evaluate": EVALUATE} | changes
    )
    (folder / "names.csv").write_text(
        "size,probe,symbol\n1,genes0,TP53\n2,genes1,<b>MDM2\n3,other,X\n"
    )
    (folder / "sets.gmt").write_text(
        "=signal\tabout\tTP53\tgenes1\tABSENT\nnoise\t\tgenes2\tgenes3\t\nnone\tx\tQ\n"
    )
    return config


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    config = written(folder)
    table = outcomes(Y).astype({"grade": object})
    table.iloc[-1, table.columns.get_loc("grade")] = None
    pd.concat([table, table[:2].rename("x{}".format)]).to_csv(folder / "outcome.csv")
    assert coopfit("run", config, "--out", folder / "out") == 0
    return folder / "out"


def shown(out, name):
    return pd.read_csv(
        out / "tables" / f"{name}.csv", index_col=0, dtype=str, keep_default_na=False
    )


def test_the_page_reads_from_the_answer_to_the_prediction_sets(out):
    page = (out / "report.html").read_text()
    assert re.search("<li>(.*?)</li>", page)[1].startswith(
        "Adding genes to the reference (clinical)"
    )
    chapters = re.findall(r'<h2 id="(.*?)">', page)
    assert chapters[:6] == [
        "who-was-studied",
        "discrimination",
        "calibration",
        "decisions",
        "subgroups",
        "the-model",
    ]
    assert chapters[-2:] == ["tuning", "prediction-sets"]
    assert re.findall('href="#(.*?)"', page) == chapters
    captions = " ".join(re.findall(r'<(?:figcaption|p class="aside")>(.*?)</[fp]', page, re.S))
    assert "held-out predictions" in captions
    assert not re.search(r"coopfit (predict|run)|<code>|`|\.csv|\.json", captions)
    assert "<b>" not in page


def test_every_table_and_figure_has_its_files(out):
    page = (out / "report.html").read_text()
    assert page.count("<table") == len(list(out.glob("tables/*.csv")))
    drawn = {path.stem for path in out.glob("figures/*.svg")}
    assert drawn == {path.stem for path in out.glob("figures/*.png")}
    assert len(drawn) == page.count("<img")


def test_only_curved_effects_are_drawn(out):
    drawn = {path.stem for path in out.glob("figures/effect*.svg")}
    assert drawn == {"effect-of-clinical-age", "effect-of-clinical-age-in-the-reference"}


def test_the_flow_and_the_characteristics_count_the_samples(out):
    assert shown(out, "flow-of-samples")["samples"].to_dict() == {
        "In the outcome's file": "122",
        "Left out: no outcome": "1",
        "Left out: in no view": "2",
        "Analysed": "119",
    }
    table = shown(out, "characteristics")
    is_case = (Y > -0.6)[:-1]
    clinical = X["clinical"][:-1]
    cases = table[f"mid or top ({is_case.sum()})"]
    assert cases["age"].startswith(f"{clinical['age'][is_case].median():g} (")
    assert cases["stage: II"].startswith(f"{(clinical['stage'][is_case] == 'II').sum()} (")
    assert table.loc["clinical1", "empty"] == "3"
    assert table.loc["age", "range"] == f"{clinical['age'].min()} to {clinical['age'].max()}"


def test_only_the_unpenalised_model_has_p_values_and_a_category_has_its_named_level(out):
    ratios = read_table(out / "ratios.csv")
    assert ratios.groupby("method")["p_value"].count().to_dict() == {
        "cooperative": 0,
        "reference": 6,
    }
    assert set(ratios.query("feature == 'stage'")["contrast"]) == {"I against II", "III against II"}


def test_a_category_is_one_row_of_the_leading_features(out):
    model = load(out / "model.coopfit")
    coef = model.coef_["clinical"][-3:]
    part = pd.get_dummies(X["clinical"]["stage"][:-1]).to_numpy() @ coef
    table = shown(out, "features-of-clinical")
    assert sorted(table.index) == ["age", "clinical0", "clinical1", "stage"]
    assert float(table.loc["stage", "importance"]) == pytest.approx(part.std(), rel=0.01)
    assert table.loc["stage", "coefficient"] == ""


def test_the_annotation_gives_names_and_the_groups(out):
    assert load(out / "model.coopfit").learners["genes"].groups == {
        "=signal": ["genes0", "genes1"],
        "noise": ["genes2", "genes3"],
    }
    names = read_table(out / "features.csv").dropna(subset="name").set_index("feature")["name"]
    assert names.to_dict() == {"genes0": "TP53", "genes1": "<b>MDM2"}
    sets = read_table(out / "sets.csv")
    importance = (
        read_table(out / "features.csv").query("view == 'genes'").set_index("feature")["importance"]
    )
    assert sets["set"][0] == "'=signal"
    assert sets["share"][0] == pytest.approx(
        importance[["genes0", "genes1"]].sum() / importance.sum()
    )
    assert "TP53 (genes0)" in (out / "report.html").read_text()


def test_subgroups_come_from_the_outcomes_file_and_from_a_view(out):
    table = read_table(out / "subgroups.csv").drop_duplicates(["variable", "subgroup"])
    assert list(table["subgroup"]) == ["north", "south", "under 85", "85 or more"]
    assert table["count"].iloc[-1] == (X["clinical"]["age"][:-1] >= 85).sum()
    assert "'85 or more' of age is too small" in html.unescape((out / "report.html").read_text())


def test_the_checklist_follows_the_run(out):
    status = shown(out, "tripod-ai-checklist")["status"]
    assert [status[item] for item in ("23a", "23b", "14", "17")] == [
        "covered",
        "author",
        "in part",
        "author",
    ]
    numbers = {int(number) for item in status.index for number in re.findall(r"\d+", item)}
    assert numbers == set(range(1, 28))


def test_the_reference_is_saved_and_predict_tells_what_it_filled_in(out, tmp_path):
    assert read_results(out)["models"]["reference"] == "model-reference.coopfit"
    reference = load(out / "model-reference.coopfit")
    new = X["clinical"][:5].assign(stage=["I", "IV", "I", "I", "I"])
    new.to_csv(tmp_path / "new.csv")
    views = [f"--view=clinical={tmp_path / 'new.csv'}", f"--view=genes={out.parent / 'view1.csv'}"]
    assert (
        coopfit("predict", out, *views, "--method", "reference", "--out", tmp_path / "p.csv") == 0
    )
    assert list(read_table(tmp_path / "p.csv")["filled"]) == [0.25, 0.5, 0.25, 0, 0]
    assert coopfit("predict", out, views[0], "--out", tmp_path / "all.csv") == 0
    n_genes = np.count_nonzero(load(out / "model.coopfit").coef_["genes"])
    assert read_table(tmp_path / "all.csv")["filled"][4] == pytest.approx(n_genes / (n_genes + 4))
    saved = reference.coef_["clinical"]
    y = np.where(Y[:-1] > -0.6, "mid or top", "not (mid or top)")
    assert_allclose(
        reference.fit({"clinical": X["clinical"][:-1]}, y).coef_["clinical"], saved, atol=1e-6
    )


def test_a_run_replaces_its_own_exhibits_and_no_file_of_the_users(tmp_path, capsys):
    out = tmp_path / "out"
    (out / "figures").mkdir(parents=True)
    (out / "figures" / "mine.png").write_text("mine")
    (out / "figures" / "inner-cross-validation.png").write_text("mine too")
    config = written(tmp_path, evaluate=False)
    assert coopfit("run", config, "--out", out) == 2
    assert "figures/inner-cross-validation.png" in capsys.readouterr().err
    assert coopfit("run", config, "--out", out, "--overwrite") == 0
    assert (out / "figures" / "effect-of-clinical-age.png").exists()
    config = written(tmp_path, evaluate=False, views={"genes": "view1.csv"})
    assert coopfit("run", config, "--out", out, "--overwrite") == 0
    assert not (out / "figures" / "effect-of-clinical-age.png").exists()
    assert (out / "figures" / "mine.png").read_text() == "mine"


def test_a_survival_run_has_its_risks_and_the_check_of_hazards(tmp_path):
    evaluate = EVALUATE | {"calibration_time": 1, "risk_threshold": 0.5}
    config = written(tmp_path, outcome={"time": "time", "event": "event"}, evaluate=evaluate)
    assert coopfit("run", config, "--out", tmp_path / "out") == 0
    predictions = read_table(tmp_path / "out" / "predictions.csv")
    assert set(predictions["calibration_time"]) == {1}
    in_order = predictions.sort_values("prediction").groupby("fold")["risk"]
    assert in_order.is_monotonic_increasing.all()
    assert predictions["risk"].mean() == pytest.approx((predictions["time"] < 1).mean(), abs=0.15)
    tests = read_table(tmp_path / "out" / "proportional_hazards.csv")
    assert tests.set_index("feature")["df"].to_dict() == {
        "clinical0": 1,
        "clinical1": 1,
        "age": 3,
        "stage": 2,
        "all together": 7,
    }
    config.write_text(config.read_text().replace("calibration_time: 1", "calibration_time: 2"))
    assert coopfit("run", config, "--out", tmp_path / "out") == 2


LINEAGES = """OTU\tSize\tTaxonomy
genes0\t9\tBacteria(100);Firmicutes(100);Blautia(97);
genes1\t8\tBacteria(100);Firmicutes(100);unclassified(100);
genes2\t7\tk__Bacteria; p__Tenericutes; g__
"""
TAXA = {
    "genes0": "Blautia",
    "genes1": "unclassified Firmicutes",
    "genes2": "unclassified p__Tenericutes",
}


@pytest.mark.parametrize(
    ("text", "keys", "names", "sets"),
    [
        (LINEAGES, {}, TAXA, {}),
        (
            LINEAGES,
            {"sets": "Taxonomy", "level": 2},
            TAXA,
            {"Firmicutes": ["genes0", "genes1"], "p__Tenericutes": ["genes2"]},
        ),
        (
            "genes0,A;B\ngenes1,C\ngenes2,D\n",
            {},
            {"genes0": "A;B", "genes1": "C", "genes2": "D"},
            {},
        ),
        (
            "set,gene\nx,genes0\ny; z,genes0\ny,genes1\n",
            {"sets": "set"},
            {},
            {"x": ["genes0"], "y": ["genes0", "genes1"], "z": ["genes0"]},
        ),
    ],
    ids=["lineages", "a level of them", "no header", "a row for each member"],
)
def test_forms_of_annotation(tmp_path, text, keys, names, sets):
    (tmp_path / "about.txt").write_text(text)
    view = {"path": "view1.csv", "annotation": {"path": "about.txt", **keys}}
    dataset = load_dataset(load_spec(written(tmp_path, views={"genes": view}, evaluate=False)))
    assert (dataset.annotations["genes"].names, dataset.annotations["genes"].sets) == (names, sets)
    assert tmp_path / "about.txt" in dataset.files


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        (
            "a.csv",
            "id,name\nENSG1,A\nENSG2,B\n",
            "says nothing of the view's features, such as 'genes0'",
        ),
        (
            "a.csv",
            "id,name,about\ngenes0,A,x\ngenes1,B,y\n",
            "say which column has the features' `names`",
        ),
        ("a.csv", "id,set\ngenes0,A\ngenes0,B\n", "name their column under `sets`"),
        ("a.gmt", "set about genes0 genes1\n", "no GMT file"),
    ],
)
def test_an_annotation_that_cannot_serve_is_refused(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    config = written(
        tmp_path, views={"genes": {"path": "view1.csv", "annotation": name}}, evaluate=False
    )
    with pytest.raises(InputError, match=rf"annotation of view 'genes' \({name}\).*{words}"):
        load_dataset(load_spec(config))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reference": ["clinic"]}, "Did you mean 'clinical'?"),
        ({"reference": ["clinical", "genes"]}, "leave out the new ones"),
        ({"subgroups": ["sight"]}, "has a column 'sight'. Did you mean 'site'?"),
        ({"subgroups": {"column": "site", "cuts": 1}}, "`cuts` are for numbers"),
        ({"against": {"stage": "V"}}, "column 'stage' has no level 'V'"),
        ({"against": {"age": 50}}, "under the view's `categorical`"),
        ({"risk_threshold": 0.1}, "set `threshold` under `model`"),
    ],
)
def test_check_finds_mistakes_in_the_questions(tmp_path, capsys, changes, words):
    assert coopfit("check", written(tmp_path, evaluate=EVALUATE | changes)) == 2
    assert words in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        ({"age": "splines"}, "'splines' is not a choice here. Did you mean 'spline'?"),
        ({"clinical0": "log"}, "The log transform needs values above"),
    ],
)
def test_check_finds_mistakes_in_a_columns_transform(tmp_path, capsys, transform, words):
    views = VIEWS | {"clinical": {"path": "view0.csv", "preprocess": {"transform": transform}}}
    assert coopfit("check", written(tmp_path, views=views)) == 2
    assert words in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(
    ("outcome", "changes", "words"),
    [
        (OUTCOME, {"subgroups": {"column": "age", "cuts": 200}}, "every sample in 'under 200'"),
        (OUTCOME, {"calibration_time": 1}, "is for survival, and is not used"),
        ({"time": "time", "event": "event"}, {"calibration_time": 1e-9}, "the first event is at"),
        ({"time": "time", "event": "event"}, {"calibration_time": 1}, None),
    ],
)
def test_check_warns_of_questions_without_an_answer(tmp_path, capsys, outcome, changes, words):
    assert coopfit("check", written(tmp_path, outcome=outcome, evaluate=EVALUATE | changes)) == 0
    warned = " ".join(capsys.readouterr().err.split())
    assert words in warned if words else "evaluate." not in warned


def test_several_levels_may_be_the_event_and_a_test_set_may_lack_a_subgroup(tmp_path):
    outcome = {"time": "time", "event": "grade", "positive": ["mid", "top"]}
    test = {"views": {"genes": "view1.csv"}, "outcome": "outcome.csv"}
    with pytest.warns(DataWarning) as warned:
        dataset = load_dataset(load_spec(written(tmp_path, outcome=outcome, test=test)))
    assert list(dataset.y["event"]) == list(Y > -0.6)
    assert list(dataset.test.subgroups) == ["site"]
    assert any("test set has no values of 'age'" in str(each.message) for each in warned)


def test_init_offers_the_narrowest_table_as_the_reference(tmp_path):
    written(tmp_path)
    X["genes"].join(X["genes"], rsuffix="b").to_csv(tmp_path / "view1.csv")
    files = [tmp_path / name for name in ("outcome.csv", "view1.csv", "view0.csv", "sets.gmt")]
    assert coopfit("init", *files, "--column", "status", "--out", tmp_path / "new.yaml") == 0
    text = (tmp_path / "new.yaml").read_text().replace("# reference:", "reference:")
    assert yaml.safe_load(text)["evaluate"]["reference"] == ["view0"]
    assert list(yaml.safe_load(text)["views"]) == ["view1", "view0"]
    assert "'sets.gmt' holds sets of features" in text


def test_the_reference_is_saved_though_the_test_set_has_none_of_its_views(tmp_path):
    test = {"views": {"genes": "view1.csv"}, "outcome": "outcome.csv"}
    config = written(tmp_path, test=test, evaluate=EVALUATE | {"folds": 0})
    assert coopfit("run", config, "--out", tmp_path / "out") == 0
    assert "reference" in read_results(tmp_path / "out")["left_out"]
    assert list(load(tmp_path / "out" / "model-reference.coopfit").coef_) == ["clinical"]
    assert "reference" in set(read_table(tmp_path / "out" / "ratios.csv")["method"])
