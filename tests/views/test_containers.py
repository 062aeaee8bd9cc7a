"""Every ordinary container and dtype gives the result of its plain float equivalent."""

import datetime
from decimal import Decimal
from importlib.util import find_spec

import anndata
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    CooperativeSurvival,
    DataWarning,
    InputError,
    learner,
)

pytestmark = [
    pytest.mark.filterwarnings("error::coopfit.DataWarning"),
    pytest.mark.filterwarnings("ignore:the matrix subclass", "ignore:Transforming to str"),
]
FIXED = {"learners": learner("elastic_net", alpha=0.02), "rho": 0.5, "clip": False}
N = 30
UNSHRUNK = [Phase.generate]  # a seed has no simpler form, and the search for one is slow
DTYPES = ["?", "i1", "u1", "i2", "u8", "f2", "f4", "g", ">f8", ">i4"]


def frame(values):
    return pd.DataFrame(values.astype(values.dtype.newbyteorder("="))).add_prefix("c")


def arrow(values):
    return pa.Table.from_pandas(frame(values.astype(float) if values.dtype == "g" else values))


def scattered(kind):
    return lambda v: kind(v if v.dtype.isnative and v.dtype != "f2" else v.astype(float))


def polars(values):
    import polars

    return polars.from_arrow(arrow(values.astype("f4") if values.dtype == "f2" else values))


TABLES = {
    "array": lambda v: v,
    "fortran": np.asfortranarray,
    "matrix": np.asmatrix,
    "masked": np.ma.masked_array,
    "records": lambda v: np.rec.fromarrays(v.T),
    "lists": lambda v: v.tolist(),
    "objects": lambda v: v.astype(object),
    "frame": frame,
    "object frame": lambda v: frame(v).astype(object),
    "decimals": lambda v: frame(v.astype(float)).map(Decimal),
    "text": lambda v: frame(v.astype(float)).astype("string"),
    "nullable": lambda v: frame(v.astype(int)).astype("boolean" if v.dtype == "?" else "Int8"),
    "sparse frame": lambda v: frame(v.astype(int)).astype(pd.SparseDtype("int8", 0)),
    "arrow": arrow,
    "arrow frame": lambda v: arrow(v).to_pandas(types_mapper=pd.ArrowDtype),
    "csr": scattered(sparse.csr_array),
    "csc": scattered(sparse.csc_matrix),
    "coo": scattered(sparse.coo_array),
    "anndata": lambda v: anndata.AnnData(scattered(sparse.csr_matrix)(v)),
} | ({"polars": polars, "lazy": lambda v: polars(v).lazy()} if find_spec("polars") else {})
COLUMNS = {
    name: (lambda v, make=TABLES[name]: make(v[:, None]))
    for name in TABLES.keys() - {"anndata", "records", "text"}
} | {
    "vector": lambda v: v,
    "tuple": lambda v: tuple(v.tolist()),
    "series": lambda v: frame(v[:, None])["c0"],
    "object series": lambda v: pd.Series(v.tolist(), dtype=object),
    "categorical": lambda v: pd.Categorical(v.astype(int)),
    "index": lambda v: pd.Index(v.tolist()),
    "arrow column": lambda v: arrow(v[:, None])["c0"],
}


def counts(seed, dtype, *shape):
    """Whole numbers that every dtype holds, large enough for squares to overflow the smallest."""
    rng = np.random.default_rng(seed)
    return (rng.integers(1, 128, (N, *shape)) * (rng.random((N, *shape)) < 0.6)).astype(dtype)


@pytest.mark.parametrize("container", TABLES)
@settings(max_examples=5, phases=UNSHRUNK)
@given(
    seed=st.integers(0, 99),
    dtype=st.sampled_from(DTYPES),
    transform=st.sampled_from([None, "log", "clr"]),
    one_table=st.booleans(),
)
def test_any_table_fits_and_predicts_as_its_floats(container, seed, dtype, transform, one_table):
    values, y = counts(seed, dtype, 4), np.random.default_rng(seed).normal(size=N)
    options = FIXED | {"preprocess": {"a": {"transform": transform}}}
    if one_table:
        options["views"] = {"a": slice(0, 3), "b": [3]}

    def predictions(table):
        X = table if one_table else {"a": table, "b": y[::-1]}
        return CooperativeRegressor(**options).fit(X, y).predict(X)

    expected = predictions(values.astype(float))
    assert_allclose(predictions(TABLES[container](values)), expected, atol=2e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A column-vector y")
@pytest.mark.parametrize("container", sorted(COLUMNS))
@settings(max_examples=3, phases=UNSHRUNK)
@given(seed=st.integers(0, 99), dtype=st.sampled_from(DTYPES))
def test_any_column_serves_as_outcome_and_per_sample_argument(container, seed, dtype):
    X = {"a": np.random.default_rng(seed).normal(size=(N, 3))}
    y, weight, offset = (counts(seed + k, dtype) for k in range(3))
    flags = (np.arange(N) % 2).astype(dtype)

    def results(make):
        model = CooperativeRegressor(**FIXED).fit(X, make(y), make(weight), offset=make(offset))
        classes = CooperativeClassifier(**FIXED, cv=2).fit(X, make(flags), groups=make(y))
        times = pd.DataFrame({"time": np.arange(1.0, N + 1), "event": True})
        cox = CooperativeSurvival(**FIXED, cv=2).fit(X, times, strata=make(flags))
        return [
            *model.predict(X, make(offset)),
            classes.score(X, make(flags), make(weight)),
            *cox.predict_survival(X, 9, strata=flags.astype(float)).iloc[:, 0],
        ]

    assert_allclose(results(COLUMNS[container]), results(lambda v: v.astype(float)), atol=1e-9)


def test_masked_and_null_cells_are_empty_cells():
    values, y = counts(0, int, 3), np.arange(N)
    hidden = np.random.default_rng(1).random(values.shape) < 0.2
    gappy = np.where(hidden, np.nan, values)
    expected = CooperativeRegressor(**FIXED).fit(gappy, y).predict(gappy)
    nullable = pd.DataFrame(gappy).astype("Int64")
    for table in (np.ma.masked_array(values, hidden), nullable, nullable.astype(object)):
        for X in (table, {"a": table}):
            assert_allclose(CooperativeRegressor(**FIXED).fit(X, y).predict(X), expected)
    with pytest.raises(InputError, match="y is missing"):
        CooperativeRegressor().fit(values, np.ma.masked_array(y, hidden[:, 0]))
    with pytest.raises(InputError, match="y is missing"):
        CooperativeClassifier().fit(values, [np.nan, "a", "b"] * 10)


@pytest.mark.parametrize("dense", [True, False])
def test_a_backed_anndata_is_read(tmp_path, dense):
    values, y = counts(0, float, 4), np.arange(N)
    whole = anndata.AnnData(values if dense else sparse.csr_matrix(values))
    for names in ("obs_names", "var_names"):  # anndata does not write pandas 3's strings
        setattr(whole, names, getattr(whole, names).astype(object))
    whole.write_h5ad(tmp_path / "a.h5ad")
    backed = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    model = CooperativeRegressor(views={"a": [2, 0], "b": [1, 3]}, **FIXED)
    assert_allclose(model.fit(backed, y).predict(backed), model.fit(values, y).predict(values))
    backed.file.close()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (pd.to_timedelta(range(N), "D"), "dates or durations"),
        (pd.period_range("2020", periods=N, freq="M"), "dates or durations"),
        ([datetime.date(2020, 1, 1)] * N, "dates or durations"),
        (np.arange(N) * 1j, "Complex"),
        (["<LOD"] * 20 + [f"{k}.5" for k in range(10)], "'<LOD'"),
        ([f"{k},5" for k in range(N)], "'0,5'"),
        ([[1]] * N, "not a list"),
    ],
)
def test_cells_that_are_no_numbers_or_categories_are_named(cells, message):
    with pytest.raises(InputError, match=f"'odd'.*{message}|{message}.*'odd'"):
        CooperativeRegressor().fit({"a": pd.DataFrame({"odd": cells})}, np.arange(N))


def test_a_scale_of_numbers_and_words_is_categories_with_a_warning():
    X = {"a": pd.DataFrame({"nodes": ["0", "1", "2+", "2+", "2+"] * 6})}
    with pytest.warns(DataWarning, match="'nodes' is taken as categories"):
        model = CooperativeRegressor(**FIXED).fit(X, np.arange(N))
    assert model.feature_names_["a"] == ["nodes=0", "nodes=1", "nodes=2+"]


@pytest.mark.parametrize("argument", ["y", "sample_weight", "offset"])
def test_a_duration_is_not_taken_for_its_ticks(argument):
    given = {"y": np.arange(N), argument: pd.to_timedelta(range(N), "D")}
    with pytest.raises(InputError, match=f"{argument} holds dates or durations"):
        CooperativeRegressor().fit(counts(0, float, 2), **given)


def test_survival_times_in_any_form_give_one_curve():
    X, time, event = counts(0, float, 2), np.arange(1, N + 1), np.arange(N) % 3 > 0
    table = pd.DataFrame({"time": time, "event": event})
    numbers = CooperativeSurvival(**FIXED).fit(X, table)
    expected = numbers.predict_survival(X, [9])
    durations = table.assign(time=pd.to_timedelta(time, "D"))
    records = np.rec.fromarrays([time, event.astype(int)], names="days,status")
    for y in (pa.table(table), records, table.astype(object), dict(table), durations):
        model = CooperativeSurvival(**FIXED).fit(X, y)
        assert_allclose(model.predict_survival(X, [9]), expected)
    assert_allclose(model.predict_survival(X, np.array([216], "m8[h]")), expected)
    with pytest.raises(InputError, match="`times` are durations"):
        numbers.predict_survival(X, pd.to_timedelta([9], "D"))
    with pytest.warns(DataWarning, match="'entry', 'site', which are not used"):
        CooperativeSurvival(**FIXED).fit(X, table.assign(entry=pd.Timestamp("2020"), site=1))


@pytest.mark.parametrize("trained", [int, float, bool, str])
@pytest.mark.parametrize("new", [int, float, bool, str])
def test_labels_match_by_value_whatever_their_type(trained, new):
    flags = np.arange(N) % 2
    X = {"a": pd.DataFrame({"arm": pd.Categorical(flags.astype(trained))})}
    y = np.where(np.arange(N) < 4, 1 - flags, flags)
    model = CooperativeClassifier(**FIXED).fit(X, y.astype(trained))
    again = {"a": pd.DataFrame({"arm": flags.astype(new)})}
    assert_array_equal(model.predict(again), flags.astype(trained))
    assert model.score(again, y.astype(new)) == pytest.approx(26 / 30)
