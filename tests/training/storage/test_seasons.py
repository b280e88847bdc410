"""Calibration and verification out to 26 weeks."""

from types import SimpleNamespace

import numpy as np
import pytest

from forebay.core.years import water_year
from forebay.kinds.storage.blend import BlendedInflow
from training.storage.inflow import fit_inflow
from training.storage.scoring import verified_weeks


def test_a_seasons_interval_holds_in_a_simulated_river_with_wet_and_dry_years():
    """Each year's wetness is new on 1 April, as a thaw's is, so recent inflow says nothing of it."""
    rng, days = np.random.default_rng(0), np.arange("1990-04-01", "2010-04-01", dtype="M8[D]")
    years = water_year(days, 4)
    logs = 0.5 * rng.standard_normal(len(days) // 7 + 1).repeat(7)[: len(days)]
    state = fit_inflow(days, 100 * np.exp(logs + 0.4 * rng.standard_normal(30)[years - years[0]]), rng)
    totals = 100 * np.exp(0.4 * rng.standard_normal((4000, 1)) + 0.5 * rng.standard_normal((4000, 26))).sum(1)

    def held(inflow):
        forecast = inflow.forecast(np.datetime64("2010-04-01"), 26, np.full(26, 100.0))
        drawn = forecast.at_scores(forecast.mean[:, None] + forecast.factor @ rng.standard_normal((26, 4000))).sum(0)
        low, high = np.quantile(drawn, [0.05, 0.95])
        return ((totals > low) & (totals < high)).mean()

    calibrated, without = BlendedInflow(state), BlendedInflow(state)
    without.year_deviation = 0.0
    assert held(without) < 0.87 < held(calibrated) < 0.96


@pytest.mark.parametrize(
    ("from_week_15", "weeks", "reason"),
    [(0.0, 26, "held 100%"), (9.0, 14, "held only 0%"), (np.nan, 14, "too few")],
)
def test_a_version_is_verified_for_as_long_as_its_interval_was_seen_to_hold(from_week_15, weeks, reason):
    observed = np.zeros((200, 26))
    observed[:, 14:] = from_week_15
    found = verified_weeks(SimpleNamespace(observed=observed, quantiles=np.tile([-2.0, -1, 0, 1, 2], (200, 26, 1))))
    assert found[0] == weeks
    assert reason in found[1]
