"""Eleven distributions of annual maxima, and their fit by L-moments (Hosking and Wallis, 1997, appendix A).

Each is location + scale * (a standard variable with one shape). The six families are the generalised extreme-value
(gev), logistic (glo), Pareto (gpa) and normal (gno), Pearson type III (pe3) and Weibull (wei). The shape of the first
four is Hosking's k, which is negative for a heavy upper tail. That of pe3 is its skew.

A level is a non-exceedance probability. Functions broadcast over shapes and levels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

Array = np.ndarray
# Every formula has a removable singularity at shape 0, so this shape stands in for it.
_TINY = 1e-5
# A family cannot fit a record if its nearest member misses the L-skewness by more than this.
_SKEWNESS_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Family:
    """A standard variable with one shape parameter: location 0 and scale 1."""

    # (level, shape) -> value, and (value, shape) -> the chance of passing it, for the standard variable.
    quantile: Callable[[Array, Array], Array]
    exceedance: Callable[[Array, Array], Array]
    # shape -> the standard variable's mean, L-scale and L-skewness.
    moments: Callable[[Array], tuple[Array, Array, Array]]
    # The range of shapes that a fit searches, from the least skewed to the most. All of them have a mean.
    shapes: tuple[float, float]


def solve(rising: Callable[[Array], Array], target: Array, ends: tuple[float, float], steps: int = 50) -> Array:
    """The shapes at which `rising` equals `target`, by bisection. The result has the shape of `target`.

    The function must rise from the first of `ends` to the second. A target out of reach gives the nearer end.
    """
    low, high = np.full(np.shape(target), ends[0]), np.full(np.shape(target), ends[1])
    for _ in range(steps):
        middle = _off_zero((low + high) / 2)
        below = rising(middle) < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return _off_zero((low + high) / 2)


def _off_zero(shape: Array) -> Array:
    return np.where(np.abs(shape) < _TINY, _TINY, shape)


def _generalised(
    quantile: Callable[[Array], Array],
    exceedance: Callable[[Array], Array],
    moments: Callable[[Array], tuple[Array, Array, Array]],
    shapes: tuple[float, float],
) -> Family:
    """The family of x = (1 - exp(-k y)) / k, from the `quantile` and `exceedance` functions of the reduced variate y.

    A Gumbel y gives gev, a logistic one glo, an exponential one gpa, and a normal one gno. At k = 0, x is y.
    """

    def reduced_variate(x: Array, k: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log1p(np.maximum(-k * x, -1)) / k)

    def generalised_exceedance(x: Array, k: Array) -> Array:
        with np.errstate(over="ignore"):
            return exceedance(reduced_variate(x, k))

    return Family(lambda p, k: -np.expm1(-k * quantile(p)) / k, generalised_exceedance, moments, shapes)


def _gev_moments(k: Array) -> tuple[Array, Array, Array]:
    """The mean, L-scale and L-skewness of the standard extreme-value variable."""
    gamma = special.gamma(1 + k)
    return (1 - gamma) / k, (1 - 2.0**-k) * gamma / k, 2 * (1 - 3.0**-k) / (1 - 2.0**-k) - 3


def _gno_moments(k: Array) -> tuple[Array, Array, Array]:
    """The same of the generalised normal variable. Its L-skewness is exact, by Owen's T function."""
    skewness = (12 * special.owens_t(k / np.sqrt(2), 1 / np.sqrt(3)) - 1) / special.erf(k / 2)
    return -np.expm1(k**2 / 2) / k, np.exp(k**2 / 2) * special.erf(k / 2) / k, skewness


def _pe3_quantile(p: Array, skew: Array) -> Array:
    """Pearson III with mean 0 and standard deviation 1: a gamma variable of shape 4 / skew^2, shifted and scaled."""
    alpha = 4 / skew**2
    return np.asarray((special.gammaincinv(alpha, np.where(skew > 0, p, 1 - p)) - alpha) * skew / 2)


def _pe3_exceedance(x: Array, skew: Array) -> Array:
    alpha = 4 / skew**2
    reduced = np.maximum(alpha + 2 * x / skew, 0)
    return np.where(skew > 0, special.gammaincc(alpha, reduced), special.gammainc(alpha, reduced))


def _pe3_moments(skew: Array) -> tuple[Array, Array, Array]:
    alpha = 4 / skew**2
    skewness = np.sign(skew) * (6 * special.betainc(alpha, 2 * alpha, 1 / 3) - 3)
    return np.zeros_like(skew), special.poch(alpha, 0.5) / np.sqrt(np.pi * alpha), skewness


def _weibull_moments(k: Array) -> tuple[Array, Array, Array]:
    mean, scale, skewness = _gev_moments(k)
    return -mean, scale, -skewness


_GEV = _generalised(lambda p: -np.log(-np.log(p)), lambda y: -np.expm1(-np.exp(-y)), _gev_moments, (5.0, -0.95))
FAMILIES = {
    "gev": _GEV,
    "glo": _generalised(
        special.logit,
        lambda y: special.expit(-y),
        lambda k: ((1 - 1 / np.sinc(k)) / k, 1 / np.sinc(k), -k),
        (0.95, -0.95),
    ),
    "gpa": _generalised(
        lambda p: -np.log1p(-p),
        lambda y: np.exp(-np.maximum(y, 0)),
        lambda k: (1 / (1 + k), 1 / ((1 + k) * (2 + k)), (1 - k) / (3 + k)),
        (20.0, -0.95),
    ),
    "gno": _generalised(special.ndtri, lambda y: special.ndtr(-y), _gno_moments, (3.0, -3.0)),
    "pe3": Family(_pe3_quantile, _pe3_exceedance, _pe3_moments, (-12.0, 12.0)),
    # The Weibull distribution is the extreme-value distribution of minima.
    "wei": Family(
        lambda p, k: -_GEV.quantile(1 - p, k), lambda x, k: 1 - _GEV.exceedance(-x, k), _weibull_moments, (0.01, 5.0)
    ),
}
# The other five are special cases: a family at shape 0, the lognormal (gno skewed to the right), and the gamma
# (pe3 that starts at zero).
FAMILY_OF = {name: name for name in FAMILIES} | {"ln3": "gno", "gam": "pe3", "gum": "gev", "exp": "gpa", "nor": "gno"}
AT_SHAPE_ZERO = ("gum", "exp", "nor")


@dataclass(frozen=True)
class Fit:
    """One distribution, or many of one family if the parameters are arrays."""

    family: Family
    location: Array
    scale: Array
    shape: Array

    def quantile(self, levels: Array) -> Array:
        """The value that a year's maximum stays below with the probability of each of `levels`."""
        return np.asarray(self.location + self.scale * self.family.quantile(levels, self.shape))

    def exceedance(self, values: Array) -> Array:
        """The probability that a year's maximum passes each of `values`."""
        return self.family.exceedance((values - self.location) / self.scale, self.shape)


def l_moments(ordered: Array, weights: Array | None = None) -> tuple[Array, Array, Array, Array]:
    """Unbiased mean, L-scale, L-skewness and L-kurtosis of samples that are sorted along the last axis.

    A value with a weight counts as if it were repeated so often. With c[i] the sum of the `weights` up to x[i], n the
    sum of all, and C the binomial coefficient, the probability-weighted moments and the L-moments are:

        b_r = sum of x[i] (C(c[i], r + 1) - C(c[i - 1], r + 1)) / (n C(n - 1, r))
        l1 = b0,  l2 = 2 b1 - b0,  l3 = 6 b2 - 6 b1 + b0,  l4 = 20 b3 - 30 b2 + 12 b1 - b0

    Returns l1 and l2, in the samples' unit, and the ratios l3 / l2 and l4 / l2. Shapes: (..., values) -> four of
    (...,).
    """
    counts = np.append(0, np.cumsum(np.ones(ordered.shape[-1]) if weights is None else weights))
    n = counts[-1]
    b0, b1, b2, b3 = (ordered @ np.diff(special.binom(counts, r + 1)) / (n * special.binom(n - 1, r)) for r in range(4))
    scale = 2 * b1 - b0
    with np.errstate(invalid="ignore", divide="ignore"):
        return b0, scale, (6 * b2 - 6 * b1 + b0) / scale, (20 * b3 - 30 * b2 + 12 * b1 - b0) / scale


def gamma_shape(l_cv: Callable[[Array], Array], target: Array) -> Array:
    """The skew at which a gamma variable, which starts at zero, has the L-CV (L-scale / mean) `target`.

    `l_cv` gives the L-CV at each skew.
    """
    return solve(l_cv, target, (1e-3, 12.0), steps=30)


def fit(name: str, maxima: Array, weights: Array | None = None) -> Fit | None:
    """The distribution with the sample's first two or three L-moments, or None if `name` has no such member.

    The shape is solved from the L-skewness, or for the gamma from the L-CV. It is zero for the Gumbel, exponential and
    normal. Scale and location then match the L-scale and the mean.

    `maxima` (years,) may be in any order. `weights` (years,) are the years that each stands for, from the least maximum
    up.
    """
    family = FAMILIES[FAMILY_OF[name]]
    mean, l_scale, skewness, _ = l_moments(np.sort(maxima), weights)
    if name in AT_SHAPE_ZERO:
        shape = np.array(_TINY)
    elif name == "gam":
        if not 0 < l_scale < mean:
            return None
        shape = gamma_shape(lambda skew: family.moments(skew)[1] * skew / 2, l_scale / mean)
    else:
        shape = solve(lambda shape: family.moments(shape)[2], skewness, family.shapes)
        if abs(family.moments(shape)[2] - skewness) > _SKEWNESS_TOLERANCE or (name == "ln3" and skewness <= 0):
            return None
    standard_mean, standard_l_scale, _ = family.moments(shape)
    scale = l_scale / standard_l_scale
    return Fit(family, mean - scale * standard_mean, scale, shape)


def l_kurtosis(family: Family, shapes: Array) -> Array:
    """The family's L-kurtosis l4 / l2 at each of `shapes`, by quadrature over the normal score of the level p.

        l4 - l2 = integral from 0 to 1 of -10 p (1 - p) (2 p - 1) quantile(p) dp

    That weight vanishes at both ends, so the sum converges even for heavy tails.
    """
    scores = np.linspace(-7, 7, 561)
    p, weights = special.ndtr(scores), np.exp(-(scores**2) / 2)
    bounded = -10 * p * (1 - p) * (2 * p - 1)
    values = family.quantile(p, np.asarray(shapes)[..., None])
    return np.asarray(1 + values @ (bounded * weights / weights.sum()) / family.moments(np.asarray(shapes))[1])
