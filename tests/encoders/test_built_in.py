"""The encoders that need no weights, against other calculations; and the conformance check."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from raw_cases import notes, parts
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import RidgeClassifier
from sklearn.preprocessing import scale

from coopfit import InputError, encoder
from coopfit.plugins import offers
from coopfit.testing.encoders import check_encoder


@pytest.mark.parametrize(
    "name", ["appearance", "pixels", "tfidf", "statistics", "convolutions", "grid"]
)
def test_it_keeps_the_contract(name):
    check_encoder(name)


def test_tfidf_is_scikit_learns():
    training, new = (notes(parts(30, seed)[1], seed).tolist() for seed in (0, 1))
    ours = encoder("tfidf").fit(training)
    theirs = TfidfVectorizer(ngram_range=(1, 2), min_df=2, sublinear_tf=True).fit(training)
    assert ours.get_feature_names_out() == theirs.get_feature_names_out().tolist()
    assert np.allclose(ours.transform(new).toarray(), theirs.transform(new).toarray(), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("Didn't take Vitamin D", ["d", "didn't", "take", "vitamin"]),
        ("頭痛 CT", ["ct", "痛", "頭"]),
        ("तेज़ बुखार", ["तेज़", "बुखार"]),
        ("?!", ["(no term)"]),
    ],
)
def test_tfidf_finds_the_words_of_any_script(text, terms):
    assert encoder("tfidf", ngrams=1).fit([text, text]).get_feature_names_out() == terms


CELLS = st.one_of(st.none(), st.integers(-50, 50))


@given(st.lists(st.tuples(st.floats(0.1, 5), CELLS, CELLS), min_size=1, max_size=9))
def test_the_statistics_are_those_of_pandas(rows):
    frame = pd.DataFrame(rows, columns=["gap", "a", "b"], dtype=float)
    frame = frame.set_index(frame.pop("gap").cumsum())
    found = encoder("statistics").transform([frame]).iloc[0]
    for channel in "ab":
        x = frame[channel].dropna()
        expected = {"count": len(x), "mean": x.mean(), "SD": x.std(), "median": x.median()}
        expected |= {"minimum": x.min(), "maximum": x.max(), "mean step": x.diff().abs().mean()}
        expected |= {"lower quartile": x.quantile(0.25), "upper quartile": x.quantile(0.75)}
        if len(x):
            expected |= {"first": x.iloc[0], "last": x.iloc[-1], "last time": x.index[-1]}
        if len(x) > 1:
            expected |= {"slope": np.polyfit(x.index, x, 1)[0], "change": x.iloc[-1] - x.iloc[0]}
        own = found.filter(like=f"{channel}: ").rename(lambda name: name[3:])
        assert np.allclose(own, pd.Series(expected).reindex(own.index), atol=1e-9, equal_nan=True)


def test_the_grid_ends_at_each_samples_last_time():
    long = pd.DataFrame({"x": [0.0, 1, 2, 3], "never": np.nan}, [10, 11, 12, 13])
    short = pd.DataFrame({"x": [4.0, 8], "never": np.nan}, [0, 2])
    gridded = encoder("grid").fit([long]).transform([long, short])
    assert gridded[..., 0].tolist() == [[0, 1, 2, 3], [4, 4, 6, 8]]
    assert np.isnan(gridded[..., 1]).all()


def test_convolutions_tell_shapes_apart_that_statistics_cannot():
    """A sawtooth and its mirror image have the same values and steps."""
    rng = np.random.default_rng(0)
    rising = np.arange(80) % 2 == 0
    times = np.arange(120)
    waves = [(times + rng.uniform(0, 12)) % 12 + rng.normal(0, 1, 120) for _ in rising]
    series = [
        pd.DataFrame({"x": x if up else x[::-1]}) for x, up in zip(waves, rising, strict=True)
    ]

    def accuracy(name):
        columns = scale(np.asarray(encoder(name).fit(series[:40]).transform(series), float))
        return RidgeClassifier().fit(columns[:40], rising[:40]).score(columns[40:], rising[40:])

    assert accuracy("convolutions") == 1 and accuracy("statistics") < 0.9


def test_a_bad_option_is_refused_at_once():
    with pytest.raises(InputError, match="max_features must be a whole number"):
        encoder("tfidf", max_features=0)
    with pytest.raises(InputError, match="no option 'ngram'. Did you mean 'ngrams'"):
        encoder("tfidf", ngram=3)


class Lengths:
    takes = "text"
    centre = 0

    def fit(self, texts, y):
        self.centre = np.mean([len(text) for text in texts])
        return self

    def transform(self, texts):
        return [len(text) - self.centre for text in texts]


class Pooling(Lengths):
    def transform(self, texts):
        return scale([float(len(text)) for text in texts])


class Random(Lengths):
    def fit(self, texts, y):
        self.centre = np.random.default_rng().normal()


class Thawed(Lengths):
    frozen = True


class Forgetful(Lengths):
    def get_state(self):
        return {}

    def set_state(self, state):
        pass


class Misnamed(Lengths):
    def get_feature_names_out(self):
        return ["a", "b"]


class Constant(Lengths):
    def transform(self, texts):
        return np.ones(len(texts))


class Unpinned(Lengths):
    def pretrained_weights(self):
        return {"name": "mine"}


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        (Pooling, "depends on the others"),
        (Random, "two runs"),
        (Thawed, "says that it is frozen"),
        (Forgetful, "does not restore"),
        (Misnamed, "2 names"),
        (Constant, "the same row"),
        (Unpinned, "`digest`"),
    ],
)
def test_the_check_finds_each_breach_and_no_other(broken, words):
    check_encoder(Lengths)
    with pytest.raises(AssertionError, match=words) as raised:
        check_encoder(broken)
    assert str(raised.value).count("\n- ") == 1


def test_every_built_in_encoder_is_documented_with_its_options_and_their_defaults():
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "encoders.md").read_text() + (docs / "bags.md").read_text()
    for name, origin, options, *_ in offers("encoder").catalogue():
        if origin == "coopfit":
            (row,) = re.findall(rf"^\| `{name}` \|.*", page.replace('"', "'"), re.MULTILINE)
            for option, default in options.items():
                assert (f"`{option}`" if default is None else f"`{option}={default!r}`") in row


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ER+ HER2- tumour", "er+ her2- tumour"),
        ("ER\u2212/PR+HER2 3+", "er- pr+ her2 3+"),
        ("follow-up -- T -2.5, Ki67 <5", "follow up t -2.5 ki67 < 5"),
        ("smear (-) or +ve", "smear - or +ve"),
        ("المريضُ مُصابٌ بالحُمّى", "المريضُ مُصابٌ بالحُمّى"),
        ("שָׁלוֹם मरीज़", "שָׁלוֹם मरीज़"),
        ("fie\u0300vre", "fi\u00e8vre"),
        ("ER+患者", "er+ 患 者"),
    ],
)
def test_a_word_keeps_its_signs_and_its_marks(text, words):
    terms = encoder("tfidf", ngrams=1).fit([text, text]).get_feature_names_out()
    assert terms == sorted(unicodedata.normalize("NFKC", words).split())


def test_a_stored_tfidf_of_0_4_cuts_words_as_it_did_then():
    stored = encoder("tfidf", ngrams=1)
    stored.set_state({"terms": ["er", "her2"], "idf": np.ones(2)})
    again = encoder("tfidf", ngrams=1)
    again.set_state(stored.get_state())
    assert np.allclose(again.transform(["ER+ HER2-"]).toarray(), 0.5**0.5)
    assert again.fit(["ER+", "ER+"]).get_feature_names_out() == ["er+"]
