"""A number's way in from a node, and out of an answer."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.errors import SpecError
from service.scada import pointers
from service.scada.config import Config
from service.scada.inputs import PlantTag, Reading
from service.scada.outputs import Output, Picked
from tests.service.scada.rig import NERANG, loaded

NODE = "ns=2;s=Level"
TABLE = [[100, 0], [110, 1000], [112, 1600]]


@pytest.mark.parametrize(
    ("keys", "raw", "value"),
    [
        ({"scale": 1.8, "offset": 32}, 10, 50),
        ({"table": TABLE}, 111.0, 1300),
        ({"table": TABLE[::-1], "scale": 0.01, "offset": 100}, 250, 250),
        ({"table": TABLE}, 112, 1600),
        ({"scale": 2}, [1, 2.5], [2, 5]),
    ],
)
def test_conversions_worked_by_hand(keys, raw, value):
    assert PlantTag(node=NODE, **keys).converted(Reading(raw, doubt="worn")) == Reading(value, doubt="worn")


@pytest.mark.parametrize(
    ("keys", "raw", "fault"),
    [
        ({"table": TABLE}, 0.0, "outside its table"),
        ({"table": TABLE}, 112.01, "outside its table"),
        ({"range": (0, 10)}, -9999, "outside its range"),
        ({"scale": 1e300}, 1e300, "not a finite number"),
        ({}, "5800", "holds a str"),
        ({}, None, "has no value"),
    ],
)
def test_what_cannot_be_converted_is_a_fault(keys, raw, fault):
    assert fault in PlantTag(node=NODE, **keys).converted(Reading(raw)).fault


def test_a_table_may_be_a_file(tmp_path):
    (tmp_path / "curve.csv").write_text("level_m,volume_ML\n100,0\n110,1000\n")
    config = loaded(tmp_path, NERANG.replace('"ns=2;s=Dam.Storage"', f'{{ node = "{NODE}", table = "curve.csv" }}'))
    assert config.forecast[0].inputs["/storage"].converted(Reading(104.0)).value == 400
    for content, fault in (("volume,level\n0,100\n9,110\n", "level first"), ("a,b\n1,2\n3,\n5,6\n", "line 3")):
        (tmp_path / "curve.csv").write_text(content)
        with pytest.raises(SpecError, match=fault):
            Config.load(tmp_path / "bridge.toml")


def test_escapes_follow_rfc_6901():
    document = {"a/b": 1, "m~n": 8, "": 0, "~1": 9, "foo": ["bar", "baz"]}
    found = [pointers.trail(document, pointer)[-1] for pointer in ("/a~1b", "/m~0n", "/", "/~01", "/foo/1")]
    assert found == [1, 8, 0, 9, "baz"]
    for pointer in ("/foo/01", "/foo/-1", "/foo/2", "/a~2b"):
        with pytest.raises(ValueError, match=pointer):
            pointers.trail(document, pointer)


@given(st.lists(st.sampled_from(["0", "a", "b~0", "c~1d", ""]), min_size=1, max_size=6))
def test_what_is_put_is_found(parts):
    document, pointer = {"kept": 1}, "/" + "/".join(parts)
    pointers.put(document, pointer, 2.5)
    assert (pointers.trail(document, pointer)[-1], document["kept"]) == (2.5, 1)


ANSWER = {
    "unit": "ML",
    "withdrawal": 31.5,
    "feasible": True,
    "seed": 4,
    "predictions": [
        {"quantiles": [1, 2], "exceedance": [0.25], "extrapolated": False},
        {"quantiles": [3, None], "extrapolated": True},
    ],
}


@pytest.mark.parametrize(
    ("pointer", "picked"),
    [
        ("/predictions/0/quantiles/1", Picked(2, "ML")),
        ("/predictions/1/quantiles/0", Picked(3, "ML", extrapolated=True)),
        ("/predictions/0/exceedance/0", Picked(0.25, "probability")),
        ("/withdrawal", Picked(31.5, "ML/d")),
        ("/feasible", Picked(1, "")),
    ],
)
def test_an_output_has_its_own_unit_and_its_own_flag(pointer, picked):
    assert Output(pointer=pointer).pick(ANSWER) == picked
    assert Output(pointer=pointer).pick(ANSWER | {"extrapolated": True}).extrapolated


@pytest.mark.parametrize("pointer", ["/unit", "/predictions", "/predictions/0", "/predictions/1/quantiles/1", "/x"])
def test_only_a_number_is_an_output(pointer):
    picked = Output(pointer=pointer).pick(ANSWER)
    assert picked.value is None and pointer in picked.fault


def test_a_windows_chance_is_extrapolated_when_any_of_its_leads_is():
    flags = ("2025-01-01", False), ("2025-01-01", True), ("2025-01-02", False)
    answer = {
        "predictions": [{"issue_time": time, "extrapolated": flag} for time, flag in flags],
        "windows": [{"issue_time": time, "any_below": [0.25]} for time in ("2025-01-01", "2025-01-02")],
    }
    picked = [Output(pointer=f"/windows/{place}/any_below/0").pick(answer) for place in (0, 1)]
    assert [(one.value, one.unit) for one in picked] == [(0.25, "probability")] * 2
    assert [one.extrapolated for one in picked] == [True, False]


def test_the_weeks_chance_extrapolates_if_any_of_its_days_does():
    answer = {"any_exceedance": [0.4], "predictions": [{"extrapolated": False}, {"extrapolated": True}]}
    assert Output(pointer="/any_exceedance/0").pick(answer) == Picked(0.4, "probability", extrapolated=True)
