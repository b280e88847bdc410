"""The layouts of agencies, historians and loggers. Every sample is written for the test, with made-up values."""

import json

import pytest

from forebay.errors import RecordsError

RDB = "# notice\nagency_cd\tsite_no\tdatetime\ttz_cd\t{0}\t{0}_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
FEWS_XML = """<?xml version="1.0"?><TimeSeries xmlns="http://www.wldelft.nl/fews/PI"><timeZone>-3.5</timeZone>
<series><header><locationId>weir</locationId><parameterId>H</parameterId><missVal>-5.0</missVal></header>
<event date="2024-03-01" time="00:00:00" value="1.500" flag="0"/>
<event date="2024-03-01" time="01:00:00" value="-5" flag="0"/>
<event date="2024-03-01" time="02:00:00" value="7" flag="6"/></series></TimeSeries>"""
WATERML_JSON = {
    "sourceInfo": {"siteCode": [{"value": "001"}]},
    "variable": {"variableCode": [{"value": "00060"}], "noDataValue": -7.0},
    "values": [
        {
            "value": [
                {"value": "5", "qualifiers": ["P"], "dateTime": "2024-03-01T00:00:00.000-05:00"},
                {"value": "-7", "qualifiers": ["P", "Ice"], "dateTime": "2024-03-01T00:15:00.000-05:00"},
            ]
        }
    ],
}
FEWS_JSON = {
    "header": {"locationId": "weir", "parameterId": "H", "qualifierId": ["raw"], "missVal": "NaN"},
    "events": [{"date": "2024-03-01", "time": "01:00:00", "value": "2", "flag": "0"}],
}
SAMPLES = {
    "RDB of two sites": (
        RDB.format("1_00060")
        + "USGS\t001\t2024-11-03 01:30\tMDT\t5\tP\nUSGS\t001\t2024-11-03 01:30\tMST\t6\tP\n#\n"
        + RDB.format("2_00065")
        + "USGS\t002\t2024-11-03 01:30\tMST\t1.250\tA\n",
        {"1_00060": {"2024-11-03 07:30": 5, "2024-11-03 08:30": 6}, "2_00065": {"2024-11-03 08:30": 1.25}},
    ),
    "CDEC": (
        "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n"
        "AAA,D,15,STORAGE,20240301 0000,20240302 0000,900, ,AF\nBBB,D,15,STORAGE,20240301 0000,20240302 0000,70,r,AF\n",
        {"AAA STORAGE": {"2024-03-01": 900}, "BBB STORAGE": {"2024-03-01": 70}},
    ),
    "Campbell TOA5": (
        '"TOA5","Intake","CR1000","1234","CR1000.Std.32","CPU:a.CR1","555","Hourly"\n'
        '"TIMESTAMP","RECORD","Turb_Avg","Rain_Tot"\n"TS","RN","NTU","mm"\n"","","Avg","Tot"\n'
        '"2024-03-01 01:00:00",0,1.5,0\n"2024-03-01 02:00:00",1,"NAN",0.2\n',
        {"Turb_Avg": {"2024-03-01 01:00": 1.5}, "Rain_Tot": {"2024-03-01 01:00": 0, "2024-03-01 02:00": 0.2}},
    ),
    "HOBO": (
        '"Plot Title: 42"\n"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 42)","Stopped (LGR S/N: 42)"\n'
        "1,03/13/24 12:00:00 AM,4.102,\n2,03/13/24 01:00:00 PM,5.218,Logged\n",
        {"Temp, °C (LGR S/N: 42)": {"2024-03-13 05:00": 4.102, "2024-03-13 18:00": 5.218}},
    ),
    "EXO sonde": (
        "sep=,\nKOR Export File,,,,\nFILE CREATED:,3/5/2024 10:00,,,\n,,,MEAN VALUE:,2.5\n,,,SERIAL NUMBER:,21A1\n"
        "Date (MM/DD/YYYY),Time (HH:mm:ss),Time (Fract. Sec),Site Name,Turbidity FNU\n"
        "03/01/2024,10:00:00,0,Intake,2\n03/01/2024,10:15:00,0,Intake,3\n",
        {"Turbidity FNU": {"2024-03-01 10:00": 2, "2024-03-01 10:15": 3}},
    ),
    "Canadian climate": (
        '"Longitude (x)","Station Name","Climate ID","Date/Time","Year","Month","Day","Data Quality",'
        '"Max Temp (°C)","Max Temp Flag","Total Rain (mm)","Total Rain Flag"\n'
        '"-75.7","TOWN","610","2024-03-01","2024","03","01","","1.5","","0.0","T"\n'
        '"-75.7","TOWN","610","2024-03-02","2024","03","02","","","M","4.0",""\n',
        {"Max Temp (°C)": {"2024-03-01": 1.5}, "Total Rain (mm)": {"2024-03-01": 0, "2024-03-02": 4}},
    ),
    "Canadian hydrometric": (
        "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n ID,PARAM,Date,Value,SYM\n"
        "01AA001,1,2024/03/01,12.5,B\n01AA001,2,2024/03/01,1.105,\n",
        {"1": {"2024-03-01": 12.5}, "2": {"2024-03-01": 1.105}},
    ),
    "Environment Agency": (
        "measure,dateTime,date,value,completeness,quality,qcode\n"
        "http://example.org/measures/a-flow,2024-03-01T09:00:00,2024-03-01,1.5,Complete,Good,\n"
        "http://example.org/measures/a-flow,2024-03-02T09:00:00,2024-03-02,0,Incomplete,Missing,\n",
        {"a-flow": {"2024-03-01 09:00": 1.5}},
    ),
    "Australian rainfall": (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),Quality\n"
        "IDC0009,040001,2024,03,01,2.5,Y\nIDC0009,040001,2024,03,02,0,N\n",
        {"Rainfall amount (millimetres)": {"2024-03-01": 2.5, "2024-03-02": 0}},
    ),
    "PI historian": (
        "Tag,Timestamp,Value\nAIT-1.PV,01-Mar-24 10:00:00,0.5\nFIT-2.PV,01-Mar-24 10:01:00,30\n"
        "AIT-1.PV,01-Mar-24 10:02:00,I/O Timeout\nPUMP.STATE,01-Mar-24 10:03:00,Running\n",
        {"AIT-1.PV": {"2024-03-01 10:00": 0.5}, "FIT-2.PV": {"2024-03-01 10:01": 30}},
    ),
    "Wonderware historian": (
        "DateTime,TagName,Value,vValue,Quality,OPCQuality\n2024-03-01 10:00:00.0000000,Level,5,5,0,192\n"
        "2024-03-01 10:01:00.0000000,Level,0,0,1,24\n",
        {"Level": {"2024-03-01 10:00": 5}},
    ),
    "Hour columns": (
        "YEAR MO DY HR MN level\n2024 3 1 23 30 1.5\n2024 3 2 0 0 2\n",
        {"level": {"2024-03-01 23:30": 1.5, "2024-03-02": 2}},
    ),
    "WISKI": (
        "Station;Mühle\nZeitzone;UTC+1\nDatum;Uhrzeit;Wert [m³/s];Status\n01.03.2024;10:15;1,25;200\n",
        {"Wert [m³/s]": {"2024-03-01 09:15": 1.25}},
    ),
    "Laboratory": (
        "MonitoringLocationIdentifier,ActivityTypeCode,ActivityStartDate,CharacteristicName,ResultMeasureValue,"
        "ResultMeasure/MeasureUnitCode,ResultDetectionConditionText,DetectionQuantitationLimitMeasure/MeasureValue\n"
        "A,Sample,2024-03-01,Lead,3,ug/L,,1\nA,Sample,2024-04-01,Lead,,,Not Detected,1\n"
        "A,Field "
        "Blank,2024-03-01,Lead,0.2,ug/l,,\nB,Sample,2024-03-01,Lead,4,ug/L,,\nB,Sample,2024-04-01,Lead,5,mg/L,,\n",
        {
            "A Lead": {"2024-03-01": 3, "2024-04-01": 0.5},
            "A Lead blank": {"2024-03-01": 0.2},
            "B Lead ug/L": {"2024-03-01": 4},
            "B Lead mg/L": {"2024-04-01": 5},
        },
    ),
    "Hydstra": (
        "Time,410001,\nand,141.00,\nDate,Flow,\n,Mean,Qual\n00:00:00 13/01/2024,12.5,130,Sites:\n00:00:00 "
        "14/01/2024,,255\n",
        {"Flow Mean": {"2024-01-13": 12.5}},
    ),
    "Details and no header": (
        "station,id,1\nstation,name,Mill\ntype,id,daily\ndata,last,2024-03-02\n2024-03-01,1.5\n2024-03-02,2,E\n",
        {"column_2": {"2024-03-01": 1.5, "2024-03-02": 2}},
    ),
    "A second date that leads nothing": (
        "date_obs;flow;date_prod;depth\n2024-03-01;1;2024-05-01;16\n",
        {"flow": {"2024-03-01": 1}, "depth": {"2024-03-01": 16}},
    ),
    "Trend export": (
        "Flow Time;Flow ValueY;Level Time;Level ValueY\n01.03.2024 10:00;1;01.03.2024 10:05;2\n",
        {"Flow ValueY": {"2024-03-01 10:00": 1}, "Level ValueY": {"2024-03-01 10:05": 2}},
    ),
    "Log sheet": (
        "Date,Time,q\n2024-03-01,08:00,1\n,12:00,2\n2024-03-02,08:00,3\n",
        {"q": {"2024-03-01 08:00": 1, "2024-03-01 12:00": 2, "2024-03-02 08:00": 3}},
    ),
    "Stacked sites": (
        "station,date,rain,temp\nA,2024-03-01,1,2\nB,2024-03-01,3,4\n",
        {name: {"2024-03-01": value} for value, name in enumerate(["A rain", "A temp", "B rain", "B temp"], 1)},
    ),
    "FEWS XML": (FEWS_XML, {"H": {"2024-03-01 03:30": 1.5}}),
    "FEWS JSON": (json.dumps({"timeZone": "1.0", "timeSeries": [FEWS_JSON]}), {"H": {"2024-03-01": 2}}),
    "WaterML JSON": (json.dumps({"value": {"timeSeries": [WATERML_JSON]}}), {"00060": {"2024-03-01 05:00": 5}}),
    "WaterML 1": (
        "<n:r xmlns:n='x'><n:timeSeries><n:siteCode>001</n:siteCode><n:variableCode>00060</n:variableCode><n:values>"
        "<n:value qualifiers='A' dateTime='2024-03-01T00:00:00Z'>5</n:value></n:values></n:timeSeries></n:r>",
        {"00060": {"2024-03-01": 5}},
    ),
    "WaterML 2": (
        "<w:C xmlns:w='x'><w:OM_Observation><w:observedProperty title='Stage'/><w:uom code='m'/><w:MeasurementTVP>"
        "<w:time>2024-03-01T10:00:00+10:00</w:time><w:value>1.5</w:value></w:MeasurementTVP></w:OM_Observation></w:C>",
        {"Stage": {"2024-03-01": 1.5}},
    ),
    "GeoJSON": (
        json.dumps({"features": [{"properties": {"time": "2024-03-01", "value": "5", "parameter_code": "00060"}}]}),
        {"00060": {"2024-03-01": 5}},
    ),
}


@pytest.mark.parametrize("system", SAMPLES)
def test_each_system_is_read(system, values):
    content, expected = SAMPLES[system]
    assert values(content) == expected


def test_a_series_answers_to_any_part_of_its_name_that_is_its_alone(values):
    content = SAMPLES["CDEC"][0]
    assert values(content, ["bbb"]) == {"bbb": {"2024-03-01": 70}}
    with pytest.raises(RecordsError, match="'AAA STORAGE', 'BBB STORAGE'"):
        values(content, ["storage"])


def test_series_columns_name_the_keys(values):
    content = "time,filter,ntu\n2024-03-01,1,0.1\n2024-03-02,2,0.2\n"
    assert values(content, series_columns="filter") == {"1": {"2024-03-01": 0.1}, "2": {"2024-03-02": 0.2}}


def test_sites_sampled_on_different_days_are_not_taken_for_one(values):
    rows = "".join(f"2024-03-{day:02},{'Raw' if day % 2 else 'Treated'},{day}\n" for day in range(1, 10))
    assert list(values(f"date,location,toc\n{rows}")) == ["Raw toc", "Treated toc"]


@pytest.mark.parametrize(("label", "series"), [("grootheid", ["B", "A"]), ("sampled by", ["value"])])
def test_an_alternating_label_names_bare_values_unless_it_is_a_circumstance(label, series, values):
    rows = "".join(f"2024-03-{day:02},{'AB'[day % 2]},{day}\n" for day in range(1, 10))
    assert list(values(f"date,{label},value\n{rows}")) == series


def test_a_tag_typed_in_several_ways_is_one_series(values):
    rows = "".join(f"2024-03-0{day},{tag},1\n" for day, tag in enumerate(["Raw", "RAW.", "\uff32aw", "60", "60.0"], 1))
    assert {name: len(found) for name, found in values(f"date,tag,value\n{rows}").items()} == {"Raw": 3, "60": 2}


def test_xml_lines_are_the_files_own(read):
    found = {finding.what: finding.lines for finding in read(FEWS_XML).summary.findings}
    assert found == {"missing-value code(s) set aside": "line 4", "value(s) set aside for their flag": "line 5"}
