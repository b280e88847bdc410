"""Plans that change by week, and water levels."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import torch

import forebay
from benchmarks import storage_numpy
from benchmarks.storage import COLUMNS
from forebay.errors import ArgumentError, ForebayError, InputError, RecordsError
from forebay.kinds.storage.balance import critical_withdrawal
from forebay.kinds.storage.records import read_daily
from forebay.kinds.storage.spec import StorageSpec
from tests.support import ask
from training.storage.samples import reservoir

pytestmark = pytest.mark.filterwarnings("ignore::forebay.errors.ForebayWarning")
SUMMER = {"date": "2024-04-01", "storage": 52_000, "release": 25, "weeks": 26, "seed": 1}
TABLE = [[180, 0], [194, 12_000], [210, 60_000], [213, 73_000]]


@pytest.mark.parametrize("seed", range(6))
def test_the_closed_form_is_where_a_plain_loop_just_fails(seed):
    rng = np.random.default_rng(seed)
    gains, floors = rng.gamma(1, 25, (9, 200)), rng.uniform(0, 70, 9)
    pattern = rng.uniform(0, 2, 9) * (np.arange(9) % 3 != seed % 3)
    found = critical_withdrawal(torch.tensor(gains), [2.0] * 9, 50, 100, floors.tolist(), pattern.tolist()).numpy()

    def holds(rate):
        volume, held = 50.0, True
        for gain, floor, weight in zip(gains, floors, pattern, strict=True):
            volume = np.minimum(volume + gain - 2 - 7 * rate * weight, 100)
            held &= volume >= floor
        return held

    assert (found >= 0).any()
    np.testing.assert_array_equal(holds(0), found >= 0)
    assert holds(np.maximum(found - 1e-6, 0))[found >= 0].all()
    assert not holds(np.maximum(found, 0) + 1e-6).any()


@pytest.mark.parametrize("max_risk", [0.05, 0.2])
def test_an_independent_simulation_of_a_shaped_plan_has_the_asked_risk(samples, max_risk):
    model = samples.model("upland-reservoir")
    pattern, floors = 3 + 2 * np.sin(np.arange(26) * np.pi / 25), np.linspace(45_000, 20_000, 26)
    plan = {"pattern": pattern.tolist(), "floor": floors.tolist(), "max_risk": max_risk}
    answer = ask(model, SUMMER | plan, "safe-withdrawal")
    rates = answer["withdrawal_by_week"]
    np.testing.assert_allclose(rates, answer["withdrawal"] * pattern / pattern.mean())
    exact = storage_numpy.seasonal(model, SUMMER | plan | {"withdrawal": rates}, 50_000, np.random.default_rng(0))
    assert exact["below_floor"].mean() == pytest.approx(max_risk, abs=0.005)
    assert answer["outlook"]["depletion_risk"] == pytest.approx(answer["risk"], abs=1e-4)
    spill = next(point for point in answer["tradeoff"] if point["withdrawal"] == answer["withdrawal"])["expected_spill"]
    assert spill == pytest.approx(answer["outlook"]["expected_spill"], rel=0.15)


def test_an_outlook_judges_a_plan_against_a_rule_curve(samples):
    model, floors = samples.model("upland-reservoir"), [45_000] * 13 + [10_000] * 13
    plan = SUMMER | {"withdrawal": 330, "floor": floors}
    exact = storage_numpy.seasonal(model, plan, 50_000, np.random.default_rng(0))["below_floor"].mean()
    assert ask(model, plan)["depletion_risk"] == pytest.approx(exact, abs=0.01)
    assert ask(model, plan | {"floor": 10_000})["depletion_risk"] < exact - 0.02
    with pytest.raises(InputError, match="floor: it stands in place of `unusable`"):
        ask(model, plan | {"unusable": 1000})


@pytest.mark.parametrize("given", [{"storage": 207.5}, {"floor": 194}, {"unusable": 194}, {"thresholds": [9000, 194]}])
def test_a_level_that_is_given_as_a_volume_draws_a_warning(samples, given):
    model, body = samples.model("upland-reservoir"), SUMMER | {"weeks": 2, "withdrawal": 100, "simulations": 100}
    (field,) = given
    assert any(f"`{field}` is taken as a volume" in warning for warning in ask(model, body | given)["warnings"])
    assert not any("as a volume" in warning for warning in ask(model, body | {"floor_level": 180.4})["warnings"])


def test_records_warn_of_an_outflow_that_they_hold_and_take_todays_level(samples):
    samples.manifest("upland-reservoir")
    model = forebay.load("upland-reservoir", store=samples.location)
    file = samples.spec_file("upland-reservoir").with_name("simulated_reservoir.csv")

    def held(method, **fields):
        with warnings.catch_warnings(record=True, action="always") as raised:
            method(file, simulations=100, **fields)
        return " ".join(str(one.message) for one in raised if str(one.message).startswith("last week's"))

    assert re.fullmatch(r"last week's withdrawal of .* and release of .*unplanned=.*", held(model.outlook))
    assert held(model.outlook, withdrawal=300, unplanned=["release"]) == ""
    assert re.fullmatch(r"last week's release of .* give a plan", held(model.safe_withdrawal))
    by_level, by_volume = (
        model.outlook(file, seed=1, **given) for given in ({"water_level": 205}, {"storage": 42_000})
    )
    pd.testing.assert_frame_equal(by_level, by_volume)


def test_a_floor_that_fails_before_anything_is_drawn_has_no_safe_withdrawal(samples):
    plan = {"weeks": 2, "storage": 10_000, "pattern": [0, 1], "floor": [59_000, 0], "simulations": 1000}
    answer = ask(samples.model("upland-reservoir"), SUMMER | plan, "safe-withdrawal")
    assert (answer["feasible"], answer["withdrawal_by_week"]) == (False, [0, 0])
    assert "below its week's floor" in answer["warnings"][-1]


def test_levels_stand_for_their_volumes(samples):
    model, body = samples.model("upland-reservoir"), SUMMER | {"weeks": 2, "simulations": 2000}
    by_volume = ask(model, body | {"storage": 51_000, "floor": [42_000, 34_000]}, "safe-withdrawal")
    levels = {"storage": None, "water_level": 207.5, "floor_level": [205, 202.5]}
    assert ask(model, body | levels, "safe-withdrawal") == by_volume
    assert by_volume["floor_level"] == [205, 202.5]
    week = by_volume["outlook"]["weeks"][0]
    assert week["water_level_quantiles"][2] == pytest.approx(205 + (week["quantiles"][2] - 42_000) / 3600)
    in_feet = levels | {"water_level": 207.5 / 0.3048, "units": {"water_level": "ft"}}
    assert ask(model, body | in_feet, "safe-withdrawal")["withdrawal"] == pytest.approx(by_volume["withdrawal"], 1e-4)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("upland-reservoir", {"pattern": [1, 2]}, "pattern: it has 2 values for 26 weeks"),
        ("upland-reservoir", {"pattern": [0] * 26}, "some week needs a weight"),
        ("upland-reservoir", {"floor": [1] * 25 + [70_000]}, "floor: 70000 is above the capacity"),
        ("upland-reservoir", {"floor_level": [200]}, "floor_level: it has 1 value "),
        ("upland-reservoir", {"water_level": 200}, "give one of the two"),
        ("upland-reservoir", {"storage": None}, "storage: it is required, or else `water_level`"),
        ("upland-reservoir", {"storage": None, "water_level": 0}, "water_level: 0 is outside the level table"),
        ("little-nerang", {"floor_level": 160}, "floor_level: this version has no level table"),
    ],
)
def test_a_bad_plan_is_refused(samples, name, changes, message):
    with pytest.raises(InputError, match=message):
        ask(samples.model(name), SUMMER | changes, "safe-withdrawal")


def test_records_of_levels_train_what_their_volumes_do(tmp_path):
    days, (heights, volumes) = reservoir(1, 2018, 2020), np.transpose(TABLE)
    days["level_m"] = np.interp(days["storage_ML"], volumes, heights)
    pd.DataFrame(TABLE[::-1], columns=["level", "volume"]).to_csv(table := tmp_path / "table.csv", index=False)
    spec = {"name": "lake", "kind": "storage", "capacity": 60_000, "effort": "quick"} | COLUMNS
    levels = spec | {"storage": None, "water_level": "level_m", "level_table": str(table)}
    store = tmp_path / "store"
    for keys in (spec, levels):
        forebay.train(keys, data=days, store=store)
    table.unlink()
    plain, by_level = (forebay.load(f"lake:{n}", store=store).outlook(days, seed=1, weeks=9) for n in (1, 2))
    np.testing.assert_allclose(by_level["q0.5"], plain["q0.5"], rtol=1e-3)
    np.testing.assert_allclose(by_level["water_level_q0.5"], np.interp(by_level["q0.5"], volumes, heights))
    assert "water_level_quantiles" not in plain.attrs["answer"]["weeks"][0]
    assert "verified to 8 weeks" in " ".join(plain.attrs["answer"]["warnings"])


def test_levels_outside_the_table_are_left_out_or_refused(tmp_path):
    keys = {"name": "lake", "kind": "storage", "capacity": 60_000, "water_level": "m", "level_table": TABLE}
    spec = StorageSpec(**keys, data=(file := tmp_path / "levels.csv"))
    file.write_text("date,m\n2024-01-01,194\n2024-01-02,0\n2024-01-03,202\n")
    records = read_daily(spec, [file], None)
    np.testing.assert_array_equal(records.frame["storage"], [12_000, np.nan, 36_000])
    assert "were left out: 2024-01-02" in records.summary.remarks[-1]
    file.write_text("date,m\n2024-01-01,636\n2024-01-02,640\n2024-01-03,641\n")
    with pytest.raises(RecordsError, match="usually 640, outside the level_table"):
        read_daily(spec, [file], None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"level_table": None}, "it needs a level_table"),
        ({"level_table": TABLE[:2]}, "reach the capacity"),
        ({"level_table": [[180, 70_000], [200, 0]]}, "volumes rise"),
        ({"storage": "volume"}, "name one of the two"),
    ],
)
def test_a_bad_level_table_is_refused(changes, message):
    keys = {"name": "lake", "kind": "storage", "capacity": 60_000, "water_level": "m", "level_table": TABLE}
    with pytest.raises(ForebayError, match=message):
        forebay.train(keys | {"data": "absent.csv"} | changes)


def test_a_supply_models_result_is_taken_as_it_is(samples):
    for name in ("snow-basins", "upland-reservoir"):
        samples.manifest(name)
    supply, lake = (forebay.load(name, store=samples.location) for name in ("snow-basins", "upland-reservoir"))
    result = supply.predict(
        forecasts=[{"site": site, "issue_date": "2024-04-01"} for site in ("juniper-wash", "elk-fork")]
    )
    first = result.attrs["answer"]["predictions"][0]
    by_hand = {"start": "2024-04-01", "end": "2024-07-31", "levels": [0.1, 0.5, 0.9]}
    by_hand["quantiles"] = [1000 * volume for volume in first["quantiles"]]
    body = SUMMER | {"withdrawal": 400, "simulations": 2000}
    expected = lake.outlook(**body, seasonal_volume=by_hand)["q0.05"]
    for given in (result[result["site"] == "juniper-wash"], result.iloc[0]):
        np.testing.assert_allclose(lake.outlook(**body, seasonal_volume=given)["q0.05"], expected, rtol=1e-5)
    with pytest.raises(ArgumentError, match="holds 2 forecasts"):
        lake.outlook(**body, seasonal_volume=result)
