from functools import partial

import numpy as np
import pytest

from benchmarks import storage_numpy
from forebay.core.models import State
from forebay.errors import InputError
from tests.support import ask

NERANG = {"storage": 5800, "release": 3, "inflow_odds": [0.65, 0.25, 0.1], "seed": 2}


def safe(model, body):
    return ask(model, body, "safe-withdrawal")


@pytest.mark.parametrize("max_risk", [0.08, 0.3])
@pytest.mark.parametrize("name", ["little-nerang", "upland-reservoir"])
def test_an_independent_simulation_has_the_asked_risk(samples, name, max_risk):
    model = samples.model(name)
    body = model.examples()[1].body | {"max_risk": max_risk, "seed": 5}
    answer = safe(model, body)
    loop = storage_numpy.little_nerang if name == "little-nerang" else partial(storage_numpy.seasonal, model)
    exact = loop(body | {"withdrawal": answer["withdrawal"]}, 100_000, np.random.default_rng(0))
    assert (exact["lowest"] < body["floor"]).mean() == pytest.approx(max_risk, abs=0.005)
    assert max_risk - 1e-3 < answer["outlook"]["depletion_risk"] <= max_risk


@pytest.mark.parametrize("paths", [20_000, 150_000])
def test_outlook_and_curve_are_what_the_outlook_route_gives_on_the_same_seed(samples, paths):
    model, body = samples.model("little-nerang"), NERANG | {"simulations": paths}
    answer = safe(model, body | {"floor": 2500, "max_risk": 0.2})
    assert answer["outlook"] == ask(model, body | {"withdrawal": answer["withdrawal"], "unusable": 2500})
    rates, risks, spills = np.array([list(point.values()) for point in answer["tradeoff"]]).T
    assert rates[0] == 0 < answer["withdrawal"] < rates[-1]
    assert answer["withdrawal"] in rates
    assert np.diff(rates).min() > 0 <= np.diff(risks).min()
    assert np.diff(spills).max() <= 0
    alone = ask(model, body | {"withdrawal": rates[8], "unusable": 2500})
    assert risks[8] == pytest.approx(alone["depletion_risk"], abs=1e-4)
    assert spills[8] == pytest.approx(alone["expected_spill"], rel=0.08)


def test_spill_is_not_counted_as_water_to_draw(samples):
    """A flood fills the lake in the first week, and the 700 above the floor must last the two dry weeks after it."""
    body = {"storage": 6705, "release": 0, "weeks": 3, "inflow_traces": [[6000, 0, 0]], "model_error": False}
    answer = safe(samples.model("little-nerang"), body | {"floor": 6005, "max_risk": 0.01})
    assert answer["withdrawal"] == pytest.approx(50, abs=0.01)
    assert answer["risk"] == answer["outlook"]["depletion_risk"] == 0


def test_says_so_when_even_zero_is_too_risky(samples):
    answer = safe(samples.model("little-nerang"), NERANG | {"floor": 1500, "max_risk": 0.01})
    assert (answer["withdrawal"], answer["feasible"]) == (0, False)
    assert answer["risk"] == pytest.approx(0.05, abs=0.003)
    assert "even with none" in answer["warnings"][0]


def test_warns_of_too_few_paths_and_refuses_a_floor_above_capacity(samples):
    model = samples.model("little-nerang")
    assert "too few" in safe(model, NERANG | {"model_error": False, "max_risk": 1e-5})["warnings"][0]
    with pytest.raises(InputError, match="floor: 7000 is above the capacity, 6705"):
        safe(model, NERANG | {"floor": 7000})


def test_the_fitted_example_poses_a_real_choice(samples):
    model = samples.model("upland-reservoir")
    outlook, answer = (ask(model, example.body, example.route) for example in model.examples())
    assert 0.05 < outlook["depletion_risk"] < 0.6
    assert 0 < answer["withdrawal"] < model.examples()[0].body["withdrawal"]
    assert outlook["warnings"] == answer["warnings"] == []


def test_a_capacity_that_means_no_limit_changes_no_answer(samples):
    model = samples.model("little-nerang")

    def answer(capacity):
        limits = model.state.settings["limits"] | {"capacity": capacity}
        lake = type(model)(model.spec, State(model.state.settings | {"limits": limits}), model.device)
        return safe(lake, NERANG | {"model_error": False, "simulations": 20_000})

    modest, huge = answer(50_000), answer(1e13)
    assert huge["withdrawal"] == pytest.approx(modest["withdrawal"], rel=1e-3)
    assert huge["outlook"]["weeks"][5]["quantiles"] == pytest.approx(modest["outlook"]["weeks"][5]["quantiles"], 2e-3)
