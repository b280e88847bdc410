"""Networks that can be run, but cannot have been meant."""

import numpy as np
import pandas as pd
import pytest

from forebay.kinds.system.spec import SystemSpec
from forebay.records import Summary
from tests.support import trained
from training.system.notes import network_notes
from training.system.shortages import shortages
from training.system.units import check_units

PLENTY = {"brook": 1000.0}


def network(links=(), town=7, lake=None, rules=(), farm=0, **keys):
    """The brook fills the lake, which feeds the town and the farm through the works. `links` gives capacities."""
    ways = [("brook", "lake"), ("lake", "works"), ("works", "town"), ("works", "farm"), ("lake", "sea")]
    table = {
        "name": "valley",
        "kind": "system",
        "streamflow": "rivers",
        "links": [{"from": a, "to": b, "capacity": dict(links).get(b)} for a, b in [*ways, ("brook", "sea")]],
        "inflows": {"brook": {"site": "brook"}},
        "junctions": ["works"],
        "reservoirs": {"lake": {"capacity": 200, "dead_storage": 20, "priority": 3} | (lake or {})},
        "demands": {
            "town": {"volume": town, "priority": 1, "restrictions": [{"reservoir": "lake"} | rule for rule in rules]},
            "farm": {"volume": farm, "priority": 2},
        },
        "outlets": {"sea": {}},
    }
    return SystemSpec.model_validate(table | keys)


@pytest.mark.parametrize(
    ("spec", "water", "said"),
    [
        (network({"town": 6}), PLENTY, ["in every month", "claims 7 ", "from 'works' to 'town' (capacity 6)"]),
        (network({"works": 6, "town": 50}), PLENTY, ["because of the link from 'lake' to 'works' (capacity 6)."]),
        (network({"town": 8}, town=[7] * 6 + [9, 10] + [7] * 4), PLENTY, ["in Jul, Aug,", "claims 10 and can get 8"]),
        (
            network({"works": 9}, farm=3),
            PLENTY,
            ["'farm' falls short", "(capacity 9), the earlier claim of 'town' (7)"],
        ),
        (network({"town": 6}, town=1e15), PLENTY, ["can get 6, because of the link from 'works' to 'town'"]),
        (network({"lake": 5}), PLENTY, ["for long", "84 a year", "from 'brook' to 'lake' (capacity 60)"]),
        (network(), {"brook": 70.0}, ["for long", "the inflow 'brook' (70)"]),
    ],
)
def test_a_claim_that_cannot_be_met_is_named_with_its_cause(spec, water, said):
    (note,) = shortages(spec, water)
    assert [words for words in said if words not in note] == []


def test_links_that_just_suffice_draw_no_note():
    assert shortages(network({"works": 10, "town": 7, "lake": 10}, farm=3), {"brook": 120.0}) == []


@pytest.mark.parametrize(
    ("below", "lake", "said"),
    [
        (0.6, {}, "below 0.6 is idle in every month: it never applies"),
        ([80] * 11 + [15], {}, "below 15 is idle in Dec"),
        (0.6, {"dead_storage": 0}, "only once the lake is as good as empty"),
        (260, {}, "below 260 always applies in every month, as that is above the capacity of 200"),
        (80, {}, None),
        (80, {"capacity": 1e15}, None),
        ([0] * 6 + [80] * 6, {}, None),
        (0.6, {"capacity": 1, "dead_storage": 0.1}, None),
    ],
)
def test_a_curve_that_never_or_always_applies_is_named(below, lake, said):
    notes = network_notes(network(lake=lake, rules=[{"below": below, "supply": 0.7}]))
    assert [said in note and "'town' when 'lake'" in note for note in notes] == [True] * bool(said)


@pytest.mark.parametrize(
    ("own", "declared", "stated", "passed"),
    [
        ("hm3", "m3/s", "", [False]),
        ("hm3", "ML", "", [False]),
        ("", "cfs", "", [False]),
        ("m3/s", "m3/s", "", [False]),
        ("hm3", "hm3", "m3/s", [False]),
        ("", "", "ML/d", [False]),
        ("hm3", "MCM", "GL", [True]),
        ("hm3", "", "", []),
    ],
)
def test_flows_must_be_monthly_volumes_in_the_systems_unit(own, declared, stated, passed):
    series = [{"name": "brook", "unit": stated, "values": 1, "missing": 0}]
    checks, _ = check_units(network(unit=own), declared, [Summary(files=[], sha256="", series=series)])
    assert [check.passed for check in checks] == passed


def test_a_rate_in_a_sites_name_counts_when_no_unit_is_given():
    spec = network(unit="hm3", inflows={"brook": {"site": "brook_m3_s"}})
    assert "is in m3/s, and the system is in hm3" in check_units(spec, "", [])[0][0].detail
    assert check_units(spec, "hm3", [])[0][0].passed


def test_training_fails_a_system_on_rates_and_its_advice_works(tmp_path):
    months = pd.period_range("2001-01", periods=180, freq="M")
    flow = 4 * np.exp(0.3 * np.random.default_rng(0).standard_normal(len(months)))
    pd.DataFrame({"month": months, "brook": flow}).to_csv(tmp_path / "flows.csv", index=False)
    (tmp_path / "system.toml").write_text("""
        name = "valley"
        kind = "system"
        unit = "hm3"
        streamflow = "flows.toml"
        links = [{ from = "in", to = "lake" }, { from = "lake", to = "town" }, { from = "lake", to = "sea" }]
        inflows.in = { site = "brook" }
        reservoirs.lake = { capacity = 60, priority = 2 }
        demands.town = { volume = 7, priority = 1 }
        outlets.sea = {}
    """)

    def evidence(units):
        flows = 'name = "flows"\nkind = "streamflow"\neffort = "quick"\ndata = "flows.csv"\n'
        (tmp_path / "flows.toml").write_text(flows + units)
        return trained(tmp_path / "system.toml")[1].evidence

    wrong = evidence('unit = "m3/s"')
    assert '`unit = "m3/s"` and `convert_to = "hm3"` under [records.columns."brook"]' in wrong.failures[0].detail
    assert any("cannot be met for long" in note for note in wrong.notes)
    right = evidence('unit = "hm3"\n[records.columns."brook"]\nunit = "m3/s"\nconvert_to = "hm3"')
    assert [check.passed for check in right.checks] == [True]
    assert not any("cannot be met" in note for note in right.notes)
