"""One small table, as people and programs save it. All values are made up."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from forebay.errors import RecordsError
from forebay.records import ReadOptions

CLEAN = "date,flow,toc\n2024-01-12,1234.5,2\n2024-01-13,-3,0.25\n"
TABLE = {"flow": {"2024-01-12": 1234.5, "2024-01-13": -3}, "toc": {"2024-01-12": 2, "2024-01-13": 0.25}}
HEADER, BODY = CLEAN.split("\n", 1)


def zipped(**files):
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return held.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    held = io.BytesIO()
    book.save(held)
    return held.getvalue()


SHEET = [["date", "flow", "toc"], [date(2024, 1, 12), 1234.5, 2], [date(2024, 1, 13), -3, 0.25]]
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": f"Débit à l'usine\n{CLEAN}".encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.replace("\n", "\r\n").strip(),
    "continental": "Datum;flow;toc\n12.01.2024;1.234,5;2\n13.01.2024;-3;0,25\n",
    "spaced thousands": "date;flow;toc\n12/01/2024;1\u202f234,5;2\n13/01/2024;\u22123;0,25\n",
    "quoted thousands": 'date,flow,toc\n1/12/2024,"1,234.5",2\n1/13/2024,3-,.25\n',
    "quoted decimal commas": 'date,flow,toc\n2024-01-12,"1234,5",2\n2024-01-13,-3,"0,25"\n',
    "all quoted, spaced": '"date", "flow", "toc"\n"2024-01-12", "1234.5", "2"\n"2024-01-13", "-3", "2.5E-1"\n',
    "bars": CLEAN.replace(",", " | "),
    "aligned": "date        flow    toc\n2024-01-12  1234.5  2\n2024-01-13  -3      0.25\n",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": f"Plant report,,\nExported,2024-02-01,\nLatitude,45.2,\nSite,North,Intake\n,,\n{CLEAN}",
    "dated title": f"2024-02-01\nDaily report\n\n{CLEAN}",
    "comments": f'# a 12" main, "north\n#\n{CLEAN}# the end, 2, 3\n',
    "commented header": f"#Rows,2\n#{CLEAN}",
    "units": f"{HEADER}\n,m3/s,mg/L\n{BODY}",
    "units and statistics": f"{HEADER}\nyyyy-mm-dd,(cfs),(mg/L)\n,Avg,Smp\n{BODY}",
    "groups above": f"When,River,Laboratory\n{CLEAN}",
    "footers": f"{CLEAN}\nTotal,1231.5,2.25\n,1231.5,2.25\nPrinted 2024-02-01 10:00\n2 rows\n,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "blank rows": CLEAN.replace("2\n", '2\n\n  \n,,\n"","",""\n'),
    "header repeated": f"{HEADER}\n2024-01-12,1234.5,2\n{HEADER}\n2024-01-13,-3,0.25\n",
    "header changed": f"{HEADER}\n2024-01-12,1234.5,2\ndate,toc,flow\n2024-01-13,0.25,-3\n",
    "names": CLEAN.replace(HEADER, " DATE , Flow (m3/s),TOC "),
    "newest first, time last": "toc,flow,day\n0.25,-3,2024-01-13\n2,1234.5,2024-01-12\n",
    "row numbers": ",date,flow,toc\n0,2024-01-12,1234.5,2\n1,2024-01-13,-3,0.25\n",
    "unnamed dates": CLEAN.replace("date", ""),
    "remarks": 'date,flow,toc,remark\n2024-01-12,1234.5,2,"two\nlines"\n2024-01-13,-3,0.25,a 6" pipe, cracked\n',
    "unasked columns": 'date,flow,toc,odd,site\n2024-01-12,1234.5,2,"1,234",A\n2024-01-13,-3,0.25,(3),B\n',
    "calendar columns": "Year,Month,Day,flow,toc\n2024,1,12,1234.5,2\n2024,Jan,13,-3,0.25\n",
    "day of year": "year;doy;flow;toc\n2024;12;1234,5;2\n2024;13;-3;0,25\n",
    "times side by side": "Time,flow,,Time,toc\n2024-01-12,1234.5,,2024-01-13,0.25\n2024-01-13,-3,,2024-01-12,2\n",
    "details that name a column": f"Parameter,flow,toc\nMissing value,-777\n{CLEAN}2024-01-13,-777,\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(data_csv=CLEAN, disclaimer_txt="As is."),
    "workbook": workbook(About=[["Made up"]], Data=[["Report"], [], *SHEET, ["Total", 1231.5, 2.25]]),
    "workbook of text": workbook(Data=[SHEET[0], ["12.01.2024", "1234,5", 2], [45304, -3, 0.25]]),
    "json records": '{"items": [{"date": "2024-01-12", "flow": 1234.5, "toc": 2}, '
    '{"date": "2024-01-13", "flow": -3, "toc": "0.25"}]}',
    "json columns": '{"date": ["2024-01-12", "2024-01-13"], "flow": [1234.5, -3], "toc": [2, 0.25]}',
    "long": "tag,time,value\nflow,2024-01-12,1234.5\ntoc,2024-01-12,2\nflow,2024-01-13,-3\ntoc,2024-01-13,0.25\n",
    "long, odd names": "was,wann,wieviel\nflow,2024-01-12,1234.5\ntoc,2024-01-12,2\nflow,2024-01-13,-3\n"
    "toc,2024-01-13,0.25\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form, values, read):
    assert values(FORMS[form], ["flow", "toc"]) == TABLE
    assert read(FORMS[form], ["flow", "toc"]).summary.sha256 == read(CLEAN).summary.sha256


@pytest.mark.parametrize("form", sorted(FORMS.keys() - {"names", "unasked columns"}))
def test_each_form_offers_just_its_series(form, values):
    assert values(FORMS[form]) == TABLE


@pytest.mark.parametrize(
    ("content", "words", "settings", "expected"),
    [
        ("date;q\n2024-01-01;1.234\n2024-01-02;2.345\n", "line 2.*decimal", {"decimal": ","}, [1234, 2345]),
        ("date;q\n2024-01-01;1,234\n2024-01-02;2,345\n", "line 2.*decimal", {"decimal": ","}, [1.234, 2.345]),
        ('date,q\n2024-01-01,5\n2024-01-02,"2,345"\n', "line 3.*decimal", {"decimal": "."}, [5, 2345]),
        ("date,q\n02/01/2024,1\n01/02/2024,2\n", "line 2.*day_first", {"day_first": False}, [2, 1]),
        ("date,q\n02/01/2024,1\n01/02/2024,2\n", "line 2.*day_first", {"day_first": True}, [1, 2]),
        ("date,q\n24-01-13,1\n24-01-14,2\n", "year_first", {"year_first": True}, [1, 2]),
        (workbook(A=SHEET, B=[["date", "q"], [date(2024, 1, 1), 1.234]]), "sheet", {"sheet": "b"}, [1.234]),
        ("stamp,q\n45300,1\n45301,2\n", "time_column", {"time_column": "stamp"}, [1, 2]),
    ],
)
def test_doubt_names_the_setting_that_settles_it(content, words, settings, expected, read):
    with pytest.raises(RecordsError, match=words):
        read(content)
    assert read(content, **settings).frame["q"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("date;q\n2024-01-01;1,234\n2024-01-02;0,345\n", [1.234, 0.345]),
        ("date;q;h\n2024-01-01;1.234;2,5\n2024-01-02;2.345;3\n", [1234, 2345]),
        ('date,q\n2024-01-01,"1,230"\n2024-01-02,987\n', [1230, 987]),
        ('date,q\n2024-01-01,"1,234"\n2024-01-02,"1,234,567"\n', [1234, 1234567]),
        ("date,q\n2024-01-01,1.230\n2024-01-02,987\n", [1.23, 987]),
    ],
)
def test_other_cells_settle_a_doubtful_mark(content, expected, read):
    assert read(content, ["q"]).frame["q"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (CLEAN.replace("1234.5", "1,234.5"), "line 2.*4 cells"),
        (CLEAN.replace("1234.5,2", "1,234,"), "line 2.*4 cells"),
        ("date,flow\n2024-01-01,1,5\n2024-01-02,2,5\n", "line 2.*3 cells"),
        (CLEAN.replace("01-13", "02-30"), "line 3.*2024-02-30"),
        (CLEAN.replace("2024-01-12", "2024-1O-12"), "line 2.*2024-1O-12"),
        (CLEAN.replace("-3", "(3)"), "line 3.*brackets"),
        ('date,flow,x\n2024-01-01,1,"\n2024-01-02,2,a\n2024-01-03,3,"\n', "line 2.*quotation"),
        ("date,flow\n13/01/2024,1\n01/14/2024,2\n", "line 2.*line 3"),
        ("date,flow\n2024-11-01,1\n2024-12-01,2\n13/01/2024,3\n", "swapped"),
        ("date,flow,flow\n2024-01-01,1,2\n", "column 2.*column 3"),
        ("date,flow\n2024-01-01,high\n2024-01-02,low\n", "line 2.*'high' is not a number"),
        ("date,flow\n2024-01-01,1 cfs\n2024-01-02,2 MGD\n", "several units"),
        ("date,flaw\n2024-01-01,1\n", "no column 'flow'.*'flaw'"),
        ("date flow toc\n2024-01-01 1 2\n2024-01-02 1 2\n2024-01-03   2\n", "line 4.*missing"),
        # Archives hold the time they were made, and every test process must give a case the same name.
        pytest.param(zipped(a_csv=CLEAN, b_csv=CLEAN), "2 files", id="two files zipped"),
        pytest.param(gzip.compress(CLEAN.encode())[:-9], "cut short", id="gzip cut short"),
        ("<!DOCTYPE html><html></html>", "web page"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(content, words, read):
    with pytest.raises(RecordsError, match=f"records.csv.*{words}"):
        read(content, ["flow"])


@pytest.mark.parametrize(
    "name", ["HR", "Lead", "mm", "reservoir", "TS", "signal", "duration", "elevation", "T", "depth"]
)
def test_a_reading_may_be_named_like_something_else(name, read):
    cells = [45, 50] * 6
    rows = "".join(f"2024-01-{day:02},{cell},1\n" for day, cell in enumerate(cells, 1))
    frame = read(f"date,{name},q\n{rows}").frame
    assert frame.to_dict("list") == {name: cells, "q": [1] * 12}
    assert (frame.index == frame.index.normalize()).all()


def test_among_tabs_a_doubtful_point_marks_decimals_and_the_notes_say_so(read):
    records = read("date\tq\n2024-01-01\t3.480\n")
    assert records.frame["q"].tolist() == [3.48]
    assert "taken to mark decimals" in records.summary.remarks[0]


@pytest.mark.parametrize("cell", ["6.442", '"6.442"'])
def test_among_commas_a_decimal_comma_is_overruled_with_a_note(cell, read):
    records = read(f"date,q\n2024-01-01,{cell}\n", decimal=",")
    assert records.frame["q"].tolist() == [6.442]
    assert "since commas separate the cells" in records.summary.remarks[0]


def test_a_workbooks_dates_and_times_join(values):
    rows = [["Date", "Time", "q"], [datetime(2024, 1, 1), time(0, 0), 1], [datetime(2024, 1, 1), time(13, 30), 2]]
    assert values(workbook(Data=rows)) == {"q": {"2024-01-01": 1, "2024-01-01 13:30": 2}}


@pytest.mark.parametrize(("name", "encoding"), [("Trübung", "cp1252"), ("Мутность воды в реке", "cp1251")])
def test_names_survive_code_pages(name, encoding, read):
    assert list(read(f"date;{name}\n2024-01-01;1\n".encode(encoding)).frame) == [name]


def test_grouped_headers_keep_their_columns_apart(values):
    expected = {"North flow": {"2024-01-01": 1}, "North toc": {"2024-01-01": 2}, "South flow": {"2024-01-01": 3}}
    assert values("date,North,,South\n,flow,toc,flow\n2024-01-01,1,2,3\n") == expected
    assert values(",North,,South\ndate,flow,toc,flow\n2024-01-01,1,2,3\n")["South flow"] == {"2024-01-01": 3}


def test_a_yearbook_table_is_one_monthly_series(read):
    months = "Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep"
    frame = read(f"Water Year,{months},Total\n2001,{','.join(map(str, range(12)))},66\n", step="month").frame
    assert frame["value"].tolist() == list(range(12))
    assert str(frame.index[0].date()) == "2000-10-01"


def test_one_file_of_any_name_stands_for_the_specs_unless_only_files_tell_columns_apart():
    def files(**sources):
        columns = {name: {"source": source, "file": f"{name}.csv"} for name, source in sources.items()}
        return [own.file for own in ReadOptions(columns=columns).for_one_file().columns.values()]

    assert files(weir="Q", dam="H") == [None, None]
    assert files(weir="Q", dam="q") == ["weir.csv", "dam.csv"]
