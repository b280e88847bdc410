"""A season's volume, daily forms and short traces. The lake gains just its inflow, so its storage shows the paths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from forebay.core.curves import SCORES
from forebay.core.devices import HOST
from forebay.core.models import State
from forebay.errors import InputError
from forebay.kinds.storage.blend import BlendedInflow
from forebay.kinds.storage.limits import Limits
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.spec import StorageSpec
from tests.forebay.storage.test_auto import START, autoregression
from tests.support import ask

LEVELS = [0.05, 0.1, 0.5, 0.9, 0.95]
BODY = {"date": "2024-04-01", "storage": 0, "withdrawal": 0, "release": 0, "unusable": 0, "model_error": False}
BODY |= {"levels": LEVELS, "seed": 3, "simulations": 40_000}
VOLUME = {"start": "2024-04-01", "end": "2024-06-09", "levels": LEVELS, "quantiles": [600, 680, 850, 1100, 1250]}


def lake(unit="ML", *, threshold=False):
    """A week's inflow is 100 + 10 z, where z keeps 0.8 of the week before; or it is exponential with a mean of 100."""
    ranges = {"storage": [0, 1e5], "inflow": [0, 300], "withdrawal": [0, 100], "release": [0, 100]}
    state = State({"limits": Limits.usual(1e5).model_dump(), "ranges": ranges})
    if threshold:
        line = {"threshold": 1e9, "low_slope": 1, "low_intercept": 0, "high_quadratic": 0, "high_linear": 1}
        method = {"regression": line | {"high_constant": 0}, "error": {"location": 0, "scale": 0}}
        method["distribution"] = {"family": "exponential", "location": 0, "scale": 100, "shape": 0}
        state = state.with_part("threshold", State(method))
    else:
        arrays = {"bends": np.array([90.0, 110]), "weights": np.array([1.0, 1, 1, 0, 0, 0])}
        method = State({"error": {"base": 0, "growth": 0, "shared": 0}}, arrays)
        state = state.with_part("seasonal", method.with_part("inflow", autoregression()))
    spec = StorageSpec(name="lake", kind="storage", capacity=1e5, data="a.csv", storage="s", unit=unit)
    return StorageModel(spec, state, HOST)


LAKE = lake()


def storage(model=LAKE, **changes):
    return np.array([week["quantiles"] for week in ask(model, BODY | changes, "outlook")["weeks"]])


def warnings(**changes):
    return " ".join(ask(LAKE, BODY | changes, "outlook")["warnings"])


@pytest.mark.parametrize("threshold", [False, True])
@pytest.mark.parametrize(
    "more", [{}, {"inflow_traces": [[80] * 10, [90, 130] * 5]}, {"daily_inflow_traces": [[10] * 10, [20] * 4]}]
)
def test_the_paths_totals_are_the_given_quantiles(threshold, more):
    found = storage(lake(threshold=threshold), weeks=10, seasonal_volume=VOLUME, **more)
    np.testing.assert_allclose(found[-1], VOLUME["quantiles"], rtol=0.002)


def test_a_season_under_way_counts_what_has_come():
    volume = VOLUME | {"start": "2024-03-22"}
    weekly = storage(weeks=10, seasonal_volume=volume, recent_inflow=[500, 70, 105])
    np.testing.assert_allclose(weekly[-1], np.subtract(VOLUME["quantiles"], 30 + 105), rtol=0.002)
    daily = storage(weeks=10, seasonal_volume=volume, recent_daily_inflow=[7, 7, 7, 7, 14, 14, 14] + [15] * 7)
    np.testing.assert_allclose(daily[-1], np.subtract(VOLUME["quantiles"], 42 + 105), rtol=0.002)


def test_a_season_may_start_later_and_end_after_the_outlook():
    sure = {"start": "2024-04-11", "end": "2024-07-19", "levels": [0.1, 0.9], "quantiles": [1200, 1200]}
    whole, first = (np.diff(storage(weeks=weeks, seasonal_volume=sure)[:, 2], prepend=0) for weeks in (20, 6))
    assert whole[1] * 4 / 7 + whole[2:15].sum() + whole[15] * 5 / 7 == pytest.approx(1200, rel=0.005)
    np.testing.assert_allclose(first, whole[:6], rtol=0.01)
    # A dry season makes the weeks around it dry too, less so the further off they are.
    assert whole[0] < 95
    assert whole[16] < whole[19] < 100


def test_short_traces_are_kept_as_they_are_under_a_seasons_volume():
    found = storage(weeks=10, seasonal_volume=VOLUME, inflow_traces=[[130, 120]])
    np.testing.assert_allclose(found[:2], [[130] * 5, [250] * 5], rtol=1e-3)


def test_tails_beyond_the_given_levels_go_on_and_stay_positive():
    wide = VOLUME | {"levels": [0.9, 0.5, 0.1], "quantiles": [2000, 1000, 300]}
    low, high = storage(weeks=10, seasonal_volume=wide, levels=[0.01, 0.99])[-1]
    beyond = ndtri(0.99) / ndtri(0.9)
    assert (low, high) == pytest.approx((1000 * 0.3**beyond, 1000 + 1000 * beyond), rel=0.01)


def test_a_volume_is_converted_from_its_unit():
    in_acre_feet = VOLUME | {"quantiles": [total / 1233.4818 for total in VOLUME["quantiles"]]}
    for changes in ({"unit": "kaf"}, {"unit": "thousand acre-feet"}, {}):
        units = {} if changes else {"seasonal_volume": "kaf"}
        found = storage(weeks=10, seasonal_volume=in_acre_feet | changes, units=units)
        np.testing.assert_allclose(found[-1], VOLUME["quantiles"], rtol=0.002)
    with pytest.raises(InputError, match=r"seasonal_volume\.unit: this version's unit is unknown"):
        storage(lake(""), seasonal_volume=VOLUME | {"unit": "kaf"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit": ""}, "has no unit"),
        ({"unit": "mm"}, "seasonal_volume.unit"),
        ({"end": "2024-03-01"}, "before it starts"),
        ({"start": "2023-04-01", "end": "2023-07-31"}, "the season ended"),
        ({"end": "2025-07-31"}, "over a year"),
        ({"levels": LEVELS[::-1]}, "exceeded in 90% of years has the level 0.1"),
        ({"levels": [0.5], "quantiles": [800]}, "two or more"),
        ({"quantiles": [1, 2]}, "2 quantiles for 5 levels"),
        ({"start": "2024-03-01"}, "recent_inflow: .* given for 14 of its 31 days"),
        ({"start": "2024-03-18", "quantiles": [1, 2, 3, 4, 5]}, "already brought 200"),
    ],
)
def test_a_volume_that_cannot_be_followed_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        storage(seasonal_volume=VOLUME | changes, recent_inflow=[100, 100])


def test_what_is_doubtful_beside_a_volume_is_said(samples):
    assert not warnings(seasonal_volume=VOLUME)
    assert "inflow_odds is not used" in warnings(seasonal_volume=VOLUME, inflow_odds=[0.6, 0.3, 0.1])
    late = {"seasonal_volume": VOLUME | {"start": "2024-02-05"}, "recent_inflow": [90, 100, None, 110, 95, 99, 97, 101]}
    assert "lacks 7 of the season's 56 days" in warnings(**late)
    assert "has already come" in warnings(**late)
    model = samples.model("upland-reservoir")
    mistaken = BODY | {"storage": 40_000, "seasonal_volume": VOLUME | {"quantiles": [15, 18, 25, 35, 40]}}
    assert [(issue["code"], issue["field"]) for issue in ask(model, mistaken)["data_issues"]] == [
        ("unit", "seasonal_volume")
    ]


def test_the_model_goes_on_from_a_trace_as_the_autoregression_does():
    found = storage(weeks=3, inflow_traces=[[100, 80]])
    np.testing.assert_allclose(found[1], 180, rtol=1e-4)
    np.testing.assert_allclose(found[2] - 180, 100 - 0.8 * 20 + 10 * 0.6 * ndtri(LEVELS), atol=0.3)
    # Each path goes on from its own trace, whatever that one's length.
    mixed = storage(weeks=3, inflow_traces=[[100, 80], [300, 300, 300]], levels=[0.25, 0.75])
    np.testing.assert_allclose(mixed[2], [180 + 84, 900], rtol=0.005)


def test_a_week_that_a_trace_gives_in_part_is_filled_by_the_model():
    low, middle, high = storage(weeks=2, daily_inflow_traces=[[100 / 7] * 11], levels=[0.05, 0.5, 0.95])[1]
    assert middle == pytest.approx(200, abs=0.2)
    assert 1 < high - low < storage(weeks=2, inflow_traces=[[100]], levels=[0.95])[1, 0] - 200


def test_daily_forms_answer_as_their_weekly_totals():
    rng = np.random.default_rng(0)
    past, traces = rng.uniform(10, 18, 70), rng.uniform(10, 18, (5, 28))
    weekly = {
        "recent_inflow": past.reshape(-1, 7).sum(1).tolist(),
        "inflow_traces": traces.reshape(5, 4, 7).sum(2).tolist(),
    }
    daily = {"recent_daily_inflow": [50, 50, *past.tolist()], "daily_inflow_traces": traces.tolist()}
    np.testing.assert_allclose(storage(**daily), storage(**weekly), rtol=1e-5)
    with pytest.raises(InputError, match="recent_daily_inflow: it stands in place of `recent_inflow`"):
        storage(**daily, recent_inflow=[100])


def test_a_code_among_daily_values_is_not_added_up():
    days = [14.0] * 10 + [-9999] + [14.0] * 3
    for field, given in {"recent_daily_inflow": days, "daily_inflow_traces": [days, [14.0] * 14]}.items():
        answer = ask(LAKE, BODY | {field: given})
        assert [(issue["code"], issue["field"]) for issue in answer["data_issues"]] == [("missing_code", field)]
        assert answer["weeks"][1]["quantiles"][2] == pytest.approx(197, abs=1.5)


def test_the_year_adds_one_shock_that_the_later_weeks_share():
    state = autoregression(memory=0.0)
    inflow = BlendedInflow(replace(state, settings=state.settings | {"widening": 1.0, "year_deviation": 0.5}))
    forecast = inflow.forecast(START, 26, np.empty(0))
    covariance = forecast.factor @ forecast.factor.T
    np.testing.assert_allclose(covariance[6:, 6:], np.eye(20) + 0.25, atol=1e-5)
    np.testing.assert_allclose(covariance[0], np.eye(26)[0], atol=1e-5)
    np.testing.assert_allclose(forecast.curves[0], 100 + 10 * SCORES, atol=1e-3)


def test_the_warning_starts_past_what_the_version_verified(samples):
    model = samples.model("upland-reservoir")
    body = model.examples()[0].body | {"simulations": 100}
    assert not any("verified" in text for text in ask(model, body | {"weeks": 26})["warnings"])
    assert "verified to 26 weeks" in " ".join(ask(model, body | {"weeks": 27})["warnings"])
    assert "verified to 8 weeks" in warnings(weeks=9)
