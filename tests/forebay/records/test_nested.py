"""JSON and XML of no known standard. Every sample is made up for the test."""

import json

import pytest

from forebay.errors import RecordsError

TIMES = ["2022-05-13T06:00:00Z", "2022-05-13T12:00:00Z"]
EPOCHS = [1652421600000, 1652443200000]


def points(*numbers, name="value", **more):
    return [{"time": time, name: number, **more} for time, number in zip(TIMES, numbers, strict=True)]


def rows(*numbers, times=TIMES):
    return [[time, number] for time, number in zip(times, numbers, strict=True)]


def block(*numbers):
    return {"issued": TIMES[0], "primaryName": "Stage", "primaryUnits": "ft", "data": points(*numbers, name="primary")}


DOCUMENTS = {
    "rows under described columns": (
        {
            "name": "Pond.Flow",
            "units": "cfs",
            "value-columns": [{"name": "date-time", "ordinal": 1}, {"name": "value"}, {"name": "quality-code"}],
            "values": [[*row, 0] for row in rows(1, 2, times=EPOCHS)],
        },
        {"Pond.Flow [cfs]": [1, 2]},
    ),
    "rows under a list of names": ({"meta": {"fields": ["time", "q"]}, "data": rows(1, 2)}, {"q": [1, 2]}),
    "rows under their first": ([["time", "q"], *rows(1, 2)], {"q": [1, 2]}),
    "bare pairs": (rows(1, 2, times=EPOCHS), {"value": [1, 2]}),
    "pairs for each tag": (
        [{"name": "a", "data": rows(1, 2)}, {"name": "b", "data": rows(3, 4)}, {"name": "c", "data": []}],
        {"a": [1, 2], "b": [3, 4]},
    ),
    "pandas, split": ({"columns": ["a", "b"], "index": EPOCHS, "data": [[1, 3], [2, 4]]}, {"a": [1, 2], "b": [3, 4]}),
    "lists in lists": (
        {"forecasts": [{"units": {"flow": "KCFS"}, "members": [{"identifier": "1", "points": [points(1, 2)]}]}]},
        {"value [KCFS]": [1, 2]},
    ),
    "members": (
        [
            [
                {"ensemble_member_index": at, "parameter_id": "Q", "units": "CFS", "events": points(at, 9)}
                for at in (1, 2)
            ]
        ],
        {"Q 1 [CFS]": [1, 9], "Q 2 [CFS]": [2, 9]},
    ),
    "members by identifier": (
        {"members": [{"identifier": str(at), "points": [points(at, 9)]} for at in (1, 2)]},
        {"1": [1, 9], "2": [2, 9]},
    ),
    "sites as objects": (
        [{"location": {"names": {"code": site}}, "data": points(at, 9, name="q")} for at, site in enumerate("AB")],
        {"A q": [0, 9], "B q": [1, 9]},
    ),
    "sites as keys": ({"A": points(1, 2, name="q"), "B": points(3, 4, name="q")}, {"A q": [1, 2], "B q": [3, 4]}),
    "two blocks": (
        {"observed": block(1, 2), "forecast": block(3, 4)},
        {"observed Stage [ft]": [1, 2], "forecast Stage [ft]": [3, 4]},
    ),
    "columns beside their units": (
        {"latest": {"time": TIMES[1], "q": 2}, "hourly_units": {"q": "mm"}, "hourly": {"time": TIMES, "q": [1, 2]}},
        {"q [mm]": [1, 2]},
    ),
    "a longer list of something else": (
        {"links": [{"rel": "next", "page": at} for at in range(5)], "items": points(1, 2)},
        {"value": [1, 2]},
    ),
    "readings with lists of their own": (points(1, 2, notes=[{"by": "A", "text": "ok"}]), {"value": [1, 2]}),
    "values as objects": (points({"value": 1}, {"value": 2}, name="q"), {"q": [1, 2]}),
    "a declared code": ({"noDataValue": -7, "items": points(1, -7)}, {"value": [1]}),
}
LOGGER = (
    '<?xml version="1.0"?><Body><Info><Date>2022/06/01</Date><Count>2</Count></Info>'
    "<Ch1_header><Identification>LEVEL</Identification><Unit>m</Unit></Ch1_header><Data>"
    '<Log id="1"><Date>2022/05/13</Date><Time>06:00:00</Time><ms>0</ms><ch1>1.125</ch1></Log>'
    '<Log id="2"><Date>2022/05/13</Date><Time>12:00:00</Time><ms>0</ms><ch1>2.125</ch1></Log></Data></Body>'
)
SAMPLES = {name: (json.dumps(document), expected) for name, (document, expected) in DOCUMENTS.items()} | {
    "a logger's XML": (LOGGER, {"LEVEL [m]": [1.125, 2.125]}),
    "XML attributes, and a site with one reading": (
        f'<r xmlns="x"><s site="A"><p time="{TIMES[0]}">1</p><p time="{TIMES[1]}">2</p></s>'
        f'<s site="B"><p time="{TIMES[0]}">3</p></s></r>',
        {"A value": [1, 2], "B value": [3]},
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_document_gives_all_its_series(name, read):
    content, expected = SAMPLES[name]
    records = read(content)
    labels = [f"{one.name} [{one.unit}]".removesuffix(" []") for one in records.summary.series]
    assert dict(zip(labels, (column.dropna().tolist() for _, column in records.frame.items()), strict=True)) == expected
    assert records.frame.index.strftime("%Y-%m-%dT%H:%M:%SZ").tolist() == TIMES


def test_a_field_still_answers_to_its_own_name(read):
    assert read(json.dumps(block(1, 2)), ["primary"]).frame["primary"].tolist() == [1, 2]
    with pytest.raises(RecordsError, match="'observed Stage', 'forecast Stage'"):
        read(SAMPLES["two blocks"][0], ["Stage"])


@pytest.mark.parametrize(
    "content", ["<a>" * 5000 + "</a>" * 5000, "[" * 900 + "]" * 900, "<a><b>1</b></a>", "[[], {}]"]
)
def test_a_document_without_a_table_is_refused(content, read):
    with pytest.raises(RecordsError, match=r"known form|JSON"):
        read(content)
