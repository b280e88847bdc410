import tomllib
from pathlib import Path

import numpy as np
import pytest
import torch

from forebay.core.devices import HOST
from forebay.core.models import State
from forebay.core.specs import parse_table
from forebay.errors import InputError, SpecError
from forebay.kinds.offline import answer_request
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import RiskQuestion
from forebay.kinds.system.runs import tally_of
from forebay.kinds.system.spec import SystemSpec
from tests.support import ask

LAKE = """
name = "lake"
kind = "system"
streamflow = "seven-rivers"
links = [{ from = "north", to = "lake" },
  { from = "lake", to = "town", capacity = 40 }, { from = "lake", to = "river" }]
inflows.north = { site = "alder" }
reservoirs.lake = { capacity = 100, dead_storage = 10, evaporation = 0.1, priority = 3 }
demands.town = { volume = 30, priority = 1, restrictions = [{ reservoir = "lake", below = 50, supply = 0.8 }] }
outlets.river = { minimum_flow = 5, priority = 2 }
"""


def spec_of(text):
    return parse_table(SystemSpec, tomllib.loads(text), Path("lake.toml"))


def lake(samples, text=LAKE):
    return SystemModel(
        spec_of(text), State({"unit": "hm3"}).with_part("streamflow", samples.model("seven-rivers").state), HOST
    )


def run(model, storage, inflows, **fields):
    """`inflows` holds the months of each trace."""
    flows = torch.tensor(inflows, dtype=torch.float64).T[..., None]
    question = RiskQuestion(model="lake", start="2030-12", traces=len(inflows), storage={"lake": storage}, **fields)
    return tally_of(model, question, flows)


def test_six_months_worked_by_hand(samples):
    """Storage: 60, 54 - 35 = 19, 17.1 - 7.1 = 10, 9 (evaporation alone), full, 90 - 35 = 55, 49.5 - 35 = 14.5."""
    tally = run(lake(samples), 60, [[0, 0, 0, 200, 0, 0]])
    town, river = tally.uses()
    assert tally.reservoirs()[0].mean == pytest.approx([19, 10, 9, 100, 55, 14.5])
    assert tally.reservoirs()[0].dead_storage_probability == [0, 1, 1, 0, 0, 0]
    assert town.restriction_probability == [0, 1, 1, 1, 0, 0]
    assert town.mean_delivery == pytest.approx([30, 7.1, 0, 24, 30, 30])
    assert town.mean_shortfall == pytest.approx([0, 16.9, 24, 0, 0, 0])
    assert town.failure_probability == river.failure_probability == [0, 1, 1, 0, 0, 0]


def test_lengths_of_failures_worked_by_hand(samples):
    """With no storage to speak of, the town wants 24 and fails below 23.976."""
    model = lake(samples, LAKE.replace("capacity = 100, dead_storage = 10", "capacity = 0"))
    tally = run(model, 0, [[0, 0, 0, 23.98, 23.97], [24, 0, 0, 24, 24], [24] * 5, [24] * 5])
    town = tally.uses()[0]
    assert (town.reliability, town.any_failure_probability, tally.any_failure(1)) == (0.7, 0.5, 0.5)
    assert (town.mean_failure_months, town.longest_failure_months) == (2, 2.5)


def test_patterns_start_in_january_and_factors_spare_the_minimum_flow(samples):
    model = lake(samples, LAKE.replace("volume = 30", f"volume = {list(range(1, 13))}"))
    tally = run(model, 50, [[10, 10]], inflow_factor=3, demand_factor=2)
    assert [use.mean_delivery for use in tally.uses()] == [[24, 2 * 0.8], [5, 5]]
    assert tally.reservoirs()[0].mean[0] == pytest.approx(45 + 30 - 29)


def test_risk_is_the_streamflow_models_traces_run_through_the_network(samples):
    body = {"start": "2030-12", "months": 9, "traces": 300, "seed": 4, "recent": {"alder": [6, 5]}}
    flows = np.array(ask(samples.model("seven-rivers"), body)["flows"])[..., 0]
    route, answer = answer_request(lake(samples), body | {"storage": {"lake": 100}, "levels": [0.9, 0.3]})
    storage = np.full(300, 100.0)
    for month in range(9):
        wanted, held = np.where(storage < 50, 24, 30), 0.9 * storage
        live = held - np.minimum(held, 10) + flows[:, month]
        storage = np.minimum(np.minimum(held, 10) + np.maximum(live - wanted - 5, 0), 100)
        assert answer.demands["town"].failure_probability[month] == pytest.approx((live < 0.999 * wanted).mean())
        assert answer.reservoirs["lake"].quantiles[month] == pytest.approx(np.quantile(storage, [0.9, 0.3]), abs=1e-4)
    table = route.as_table(answer).set_index(["node", "month"])
    assert table.loc[("lake", "2031-01"), "q0.3"] == answer.reservoirs["lake"].quantiles[1][1]


def test_the_demo_starts_where_risks_are_neither_nil_nor_certain(samples):
    model = samples.model("river-system")
    answer = ask(model, model.examples()[0].body)
    assert (len(model.spec.inflows), len(answer["reservoirs"]), len(answer["demands"])) == (7, 4, 5)
    assert all(0.02 < demand["any_failure_probability"] < 0.98 for demand in answer["demands"].values())
    assert (answer["unit"], answer["warnings"]) == ("hm3", [])


@pytest.mark.parametrize(("storage", "warning"), [(3, "below dead storage"), (110, "above its capacity")])
def test_unusual_storage_is_answered_with_a_warning(samples, storage, warning):
    answer = ask(lake(samples), {"start": "2030-01", "months": 1, "storage": {"lake": storage}, "inflow_factor": 0})
    assert warning in answer["warnings"][0]
    assert answer["reservoirs"]["lake"]["mean"] == pytest.approx([2.7 if storage == 3 else 64])


def test_a_river_needs_no_reservoir(samples):
    text = (
        LAKE[: LAKE.index("reservoirs")]
        + 'junctions = ["lake"]\ndemands.town = { volume = 50, priority = 1 }\noutlets.river = {}'
    )
    answer = ask(lake(samples, text), {"start": "2030-01", "months": 2, "traces": 5, "inflow_factor": 100})
    assert (answer["demands"]["town"]["mean_shortfall"], answer["reservoirs"]) == ([10, 10], {})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"storage": {}}, "storage.lake: required"),
        ({"storage": {"lake": 50, "lak": 1}}, "storage: .*'lak'"),
        ({"storage": {"lake": -1}}, "storage.lake: "),
        ({"storage": {"lake": 5000}}, "storage.lake: .*check the unit"),
        ({"traces": 100_000, "months": 2400}, "traces: .*at most"),
    ],
)
def test_bad_requests_name_the_field(samples, changes, message):
    with pytest.raises(InputError, match=message):
        ask(lake(samples), {"start": "2030-01", "storage": {"lake": 50}} | changes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (', { from = "lake", to = "river" }', "", "water at 'north', 'lake' has no way to an outlet"),
        ('{ from = "lake", to = "town", capacity = 40 }, ', "", "no water can reach 'town'"),
        ("capacity = 40", "capacity = 0", "no water can reach 'town'"),
        ('to = "town"', 'to = "twon"', "names 'twon'.*Did you mean 'town'"),
        ('from = "lake", to = "river"', 'from = "town", to = "river"', "from 'town' .* leaves the system"),
        ("priority = 2", "priority = 1", "'town' and 'river' both have priority 1"),
        (", priority = 2", "", "outlets.river: a minimum_flow needs a priority"),
        ('reservoir = "lake"', 'reservoir = "north"', "restriction of 'town' names 'north'"),
        ("inflows.north", 'junctions = ["lake"]\ninflows.north', "2 nodes are called 'lake'"),
        ("dead_storage = 10", "dead_storage = 101", "reservoirs.lake: dead_storage is above capacity"),
        ("volume = 30", "volume = [1, 2]", "demands.town.volume: give one value, or twelve"),
        ("volume = 30", "volume = nan", "demands.town.volume: nan is not between"),
        ("supply = 0.8", "supply = 80", "not a percentage"),
        ('"seven-rivers"', '"../flows.csv"', "streamflow: give a model"),
    ],
)
def test_bad_networks_are_refused_with_the_nodes_name(old, new, message):
    with pytest.raises(SpecError, match=message):
        spec_of(LAKE.replace(old, new))


@pytest.mark.parametrize("capacity", ["1e6", "1e15"])
def test_a_capacity_that_means_no_limit_changes_no_chance(samples, capacity):
    body = {"start": "2030-01", "months": 12, "traces": 50, "seed": 1, "storage": {"lake": 80}}
    modest, huge = (
        ask(lake(samples, LAKE.replace("capacity = 100", f"capacity = {size}")), body)["reservoirs"]["lake"]
        for size in (5000, capacity)
    )
    assert huge["dead_storage_probability"] == modest["dead_storage_probability"]
    assert huge["dead_storage_probability"][0] == 0
    assert huge["mean"] == pytest.approx(modest["mean"])


def test_the_chance_of_falling_below_a_volume_worked_by_hand(samples):
    """The traces end their months at 19 and 100, 100 and 55, and 100 twice."""
    tally = run(lake(samples), 60, [[0, 200], [200, 0], [200, 200]])
    assert tally.reservoirs([[19, 20, 56, 100, 101]])[0].any_below == pytest.approx([0, 1 / 3, 2 / 3, 2 / 3, 1])


def test_thresholds_go_by_reservoir_in_any_unit(samples):
    model = samples.model("river-system")
    body = model.examples()[0].body | {"months": 1, "levels": [0.3]}
    plain = ask(model, body)["reservoirs"]
    level = plain["eastwater"]["quantiles"][0][0]
    asked = body | {"thresholds": {"eastwater": [1000 * level]}, "units": {"thresholds": "ML"}}
    route, answer = answer_request(model, asked)
    assert answer.reservoirs["eastwater"].thresholds == pytest.approx([level])
    assert answer.reservoirs["eastwater"].any_below == pytest.approx([0.3], abs=0.005)
    assert answer.reservoirs["highmoor"].model_dump() == plain["highmoor"]
    assert route.as_table(answer).filter(like="p_any_below_").count().tolist() == [1]
    with pytest.raises(InputError, match=r"thresholds: there is no reservoir 'eastwatr'\. Did you mean"):
        ask(model, body | {"thresholds": {"eastwatr": [1]}})
