import numpy as np
import pytest
import scoringrules
from scipy import stats

from forebay import scores
from forebay.core.curves import SCORES

RNG = np.random.default_rng(0)
MEAN, SD = RNG.normal(size=4000), RNG.uniform(0.5, 2, 4000)
OBSERVED = RNG.normal(MEAN, SD)
CURVES = MEAN[:, None] + SD[:, None] * SCORES


def test_pinball_by_hand_and_against_scoringrules():
    assert scores.pinball(np.array([10.0]), np.array([[8.0, 13.0]]), [0.1, 0.9])[0] == pytest.approx([0.2, 0.3])
    ours = scores.pinball(OBSERVED, MEAN[:, None], [0.3])[:, 0]
    np.testing.assert_allclose(ours, scoringrules.quantile_score(OBSERVED, MEAN, 0.3, backend="numpy"))


def test_levels_in_any_order_score_alike():
    quantiles = CURVES[:, [10, 18, 26]]
    in_order = scores.mean_pinball(OBSERVED, quantiles, [0.1, 0.5, 0.9])
    assert scores.mean_pinball(OBSERVED, quantiles[:, [2, 0, 1]], [0.9, 0.1, 0.5]) == pytest.approx(in_order)


def test_crps_against_the_closed_form():
    expected = scoringrules.crps_normal(OBSERVED, MEAN, SD, backend="numpy")
    np.testing.assert_allclose(scores.crps(OBSERVED, CURVES), expected, rtol=2e-3)


def test_coverage_includes_the_ends():
    assert scores.coverage(np.array([1, 2, 3, 4]), np.full(4, 2), np.full(4, 3)) == 0.5


def test_pit_is_the_forecasts_distribution_function():
    np.testing.assert_allclose(scores.pit(OBSERVED, CURVES, RNG), stats.norm.cdf(OBSERVED, MEAN, SD), atol=1e-9)


def test_pit_stays_flat_over_a_point_mass():
    pit = scores.pit(np.maximum(OBSERVED, 0), CURVES, np.random.default_rng(1), (0, np.inf))
    assert stats.kstest(pit, "uniform").pvalue > 0.01


def test_reliability_by_hand():
    happened, chance = np.array([0, 1, 0, 1, 1, 1]), np.array([0.1, 0.1, 0.1, 0.9, 0.9, 1.0])
    found = scores.reliability(happened, chance, np.arange(6) % 2, RNG, bins=2)
    assert found.observed == pytest.approx([1 / 3, 1])
    assert found.forecast == pytest.approx([0.1, 2.8 / 3])
    assert found.brier == pytest.approx(scoringrules.brier_score(happened, chance, backend="numpy").mean())
    # One block holds the event and the other does not, so resampling blocks can give anything.
    assert (found.lower[0], found.upper[0]) == (0, 1)


def test_point_errors_by_hand():
    assert scores.point_errors(np.array([1, 5]), np.array([4, 1])) == {"bias": -0.5, "MAE": 3.5, "RMSE": 12.5**0.5}
