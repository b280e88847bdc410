"""Folds, descent, calibration, and blending."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from forebay import scores
from forebay.core import curves
from forebay.core.curves import SCORES
from forebay.core.years import water_year
from training.blending import blend_weights
from training.calibration import empirical_curve, recalibration
from training.descent import Adam, pinball
from training.folds import record_folds, year_folds

LEVELS = [0.05, 0.5, 0.95]


def test_folds_are_runs_of_whole_years():
    assert year_folds(np.array([2001, 2001, 2002, 2004, 2004, 2005]), 2).tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("first", "last", "most", "length", "starts"),
    [
        ("2010-10-01", "2014-09-30", 8, 1, ["2010-10", "2011-10", "2012-10", "2013-10"]),
        ("2010-09-01", "2013-10-20", 8, 1, ["2010-09", "2011-10", "2012-10"]),
        ("2010-10-01", "2015-09-30", 8, 2, ["2010-10", "2011-10", "2012-10", "2013-10", "2014-10"]),
        ("2010-10-01", "2016-09-30", 8, 2, ["2010-10", "2012-10", "2014-10"]),
        ("2010-10-01", "2022-09-30", 3, 2, ["2010-10", "2014-10", "2018-10"]),
        ("2011-01-01", "2013-01-08", 4, 1, ["2011-01", "2011-07", "2012-01", "2012-07"]),
    ],
)
def test_a_record_of_any_length_gets_folds(first, last, most, length, starts):
    days = pd.date_range(first, last)
    folds, _ = record_folds(days, water_year(days), most, length=length)
    assert (np.diff(folds) >= 0).all()
    assert days[np.unique(folds, return_index=True)[1]].strftime("%Y-%m").tolist() == starts


def test_years_of_weekly_samples_stay_folds_beside_years_of_daily_ones():
    days = pd.date_range("2010-10-01", "2013-09-30", freq="7D").append(pd.date_range("2013-10-01", "2015-09-30"))
    assert record_folds(days, water_year(days), 10)[0].tolist() == (water_year(days) - 2011).tolist()


@pytest.mark.parametrize("transposed", [False, True])
def test_adam_follows_torchs_own(transposed):
    generator = torch.Generator().manual_seed(0)
    x, y, start = (torch.randn(*shape, generator=generator) for shape in ((50, 3), (50, 2), (3, 2)))
    ours, theirs = start.T.contiguous().T if transposed else start.clone(), start.clone().requires_grad_()
    adam, peer = Adam({"w": ours}, weight_decay=0.5), torch.optim.AdamW([theirs], 0.02, weight_decay=0.5)
    for _ in range(60):
        adam.step((x @ ours - y).square().sum(), 0.02)
        peer.zero_grad()
        (x @ theirs - y).square().sum().backward()
        peer.step()
    assert (ours - start).abs().max() > 0.5
    torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=0)


def test_the_loss_that_networks_learn_is_the_one_that_scores_them():
    observed, quantiles = np.array([1.0, 4.0]), np.array([[0.0, 2.0, 3.0], [0.0, 2.0, 3.0]])
    found = pinball(torch.tensor(observed[:, None] - quantiles), torch.tensor(LEVELS, dtype=torch.float64))
    np.testing.assert_allclose(found, scores.pinball(observed, quantiles, LEVELS))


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


def test_blend_weights_lean_on_their_prior():
    def weights(**options):
        return blend_weights(np.array([[0.0], [40.0]]), lambda mixed: float(mixed[0] ** 2), trust=0.5, **options)

    assert weights().tolist() == [0.75, 0.25]
    assert weights(prior=np.array([0.0, 1.0])).tolist() == [0.5, 0.5]
