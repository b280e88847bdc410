"""The checks of one series, on simulated records: what is a fault, and what only looks like one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from forebay.checks import Review, SeriesChecker, learn
from forebay.checks.habits import part_of_year, stormy
from forebay.checks.steps import find_step
from forebay.checks.time_step import TimeStep, learn_time_step
from forebay.core.years import as_days
from training.simulated import river

RIVER = river(2, 2005, 2025)
DAYS = as_days(RIVER.index)
FLOW, RAIN, TURBIDITY = (RIVER[name].to_numpy() for name in ("flow_m3_s", "precip_mm", "turbidity_ntu"))
TRAINED = 15 * 365


def found(past, role, values):
    """The codes of `values`, which follow the record `past`, and the values that the model gets."""
    review, checker = Review(), SeriesChecker({"x": learn(past, DAYS[: len(past)], role)}, memory=64)
    used = checker.check(review, np.array([values], dtype=float), DAYS[len(past) : len(past) + len(values)])
    return [issue.code for issue in review.issues], used[0]


def test_later_floods_lose_no_value_and_are_not_taken_for_another_unit():
    rain = learn(RAIN[:TRAINED], DAYS[:TRAINED], "rain")
    storms = stormy(RAIN[:TRAINED], rain, "rain")
    flow = learn(FLOW[:TRAINED], DAYS[:TRAINED], "flow", storms)
    turbidity = learn(TURBIDITY[:TRAINED], DAYS[:TRAINED], "reading", storms | stormy(FLOW[:TRAINED], flow, "flow"))
    checker = SeriesChecker({"rain": rain, "flow": flow, "turbidity": turbidity}, 64, {"rain": "rain", "flow": "flow"})
    for peak in TRAINED + np.argsort(-FLOW[TRAINED:-4])[:30]:
        review, own = Review(), slice(peak - 400, peak + 4)
        values = np.array([RAIN[own], FLOW[own], TURBIDITY[own]])
        np.testing.assert_array_equal(checker.check(review, values, DAYS[own], since=370), values)
        assert review.issues == []


def test_a_wet_season_builds_up_and_a_change_of_unit_comes_at_once():
    year, swelling = FLOW[TRAINED : TRAINED + 365], np.geomspace(1, 20, 30)
    wet = year * np.concatenate([np.ones(275), swelling, np.full(60, 20)])
    assert "unit" not in found(FLOW[:TRAINED], "flow", wet)[0]
    assert found(FLOW[:TRAINED], "flow", year * np.repeat([1, 35.3], [305, 60]))[0] == ["unit"]
    assert found(FLOW[:TRAINED], "flow", year / 35.3)[0] == ["unit"]


def test_a_reading_that_has_rested_at_its_detection_limit_is_not_stuck():
    limit = np.nanquantile(TURBIDITY, 0.03)
    past = np.maximum(TURBIDITY[:TRAINED], limit)
    assert found(past, "reading", [1.2 * limit, *[limit] * 200])[0] == []
    assert found(past, "reading", [1.2 * limit, *[1.5 * limit] * 20])[0] == ["stuck"]


def test_a_coarse_probe_holds_low_values_and_not_high_ones():
    past = np.round(TURBIDITY[:TRAINED])
    habits = learn(past, DAYS[:TRAINED], "reading")
    low, high = habits.floor + 1, round(np.nanquantile(past, 0.9))
    days = 2 * habits.hold_at(high) + 1
    assert ("stuck" in found(past, "reading", [low] * days)[0], found(past, "reading", [high] * days)[0]) == (
        False,
        ["stuck"],
    )


def test_a_river_that_runs_dry_may_do_so_again():
    past = np.maximum(FLOW[:TRAINED] - np.nanquantile(FLOW, 0.2), 0)
    assert found(past, "flow", [0.3, 0.1, 0.02, *[0] * 150])[0] == []
    assert found(past, "flow", [0] * 1000 + [0.02, 0.1, 0.3])[0] == ["stuck"]
    codes, used = found(FLOW[:TRAINED], "flow", [17, 28, 46, 0, 0, 30])
    assert (codes, np.isnan(used).tolist()) == (["dropout"], [False] * 3 + [True] * 2 + [False])


def test_a_frost_that_training_never_saw_is_possible():
    mild = 10 - 9 * np.cos(np.arange(TRAINED) / 58.1) + np.random.default_rng(0).uniform(-1, 1, TRAINED)
    assert found(mild, "other", [3, 1.5, 0, -1])[0] == []
    assert found(mild, "other", [3, 1.5, -99.9, -1])[0] == ["impossible"]


VALUES = st.lists(
    st.sampled_from([np.nan, 0, 0, 1, 1, 2.5, -3, -9999, 1e15, -1e15, 1e-300, 40]), min_size=1, max_size=90
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(VALUES, VALUES, st.sampled_from(["flow", "rain", "storage", "reading", "other"]))
def test_any_values_are_kept_or_made_missing_and_never_unseen(past, values, role):
    codes, used = found(np.array([1.0, *past * 3]), role, values)
    lost = np.isnan(used) & ~np.isnan(values)
    np.testing.assert_array_equal(used[~lost], np.array(values)[~lost])
    assert lost.any() == bool({"missing_code", "impossible", "dropout", "stuck"} & set(codes))


def test_days_are_told_from_weeks_by_the_stated_likelihoods():
    daily = pd.Series(FLOW).interpolate().bfill().to_numpy()
    weekly = pd.Series(daily).rolling(7).sum().to_numpy()
    learned = learn_time_step(daily[:TRAINED], weekly[:TRAINED], DAYS[:TRAINED])
    step, ends = TimeStep(learned), range(TRAINED, len(DAYS), 30)
    assert np.mean([step.looks_daily(daily[end - 25 : end + 1], DAYS[end]) for end in ends]) > 0.9
    assert np.mean([step.looks_daily(weekly[end - 175 : end + 1 : 7], DAYS[end]) for end in ends]) < 0.05

    def likelihood(row, spacing):
        part = part_of_year(DAYS[100] - spacing * np.arange(8)[::-1], 24)
        mean, deviation = (np.array(learned[name][row])[part] for name in ("mean", "deviation"))
        scores = (np.arcsinh(daily[:8] / learned["scale"]) - mean) / deviation
        later = stats.t.logpdf(scores[1:], 4, learned["memory"][row] * scores[:-1], learned["shock"][row])
        return stats.norm.logpdf(scores[0]) + later.sum() - np.log(deviation).sum()

    assert step.log_ratios(daily[None, :8], DAYS[100:101])[0] == pytest.approx(likelihood(0, 1) - likelihood(1, 7))


@pytest.mark.parametrize("column", ["flow_m3_s", "turbidity_ntu", "precip_mm"])
@pytest.mark.parametrize("factor", [35, 1 / 35])
def test_a_step_is_dated_and_sized(column, factor):
    series = RIVER[column].copy()
    assert find_step(series) is None
    series.loc["2016-08-17":] *= factor
    day, size = find_step(series)
    assert abs((day - pd.Timestamp("2016-08-17")).days) <= (10 if column == "precip_mm" else 0)
    assert size == pytest.approx(factor, rel=0.25)
