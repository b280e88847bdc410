import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from forebay.core import curves
from forebay.core.curves import KNOTS, SCORES


def test_a_normal_curve_is_exact_at_any_level_and_threshold():
    curve = (10 + 2 * SCORES)[None]
    levels, thresholds = [1e-7, 0.013, 0.5, 0.987], [-1.0, 9.3, 21.0]
    np.testing.assert_allclose(curves.at_levels(curve, levels)[0], stats.norm(10, 2).ppf(levels))
    np.testing.assert_allclose(curves.exceedance(curve, thresholds)[0], stats.norm(10, 2).sf(thresholds))


def test_mean_of_a_lognormal():
    assert curves.mean(np.exp(0.5 * SCORES)[None])[0] == pytest.approx(np.exp(0.125), rel=2e-3)


def test_bounds_become_point_masses():
    curve = SCORES[None]
    assert curves.at_levels(curve, [0.1, 0.99], (0, 1)).tolist() == [[0, 1]]
    assert curves.exceedance(curve, [-0.1, 0, 1], (0, 1)).tolist() == [[1, 0.5, 0]]


@given(st.integers(0, 10**6), st.floats(1e-6, 1 - 1e-6))
def test_exceedance_inverts_quantiles(seed, level):
    curve = np.cumsum(np.random.default_rng(seed).exponential(size=(1, len(KNOTS))) + 1e-3, axis=1)
    value = curves.at_levels(curve, [level])[0, 0]
    assert curves.exceedance(curve, [value])[0, 0] == pytest.approx(1 - level, abs=1e-8)
