import io

import pandas as pd
import pytest

from forebay.errors import RecordsError
from forebay.records import ReadOptions, column_names, read_table, write_csv

PAIRS = {"issue_time": "time", "lead_hours": "number", "forecast": "number", "initial": "number"}


def test_rows_keep_their_lines_and_repeated_times(saved):
    path = saved(
        "Forecasts\n\nIssue Time;Lead Hours;Forecast\n;h;ML\n2024-01-01T05:00-07:00;24;1,5\n\n"
        "2024-01-01T05:00-07:00;48;-9999\nTotal;;1,5\nPrinted by the plant\n"
    )
    frame = read_table(path, PAIRS, optional=["initial"]).frame
    assert frame.index.tolist() == [5, 7]
    assert frame["issue_time"].tolist() == [pd.Timestamp("2024-01-01 12:00")] * 2
    assert frame["forecast"].fillna(0).tolist() == [1.5, 0]
    assert column_names(path) == ["Issue Time", "Lead Hours", "Forecast"]


def test_text_stays_as_written(saved):
    path = saved('Stations by site\nsite,station\n007,NA\n"Río, upper",#2\n#3,"a\nb"\nlast,\n')
    frame = read_table(path, {"site": "text", "station": "text"}).frame
    assert frame.to_numpy().tolist() == [["007", "NA"], ["Río, upper", "#2"], ["#3", "a\nb"], ["last", ""]]
    assert frame.index.tolist() == [3, 4, 5, 7]
    assert column_names(path) == ["site", "station"]


@pytest.mark.parametrize("first", ["north,,", "north,NA,NA", "mean,,"])
def test_a_first_row_without_numbers_is_still_a_row(first, saved):
    path = saved(f"site,start,end\n{first}\nsouth fork,4,7\n12:CO:X,,\n")
    assert len(read_table(path, {"site": "text", "start": "number"}).frame) == 3
    assert column_names(path) == ["site", "start", "end"]


def test_a_single_column(saved):
    assert read_table(saved("site\nnorth fork\nsouth\n"), {"site": "text"}).frame["site"].tolist() == [
        "north fork",
        "south",
    ]


def test_the_spec_applies_to_tables(saved):
    path = saved("date,time,af\n2024-07-01,06:00,2000\n")
    options = ReadOptions(
        timezone="America/Denver",
        columns={"issued": {"source": "date"}, "volume": {"source": "AF", "unit": "af", "convert_to": "kaf"}},
    )
    frame = read_table(path, {"issued": "time", "volume": "number"}, options=options).frame
    assert frame.iloc[0].tolist() == [pd.Timestamp("2024-07-01 12:00"), pytest.approx(2)]
    assert column_names(path, options) == ["issued", "time", "volume"]


def test_faults_name_their_place(saved, tmp_path):
    with pytest.raises(RecordsError, match="line 3, column 'month'"):
        read_table(saved("site,month\na,2024-01\na,2024-13\n"), {"month": "time"})
    with pytest.raises(RecordsError, match="no column 'sight'"):
        read_table(saved("site,month\na,2024-01\n"), {"sight": "text"})
    with pytest.raises(RecordsError, match="cannot open"):
        column_names(tmp_path / "absent.csv")


def test_written_text_cannot_run_as_a_formula():
    written = io.StringIO()
    write_csv(pd.DataFrame({"=A1": ["=1+1", " @x", "-2", "a;+b"], "n": [-1.5, None, 0, 1]}), written)
    assert written.getvalue() == "'=A1,n\n'=1+1,-1.5\n' @x,\n-2,0.0\na;'+b,1.0\n"
