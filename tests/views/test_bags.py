"""`Bags`, and their poolings."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from option_pairs import saved_and_loaded
from raw_cases import as_given, notes, parts, pictures
from scipy import sparse

import coopfit
from coopfit import Bags, CooperativeRegressor, Images, InputError, Text
from coopfit.views.raw import bags

pytestmark = [pytest.mark.coarse_paths, pytest.mark.filterwarnings("ignore::coopfit.DataWarning")]
TABLE, SICK, Y = parts(40)


def cells(seed=0):
    """A third of the cells of the sick are large."""
    rng = np.random.default_rng(seed)
    ids = SICK.index.repeat(rng.integers(10, 30, len(SICK)))
    members = pd.DataFrame(rng.normal(size=(len(ids), 2)), ids, ["area", "stain"])
    members["area"] += 6 * SICK[ids] * (rng.random(len(ids)) < 0.33)
    return members


def several(kind):
    """Three members for each sample."""
    make = notes if kind is Text else pictures
    return pd.concat([pd.Series(make(SICK, seed)) for seed in range(3)]).rename_axis("id")


@given(st.integers(0, 100), st.integers(1, 9))
def test_the_mean_and_the_quantiles_are_those_of_pandas(seed, size):
    rng = np.random.default_rng(seed)
    bag = pd.DataFrame(rng.normal(size=(size, 3))).mask(rng.random((size, 3)) < 0.3)
    expected = np.c_[bag.mean(), bag.std(ddof=0), bag.quantile([0.1, 0.25, 0.5, 0.75, 0.9]).T]
    assert_allclose(coopfit.encoder("quantiles").transform([bag])[0], expected.ravel())
    assert_allclose(coopfit.encoder("mean").transform([bag])[0], bag.mean())


@pytest.mark.parametrize("pooling", ["mean", "quantiles", "clusters"])
def test_neither_the_members_order_nor_their_container_matters(pooling, monkeypatch):
    monkeypatch.setattr("coopfit_plugins.encoders.pooling._MOST_MEMBERS", 300)
    members = cells()
    new = cells(1)

    def predicted(view):
        model = CooperativeRegressor("ridge", cv=2, encoders={"v": pooling}).fit({"v": view}, SICK)
        return saved_and_loaded(model).predict({"v": Bags(new.to_numpy(), new.index)})

    expected = predicted(Bags(members))
    assert np.corrcoef(expected, SICK)[0, 1] > 0.8
    shuffled = members.sample(frac=1, random_state=0)
    matrix = sparse.csr_array(shuffled.to_numpy())
    annotated = AnnData(matrix, obs={"donor": shuffled.index.to_numpy()})
    for view in (Bags(shuffled.reset_index(), "id"), Bags(annotated, "donor")):
        assert_allclose(predicted(view), expected, atol=1e-5)


def test_a_bag_is_joined_by_id_may_be_absent_and_is_explained_by_name():
    members = cells().drop(SICK.index[:4]).assign(kind=lambda t: np.where(t["stain"] > 0, "T", "B"))
    X = coopfit.Views({"cells": Bags(members), "table": TABLE})
    model = CooperativeRegressor(rho=0, cv=3).fit(X, Y)
    reasons = model.explain(X)
    assert reasons.abs().mean()["cells"].idxmax().startswith("area: ")
    assert "kind=T: mean" in model.feature_names_["cells"]
    assert_allclose(model.predict(X[[7, 38]]), model.predict(X)[[7, 38]])
    own = members.loc[[X.ids[7]]]
    only_t = Bags(own.assign(kind="T")[["kind", "stain", "area"]])
    assert np.isfinite(model.predict({"cells": only_t})).all()
    with pytest.raises(InputError, match="lacks 1 of the training columns: 'area'"):
        model.predict({"cells": Bags(own.drop(columns="area"))})


@pytest.mark.parametrize(("kind", "name"), [(Images, "appearance"), (Text, "tfidf")])
def test_images_and_texts_are_encoded_and_then_pooled(kind, name):
    members = several(kind)
    X = {"v": Bags(kind(members))}
    model = CooperativeRegressor("ridge", cv=2, encoders={"v": name}).fit(X, SICK)
    encoded = coopfit.encoder(name).fit_transform(list(members))
    table = pd.DataFrame(sparse.csr_array(encoded).toarray(), members.index).groupby("id").mean()
    reference = CooperativeRegressor(coopfit.learner("ridge", alpha=model.alpha_))
    expected = reference.fit({"v": table}, SICK).predict({"v": table})
    assert_allclose(saved_and_loaded(model).predict(X), expected, atol=1e-4)


def test_a_comparison_encodes_each_member_once_and_clusters_only_training_samples():
    encoded = []
    clustered = []

    def lengths(texts):
        encoded.extend(texts)
        return [[int(text[-3:]), len(text)] for text in texts]

    class Spy:
        takes = "bags"

        def fit(self, bags, y):
            clustered.append({bag.iat[0, 0] for bag in bags})

        def transform(self, bags):
            return [bag[bag.columns[1]].max() for bag in bags]

    members = several(Text)
    model = CooperativeRegressor(cv=2, encoders={"v": [lengths, "mean", Spy()]})
    X = coopfit.Views({"v": Bags(Text(members))})
    coopfit.compare(model, X[:30], Y[:30], test=(X[30:], Y[30:]), methods=[], importance=False)
    assert sorted(encoded) == sorted(members)
    assert sorted(map(len, clustered)) == [15, 15, 30]
    assert set().union(*clustered) == set(range(30))


def test_auto_offers_two_poolings():
    model = CooperativeRegressor("auto", cv=2).fit(Bags(cells()), SICK)
    (names,) = model.feature_names_.values()
    assert {"area: 90%", "clusters 16"} <= set(names)
    assert "joint kernel" not in set(model.blend_["candidate"])


def test_members_in_a_map_keep_their_type(tmp_path):
    np.save(tmp_path / "m.npy", np.arange(12, dtype=np.float32).reshape(6, 2))
    first, second = as_given(Bags(np.load(tmp_path / "m.npy", mmap_mode="r"), [*"abaabb"]))
    assert first.to_numpy().tolist() == [[0, 1], [4, 5], [6, 7]]
    assert set(second.dtypes) == {np.dtype("float32")}


@pytest.mark.parametrize(
    ("members", "samples", "words"),
    [
        (np.ones((3, 2)), None, "have no IDs"),
        (np.ones((3, 2)), ["a", "b"], "3 members and 2 sample IDs"),
        (pd.DataFrame({"donor": [1], "x": [2]}), "doner", "Did you mean 'donor'"),
        (np.ones((3, 2, 2)), [*"abc"], "Give a table with a row"),
        (np.array([[1], [np.inf]]), [*"ab"], "a member of sample 'b' has an infinite value"),
        (np.ones((6, 1)), [*"aaabbb"], "6 members are over the limit of 5"),
    ],
)
def test_mistakes_are_explained(members, samples, words, monkeypatch):
    monkeypatch.setattr(bags, "MOST_MEMBERS", 5)
    with pytest.raises(InputError, match=words):
        as_given(Bags(members, samples))
