import numpy as np
import pytest

from training.ceilings import at_ceiling


@pytest.mark.parametrize("flicker", [0, 0.001])
def test_a_third_of_the_values_at_a_limit_are_found(flicker):
    rng, found = np.random.default_rng(0), []
    for values in rng.lognormal(5, 0.6, (100, 24)):
        capped = np.minimum(values, np.sort(values)[-8]) * (1 + flicker * rng.standard_normal(24))
        found.append(at_ceiling(capped).sum() >= 8)
    assert np.mean(found) >= 0.95


@pytest.mark.parametrize("count", [8, 30, 400])
@pytest.mark.parametrize("decimals", [0, 1, 6])
def test_natural_values_have_none_however_they_are_rounded(count, decimals):
    samples = np.random.default_rng(0).gumbel(5, 1.5, (400, count)).round(decimals)
    assert np.mean([at_ceiling(values).any() for values in samples]) <= 0.005


def test_gaps_and_a_constant_are_no_ceiling():
    assert not at_ceiling(np.array([2, 2, np.nan, 2, 2.0])).any()
    assert not at_ceiling(np.full(3, np.nan)).any()
