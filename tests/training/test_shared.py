"""Folds, calibration, blending, checks and the retraining rule."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from forebay import curves
from forebay.curves import SCORES
from training.assessment import assess
from training.blending import blend_weights
from training.calibration import empirical_curve, recalibration
from training.folds import year_folds
from training.retraining import compare
from training.trainer import Hindcast

LEVELS = [0.05, 0.5, 0.95]


def test_folds_are_runs_of_whole_years():
    assert year_folds(np.array([2001, 2001, 2002, 2004, 2004, 2005]), 2).tolist() == [0, 0, 0, 1, 1, 1]


def test_a_small_sample_still_keeps_its_promise():
    rng = np.random.default_rng(0)
    found = np.array([empirical_curve(rng.exponential(size=19)) for _ in range(1500)])
    assert stats.expon.cdf(curves.at_levels(found, [0.05, 0.95])).mean(0) == pytest.approx([0.05, 0.95], abs=0.005)
    assert (np.diff(found) > 0).all()


def test_recalibration_undoes_a_biased_and_narrow_forecast():
    observed = np.random.default_rng(0).normal(1, 2, 20_000)
    forecasts = np.tile(SCORES, (len(observed), 1))
    fixed = curves.at_scores(forecasts[:1], recalibration(forecasts, observed))
    assert curves.at_levels(fixed, LEVELS)[0] == pytest.approx(stats.norm(1, 2).ppf(LEVELS), abs=0.08)


def test_blend_weights_cancel_opposite_errors():
    weights = blend_weights(np.array([[-1.0], [3.0], [40.0]]), lambda mixed: float(mixed[0] ** 2))
    assert weights.tolist() == [0.75, 0.25, 0]


@pytest.mark.parametrize(
    ("knows", "width", "failed"),
    [(1, 1, []), (1, 0.5, ["coverage near its promise"]), (0, 3.6, ["better than climatology"])],
)
def test_checks_catch_narrow_and_useless_forecasts(knows, width, failed):
    rng = np.random.default_rng(0)
    signal = rng.normal(0, 3, 3000)
    observed, unit = signal + rng.normal(size=3000), stats.norm.ppf(LEVELS)
    climatology = {"climatology": np.tile(np.quantile(observed, LEVELS), (3000, 1))}
    forecasts = knows * signal[:, None] + width * unit
    evidence = assess(observed, forecasts, LEVELS, baselines=climatology, blocks=np.arange(3000) // 300, validation="")
    assert [check.name for check in evidence.failures] == failed


@pytest.mark.parametrize(("noise", "passes"), [(0.8, True), (1.0, True), (1.5, False)])
def test_only_a_clearly_worse_candidate_is_refused(noise, passes):
    def forecasts(sd, seed):
        medians = np.random.default_rng(seed).normal(0, sd, 365)
        return Hindcast(
            pd.DataFrame({"time": pd.date_range("2020", periods=365), "observed": 0.0, "q0.5": medians}), None
        )

    assert compare(forecasts(noise, 1), forecasts(1.0, 2), "m:1").passed is passes
