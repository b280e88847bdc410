"""Files that invite a wrong reading. Every sample is written for the test, with made-up values."""

import pytest

from forebay.errors import RecordsError
from forebay.records import read_table

ONE, TWO, THREE = "2024-03-01", "2024-03-02", "2024-03-03"
LAYOUTS = {
    "a second header swaps its columns, among more numbers than dates": (
        f",MEAN:,1,7\n,SD:,0,0\n,N:,1,1\nDate,Site,turb,ph\n{ONE},A,1,7\n,MEAN:,8,2\nDate,Site,ph,turb\n{TWO},A,8,2\n",
        {"turb": {ONE: 1, TWO: 2}, "ph": {ONE: 7, TWO: 8}},
    ),
    "a second table with a wordy name for its dates": (
        f"Date,flow\n{ONE},10\n\nSample date/time taken,toc\n{TWO},3\n",
        {"flow": {ONE: 10}, "toc": {TWO: 3}},
    ),
    "a table for each site": (
        f"Site: Raw\nDate,toc\n{ONE},2\n\nSite: Finished\nDate,toc\n{TWO},1\n",
        {"Raw toc": {ONE: 2}, "Finished toc": {TWO: 1}},
    ),
    "pages of one site": (
        f"Site: Raw\nPage 1\nDate,toc\n{ONE},2\n\nSite: Raw\nPage 2\nDate,toc\n{TWO},1\n",
        {"toc": {ONE: 2, TWO: 1}},
    ),
    "the station's position first": (
        f"Period;Latitud;Longitud\n1961-01-01;59.34;18.05\n\nFrån Datum;Regn;Kvalitet\n{ONE};1.5;G\n{TWO};2;G\n",
        {"Regn": {ONE: 1.5, TWO: 2}},
    ),
    "names and units both as comments": (
        "#YY MM DD WSPD ATMP\n#yr mo dy m/s degC\n2024 03 01 5.1 9.5\n",
        {"WSPD": {ONE: 5.1}, "ATMP": {ONE: 9.5}},
    ),
    "groups over a name that is also a unit": (
        f"Date,Raw,,Final,\n,TOC,pH,TOC,pH\n{ONE},1,2,3,4\n",
        {name: {ONE: value} for value, name in enumerate(["Raw TOC", "Raw pH", "Final TOC", "Final pH"], 1)},
    ),
    "sites two rows above": (
        f",Mill,Weir\n,Flow,Flow\nTime,Mean,Mean\n{ONE},1,2\n",
        {"Mill Flow Mean": {ONE: 1}, "Weir Flow Mean": {ONE: 2}},
    ),
    "dates across the top": (
        f"Results,,,,\n,Units,MDL,{ONE},{TWO}\nSample ID,,,A-1,A-2\nTOC,mg/L,0.5,2.1,ND\npH,,,7.1,7.2\n",
        {"TOC": {ONE: 2.1, TWO: 0.25}, "pH": {ONE: 7.1, TWO: 7.2}},
    ),
    "ZRXP": (
        "#SANR1|*|CNAMEQ|*|TZUTC+1|*|RINVAL-5|*|\n#LAYOUT(timestamp,status,value)|*|\n20240301010000 200 1.250\n"
        "20240302010000 200 -5\n#SANR2|*|CNAMEQ|*|TZUTC|*|\n20240302000000 7\n20240303000000 -777\n",
        {"1 Q": {ONE: 1.25}, "2 Q": {TWO: 7}},
    ),
    "a query's output": (
        f"DateTime Tag Value\n------ --- ---\n{ONE} 00:00 FIT1 5\n{TWO} 00:00 FIT1 6\n{THREE} 00:00 FIT1 7\n"
        "(3 rows affected)\n",
        {"FIT1": {ONE: 5, TWO: 6, THREE: 7}},
    ),
    "whole numbers in a column of their own": (
        f"tagid,intvalue,floatvalue,t_stamp\n1,NULL,1.5,{ONE}\n2,7,NULL,{ONE}\n",
        {"1": {ONE: 1.5}, "2": {ONE: 7}},
    ),
    "tags called sources": (f"Data Source,Time,Value\nF1,{ONE},1\nL2,{TWO},5\n", {"F1": {ONE: 1}, "L2": {TWO: 5}}),
    "wells called by number": (f"Well,Date,h\n#1,{ONE},1\n#2,{ONE},2\n", {"#1 h": {ONE: 1}, "#2 h": {ONE: 2}}),
    "a laboratory's controls": (
        f"Date,Sample Type,Analyte,Result\n{ONE},Grab,TOC,2\n{ONE},MS,TOC,12\n",
        {"TOC": {ONE: 2}, "TOC ms": {ONE: 12}},
    ),
    "rain in mm beside a month": ("Year,Month,Day,mm\n2024,3,1,2\n", {"mm": {ONE: 2}}),
}
TIMES = {
    "winter and summer time": ("Time (EST/EDT),q\n2024-07-01 10:00,1\n", ["2024-07-01 10:00"]),
    "a bare offset above": (f"Time Offset = -07:00:00\ntime,q\n{ONE} 10:00,1\n", [f"{ONE} 17:00"]),
    "another column's zone": (f"Time (local),Time UTC,q\n{ONE} 10:00,{ONE} 17:00,1\n", [f"{ONE} 10:00"]),
    "sampled, not reported": (f"Report Date,Collected On,q\n{THREE},{ONE},1\n", [ONE]),
    "observed, not begun": (f"date_debut_serie;date_obs;q\n{ONE};{TWO};1\n", [TWO]),
    "halves apart": (f"Date,Time,AM/PM,q\n{ONE},12:30,AM,1\n{ONE},4:00,PM,2\n", [f"{ONE} 00:30", f"{ONE} 16:00"]),
    "typed freely": (
        f"Date,Time,q\n{ONE},8:00,1\n{ONE},9:00,1\n{ONE},930,1\n{ONE},2pm,1\n",
        [f"{ONE} {clock}" for clock in ("08:00", "09:00", "09:30", "14:00")],
    ),
    "an interval": (f"Date,Time,q\n{ONE},08:00-09:00,1\n", [f"{ONE} 08:00"]),
    "dated intervals": (
        "time,q\n" + "".join(f"{ONE} 0{hour}:00-0{hour + 1}:00,1\n" for hour in (1, 2, 3)),
        [f"{ONE} 0{hour}:00" for hour in (1, 2, 3)],
    ),
    "three true offsets": (
        "time,q\n" + "".join(f"{ONE} 01:00-0{hour}:00,1\n" for hour in (5, 6, 7)),
        [f"{ONE} 0{hour}:00" for hour in (6, 7, 8)],
    ),
    "monthly totals among days": (f"Date,q\n{TWO},1\n{THREE},2\nMar 2024,3\n", [TWO, THREE]),
    "months spelled two ways": (f"Date,q\n2024-01,1\n2024-02-01,2\n{ONE},3\n", ["2024-01-01", "2024-02-01", ONE]),
    "one month a year": ("Date,q\nApr-99,1\nApr-00,2\nApr-01,3\n", ["1999-04-01", "2000-04-01", "2001-04-01"]),
    "the month in the title": ("Report for March 2024\nPrinted 5 April 2024\nDay,q\n1,2\n2,3\nTotal,5\n", [ONE, TWO]),
    "digits and no header": ("20240301;001500;1.5\n20240302;120000;2.5\n", [f"{ONE} 00:15", f"{TWO} 12:00"]),
    "a slash before the time": ("20240301/1200 1.5\n20240302/1200 2.5\n", [f"{ONE} 12:00", f"{TWO} 12:00"]),
    "a minimum after the hour": (f"Date,Hour,Min,Max\n{ONE},1,2,5\n", [f"{ONE} 01:00"]),
    "a percentile below": (f"Date,q\n{ONE},1\n{TWO},2\n95th percentile,2\n", [ONE, TWO]),
}
# The header, the cells of two days, and what remains of the series q.
VALUES = {
    "an unnamed sign before": ("p,,q", "1,<,4", "1,,6", [2, 6]),
    "an unnamed sign after": ("p,,q,", "1,,4,<", "1,,6,", [2, 6]),
    "unnamed signs after, one used": ("q,,p,", "4,<,1,", "6,,1,", [2, 6]),
    "a sign named for its column": ("q,Rem_q,p", "4,<,1", "6,,1", [2, 6]),
    "flags before their readings": ("Flag,p,Flag,q", ",1,<,4", "<,1,,6", [2, 6]),
    "a laboratory's letters": ("q", "4 U", "6 J", [2, 6]),
    "rejected by a laboratory": ("q,RL,Qual", "4,1,R", "6,1,J", [6]),
    "revised by an agency": ("q,Qual", "4,R", "6,A", [4, 6]),
    "quality 255": ("q,Qual", "0,255", "6,130", [6]),
    "a legend": ("q,Qual", "0,201,201 - Data not recorded", "6,130,130 - Not coded", [6]),
    "a failed check": ("q,q_ATTRIBUTES", '4,",X,7"', '6,",,W,0700"', [6]),
    "not good": ("q,Good", "0,False", "6,True", [6]),
    "a bad OPC UA status": ("q,StatusCode", "0,0x80310000", "6,0x00000000", [6]),
    "a lone code": ("q", "7999", "6", [6]),
    "the top of a range": ("q", "999", "600", [999, 600]),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_layouts(case, values):
    content, expected = LAYOUTS[case]
    assert values(content) == expected


@pytest.mark.parametrize("case", TIMES)
def test_times(case, values):
    content, expected = TIMES[case]
    assert list([*values(content).values()][-1]) == expected


@pytest.mark.parametrize("case", VALUES)
def test_values(case, values):
    header, first, second, expected = VALUES[case]
    assert list(values(f"date,{header}\n{ONE},{first}\n{TWO},{second}\n", ["q"])["q"].values()) == expected


def test_a_header_with_both_winter_and_summer_time_follows_the_spec(values):
    content = "Time (EST/EDT),q\n2024-01-01 10:00,1\n2024-07-01 10:00,2\n"
    assert values(content, timezone="America/New_York") == {"q": {"2024-01-01 15:00": 1, "2024-07-01 14:00": 2}}


def test_days_without_a_year_are_not_taken_for_years(read):
    with pytest.raises(RecordsError, match="'Jan-01' could be a day"):
        read("date,q\nJan-01,1\nJan-02,2\nJan-03,3\n")


def test_a_historians_errors_are_missing_however_many(values):
    rows = "".join(f"2024-02-0{day},[-11059] No Good Data\n" for day in range(1, 6))
    assert values(f"date,q\n{rows}{ONE},4\n") == {"q": {ONE: 4}}


def test_lines_above_the_table_speak_of_its_decimal_mark(read, values):
    table = f"date\tq\n{ONE}\t90.626\n"
    assert any("as in 90.626" in remark for remark in read(table).summary.remarks)
    with pytest.raises(RecordsError, match="decimals or thousands"):
        read(f"Summe 12,5 Mio\n{table}")
    assert values("# missing values are -999.000\n" + table.replace("\t", ";")) == {"q": {ONE: 90.626}}
    with pytest.raises(RecordsError, match="decimals or thousands"):
        read("Version 2.1\n" + table.replace("\t", ";"))


@pytest.mark.parametrize("first", ["#N/A,a,2024-01,3", "#DIV/0!,a,2024-01", "#N/A,a,,#N/A", "1,a,#N/A,#N/A"])
def test_a_first_row_with_an_error_cell_is_still_a_row(first, saved):
    path = saved(f"swe,site,month,volume\n{first}\n1,b,2024-02,3\n2,c,2024-03,4\n")
    assert read_table(path, {"site": "text", "swe": "number"}).frame["site"].tolist() == ["a", "b", "c"]
