"""Encoders within a fit and a comparison: who sees what, how often, and with which options."""

import os
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from experiment_cases import SHORT_LASSO
from raw_cases import KINDS, PLAIN, notes, parts, raw_view, study, visits
from sklearn.base import BaseEstimator, clone
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import coopfit
from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    CooperativeSurvival,
    DataWarning,
    InputError,
    Text,
    TimeSeries,
    Views,
    compare,
    learner,
)

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore:The fit did not converge"),
    pytest.mark.filterwarnings("ignore:.*has no values for"),
]


def has_fever(texts):
    return pd.DataFrame({"fever": ["fever" in text for text in texts]})


def test_a_function_gives_the_fit_of_its_columns_as_a_table():
    X, y = study("text")
    table = X["table"].assign(fever=parts()[1])
    model = CooperativeRegressor("linear", rho=0, encoders={"raw": has_fever}).fit(X, y)
    assert model.feature_names_["raw"] == ["fever"]
    assert np.allclose(model.predict(X), LinearRegression().fit(table, y).predict(table))


class Logged:
    """Writes each text that it embeds to a file, from whichever process."""

    def __init__(self, file):
        self.file = file

    def __call__(self, texts):
        with open(self.file, "a") as log:
            log.writelines(f"{text}\n" for text in texts)
        return [[len(text), "fever" in text] for text in texts]


@pytest.mark.parametrize("n_jobs", [None, pytest.param(2, marks=pytest.mark.system)])
def test_a_comparison_embeds_each_sample_once(tmp_path, n_jobs):
    X, y = study("text")
    unlabelled, _ = study("text", 10, seed=1)
    model = CooperativeRegressor(
        SHORT_LASSO, rho=[0, 1], cv=2, encoders={"raw": Logged(tmp_path / "log")}
    )
    found = compare(model, X, y, folds=2, repeats=2, n_jobs=n_jobs, unlabeled=unlabelled)
    counts = Counter((tmp_path / "log").read_text().splitlines())
    assert len(counts) == 58 and set(counts.values()) == {1}
    assert found.metrics["method"].nunique() == 6


class Spy(BaseEstimator):
    """Its one column says whether it was fitted to that very text."""

    fits = []  # noqa: RUF012 - shared by its clones

    def fit(self, texts, y):
        self.known_ = set(texts)
        Spy.fits.append({text.split()[-1] for text in texts})
        return self

    def transform(self, texts):
        return [[text in self.known_, "fever" in text] for text in texts]


@pytest.mark.parametrize("name", ["lasso", "kernel"])
def test_a_fitted_encoder_sees_each_folds_labelled_training_subjects_alone(name):
    X, y = study("text")
    subjects = pd.Series(np.arange(48) // 4, y.index)
    weight = pd.Series(1.0, y.index).where(y.index != "p0007", 0)
    unlabelled, _ = study("text", 8, seed=1)
    Spy.fits = []
    model = CooperativeRegressor(name, rho=[0, 1], cv=3, encoders={"raw": Spy()})
    model.fit(X, y, weight, subjects, unlabeled=unlabelled, unlabeled_groups=np.arange(50, 58))
    whole, *folds = Spy.fits
    assert whole == set(y.index) - {"p0007"}
    held_out = [whole - seen for seen in folds]
    assert len(folds) == 3 and sorted(id_ for ids in held_out for id_ in ids) == sorted(whole)
    for seen, unseen in zip(folds, held_out, strict=True):
        assert set(subjects[list(seen)]).isdisjoint(subjects[list(unseen)])


def test_in_a_comparison_no_encoder_is_fitted_to_an_outer_folds_samples():
    X, y = study("text")
    Spy.fits = []
    train, test = np.arange(36), np.arange(36, 48)
    model = CooperativeRegressor(rho=0, cv=2, encoders={"raw": Spy()})
    compare(model, Views(X)[train], y.iloc[train], test=(Views(X)[test], y.iloc[test]))
    assert set().union(*Spy.fits) == set(y.index[train])


@pytest.mark.parametrize("solver", ["direct", "backfit"])
def test_the_inner_error_is_that_of_a_pipeline_which_learns_its_terms_in_each_fold(solver):
    _, sick, y = parts()
    texts = notes(sick)
    lasso = learner("lasso", alpha=[0.05, 0.3] if solver == "direct" else 0.3)
    model = CooperativeRegressor(
        lasso, rho=[0, 1], cv=KFold(3), solver=solver, clip=False, tol=1e-10
    )
    empty = np.zeros((48, 1))  # a second view, so that there is a rho to cross-validate
    found = model.fit({"raw": Text(texts), "empty": empty}, y).cv_results_.query("rho == 0")
    pipeline = make_pipeline(
        TfidfVectorizer(ngram_range=(1, 2), min_df=2, sublinear_tf=True),
        FunctionTransformer(lambda terms: terms.toarray()),
        StandardScaler(),
        Lasso(0.3, tol=1e-12, max_iter=100_000),
    )
    errors = y - cross_val_predict(pipeline, texts, y, cv=KFold(3))
    assert found["mean"].iloc[0] == pytest.approx(np.mean(errors**2), rel=1e-3)


def gain(comparison):
    means = comparison.metrics.set_index(["metric", "method"])["mean"][comparison.metric]
    return 1 - means[comparison.method] / means["null"]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "encoder",
    ["tfidf", make_pipeline(CountVectorizer(), SelectKBest(k=15))],
    ids=["tfidf", "k best"],
)
def test_with_a_shuffled_outcome_text_gains_nothing_and_with_the_true_one_much(encoder):
    rng = np.random.default_rng(0)
    y = np.arange(120) % 2
    texts = [" ".join([*(f"w{word}" for word in rng.integers(400, size=40)), f"c{c}"]) for c in y]
    model = CooperativeClassifier(cv=3, encoders={"X": encoder})
    assert gain(compare(model, Text(texts), y, folds=3, methods=[])) > 0.8
    shuffled = rng.permutation(y)
    assert gain(compare(model, Text(texts), shuffled, folds=3, methods=[])) < 0.02
    inner = model.fit(Text(texts), shuffled).cv_results_["mean"]
    assert inner.min() > 0.95 * inner.iloc[0]


@pytest.mark.parametrize("kind", KINDS)
def test_weights_groups_absent_views_unlabelled_rows_and_saving_work_together(kind, tmp_path):
    table, sick, y = parts(60)
    X = {"raw": raw_view(kind, sick.iloc[8:]), "table": table.iloc[:-5]}
    encoders = {"raw": [PLAIN[kind], "convolutions"] if kind == "series" else PLAIN[kind]}
    model = CooperativeRegressor({"raw": "ridge"}, rho=[0, 0.3], cv=3, encoders=encoders)
    fit_params = {
        "sample_weight": 1 + np.arange(60) % 3,
        "groups": np.arange(60) // 2,
        "unlabeled": study(kind, 10, seed=2)[0],
        "unlabeled_groups": np.arange(100, 110),
    }
    new, y_new = study(kind, seed=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*far outside the training range")
        model.fit(X, y, **fit_params).save(tmp_path / "model")
        loaded = coopfit.load(tmp_path / "model")
        assert np.array_equal(loaded.predict(new), model.predict(new))
        assert model.score(new, y_new) > 0.6 > model.score({"table": new["table"]}, y_new)
        assert np.array_equal(
            clone(loaded).fit(X, y, **fit_params).predict(new), model.predict(new)
        )
        assert gain(compare(model, X, y, folds=2, methods=[], **fit_params)) > 0.3


@pytest.mark.parametrize(
    "name", ["elastic_net", "group_lasso", "kernel", "random_forest", "lightgbm"]
)
def test_every_sort_of_learner_takes_terms_that_differ_from_fold_to_fold(name):
    X, y = study("text", 80)
    new, y_new = study("text", seed=1)
    model = CooperativeRegressor({"raw": name}, rho=[0, 0.1], cv=2).fit(X, y)
    assert model.score(new, y_new) > 0.5


def test_a_penalty_factor_may_name_a_term_that_some_folds_lack():
    _, sick, y = parts()
    texts = notes(sick)
    texts.iloc[:2] += " rash"
    lasso = learner("lasso", penalty_factor={"rash": 0})
    model = CooperativeRegressor(lasso, cv=KFold(3)).fit({"raw": Text(texts)}, y)
    assert model.coef_["raw"][model.feature_names_["raw"].index("rash")] != 0
    with pytest.raises(InputError, match="names 'rash', which is not a column"):
        model.fit({"raw": Text(notes(sick))}, y)


@pytest.mark.parametrize(
    ("kind", "name"), [("series", "autoregressive"), ("series", "rnn"), ("images", "cnn")]
)
def test_learners_of_arrays_take_the_new_views(kind, name, tmp_path):
    if name != "autoregressive":
        pytest.importorskip("torch")
    X, y = study(kind, 60)
    new, y_new = study(kind, seed=1)
    model = CooperativeRegressor({"raw": name, "table": SHORT_LASSO}, rho=0, cv=2, max_iter=6).fit(
        X, y
    )
    model.save(tmp_path / "model")
    assert coopfit.load(tmp_path / "model").score(new, y_new) > 0.5


@pytest.mark.filterwarnings("ignore:.*far outside the training range")
def test_auto_blends_two_encoders_as_one_view_whatever_the_workers_or_the_order():
    table, sick, y = parts(40)
    long = visits(sick)
    X = {"raw": TimeSeries(long, "id", "day"), "table": table}
    model = CooperativeRegressor("auto", rho=0, cv=2).fit(X, y)
    assert {"marker: slope", "convolutions 1"} <= set(model.feature_names_["raw"])
    assert set(model.predict_views(X)) <= {"raw", "table", "joint"}
    turned = {"table": table, "raw": TimeSeries(long.iloc[::-1, ::-1], "id", "day")}
    other = clone(model).set_params(n_jobs=2).fit(turned, y)
    new, y_new = study("series", seed=1)
    assert np.allclose(other.predict(new), model.predict(new), atol=1e-6)
    assert model.score(new, y_new) > 0.7


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["lasso", "kernel"])
def test_a_comparison_ranks_terms_by_name_and_an_embedding_as_a_whole(name):
    X, y = study("text", 60)

    def embedding(texts):
        return [[len(text), text.count("e"), text.count("v")] for text in texts]

    terms = coopfit.encoder("tfidf", ngrams=1)
    model = CooperativeRegressor({"raw": name}, rho=0, cv=2, encoders={"raw": [terms, embedding]})
    features = compare(model, X, y, folds=2, methods=[]).features.query("view == 'raw'")
    assert {"fever", "well"} & set(features["feature"].head(2))
    assert [each for each in features["feature"] if "embedding" in each] == [
        "embedding (as a whole)"
    ]


def test_stable_features_are_terms_and_never_an_embeddings_columns():
    X, y = study("text", 80)
    encoders = {"raw": ["tfidf", lambda texts: ["fever" in text for text in texts]]}
    model = CooperativeRegressor(rho=0, cv=2, encoders=encoders)
    table = coopfit.stable_features(model, X, y, pairs=5)
    assert {"fever", "well"} & set(table.query("selected")["feature"])
    assert not table["feature"].str.contains("lambda").any()
    found = compare(model, X, y, folds=2, methods=[], stable_features={"pairs": 3})
    means = found.metrics.query("metric == 'mse'").set_index("method")["mean"]
    assert means["stable_features"] < 0.5 * means["null"]


def test_a_grid_search_tunes_an_encoders_option():
    X, y = study("text")
    model = CooperativeRegressor(rho=0, cv=2, encoders={"raw": "tfidf"})
    search = GridSearchCV(model, {"encoders__raw__min_texts": [99, 3]}, cv=2).fit(Views(X), y)
    assert search.best_params_ == {"encoders__raw__min_texts": 3}


def test_stored_fits_are_used_again_until_a_text_or_an_encoder_changes(tmp_path):
    _, sick, y = parts()
    texts = notes(sick)

    def stored_after(texts, **options):
        encoders = {"raw": coopfit.encoder("tfidf", **options)}
        model = CooperativeRegressor(rho=0, cv=2, encoders=encoders)
        compare(model, {"raw": Text(texts)}, y, folds=2, methods=[], store=tmp_path)
        return len(os.listdir(tmp_path))

    first = stored_after(texts)
    assert stored_after(texts.copy()) == first
    assert first < stored_after(texts, ngrams=1) < stored_after(texts.replace(texts.iloc[0], "x"))


@pytest.mark.parametrize("encoder", [has_fever, TfidfVectorizer()])
def test_a_users_own_encoder_is_saved_and_needs_trust(encoder, tmp_path):
    X, y = study("text")
    model = CooperativeRegressor(rho=0, cv=2, encoders={"raw": encoder}).fit(X, y)
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="custom encoder .* trust"):
        coopfit.load(tmp_path / "model")
    assert np.array_equal(coopfit.load(tmp_path / "model", trust=True).predict(X), model.predict(X))


@pytest.mark.parametrize(
    ("encoders", "words"),
    [
        ({"raw": "tfdif"}, "view 'raw': there is no encoder 'tfdif'. Did you mean 'tfidf'"),
        ({"raw": "statistics"}, "takes series, and the view holds text"),
        ({"table": "tfidf"}, "'table', which is a table or an array"),
        ({"row": "tfidf"}, "Did you mean 'raw'"),
        ({"raw": TfidfVectorizer}, "not the class"),
        ({"raw": lambda text: len(text.split())}, "failed on a list of 48 strings"),
        ({"raw": lambda text: [len(text)]}, "must return a row for each"),
        ({"raw": lambda texts: [text.split() for text in texts]}, "no table of numbers"),
        ({"raw": lambda texts: np.full(len(texts), np.inf)}, "holds inf at sample 'p0000'"),
    ],
)
def test_a_wrong_encoder_is_explained(encoders, words):
    with pytest.raises(InputError, match=words):
        CooperativeRegressor(encoders=encoders).fit(*study("text"))


def test_a_function_that_learns_its_columns_is_caught_on_new_samples():
    X, y = study("text")
    encoders = {"raw": lambda texts: CountVectorizer().fit_transform(texts)}
    model = CooperativeRegressor(rho=0, cv=2, encoders=encoders).fit(X, y)
    with pytest.raises(InputError, match="must be a transformer"):
        model.predict(study("text", 5, seed=1)[0])


def test_new_samples_must_be_of_the_training_kind():
    X, y = study("text")
    model = CooperativeRegressor(rho=0, cv=2).fit(X, y)
    with pytest.raises(InputError, match=r"trained on text. Give it as coopfit.Text\("):
        model.predict({"raw": notes(parts()[1])})
    with pytest.raises(InputError, match="'table' holds text now"):
        model.predict({"table": X["raw"]})


def test_new_series_are_matched_by_channel_and_by_the_form_of_their_times():
    _, sick, y = parts()
    long = visits(sick).assign(state=lambda frame: np.where(frame["marker"] > 2, "bad", "fair"))
    model = CooperativeRegressor("ridge", cv=2).fit(TimeSeries(long, "id", "day"), y)
    whole = pd.Series(model.predict(TimeSeries(long, "id", "day")), y.index)
    healthy = long[long["id"] == sick.idxmin()]
    assert set(healthy["state"]) == {"fair"}
    alone = model.predict(TimeSeries(healthy.iloc[:, ::-1].assign(new=1), "id", "day"))
    assert alone == pytest.approx(whole[sick.idxmin()])
    with pytest.warns(DataWarning, match="does not know: 'state=Fair'"):
        model.predict(TimeSeries(healthy.assign(state="Fair"), "id", "day"))
    without = TimeSeries(long.drop(columns="lab"), "id", "day")
    with pytest.raises(InputError, match="lacks 1 of the training channels: 'lab'.*absent_columns"):
        model.predict(without)
    never = TimeSeries(long.assign(lab=np.nan), "id", "day")
    with pytest.warns(DataWarning, match="taken as never measured"):
        filled = model.set_params(absent_columns="mean").predict(without)
    assert np.array_equal(filled, model.predict(never))
    dated = long.assign(day=pd.to_timedelta(long["day"], "D"))
    with pytest.raises(InputError, match="times were plain numbers in training"):
        model.predict(TimeSeries(dated, "id", "day"))


def test_a_series_that_runs_into_follow_up_warns_and_one_that_ends_before_does_not():
    _, sick, _ = parts(60)
    time = np.random.default_rng(0).uniform(2, 20, 60)
    y = pd.DataFrame({"time": time, "event": True}, sick.index)
    long = visits(sick)
    model = CooperativeSurvival(SHORT_LASSO, cv=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        model.fit(TimeSeries(long, "id", "day"), y)
    last = pd.DataFrame({"id": sick.index, "day": 20 + time, "marker": 0.0})
    with pytest.warns(DataWarning, match="must end before follow-up starts"):
        model.fit(TimeSeries(pd.concat([long, last]), "id", "day"), y)


def test_the_outcome_among_the_channels_warns():
    _, sick, y = parts()
    long = visits(sick).join(y.rename("result"), on="id")
    with pytest.warns(DataWarning, match="'result' is a copy of the outcome"):
        CooperativeRegressor(cv=2).fit(TimeSeries(long, "id", "day"), y)
