"""Records that do not stay as they were. All are simulated."""

import numpy as np
import pytest

from forebay.core.curves import at_levels
from forebay.kinds.quality.history import History
from forebay.kinds.quality.questions import LEVELS
from forebay.scores import coverage, mean_pinball
from tests.training.quality.simulations import spec_with
from training.quality.drift import fit_drift
from training.quality.methods import fit
from training.simulated import persistent_noise, river
from training.trainer import Context

END = "2019-09-30"
DAYS = np.datetime64("2010-01-01") + np.arange(3650)


def trend(frame):
    frame["turbidity_ntu"] *= np.exp(0.08 * np.arange(len(frame)) / 365)


def late_step(frame):
    frame.loc["2019-01-01":, "turbidity_ntu"] *= 3


def new_sensor(frame):
    frame.loc["2016-05-01":, "turbidity_ntu"] *= 35


def drought(frame):
    """Three years of a third of the flow, the last two of them scored. The water is clearer than that flow implies."""
    frame.loc["2018-10-01":, ["flow_m3_s", "turbidity_ntu"]] *= [0.35, 0.55]


@pytest.mark.parametrize("last_reading", [False, True])
@pytest.mark.parametrize("change", [trend, late_step, new_sensor, drought])
def test_coverage_holds_and_the_simple_baseline_is_beaten(change, last_reading):
    held = []
    for seed in [1] if last_reading else [1, 2, 3, 4]:
        frame = river(seed, 2012, 2021)
        change(frame)
        model = fit(spec_with(use_last_reading=last_reading), History.from_frame(frame[:END]), Context()).model
        later, readings = frame.index > END, frame["turbidity_ntu"]
        found = at_levels(model.curves(model.all_days(History.from_frame(frame))[0][later]), LEVELS, model.bounds)
        # Climatology is given the advantage of knowing that only the last nine months count.
        simple = np.quantile(readings["2019-01-01":END], LEVELS)
        if last_reading:
            simple = np.outer(readings.shift()[later], (readings / readings.shift())[:END].quantile(LEVELS))
        observed = readings[later].to_numpy()
        assert mean_pinball(observed, found, LEVELS) < mean_pinball(observed, simple, LEVELS)
        assert np.median(found[:, -1] / observed) < 2.5
        held.append(coverage(observed, found[:, 0], found[:, -1]))
    assert 0.89 < np.mean(held) < 0.995


def test_the_drift_stays_put_in_steady_records():
    found = [fit_drift(DAYS, persistent_noise(np.random.default_rng(seed), 3650, 0.98)) for seed in range(20)]
    # The last half-year's mean would stray by about 0.65.
    assert np.sqrt(np.mean([drift.ahead**2 for drift in found])) < 0.35


@pytest.mark.parametrize(
    ("truth", "ahead"), [(np.linspace(0, 4, 3650), 4), (4.0 * (np.arange(3650) > 3400), 4), (np.zeros(3650), 0)]
)
def test_the_drift_follows_a_trend_or_a_late_step_and_knows_how_well(truth, ahead):
    drift = fit_drift(DAYS, truth + 0.5 * persistent_noise(np.random.default_rng(0), 3650, 0.9))
    assert np.abs(drift.past - truth).mean() < 0.15
    assert abs(drift.ahead - ahead) < 2.5 * drift.variance**0.5 < 1.5


def test_one_bad_season_long_ago_is_not_a_drift():
    errors = 0.5 * persistent_noise(np.random.default_rng(0), 3650, 0.9)
    errors[2000:2090] += 3
    assert abs(fit_drift(DAYS, errors).ahead) < 0.2
