"""Simulated rivers that leave the record that they were trained on."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.storage import COLUMNS
from forebay.core.curves import KNOTS, MEDIAN
from forebay.core.devices import HOST
from forebay.core.models import State
from forebay.core.years import as_days
from forebay.kinds.storage.blend import BlendedInflow
from forebay.kinds.storage.inflow import MEMORY
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.regression import LocalRegression
from forebay.kinds.storage.spec import StorageSpec
from training.simulated import persistent_noise, river
from training.storage.baselines import past_gains
from training.storage.coefficients import limits_of
from training.storage.inflow import fit_inflow
from training.storage.methods import fit
from training.storage.records import read_record
from training.storage.regression import fit_regression
from training.storage.verification import verify

LAST = date(2012, 9, 30)
# The factor on the river, by years since the end of training.
CHANGES = {
    "trend": lambda years: np.exp(-0.04 * (years + 12)),
    "step down": lambda years: np.where(years > -1, 0.5, 1),
    "step up": lambda years: np.where(years > -1, 1.8, 1),
    "long drought": lambda years: np.where((years > 1) & (years < 7), 0.45, 1),
    "none": np.ones_like,
}


def verified(keys, change):
    """Twelve years of training and eight scored, on a lake that never fills or empties."""
    flow = 86.4 * river(list(CHANGES).index(change), 2001, 2020)["flow_m3_s"]
    flow *= CHANGES[change]((flow.index - pd.Timestamp(LAST)).days.to_numpy() / 365.25)
    columns = {"storage": 6e6 + (flow - 300).cumsum().shift(), "inflow": flow, "withdrawal": 300, "release": 0}
    table = pd.DataFrame(columns).rename(columns=COLUMNS).reset_index()
    spec = StorageSpec(**keys(table, capacity=1.2e7, spill=None, until=LAST))
    weeks = read_record(spec).weeks
    state, ranges = fit(spec, weeks), {name: [0, 1.2e7] for name in COLUMNS}
    settings = {"limits": limits_of(spec).model_dump(), "ranges": ranges, "first_day": "2000-10-01"}
    state = State(state.settings | settings, state.arrays | {"past_gains": past_gains(weeks).to_numpy()})
    return verify(StorageModel(spec, state, HOST), spec.data, LAST).evidence


@pytest.mark.parametrize("change", CHANGES)
def test_coverage_holds_and_the_baselines_are_beaten(keys, change):
    evidence = verified(keys, change)
    assert 0.83 <= evidence.coverage.observed <= 0.96
    assert evidence.score < min(evidence.baselines.values())


def weekly_process(weeks, memory):
    """The logarithm of inflow is an autoregression, whose memory in the year's second half is `memory`, and else 0."""
    days = np.datetime64("1961-01-01") + np.arange(7 * weeks)
    shocks, scores = np.random.default_rng(0).standard_normal(weeks), np.zeros(weeks)
    for week in range(1, weeks):
        kept = memory * (7 * week % 365.25 > 182)
        scores[week] = kept * scores[week - 1] + np.sqrt(1 - kept**2) * shocks[week]
    return days, np.exp(5 + 0.3 * np.repeat(scores, 7))


@pytest.mark.parametrize(("start", "memory"), [("2020-09-15", 0.8), ("2020-03-15", 0.0)])
def test_the_regression_finds_each_seasons_memory_and_error(start, memory):
    regression, start = LocalRegression(fit_regression(*weekly_process(5000, 0.8))), np.datetime64(start)
    recent = np.append(np.full(MEMORY - 1, np.exp(5)), np.exp(5 + 0.3))
    found = regression.curves(start, regression.anomalies(recent, start - 7 * np.arange(MEMORY, 0, -1)))
    scores, kept = (np.log(found[:3]) - 5) / 0.3, memory ** np.arange(1, 4)
    np.testing.assert_allclose(scores[:, MEDIAN], kept, atol=0.2)
    np.testing.assert_allclose(np.diff(scores[:, np.isin(KNOTS, [0.1, 0.9])])[:, 0] / 2.563, np.sqrt(1 - kept**2), 0.12)


def test_a_river_that_is_often_dry_keeps_its_dry_weeks():
    flow = (river(0, 2001, 2006)["flow_m3_s"] - 8).clip(lower=0)
    days, inflow = as_days(flow.index), flow.rolling(7).sum().shift(-6).round(3).to_numpy()
    state = fit_inflow(days, inflow, np.random.default_rng(0))
    forecast = BlendedInflow(state).forecast(np.datetime64("2020-07-15"), 6, np.zeros(MEMORY))
    assert not forecast.at_scores(np.array([-1.0, 0.0, 0.5])).any()


def test_a_level_below_the_record_is_followed_and_then_fades():
    rng = np.random.default_rng(0)
    days = np.datetime64("2001-01-01") + np.arange(7 * 500)
    inflow = BlendedInflow(fit_inflow(days, 100 * np.exp(0.1 * np.repeat(persistent_noise(rng, 500, 0.3), 7)), rng))

    def medians(recent):
        return inflow.forecast(days[-1], 52, np.array(recent, dtype=float)).curves[:, MEDIAN]

    drought = medians([30] * MEMORY)
    np.testing.assert_allclose(drought[:8], 30, rtol=0.12)
    assert 55 < drought[-1] < 85
    assert medians([30] * (MEMORY - 1) + [np.nan])[5] < 40
    # A level that is low but not unheard of lowers the low quantiles, and leaves the high ones.
    usual, low = (inflow.forecast(days[-1], 6, np.full(MEMORY, q)).at_scores(np.array([-2.0, 2]))[5] for q in (100, 92))
    assert low[0] < 0.96 * usual[0]
    assert low[1] > 0.98 * usual[1]
    # One low week is no drought, and with no weeks at all the outlook is the record's.
    assert medians([100] * (MEMORY - 1) + [70])[5] > 93
    np.testing.assert_allclose(medians([]), 100, rtol=0.05)
