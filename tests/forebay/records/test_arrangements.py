"""Tables that loggers, models and laboratories lay out in their own ways. Every sample is made up for the test."""

import pytest

from forebay.errors import RecordsError
from tests.forebay.records.test_forms import workbook

LOGGED = "".join(f"2022/05/13 08:{minute}0:00.0      2.{minute}1      9.{minute}2\n" for minute in range(3))
DAYS = "2022-05-13,1.5,70\n2022-05-14,2.5,80\n"
TWO_TABLES = "Brook,,,Day,Pond\n,,,2022-05-11,1\ndate,q,,2022-05-12,2\n" + "".join(
    f"2000-05-{day},7,,2022-05-{day},{day - 10}\n" for day in (13, 14, 15)
)
ALIGNED = "Moor\n  yyyy  mm   tmin     rain    wind\n            deg C       mm\n  2003   1    1.5     80.5       4\n"
DATE_LINES = (
    "Log : pond\n  Time   Temp\nHHMMSS  deg C\n\nDate (DDMMYY) : 010522\n230000  9.5\n\n"
    "Date (DDMMYY) : 020522\n000000  9.0\n010000  8.5\n"
)
LISTED = f"Run,7\nField,Units,Run,Name\nEOC\n2\n1,m,Base,Pond: Level\n2,ML,Base,Pond: Volume\nEOH\n{DAYS}"


def units(records):
    return {series.name: series.unit for series in records.summary.series}


def test_units_belong_to_the_names_that_they_stand_under(read):
    assert units(read(ALIGNED)) == {"tmin": "deg C", "rain": "mm", "wind": ""}
    content = "Time               Level   Temp\n                       m      C\n2022-05-13 08:00     1.5    9.5\n"
    assert units(read(content)) == {"Level": "m", "Temp": "C"}


def test_units_that_are_not_lined_up_are_given_to_no_column(read):
    assert units(read("year month tmin rain\ndegC mm\n2003 1 1.5 80.5\n2003 2 2.5 60\n")) == {"tmin": "", "rain": ""}


@pytest.mark.parametrize(
    "preamble",
    [
        "Saved by a logger.\nDATE    : 06/03/22\nTIME    : 09:00:00\n",
        "Saved by logger.\nOWNER  : Town Water\n",
        "Owner: Town Water Board\n",
        "  Stop Time    =2022/05/14 10:00:00\n",
        "Data file for loggers.\n=====\nOWNER : Town\n[Data]\n",
        "Site=Mill pond\nTown Water Board\n",
        "Logger time was set\n[Channel 1]\n  Identification   =LEVEL\n  Unit    =m\n  Range = 0,5 ; 10\n[Data]\n3\n",
        "".join(f"Setting {number} : on\n" for number in range(40)),
    ],
)
def test_no_name_is_taken_from_a_preamble(preamble, read):
    frame = read(f"{preamble}{LOGGED}END OF DATA\n").frame
    assert frame.to_dict("list") == {"column_2": [2.01, 2.11, 2.21], "column_3": [9.02, 9.12, 9.22]}
    assert frame.index.minute.tolist() == [0, 10, 20]


@pytest.mark.parametrize(
    "header", ["Date Time level temp", "stamp level temp", "Czas      level   temp", "# Date Time level temp"]
)
def test_a_header_among_spaces_is_still_one(header, read):
    assert list(read(f"Owner: Town Water Board\n\n{header}\n{LOGGED}").frame) == ["level", "temp"]


@pytest.mark.parametrize("wanted", [None, ["Pond: Level", "Pond: Volume"]])
def test_a_numbered_list_names_the_columns(wanted, read):
    records = read(LISTED, wanted)
    assert records.frame.to_dict("list") == {"Pond: Level": [1.5, 2.5], "Pond: Volume": [70, 80]}
    assert list(units(records).values()) == ["m", "ML"]
    assert list(read(f"# Column 1: date\n# Column 2: level\n# Column 3: volume\n{DAYS}").frame) == ["level", "volume"]


def test_a_numbered_list_survives_a_spreadsheets_padding(read):
    padded = "".join(f"{line}{',' * (5 - line.count(','))}\n" for line in LISTED.splitlines())
    assert read(padded).frame.equals(read(LISTED).frame)


def test_sentences_with_commas_may_outnumber_spaced_readings(read):
    above = "Moor, 25 m up\n" + "Estimates, if any, are marked.\n" + "More words here.\n" * 6
    assert read(f"{above}{ALIGNED}  2003   2    2.5     60.5       3\n").frame["rain"].tolist() == [80.5, 60.5]


def test_the_header_of_another_table_names_nothing(read):
    frame = read(f"Key,Site,Owner,River,Basin\n5,Mill,Town,Avon,West\n{DAYS}").frame
    assert frame.to_dict("list") == {"column_2": [1.5, 2.5], "column_3": [70, 80]}


@pytest.mark.parametrize(
    "head",
    [
        "Heading,dd/mm/yyyy,level,volume\nUnit,,(m),(ML)\nChannel Number,,0,1\n",
        "Heading,,level,volume\nSerial,,40213,51877\n",
        "Channel,,1,2\nHeading,when,level,volume\n",
    ],
)
def test_channel_numbers_are_no_names(head, read):
    assert list(read(f"{head}Data,2022-05-13,1.5,70\n,2022-05-14,2.5,80\n").frame) == ["level", "volume"]


@pytest.mark.parametrize("content", [TWO_TABLES, workbook(A=[line.split(",") for line in TWO_TABLES.splitlines()])])
def test_tables_side_by_side_are_asked_about(content, read):
    with pytest.raises(RecordsError, match='time_column = "date" or "Day"'):
        read(content)
    assert read(content, time_column="Day").frame.to_dict("list") == {"Pond": [1, 2, 3, 4, 5]}
    assert read(content, time_column="date").frame["q"].tolist() == [7, 7, 7]
    assert read(content, ["Pond"]).frame["Pond"].tolist() == [1, 2, 3, 4, 5]


def test_tables_side_by_side_keep_their_own_dates(values, read):
    content = "date,q,,sampled,toc\n2022-05-13,1,,2022-06-20,5\n"
    assert values(content) == {"q": {"2022-05-13": 1}, "toc": {"2022-06-20": 5}}
    assert read(TWO_TABLES.replace("Day", "date")).frame.count().to_dict() == {"q": 3, "Pond": 5}


@pytest.mark.parametrize(
    "content",
    [
        DATE_LINES,
        "Time,Temp\n2022-05-01\n23:00,9.5\n2022-05-02\n00:00,9.0\n01:00,8.5\n",
        "Date:;01.05.2022\nTime;Temp\n23:00;9,5\n\nDate:;02.05.2022\nTime;Temp\n00:00;9,0\n01:00;8,5\n",
    ],
)
def test_times_take_the_date_of_the_line_above(content, values):
    assert values(content) == {"Temp": {"2022-05-01 23:00": 9.5, "2022-05-02": 9, "2022-05-02 01:00": 8.5}}


def test_a_date_line_in_doubt_is_asked_about(read):
    content = DATE_LINES.replace(" (DDMMYY)", "")
    with pytest.raises(RecordsError, match="day_first"):
        read(content)
    assert read(content, day_first=True).frame.equals(read(DATE_LINES).frame)
    with pytest.raises(RecordsError, match="line 4: its times pass midnight"):
        read("Date: 2022-05-01\nTime,Temp\n23:00,9.5\n00:00,9.0\n")


@pytest.mark.parametrize(
    ("parts", "times"),
    [
        (["7,2022,133,2330", "7,2022,133,2400", "7,2022,134,30"], ["05-13 23:30", "05-14 00:00", "05-14 00:30"]),
        (["2022,5,2330", "2022,6,0", "2022,6,30"], ["01-05 23:30", "01-06 00:00", "01-06 00:30"]),
        (["2022,133", "2022,134"], ["05-13 00:00", "05-14 00:00"]),
        (["2022,5,31", "2022,6,1", "2022,6,2"], ["05-31 00:00", "06-01 00:00", "06-02 00:00"]),
        (["2022,5,13,8,0", "2022,5,13,8,15"], ["05-13 08:00", "05-13 08:15"]),
    ],
)
def test_dates_in_parts_without_a_header(parts, times, read):
    records = read("".join(f"{row},1.5\n" for row in parts))
    assert records.frame.index.strftime("%m-%d %H:%M").tolist() == times
    assert records.frame.to_numpy().tolist() == [[1.5]] * len(times) and "times come from" in records.summary.remarks[1]


def test_readings_of_the_size_of_years_stay_readings_beside_dates(read):
    assert read("2022-05-13,1950,40,1\n2022-05-14,1960,50,2\n").frame.iloc[0].tolist() == [1950, 40, 1]


def test_a_loggers_tables_in_one_file_stay_apart(read):
    content = "60,2022,133,2200,1.5\n60,2022,133,2300,1.6\n24,2022,133,2400,12.5,30\n60,2022,134,100,1.7\n"
    assert read(content).frame.max().to_dict() == {"60 column_5": 1.7, "24 column_5": 12.5, "24 column_6": 30}


def test_parts_in_doubt_are_refused_with_advice_that_works(values):
    content = "2022,1,1.5\n2022,2,2.5\n2022,3,3.5\n"
    with pytest.raises(RecordsError, match="a header that calls the parts of a date year, month, day, doy") as caught:
        values(content)
    assert "time_column" not in str(caught.value)
    assert list(values(f"year,doy,q\n{content}")["q"]) == ["2022-01-01", "2022-01-02", "2022-01-03"]


def results(column, places=("brook", "tap")):
    rows = [
        f"{900 + 10 * day + at},2022-05-{day},{place},{test},{day + 100 * at + 1000 * (test == 'alk')}\n"
        for day in (13, 14, 15)
        for at, place in enumerate(places)
        for test in ("toc", "alk")
    ]
    return f"SampleID,date,{column},parameter,value\n{''.join(rows)}"


@pytest.mark.parametrize("settings", [{}, {"repeats": "mean"}])
@pytest.mark.parametrize("places", [("brook", "tap"), ("31", "32")])
@pytest.mark.parametrize("column", ["samp_loc", "SAMP_NAME_CODE", "wo"])
def test_sites_are_never_averaged_whatever_their_column_is_called(column, places, settings, read):
    frame = read(results(column, places), **settings).frame
    one, other = places
    assert frame.iloc[0].to_dict() == {f"{one} toc": 13, f"{one} alk": 1013, f"{other} toc": 113, f"{other} alk": 1113}


def test_sites_in_a_wide_table_stay_apart_though_one_has_replicates(values):
    rows = "2022-05-13,brook,4,5\n2022-05-13,tap,2,6\n2022-05-14,brook,5,7\n2022-05-14,brook,6,7\n2022-05-14,tap,3,8\n"
    assert values(f"date,wo,toc,alk\n{rows}")["brook toc"] == {"2022-05-13": 4, "2022-05-14": 5.5}


def test_no_mean_is_offered_where_a_column_tells_the_rows_apart(read):
    with pytest.raises(RecordsError, match=r'series_columns = \["wo", "parameter"\]') as caught:
        read(results("wo"), series_columns="parameter")
    assert "mean" not in str(caught.value)
    assert read(results("wo"), series_columns=["wo", "parameter"]).frame.shape == (3, 4)


def test_a_label_that_may_be_a_site_is_noted_even_if_no_times_clash(read):
    rows = "".join(f"2022-05-{day},{'AB'[day % 2]},toc,{day}\n" for day in range(13, 17))
    assert "'wo' varies" in read(f"date,wo,parameter,value\n{rows}").summary.remarks[0]


def test_an_occasional_remark_is_no_site(read):
    content = "date,q,why\n2022-05-13,1,\n2022-05-14,2,\n2022-05-14,4,rerun\n"
    assert read(content).frame.to_dict("list") == {"q": [1, 3]}


@pytest.mark.parametrize("footer", ["2021/22", "2019"])
def test_a_year_below_daily_readings_is_a_footer(footer, values):
    found = values(f"date,q,h,t\n2022-05-13,1,1,1\n2022-05-14,2,2,2\n{footer}\n")["q"]
    assert found == {"2022-05-13": 1, "2022-05-14": 2}


def test_replicates_are_one_series(read):
    rows = "".join(f"2022-05-{day},{copy},toc,{copy * 2}\n" for day in (13, 14) for copy in (1, 2))
    assert read(f"date,replicate,parameter,value\n{rows}").frame.to_dict("list") == {"toc": [3, 3]}


@pytest.mark.parametrize("name", ["LAB_SAMP_ID", "id", "SampleNo", "Job Number"])
def test_an_identifier_is_no_series(name, read):
    content = f"{name},date,turbid,odour number\n7001,2022-05-13,1,2\n7045,2022-05-14,3,4\n"
    assert list(read(content).frame) == ["turbid", "odour number"]
    assert read(content, [name]).frame[name].tolist() == [7001, 7045]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("water_year", ["2000-01", "2001-02", "2002-03"]),
        ("date", ["2000-01", "2001-02", "2002-03"]),
        ("year", ["2000/2001", "2001/2002", "2002/2003"]),
        ("season", ["2000/01", "2001/02", "2002/03"]),
        ("Water Year", ["WY2000\u201301", "WY2001\u201302", "WY2002\u201303"]),
        ("date", ["2001-00-00", "2002-01-00", "2003-01-01"]),
        ("date", ["2001", "2002-01-01", "2003-01-01"]),
        ("date", ["00.00.2001", "00.01.2002", "01.01.2003"]),
    ],
)
def test_partial_dates_of_annual_peaks(name, labels, values):
    content = f"{name},peak\n" + "".join(f"{label},{peak}\n" for peak, label in enumerate(labels, 5))
    assert values(content) == {"peak": {"2001-01-01": 5, "2002-01-01": 6, "2003-01-01": 7}}


def test_a_split_year_passes_the_century_and_yields_to_a_date(values):
    assert list(values("year,peak\n1998/99,1\n1999/00,2\n")["peak"]) == ["1999-01-01", "2000-01-01"]
    assert values("water_year,peak day,peak\n2000-01,2000-11-20,1\n") == {"peak": {"2000-11-20": 1}}
    assert list(values("date,q\n2011-11,1\n2011-12,2\n")["q"]) == ["2011-11-01", "2011-12-01"]


def test_an_unknown_day_in_columns_of_its_own(values):
    assert list(values("year,month,day,peak\n2001,0,0,1\n2002,4,0,2\n")["peak"]) == ["2001-01-01", "2002-04-01"]


def test_a_yearbook_of_split_years(read):
    frame = read("Year,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun\n1999/00" + ",1" * 12).frame
    assert frame.index[[0, -1]].strftime("%Y-%m").tolist() == ["1999-07", "2000-06"]


def test_among_daily_readings_a_day_of_zero_is_a_mistake(read):
    with pytest.raises(RecordsError, match=r"line 4.*'2022-05-00' is not a date"):
        read("date,q\n2022-05-02,1\n2022-05-03,2\n2022-05-00,3\n")
