"""A pandas table goes through the same reader as a file, and loses nothing on the way."""

import pickle
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from forebay.errors import InputError, RecordsError
from forebay.records import FrameSource, ReadOptions, column_names, read_series, read_table, settings_named_as

DAYS = pd.date_range("2024-02-01", periods=3, unit="us")
FLOWS = [1.234, 2.345, 987.0]
FOR_A_FILE = {
    "decimal": ",",
    "day_first": True,
    "year_first": True,
    "separator": ";",
    "sheet": "A",
    "encoding": "utf-16",
}


def read(table, columns=None, *, step=None, **settings):
    return read_series([FrameSource.of(table, "data")], columns, step=step, options=ReadOptions(**settings))


DAILY = {
    "index": pd.DataFrame({"flow": FLOWS}, DAYS),
    "index with a name of its own": pd.DataFrame({"flow": FLOWS}, DAYS.rename("when")),
    "index in seconds": pd.DataFrame({"flow": FLOWS}, DAYS.as_unit("s")),
    "column": pd.DataFrame({"flow": FLOWS, "date": DAYS}),
    "column, and row numbers that look like years": pd.DataFrame({"flow": FLOWS, "date": DAYS}, [1990, 1991, 1992]),
    "both": pd.DataFrame({"flow": FLOWS, "date": DAYS}).set_index("date", drop=False),
    "both, the index unnamed": pd.DataFrame({"flow": FLOWS, "date": DAYS}, DAYS),
    "dates as objects": pd.DataFrame({"flow": FLOWS}, [date(2024, 2, day) for day in (1, 2, 3)]),
    "dates as text": pd.DataFrame({"flow": FLOWS}, DAYS.strftime("%Y-%m-%d")),
    "dates as categories": pd.DataFrame({"flow": FLOWS, "date": pd.Categorical(DAYS)}),
    "periods": pd.DataFrame({"flow": FLOWS}, DAYS.to_period("D")),
    "east of Greenwich": pd.DataFrame({"flow": FLOWS}, DAYS.tz_localize("Australia/Adelaide")),
    "west of Greenwich": pd.DataFrame({"flow": FLOWS}, DAYS.tz_localize("America/St_Johns")),
    "series": pd.Series(FLOWS, DAYS, name="flow"),
    "year, month and day as levels": pd.DataFrame(
        {"year": 2024, "month": 2, "day": [1, 2, 3], "flow": FLOWS}
    ).set_index(["year", "month", "day"]),
    "single precision": pd.DataFrame({"flow": FLOWS}, DAYS, dtype="float32"),
    "nullable": pd.DataFrame({"flow": FLOWS}, DAYS, dtype="Float32"),
    "objects": pd.DataFrame({"flow": [np.float64(1.234), Decimal("2.345"), 987]}, DAYS, dtype=object),
    "newest first": pd.DataFrame({"flow": FLOWS}, DAYS)[::-1],
}


@pytest.mark.parametrize(
    "settings", [{}, FOR_A_FILE | {"time_column": "Datum", "columns": {"flow": {"file": "a.csv"}}}]
)
@pytest.mark.parametrize("name", DAILY)
def test_each_form_is_the_same_records_whatever_the_spec_says_of_its_files(name, settings, saved):
    file = read_series([saved("date,flow\n2024-02-01,1.234\n2024-02-02,2.345\n2024-02-03,987\n")], step="day")
    records = read(DAILY[name], step="day", **settings)
    pd.testing.assert_frame_equal(records.frame, file.frame, check_exact=True)
    assert records.summary.sha256 == file.summary.sha256


def test_every_digit_of_a_long_table_survives():
    rng = np.random.default_rng(1)
    numbers = rng.normal(size=70_000) * 10.0 ** rng.integers(-25, 25, 70_000)
    table = pd.DataFrame({"q": numbers}, pd.date_range("2020", periods=len(numbers), freq="1500001us", unit="us"))
    frame = read(table, **FOR_A_FILE).frame
    assert frame["q"].tolist() == numbers.tolist() and frame.index.equals(table.index)


def test_the_hour_that_clocks_repeat_stays_two_hours():
    times = pd.date_range("2023-10-28 23:00", periods=4, freq="h", tz="UTC", unit="us")
    records = read(pd.Series([1, 2, 3, 4], times.tz_convert("Europe/Oslo")))
    assert records.summary.utc and records.frame["value"].to_dict() == dict(
        zip(times.tz_localize(None), [1, 2, 3, 4], strict=True)
    )


@pytest.mark.parametrize(
    "index",
    [
        [2001, 2002],
        pd.RangeIndex(2001, 2003),
        pd.Index([2001.0, 2002.0], name="water_year"),
        pd.period_range("2001", "2002", freq="Y"),
    ],
)
def test_years(index):
    assert read(pd.Series([310, 455], index, name="peak")).frame["peak"].to_dict() == {
        pd.Timestamp("2001"): 310,
        pd.Timestamp("2002"): 455,
    }


def test_row_numbers_are_no_dates():
    with pytest.raises(RecordsError, match="data: no column of dates"):
        read(pd.Series([1.5, 2.5], [40_000, 40_001]))


def test_missing_values_codes_and_limits_mean_what_they_do_in_a_file():
    columns = {
        "count": pd.array([1, None, -9999], "Int64"),
        "pump": pd.array([True, None, False], "boolean"),
        "toc": pd.array(["<4.9", None, "5.125"], "string"),
        "mixed": [1.125, "<0.5", pd.NA],
        "single": np.array([-999.9, np.inf, 0.1], np.float32),
    }
    records = read(pd.DataFrame(columns, DAYS), decimal=",")
    expected = [[1, 1, 2.45, 1.125, np.nan], [np.nan, np.nan, np.nan, 0.25, np.nan], [np.nan, 0, 5.125, np.nan, 0.1]]
    np.testing.assert_array_equal(records.frame, expected)
    assert records.detection_limits.max().to_dict() == {"toc": 4.9, "mixed": 0.5}


def test_text_that_pandas_left_unparsed_follows_the_spec_and_not_the_parsed_columns():
    table = pd.DataFrame({"date": ["01/02/2024", "02/02/2024"], "toc": ["1,234", "<2,345"], "q": [1.5, 2.5]})
    assert read(table, decimal=",", day_first=True).frame.loc["2024-02-01"].tolist() == [1.234, 1.5]
    with pytest.raises(RecordsError, match="data, row 1, column 'toc': '1,234' is ambiguous"):
        read(table, day_first=True)
    with pytest.raises(RecordsError, match="as numbers, not text"):
        read(table.assign(toc="1.234"), decimal=",", day_first=True)


def test_names_need_not_be_text_or_plain():
    names = [0, 11447650, 2.5, "#1", 'a,"b"', "2024"]
    assert list(read(pd.DataFrame([range(6)] * 3, DAYS, names)).frame) == list(map(str, names))
    levels = pd.MultiIndex.from_product([["Raw", "Final"], ["TOC"]])
    assert read(pd.DataFrame([[1, 2]], DAYS[:1], levels)).frame.iloc[0].to_dict() == {"Raw TOC": 1, "Final TOC": 2}


def test_twins_are_both_kept_and_neither_is_guessed():
    table = pd.DataFrame([[1, 2]] * 3, DAYS, ["flow", "flow"])
    assert read(table).frame.iloc[0].tolist() == [1, 2]
    with pytest.raises(RecordsError, match="could be any of"):
        read(table, ["flow"])


@pytest.mark.parametrize("names", [None, ["site", "date"]])
@pytest.mark.parametrize("sites", [("Mill", "Weir"), (101, 102)])
def test_stacked_sites_stay_apart(sites, names):
    parts = {site: pd.DataFrame({"flow": [number] * 3}, DAYS) for number, site in enumerate(sites)}
    assert read(pd.concat(parts, names=names)).frame.mean().to_dict() == {f"{sites[0]} flow": 0, f"{sites[1]} flow": 1}


def test_a_row_for_each_time_and_tag():
    table = pd.DataFrame({"flow": FLOWS, "toc": 2.0}, DAYS.rename("date")).melt(ignore_index=False)
    assert read(table).frame.to_dict("list") == {"flow": FLOWS, "toc": [2, 2, 2]}


def test_a_table_of_rows_keeps_its_first_row_its_text_and_its_numbers():
    table = pd.DataFrame({"site": ["# 1", "007", "a\nb"], "issued": DAYS.tz_localize("Etc/GMT-2"), "volume": FLOWS})
    source = pickle.loads(pickle.dumps(FrameSource.of(table.set_index("site"), "targets")))
    options = ReadOptions(**FOR_A_FILE)
    frame = read_table(source, {"site": "text", "issued": "time", "volume": "number"}, options=options).frame
    assert column_names(source, options) == list(table)
    assert (frame.index.name, list(frame.index)) == ("row", [1, 2, 3])
    assert frame.to_dict("list") == table.assign(issued=DAYS - pd.Timedelta(hours=2)).to_dict("list")


def test_messages_name_the_table_and_its_row():
    assert read(pd.Series([1, -9999, 3], DAYS)).summary.findings[0].note().endswith("'-9999'; row 2.")
    with pytest.raises(RecordsError, match=r"^data, row 2, column 'date': '2024-02-30'"):
        read(pd.DataFrame({"date": ["2024-02-01", "2024-02-30"], "q": 1}))
    with pytest.raises(RecordsError, match=r"^data, row 1, .* but row 2 has the month first") as caught:
        read(pd.DataFrame({"date": ["13/02/2024", "02/14/2024"], "q": 1}))
    assert "--" not in str(caught.value)


@pytest.mark.parametrize("table", [pd.DataFrame(), pd.DataFrame(index=DAYS), [1, 2]])
def test_what_is_no_table_is_refused_by_its_argument(table):
    with pytest.raises(InputError, match=r"^data: "):
        FrameSource.of(table, "data")


@pytest.mark.parametrize(
    ("style", "advice"),
    [
        ("keys", "Set day_first = true or false under [records]."),
        ("arguments", "Set day_first=True or False."),
        ("flags", "Set --day-first or --month-first."),
    ],
)
def test_advice_names_a_setting_as_its_user_would_give_it(style, advice):
    with settings_named_as(style), pytest.raises(RecordsError) as caught:
        read(pd.DataFrame({"date": ["01/02/2024"], "q": 1}))
    assert str(caught.value).endswith(advice)
