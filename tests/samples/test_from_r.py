"""The rules for callers in R, without R. tests/r runs them through reticulate itself."""

import sys
import warnings
from _thread import start_new_thread
from queue import Queue
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest

import coopfit
from coopfit.options import count_of, seed_of, workers_of
from coopfit.samples.folds import make_folds
from coopfit.samples.gather import as_views, for_prediction, gather, new_views

INTEGER_NA = np.iinfo(np.int32).min
IDS = list("pqrs")
A = pd.DataFrame({"u": [1.0, 2, 3, 4], "v": [0.0, 1, 1, 0]}, IDS)
Y = pd.DataFrame({"y": [5.0, 6, 7, 8]}, IDS)


def _outermost(call, answers):
    try:
        answers.put(call())
    except Exception as error:
        answers.put(error)


@pytest.fixture
def from_r(monkeypatch):
    """Run a call as reticulate does, with no Python frame beneath coopfit's. Gives its warnings."""
    monkeypatch.setitem(sys.modules, "rpycall", ModuleType("rpycall"))

    def run(call, module="coopfit.estimators.base"):
        answers = Queue()
        outermost = FunctionType(_outermost.__code__, {"__name__": module})
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default")
            start_new_thread(outermost, (call, answers))
            answer = answers.get(timeout=60)
        if isinstance(answer, Exception):
            raise answer
        return answer, [str(warning.message) for warning in caught]

    return run


def gathered(X, y=Y, censored=False, **arguments):
    return lambda: gather(X, y, arguments, censored=censored)


@pytest.mark.parametrize(
    ("call", "unnamed"),
    [
        (gathered({"a": A, "b": A.to_numpy()}), "view 'b'"),
        (gathered({"a": A, "b": A.reset_index(drop=True)}), "view 'b'"),
        (gathered(A.to_numpy(), [5, 6, 7, 8]), "X and y"),
        (gathered({"a": A}, groups=[1, 1, 2, 2]), "groups"),
        (gathered({"a": A}, {"time": [1, 2, 3, 4], "event": [1, 0, 1, 1]}, True), "y"),
        (gathered({"a": A, "b": A}, unlabeled={"a": A, "b": A.to_numpy()}), "view 'b'"),
        (lambda: gather(A, Y, {}, censored=False, subgroups=list("aabb")), "subgroups"),
        (lambda: for_prediction(as_views({"a": A, "b": A.to_numpy()}), {}), "view 'b'"),
        (lambda: for_prediction(as_views({"a": A}), {"offset": np.ones(4)}), "offset"),
        (lambda: for_prediction(as_views({"a": A})[:2], {"offset": [1, 2]}), "offset"),
    ],
)
def test_a_join_by_position_warns_in_r_and_only_there(from_r, call, unnamed):
    [message] = from_r(call)[1]
    assert f"by position, because {unnamed} came without" in message
    assert from_r(call, module="__main__")[1] == []


def test_a_caller_without_reticulate_gets_no_warning(from_r, monkeypatch):
    monkeypatch.delitem(sys.modules, "rpycall")
    assert from_r(gathered({"a": A > 0, "b": A.to_numpy()}))[1] == []


def test_the_warning_comes_at_every_call(from_r):
    call = gathered(A, [5, 6, 7, 8])
    assert len(from_r(lambda: [call(), call()])[1]) == 2


@pytest.mark.parametrize(
    "call",
    [
        gathered({"a": A, "b": A[::-1]}, groups=Y, batch="one"),
        gathered({"a": A}, Y["y"].to_dict()),
        lambda: gather(coopfit.Views({"a": A.to_numpy()}, ids=IDS), Y, {}, censored=False),
        lambda: for_prediction(as_views({"a": A.to_numpy()}), {"offset": 1.0}),
        lambda: for_prediction(as_views({"a": A})[:2], {"offset": np.ones(2)}),
    ],
)
def test_there_is_no_warning_where_no_rows_are_joined_by_position(from_r, call):
    assert from_r(call)[1] == []


def test_a_matrix_for_a_view_that_was_trained_with_column_names_warns(from_r):
    [message] = from_r(lambda: new_views({"a": A.to_numpy()}, None, {"a": ["u", "v"]}, "Model"))[1]
    assert "columns are matched by position" in message


def test_a_frame_of_one_column_stands_for_a_series(from_r):
    samples, _ = from_r(gathered(A, groups=Y[::-1]))
    assert samples.y.tolist() == samples.groups.tolist() == [5, 6, 7, 8]


@pytest.mark.parametrize("form", [pd.DataFrame, np.array, list])
def test_an_integer_na_is_missing_in_r_and_a_number_in_python(from_r, form):
    cells = form(np.array([1, INTEGER_NA, 3], np.int32))
    in_r, _ = from_r(lambda: coopfit.Views({"a": cells}))
    np.testing.assert_array_equal(np.ravel(in_r["a"]), [1, np.nan, 3])
    assert np.ravel(coopfit.Views({"a": cells})["a"])[1] == INTEGER_NA


def test_an_integer_na_in_a_named_list_is_missing(from_r):
    samples, _ = from_r(gathered(A, dict(zip(IDS, [1, INTEGER_NA, 3, 4], strict=True))))
    np.testing.assert_array_equal(samples.y, [1, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (gathered({"a": A > 0}), "column 'u', 'v' is logical"),
        (gathered(A, [True, False, True, True]), "y is logical"),
        (gathered(A, ["a", "NA", "b", "b"]), "y holds 'NA'"),
        (lambda: coopfit.TimeSeries(A.assign(on=True), "v", "u"), "column 'on' is logical"),
    ],
)
def test_an_na_that_may_have_been_lost_warns(from_r, call, words):
    assert words in from_r(call)[1][0]


@pytest.mark.parametrize(
    "call",
    [
        gathered(A, np.ones((4, 2)), censored=True),
        gathered([A, A]),
        gathered({"a": A, "b": A[::-1]}, [5, 6, 7, 8]),
        gathered({"a": A, "b": np.ones((3, 2))}),
    ],
)
def test_an_error_adds_the_mend_in_r_only_there(from_r, call):
    with pytest.raises(coopfit.InputError, match="In R, "):
        from_r(call)
    with pytest.raises(coopfit.InputError) as raised:
        call()
    assert "In R, " not in str(raised.value)


@pytest.mark.parametrize(
    "check",
    [lambda value: count_of("max_iter", value), workers_of, seed_of, lambda k: make_folds(k, 9)],
)
def test_a_whole_number_that_is_a_float_is_shown_as_an_integer(check):
    with pytest.raises(coopfit.InputError, match="3, or 3L in R"):
        check(3.0)
