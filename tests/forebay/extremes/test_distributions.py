import lmoments3
import numpy as np
import pytest
from lmoments3 import distr
from scipy import stats

from forebay.kinds.extremes.distributions import FAMILIES, FAMILY_OF, fit, l_kurtosis, l_moments

LEVELS = np.array([0.02, 0.5, 0.9, 0.99])
SKEWED = np.random.default_rng(3).gumbel(50, 12, 45) ** 1.3
LEFT = 400 - np.random.default_rng(4).gamma(30, 5, 45)


def test_l_moments_against_two_libraries():
    ours = l_moments(np.sort(SKEWED))
    np.testing.assert_allclose(ours, lmoments3.lmom_ratios(SKEWED, nmom=4))
    np.testing.assert_allclose(ours, stats.lmoment(SKEWED))


@pytest.mark.parametrize("name", FAMILY_OF)
@pytest.mark.parametrize("sample", [SKEWED, LEFT], ids=["right", "left"])
def test_fits_agree_with_lmoments3(name, sample):
    found = fit(name, sample)
    if name in {"ln3", "wei"} and sample is LEFT:
        assert found is None
        return
    # lmoments3 has no ln3: it is the generalised normal in other parameters.
    peer = getattr(distr, "gno" if name == "ln3" else name)
    expected = peer(**peer.lmom_fit(sample)).ppf(LEVELS)
    np.testing.assert_allclose(found.quantile(LEVELS), expected, rtol=3e-4)
    np.testing.assert_allclose(found.exceedance(found.quantile(LEVELS)), 1 - LEVELS, rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "shape", "kurtosis"),
    [("gev", 1e-5, 0.1504), ("gno", 1e-5, 0.1226), ("gpa", 1e-5, 1 / 6), ("gpa", 1.0, 0), ("glo", -0.5, 0.375)],
)
def test_l_kurtosis_of_known_distributions(family, shape, kurtosis):
    assert l_kurtosis(FAMILIES[family], np.array(shape)) == pytest.approx(kurtosis, abs=1e-4)
