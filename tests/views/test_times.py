"""The times of a series, and series with a row for each measurement."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from option_pairs import saved_and_loaded
from raw_cases import as_given, parts, visits

from coopfit import CooperativeRegressor, DataWarning, InputError, TimeSeries

pytestmark = pytest.mark.filterwarnings("error::coopfit.DataWarning")


def series(times, **options):
    """Two samples with these times, and values that count the rows."""
    rows = [(sample, time, k) for sample in "ab" for k, time in enumerate(times)]
    return TimeSeries(pd.DataFrame(rows, columns=["id", "when", "v"]), "id", "when", **options)


def read(times, **options):
    return as_given(series(times, **options))[0].index.tolist()


@given(
    st.lists(st.integers(0, 24 * 700), min_size=1, max_size=6, unique=True),
    st.sampled_from(
        ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y"]
    ),
    st.sampled_from([" %H:%M", " %H:%M:%S"]),
)
def test_a_usual_format_is_read_rightly_or_asked_for(hours, date, clock):
    moments = pd.Timestamp("2019-11-05") + pd.to_timedelta(sorted(hours), "h")
    expected = (np.sort(hours) - min(hours)) / 24
    spelt = list(moments.strftime(date + clock))
    assert_allclose(read(spelt, time_format=date + clock), expected, atol=1e-8)
    if date[:4] in ("%d/%", "%m/%", "%d.%") and (moments.day <= 12).all():
        if (moments.day != moments.month).any() and len(hours) > 1 and expected[-1] > 1:
            with pytest.raises(InputError, match="Set `time_format` to one of"):
                read(spelt)
    else:
        assert_allclose(read(spelt), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        (["1/13/2021", "1/14/2021 6:00 PM"], {}, [0, 1.75]),
        (["01JAN2020:00:00:00", "03JAN2020:12:00:00"], {}, [0, 2.5]),
        (["2021-03-27T12:00+01:00", "2021-03-28T13:00+02:00"], {}, [0, 1]),
        (["28/01/21", "02/02/21"], {}, [0, 5]),
        (["21-01-28", "21-01-30", "21-02-02"], {"time_format": "%y-%m-%d"}, [0, 2, 5]),
        (["Fri 05/03/2021", "Sat 13/03/2021"], {}, [0, 8]),
        ([20210128, 20210202], {}, [0, 5]),
        ([202101311200, 202102010000], {}, [0, 0.5]),
        (["2016-04-12 14:00:00 UTC", "2016-04-13 02:00:00 UTC"], {}, [0, 0.5]),
        (["22:00", "25:00"], {}, [22 / 24, 25 / 24]),
        ([45, 70], {}, [45, 70]),
        ([45, 70], {"time_format": "elapsed"}, [0, 25]),
        ([2015, 2018], {"time_format": "number"}, [2015, 2018]),
    ],
)
def test_times_are_read(times, options, expected):
    assert_allclose(read(times, **options), expected)


@pytest.mark.parametrize(
    ("times", "options", "words"),
    [
        (["21-01-28", "21-01-30", "21-02-02"], {}, "the year, the day or the month.*'%y-%m-%d'"),
        (["2021-01-20", "03/02/2021", "13/02/2021"], {}, "'2021-01-20'.*beside '03/02/2021'"),
        (["13/02/2021", "02/14/2021"], {}, "Give all rows one format"),
        (["Ven 05/03/2021", "Sam 13/03/2021"], {}, "or set `time_format`"),
        (["1", "#DIV/0!", "3"], {}, "has the time '#DIV/0!'"),
        (["2021-01-20"], {"time_format": "%d/%m/%Y"}, "Give all rows the `time_format`"),
        (["20/01/2021"], {"time_format": "dd/mm/yyyy"}, "Give a pattern such as"),
        (["20/01/2021"], {"time_format": "%Q"}, "is no pattern"),
        (["20/01/2021"], {"time_format": "%d/%M/%Y"}, "%M is the minute"),
    ],
)
def test_times_that_are_in_doubt_are_refused(times, options, words):
    with pytest.raises(InputError, match=words):
        read(times, **options)


@pytest.mark.parametrize("start", [2001, 43_800, 1_600_000_000, 1_600_000_000_000])
def test_numbers_from_a_calendar_count_from_the_first_row(start):
    with pytest.warns(DataWarning, match="seem to be a calendar's"):
        assert read([start, start + 7]) == [0, 7]


def test_neither_a_stray_zero_nor_a_date_without_its_day_passes_silently():
    with pytest.warns(DataWarning, match="seem to be a calendar's"):
        read([0, *range(1_600_000_000, 1_600_000_099)])
    with pytest.warns(DataWarning, match="2 date.* such as '1986' lack their day"):
        read(["1986", "2014-01-16", "2014-01-18"])
    assert read(["2014-01", "2014-02"]) == [0, 31]


def test_a_clock_that_passes_midnight_warns_and_with_its_date_is_right():
    clocks = ["22:00", "23:00", "00:00", "01:00"]
    with pytest.warns(DataWarning, match="pass midnight in 'a', 'b'"):
        series(clocks)
    dates = pd.to_datetime(["2021-03-01"] * 2 + ["2021-03-02"] * 2)
    table = pd.DataFrame({"id": [*"aaaabbbb"], "clock": clocks * 2, "v": range(8)})
    for date in (dates, dates.strftime("%d %b %Y")):
        view = TimeSeries(table.assign(date=[*date] * 2), "id", ["date", "clock"])
        assert_allclose(as_given(view)[1].index, np.arange(4) / 24)


@pytest.mark.parametrize(
    ("trained", "options", "new", "last"),
    [
        (["02/03/2021", "23/03/2021"], {}, ["02/03/2021", "09/03/2021"], 7),
        (["03/02/2021", "03/23/2021"], {}, ["02/03/2021", "09/03/2021"], 212),
        (["02/03/2021", "23/03/2021"], {}, ["2021-03-02", "2021-03-04"], 2),
        (["21-01-28", "21-02-02"], {"time_format": "%y-%m-%d"}, ["21-01-28", "22-01-28"], 365),
        ([3, 9], {"time_format": "elapsed"}, [5, 8], 3),
        ([0, 2000], {}, [1500, 1600], 1600),
    ],
)
def test_the_model_keeps_its_format_for_new_samples(trained, options, new, last):
    seen = []

    def spy(samples):
        seen.extend(samples)
        return np.arange(len(samples))

    model = CooperativeRegressor("linear", encoders={"v": spy})
    model.fit({"v": series(trained, **options)}, np.array([0.0, 1.0]))
    model.predict({"v": series(new)})
    assert seen[-1].index[-1] == last


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_long_rows_give_the_predictions_of_wide_ones_in_any_order():
    _, sick, y = parts(40)
    wide = visits(sick)
    long = wide.melt(["id", "day"]).dropna().sample(frac=1, random_state=0)
    model = CooperativeRegressor("ridge", cv=3, encoders={"v": ["statistics", "convolutions"]})

    def of_rows(rows):
        return {"v": TimeSeries(rows, "id", "day", channel="variable", value="value")}

    X = {"v": TimeSeries(wide, "id", "day")}
    expected = model.fit(X, y).predict(X)
    model = saved_and_loaded(model.fit(of_rows(long), y))
    assert_allclose(model.predict(X), expected, atol=1e-6)
    without_lab = wide.groupby("id")["lab"].count().argmin()
    own = long[long["id"] == y.index[without_lab]]
    assert set(own["variable"]) == {"marker"}
    assert_allclose(model.predict(of_rows(own)), expected[without_lab], atol=1e-6)


LABS = pd.DataFrame(
    [
        ("a", 1, "crp", "7.5", "mg/L"),
        ("a", 1, "urine", "trace", None),
        ("a", 2, "crp", "<5", "MG/L"),
        ("b", 1, "crp", "2", "mg/L"),
    ],
    columns=["id", "day", "test", "result", "unit"],
)


def test_words_among_the_values_and_events_are_channels_of_ones():
    with pytest.warns(DataWarning, match="2 value.* are words.*'urine=trace', 'crp=<5'"):
        first, _ = as_given(TimeSeries(LABS, "id", "day", channel="test", value="result"))
    assert first.fillna(0).to_dict("list") == {
        "crp": [7.5, 0],
        "crp=<5": [0, 1],
        "urine=trace": [1, 0],
    }
    first, second = as_given(TimeSeries(pd.concat([LABS] * 2), "id", "day", channel="test"))
    assert (first.count().tolist(), second.count().tolist()) == ([2, 1], [1, 0])


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"what": ["pulse", "fever"] * 4, "x": [80, 37.1] * 4}, {}, "whatever 'what' says"),
        ({"what": ["p", "q"] * 4, "value": range(8)}, {}, "whatever 'what' says"),
        ({"CODE": [10111002, 5055005] * 4}, {}, "'CODE' seems to hold codes"),
        (
            {"test": "glucose", "x": [5, 90] * 4, "units": ["mmol/L", "mg/dL"] * 4},
            {"channel": "test", "value": "x"},
            "'glucose' have several units",
        ),
    ],
)
def test_unlike_measurements_are_never_pooled_silently(columns, options, words):
    table = pd.DataFrame({"id": [*"aaaabbbb"], "day": range(8)})
    with pytest.warns(DataWarning, match=words):
        TimeSeries(table.assign(**columns), "id", "day", **options)
    TimeSeries(table.assign(oedema=["no", "yes"] * 4, x=range(8)), "id", "day")


def test_of_two_columns_of_units_that_of_the_values_counts():
    table = pd.DataFrame({"id": "a", "day": [1, 2], "test": "height", "VSORRESU": ["in", "cm"]})
    table = table.assign(VSORRES=[70, 178], VSSTRESN=178, VSSTRESU="cm")
    TimeSeries(table, "id", "day", channel="test", value="VSSTRESN")
    with pytest.warns(DataWarning, match="several units in 'VSORRESU'"):
        TimeSeries(table, "id", "day", channel="test", value="VSORRES")


def test_channels_that_differ_only_in_case_are_named():
    with pytest.warns(DataWarning, match="'crp', 'CRP' differ only in case"):
        TimeSeries(LABS.assign(test=["crp", "CRP", "crp", "urine"]), "id", "day", channel="test")
