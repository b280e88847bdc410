"""What a file says in words about its codes, marks and zone. Every sample is made up for the test."""

import pytest

from forebay.errors import RecordsError


def table(code, *, above="", header="date,temp,rain", below=""):
    return f"{above}\n{header}\n2022-05-13,{code},3\n2022-05-14,7,{code}\n2022-05-15,8,600\n{below}"


def notes(records):
    return " ".join(records.summary.notes())


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (-777, "Fehlwerte: -777"),
        (-777, "# Lückenkennung = -777"),
        (-5, "Missing values are shown as -5"),
        (-5, "Error code: -5"),
        (-5, "-5 indicates missing data"),
        (-88, "NODATA -77 or -88"),
        (888, "888 = ice"),
        (888, "Codes: 777=dry; 888=frozen"),
        (9998, "missing_value: 9998"),
        (9998, "A value of 9998 means that the gauge was not read"),
        (997, "Codes:\n  997 under repair\n  998 flooded"),
        (-9.5, "valeur manquante : -9.5"),
        (0, "0 = no data"),
        (-2, "Key: -1 = trace; -2 = accumulated"),
        (-9, "Units mm; -9 missing"),
        (777, "A dry river is coded as 777"),
    ],
)
@pytest.mark.parametrize("where", ["above", "below"])
def test_a_declared_code_is_missing_in_every_column(code, words, where, read):
    records = read(table(code, **{where: words}))
    assert records.frame.count().to_dict() == {"temp": 2, "rain": 2}
    assert "2 missing-value code(s)" in notes(records)


@pytest.mark.parametrize(
    ("code", "given"),
    [
        (998, {"above": "rain = depth in mm or a code:\n   997 hail\n   998 snow"}),
        (998, {"above": "# rain: depth\n# code meaning\n# 996 996 mm\n# 998 snow\n# temp: air"}),
        (998, {"above": "Codes for rain:\n998 - snow"}),
        (990, {"above": "rain : depth (990=overflowed)"}),
        (-1, {"above": "rain = depth (-1 = not measured)"}),
        (-1, {"header": "date,temp,rain (-1 = blocked)"}),
    ],
)
def test_a_code_of_one_column_is_a_reading_in_another(code, given, read):
    frame = read(table(code, **given), ["temp", "rain"]).frame
    assert frame["temp"].tolist() == [code, 7, 8] and frame["rain"].dropna().tolist() == [3, 600]


@pytest.mark.parametrize(
    "words",
    [
        "rain = daily sum (in 0.1 mm) (-1 for <0.05 mm)",
        "# rain : Etmaalsom (-1 voor < 0.05 mm) / daily sum",
        "rain: -1 = trace",
        "rain - a trace is written as -1",
    ],
)
def test_a_declared_trace_is_zero(words, read):
    records = read(table(-1, above=words))
    assert records.frame.to_dict("list") == {"temp": [-1, 7, 8], "rain": [3, 0, 600]}
    assert "1 trace amount(s)" in notes(records)


@pytest.mark.parametrize("end", ["\n", ";;;\n"])
def test_a_code_among_the_names_is_no_series(end, values):
    content = 'Datum;Pegel;"Messstelle: Steg";"Fehlwerte: -555"\n13.05.2022;2,5\n14.05.2022;-555\n'
    assert values(content.replace("\n", end)) == {"Pegel": {"2022-05-13": 2.5}}


@pytest.mark.parametrize("words", ["rain: direction (360=north; 90=east)", "Missing values: 360", "Beware of 888"])
def test_a_declared_number_that_may_be_a_reading_is_kept_and_noted(words, read):
    number = 360 if "360" in words else 888
    records = read(table(number, above=words), ["rain"])
    assert records.frame["rain"].tolist() == [3, number, 600] and "legend mentions" in notes(records)


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (888, "Station 888 - Mill Creek"),
        (888, "888 Mill Lane"),
        (990, "rain: gauge at 990 m"),
        (-3, "Default offset: -3"),
        (-3, "Largest error: -3"),
        (99, "Missing: 99%"),
    ],
)
def test_other_numbers_in_a_title_are_no_codes(number, words, read):
    assert read(table(number, above=words)).frame.notna().all(axis=None)


def test_a_small_negative_code_stays_a_reading_among_other_negatives(read):
    records = read("-2 = dry\ndate,q\n2022-05-13,-2\n2022-05-14,-3\n")
    assert records.frame["q"].tolist() == [-2, -3] and "legend mentions" in notes(records)


def test_a_legend_of_flags_does_not_void_readings(values):
    content = "9 = missing\ndate,q,flag\n2022-05-13,9,1\n2022-05-14,4,9\n"
    assert values(content) == {"q": {"2022-05-13": 9}}


def test_a_mark_after_a_number_is_a_flag(read):
    content = "year mm sun rain\n2003 1 40.5# 7\n2003 2 61.0* 8?\n2003 3 90.5 9#  Provisional\n"
    records = read(content)
    assert records.frame.to_dict("list") == {"sun": [40.5, 61, 90.5], "rain": [7, 8, 9]}
    assert "4 value(s) kept with a flag" in notes(records)
    assert read(content, bad_flags="#").frame.count().tolist() == [2, 2]


def first_time(read, words, **settings):
    return read(f"{words}\nDate Time,q\n2022-07-13 08:00,1\n", **settings).frame.index[0].strftime("%H:%M")


@pytest.mark.parametrize(
    ("words", "utc"),
    [
        ("Time shown in UTC", "08:00"),
        ("# All times are GMT", "08:00"),
        ("Timestamps: UTC+10", "22:00"),
        ("Times are given in Coordinated Universal Time", "08:00"),
        ("Dates and times in local standard time (PST)", "16:00"),
        ("Alle Zeiten in MEZ", "07:00"),
        ("Data recorded in Europe/Oslo time", "06:00"),
        ("time_zone = UTC", "08:00"),
        ("Mill Pond (UTC)", "08:00"),
        ("UTC+1 timestamps", "07:00"),
        ("Exported 2022-08-01, all times in GMT", "08:00"),
    ],
)
def test_a_zone_in_a_title_holds_whatever_the_spec_says(words, utc, read):
    assert first_time(read, words) == first_time(read, words, timezone="Asia/Tokyo") == utc


def test_a_zone_in_words_that_are_not_understood_is_noted(read):
    assert "no zone was taken from 'Pacific Standard Time'" in notes(
        read("Pacific Standard Time\ntime,q\n2022-07-13 08:00,1\n")
    )


def test_a_zone_below_the_table_holds_too(read):
    assert read("time,q\n2022-07-13 08:00,1\n\nAll times in UTC\n", timezone="Asia/Tokyo").frame.index[0].hour == 8


@pytest.mark.parametrize(
    "words",
    [
        "Export time: 2022-08-01 10:00 UTC",
        "Times are local and not UTC",
        "Add 9 hours to times in UTC",
        "Data in WEST BASIN",
        "Data (TEST)",
    ],
)
def test_other_mentions_of_a_zone_do_not_hold(words, read):
    assert first_time(read, words, timezone="Asia/Tokyo") == "23:00"


@pytest.mark.parametrize(
    "header",
    [
        "Time EST-EDT",
        "Date-time EST_EDT (yyyy-mm-dd hh:mm)",
        "time (est/edt)",
        "Time EST5EDT",
        "Times in EST or EDT\nTime",
        "Time zone: EST (UTC-5) / EDT (UTC-4)\nTime",
    ],
)
def test_winter_and_summer_time_together_are_no_fixed_offset(header, read):
    content = f"{header},q\n2022-07-13 08:00,1\n2022-11-06 01:00,2\n2022-11-06 01:00,3\n"
    assert read(content, timezone="America/New_York").frame.index.hour.tolist() == [12, 5, 6]
    with pytest.raises(RecordsError, match=r"comes twice.*timezone"):
        read(content)
    assert "Set timezone" in notes(read(content, step="day"))


def test_local_midnights_in_utc_do_not_land_a_month_early(read, values):
    content = "time,q\n2021-12-31T11:00Z,1\n2022-01-31T11:00Z,2\n2022-04-30T12:00Z,5\n"
    with pytest.raises(RecordsError, match=r"local midnights.*month before.*timezone"):
        read(content, step="month")
    found = values(content, step="month", timezone="Pacific/Auckland")
    assert found == {"q": {"2022-01-01": 1, "2022-02-01": 2, "2022-05-01": 5}}
    assert next(iter(values(content, step="month", timezone="UTC")["q"])) == "2021-12-01"


@pytest.mark.parametrize(
    ("times", "doubted"),
    [
        (["2022-05-13T18:30Z", "2022-05-14T18:30Z"], True),
        (["2022-03-27T00:00Z", "2022-03-27T23:00Z"], True),
        (["1652479200", "1652565600"], True),
        (["2022-05-13T00:00Z", "2022-05-14T00:00Z"], False),
        (["2022-05-13T07:00Z", "2022-05-14T07:00Z"], False),
        (["2022-05-13T22:00Z", "2022-05-13T23:00Z"], False),
        (["2022-05-13T22:00+02:00", "2022-05-14T22:00+02:00"], False),
    ],
)
def test_days_that_may_land_a_day_early_are_noted(times, doubted, read):
    records = read("time,q\n" + "".join(f"{time},1\n" for time in times), step="day")
    assert ("may be local midnights" in notes(records)) == doubted


def test_doubled_returns_do_not_double_line_numbers(read):
    (finding,) = read("date,q\r\r\n2022-05-13,1\r\r\n\r\r\n2022-05-14,Dry\r\r\n").summary.findings
    assert finding.lines == "line 4"
