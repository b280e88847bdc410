"""Given flows, annual measures, growth, options and the yield, against a plain loop and a bisection."""

import re

import numpy as np
import pytest

from forebay.errors import InputError
from forebay.kinds.system.answers import risk, summary
from forebay.kinds.system.questions import RiskQuestion
from tests.forebay.system.test_risk import LAKE, lake
from tests.support import ask

PLAIN = LAKE.replace(', restrictions = [{ reservoir = "lake", below = 50, supply = 0.8 }]', "")
PLAIN = PLAIN.replace(", capacity = 40", "")


def inflows(traces, months, seed=0):
    random = np.random.default_rng(seed)
    return (
        42 * (1 + 0.7 * np.sin(np.arange(months) * np.pi / 6)) * random.lognormal(0, 0.6, (traces, months))
    ).tolist()


def by_loop(flows, demand=30.0, capacity=100.0, growth=0.0, cut=1.0):
    """Each month's storage, and the share of the town's demand that it lacks."""
    storage, stored, lacking = 100.0, [], []
    for month, flow in enumerate(flows):
        wanted = demand * (1 + growth) ** (month / 12) * (cut if storage < 50 else 1)
        locked = min(0.9 * storage, 10)
        live = 0.9 * storage - locked + flow
        lacking.append(max(1 - live / wanted, 0))
        storage = min(locked + max(live - wanted - 5, 0), capacity)
        stored.append(storage)
    return np.array(stored), np.array(lacking)


def annual(traces, **settings):
    lacking = [by_loop(flows, **settings)[1] for flows in traces]
    return np.mean([[one[at : at + 12].max() > 0.001 for at in range(0, len(one), 12)] for one in lacking])


def replay(flows, **fields):
    return {"start": "1950-10", "storage": {"lake": 100}, "flows": {"alder": flows}} | fields


def test_a_replay_equals_a_plain_loop(samples):
    (flows,) = inflows(1, 365)
    answer = ask(lake(samples), replay(flows))
    stored, lacking = by_loop(flows, cut=0.8)
    town = answer["demands"]["town"]
    assert (answer["traces"], len(answer["months"]), answer["warnings"]) == (1, 365, [])
    assert answer["reservoirs"]["lake"]["mean"] == pytest.approx(stored, abs=1e-9)
    assert 0 < town["annual_failure_probability"] == annual([flows], cut=0.8) == answer["annual_failure_probability"]
    assert town["worst_shortfall"] == pytest.approx([lacking.max()] * 5)


def test_several_traces_with_growth_and_an_option_equal_the_loop(samples):
    traces = inflows(20, 60)
    fields = {"demand_factor": {"town": 1.1}, "demand_growth": {"town": 0.04}, "levels": [0.9, 0.5]}
    model = lake(samples, PLAIN)
    town = ask(model, replay(traces, changes={"reservoirs.lake.capacity": 140}, **fields))["demands"]["town"]
    lacking = np.array([by_loop(flows, 33, 140, 0.04)[1] for flows in traces])
    failed = lacking.reshape(20, 5, 12).max(2) > 0.001
    assert town["failure_probability_by_year"] == pytest.approx(failed.mean(0))
    assert town["annual_failure_probability"] == pytest.approx(failed.mean())
    assert town["worst_shortfall"] == pytest.approx(np.quantile(lacking.max(1), [0.9, 0.5]))
    assert model.spec.reservoirs["lake"].capacity[0] == 100


def test_factors_and_growth_by_name_leave_the_other_demands_alone(samples):
    model = samples.model("river-system")
    body = {"start": "2030-01", "flows": {site: [500] * 13 for site in model.used_sites}}
    body |= {"demand_factor": {"north_transfer": 2}, "demand_growth": {"city": 0.1}}
    answer = ask(model, body)
    delivered = {name: use["mean_delivery"][::12] for name, use in answer["demands"].items()}
    assert delivered["city"] == pytest.approx([9, 9.9])
    assert (delivered["north_transfer"], delivered["south_transfer"]) == ([8, 8], [3, 3])
    assert "check their unit" in answer["warnings"][0]
    assert "starts full" in answer["warnings"][1]


def test_given_flows_are_converted_and_cut_to_the_months_asked(samples):
    body = replay([10, 10, 10], start="2031-01", months=2, units={"flows": "m3/s"})
    stored, _ = by_loop([10 * 0.0864 * days for days in (31, 28)])
    assert ask(lake(samples), body)["reservoirs"]["lake"]["mean"] == pytest.approx(stored)


@pytest.mark.parametrize(("traces", "months", "limit"), [(1, 480, 0.0), (1, 480, 0.1), (40, 60, 0.05), (1600, 12, 0.3)])
def test_the_yield_equals_a_bisections(samples, traces, months, limit):
    flows, low, high = inflows(traces, months), 0.0, 4.0
    for _ in range(13):
        middle = (low + high) / 2
        low, high = (middle, high) if annual(flows, demand=30 * middle) <= limit else (low, middle)
    answer = ask(lake(samples, PLAIN), replay(flows, max_annual_failure=limit))
    assert answer["demand_factor"] == pytest.approx(low, rel=0.003)
    assert answer["risk"]["demands"]["town"]["annual_failure_probability"] <= limit
    assert answer["yearly_volume"] == {"town": pytest.approx(360 * answer["demand_factor"])}


def test_a_yield_holds_the_named_demands_to_the_limit_on_the_traces_of_a_risk_request(samples):
    model = samples.model("river-system")
    body = model.examples()[0].body | {"traces": 200, "demand_factor": 0.9}
    answer = ask(model, body | {"max_annual_failure": 0.1, "demands": ["city"]})

    def at(multiple):
        factors = dict.fromkeys(model.spec.demands, 0.9) | {"city": 0.9 * multiple}
        return ask(model, body | {"demand_factor": factors})

    assert at(answer["demand_factor"]) == answer["risk"]
    chances = [
        at(answer["demand_factor"] * more)["demands"]["city"]["annual_failure_probability"] for more in (1, 1.01)
    ]
    assert chances[0] <= 0.1 < chances[1]
    assert answer["limiting_demand"] == "city"
    assert any(warning.startswith("not held") and "south_transfer" in warning for warning in answer["warnings"])


@pytest.mark.parametrize(("flow", "factor", "warning"), [(0, 0, "no multiple"), (1e5, 100, "may be greater")])
def test_a_yield_at_either_end_of_the_search_says_so(samples, flow, factor, warning):
    answer = ask(lake(samples, PLAIN), replay([flow] * 12, storage={"lake": 10}, max_annual_failure=0))
    assert answer["demand_factor"] == pytest.approx(factor, rel=0.003, abs=0)
    assert any(warning in text for text in answer["warnings"])


@pytest.mark.parametrize(
    ("changes", "old", "new"),
    [
        ({"reservoirs.lake.capacity": 200}, "capacity = 100", "capacity = 200"),
        ({"reservoirs": {"lake": {"capacity": 200}}}, "capacity = 100", "capacity = 200"),
        ({"links.lake.town.capacity": 20}, "capacity = 40", "capacity = 20"),
        ({"links": {"lake": {"town": {"capacity": 20}}}}, "capacity = 40", "capacity = 20"),
        ({"links.1.capacity": None}, ", capacity = 40", ""),
        ({"demands.town.restrictions.0.below": 70}, "below = 50", "below = 70"),
        ({"demands.town.restrictions.0": None}, '{ reservoir = "lake", below = 50, supply = 0.8 }', ""),
        (
            {"demands.mill": {"volume": 3, "priority": 0}, "links.north.mill": {}},
            'to = "river" }]',
            'to = "river" }, { from = "north", to = "mill" }]\ndemands.mill = { volume = 3, priority = 0 }',
        ),
    ],
)
def test_an_option_is_the_spec_so_edited_on_the_same_traces(samples, changes, old, new):
    body = {"start": "2030-01", "months": 6, "traces": 30, "seed": 2, "storage": {"lake": 90}, "inflow_factor": 4}
    body |= {"demand_factor": 1.5}
    option = ask(lake(samples), body | {"changes": changes})
    assert option == ask(lake(samples, LAKE.replace(old, new)), body) != ask(lake(samples), body)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"flows": {}}, "flows.alder: required"),
        ({"flows": {"aldr": [1]}}, "flows: .*Did you mean 'alder'"),
        ({"flows": {"alder": []}}, "flows.alder: .*at least 1"),
        ({"flows": {"alder": [1, None]}}, "^flows.alder.1: should be a valid number$"),
        ({"flows": {"alder": [[1, 2], [1]]}}, "flows.alder: its traces differ in length"),
        ({"flows": {"alder": [1, -9999]}}, "-9999 in 1950-11 is a code"),
        ({"months": 3}, "months: `flows` holds only 2"),
        ({"demand_factor": {"twon": 1}}, "demand_factor: there is no demand 'twon'"),
        ({"demand_factor": -1}, "^demand_factor: should be greater than or equal to 0$"),
        ({"demand_growth": {"town": 2}}, "demand_growth.town: .*write 0.02"),
        ({"changes": {"reservoirs.lak.capacity": 1}}, "changes.reservoirs.lak.capacity: .*Did you mean 'lake'"),
        ({"changes": {"reservoirs.lake.capacty": 1}}, "changes: reservoirs.lake.capacty: unknown key"),
        ({"changes": {"reservoirs.lake.capacity": 5}}, "changes: reservoirs.lake: dead_storage is above capacity"),
        ({"changes": {"reservoirs.lake.capacity.3": 5}}, "past a value"),
        ({"changes": {"reservoirs": None}}, "changes: reservoirs: "),
        ({"changes": {"links.lake.twn.capacity": 5}}, "Did you mean 'lake.town'"),
        ({"changes": {"links.lake.river": None}}, "no way to an outlet"),
        ({"changes": {"inflows.north.site": "nile"}}, "changes: the model has no site 'nile'"),
        ({"changes": {"streamflow": "other"}}, "only the network can change"),
        ({"max_annual_failure": 5}, "max_annual_failure: .*write 0.05"),
        ({"max_annual_failure": 0.1, "demands": ["river"]}, "demands: there is no demand 'river'"),
        ({"max_annual_failure": 0.1, "demand_factor": 0}, "no demand to multiply"),
    ],
)
def test_bad_plans_name_the_field(samples, fields, message):
    with pytest.raises(InputError, match=message):
        ask(lake(samples), replay([5, 5]) | fields)


def test_a_yield_names_the_multiples_that_restrictions_put_on_the_other_side_of_the_limit(samples):
    """With no inflow, the town fails only if a month starts with too much to be cut off, and too little to serve it."""
    cut_off = {"demands.town.restrictions.0": {"below": 15, "supply": 0}}
    body = replay([0.0] * 12, changes=cut_off)
    model = lake(samples)

    def chance(multiple):
        return ask(model, body | {"demand_factor": float(multiple)}, "risk")["annual_failure_probability"]

    answer = ask(model, body | {"max_annual_failure": 0}, "yield")
    named = dict(re.findall(r"a (greater|smaller) multiple, ([\d.]+),", " ".join(answer["warnings"])))
    assert named and chance(answer["demand_factor"]) == 0
    for side, multiple in named.items():
        assert (float(multiple) > answer["demand_factor"]) == (side == "greater") == (chance(multiple) == 0)


def test_a_risk_that_no_trace_met_is_not_called_zero(samples):
    answer = risk(lake(samples), RiskQuestion.model_validate(replay([500.0] * 12) | {"model": "lake"}))
    assert summary(answer).startswith("No demand fails in the 1 trace of 12 months")
    assert summary(answer.model_copy(update={"any_failure_probability": 1e-4})).endswith("is <0.1%.")
