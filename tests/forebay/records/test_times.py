from datetime import date

import pandas as pd
import pytest

from forebay.errors import RecordsError
from forebay.records import ReadOptions, read_series


@pytest.mark.parametrize(
    ("spelling", "meant"),
    [
        *[
            (text, "2021-03-14")
            for text in [
                "2021/3/14",
                "14.03.2021",
                "3/14/21",
                "14-Mar-21",
                "14Mar-21",
                "14MAR2021",
                "March 14th, 2021",
                "Sun, 14 Mar 2021",
                "20210314",
                "44269",
                "14. März 2021",
                "14 de marzo de 2021",
                "2021年3月14日",
                "2021.03.14",
                "14-03-2021",
            ]
        ],
        *[
            (text, "2021-03-14 15:30")
            for text in [
                "2021-03-14T15:30",
                "3/14/2021 3:30 PM",
                "3/14/2021 3:30:00 p.m.",
                "20210314 1530",
                "202103141530",
                "44269.645833",
                "14MAR2021:15:30:00",
                "Sun Mar 14 15:30:00 2021",
                "15:30 14/03/2021",
                "14.03.2021 15.30",
                "1615735800",
                "1615735800000",
                "2021-03-14T16:30:00+01:00",
                "2021-03-14 08:30 -0700",
                "2021-03-14 07:30 PST",
                "20210314T153000Z",
                "2021-03-14 15:30:00 +0000 UTC",
                "Mar 14 2021  3:30PM",
                "14/03/2021 15h30",
                "2021-03-14 10:30:00-05",
            ]
        ],
        *[(text, "2021-03-01") for text in ["2021-03", "03/2021", "Mar 2021", "Mar-21", "202103", "2021M03"]],
        ("2021-03-14 12:05 AM", "2021-03-14 00:05"),
        ("2021-03-14 24:00", "2021-03-15"),
        ("2021-03-14 15:30:01,25", "2021-03-14 15:30:01.25"),
        ("14/03/55", "1955-03-14"),
        ("1500-03-14", "1500-03-14"),
    ],
)
def test_spellings(spelling, meant, read):
    assert read(f"date;q\n{spelling};1\n").frame.index.tolist() == [pd.Timestamp(meant)]


@pytest.mark.parametrize("clock", ["6:30", "06:30:00", "6:30 AM", "630", "063000", "0.2708333", "1899-12-30 06:30"])
def test_a_separate_time_column(clock, values):
    assert values(f"Date,Time,q\n2021-03-14,{clock},1\n") == {"q": {"2021-03-14 06:30": 1}}


def test_the_time_of_a_peak_is_not_the_rows_time(values):
    assert values("date,time of max,q\n2021-03-14,06:30,1\n") == {"q": {"2021-03-14": 1}}


def test_the_time_of_an_edit_is_not_the_rows_time(values):
    assert values("last_modified,time,q\n2025-01-01,2021-03-14,1\n") == {"q": {"2021-03-14": 1}}


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y"])
def test_years_of_months_tell_their_order(spelling, read):
    months = pd.date_range("2011-01-01", periods=30, freq="MS")
    records = read("date,q\n" + "".join(f"{month:{spelling}},1\n" for month in months))
    assert records.frame.index.tolist() == months.tolist()
    assert "monthly series" in " ".join(records.summary.notes())


AUTUMN = [f"2025-11-02 {clock},{value}\n" for value, clock in enumerate(["00:30", "01:30", "01:30", "02:30"])]


@pytest.mark.parametrize("rows", [AUTUMN, AUTUMN[::-1]])
def test_the_repeated_hour_loses_no_row(rows, values):
    expected = {f"2025-11-02 0{6 + value}:30": value for value in range(4)}
    assert values("time,q\n" + "".join(rows), timezone="America/Denver") == {"q": expected}


def test_each_tag_passes_the_repeated_hour_by_itself(values):
    rows = "".join(f"{tag},{row}" for row in AUTUMN for tag in "ab")
    found = values(f"tag,time,value\n{rows}", timezone="America/Denver")
    assert found["a"] == found["b"] == {f"2025-11-02 0{6 + value}:30": value for value in range(4)}


def test_a_time_that_never_existed_is_named(read):
    records = read("time,q\n2025-03-09 01:30,1\n2025-03-09 02:30,2\n", timezone="America/Denver")
    (finding,) = records.summary.findings
    assert "never existed in America/Denver" in finding.what
    assert (finding.examples, finding.lines) == (["2025-03-09 02:30"], "line 3")


def test_without_a_zone_the_repeated_hour_points_to_the_setting(read):
    assert "timezone" in " ".join(read("time,q\n" + "".join(AUTUMN)).summary.notes())


def test_days_are_local(values):
    content = "time,q\n2024-06-01T22:00-06:00,1\n2024-06-02T22:00-06:00,2\n"
    assert values(content, step="day") == {"q": {"2024-06-01": 1, "2024-06-02": 2}}
    assert values(content, step="day", timezone="UTC") == {"q": {"2024-06-02": 1, "2024-06-03": 2}}
    assert values(content, until=date(2024, 6, 1)) == {"q": {"2024-06-02 04:00": 1}}


def test_a_zone_in_the_header_is_counted_in_the_specs_days(values):
    assert values("time (UTC),q\n2024-06-02 04:00,1\n", step="day", timezone="-06:00") == {"q": {"2024-06-01": 1}}


def test_dates_never_shift(values):
    assert values("date,q\n2024-06-01,1\n", timezone="Australia/Brisbane") == {"q": {"2024-06-01": 1}}


def test_an_unclear_abbreviation_needs_the_zone(values):
    content = "time,q\n2024-06-01 12:00 IST,1\n"
    with pytest.raises(RecordsError, match=r"IST.*timezone"):
        values(content)
    assert values(content, timezone="Asia/Kolkata") == {"q": {"2024-06-01 06:30": 1}}


def test_zoned_and_unzoned_clocks_are_not_lined_up_by_guess(saved):
    paths = [saved("time,a\n2024-06-01T12:00Z,1\n", "a.csv"), saved("time,b\n2024-06-01 06:00,2\n", "b.csv")]
    with pytest.raises(RecordsError, match=r"b\.csv.*timezone"):
        read_series(paths)
    assert read_series(paths, options=ReadOptions(timezone="America/Denver")).frame.to_numpy().tolist() == [[1, 2]]
