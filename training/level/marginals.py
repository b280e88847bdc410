"""The paper's marginal distributions, fitted by maximum likelihood and chosen by BIC.

Every fit works on values less an origin and divided by their deviation, so a level of 472.44 m fits as a volume does.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

_FAMILIES = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "exponential": stats.expon,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "weibull": stats.weibull_min,
}
# A mixture has at most so many Gaussians, and needs so many values for each: it has three parameters to fit for each.
_MOST_COMPONENTS, _FEWEST_PER_COMPONENT = 4, 25
# A difference in BIC below this is less than strong evidence (Kass and Raftery, 1995), and the simpler model wins.
_CLOSE = 6.0
# In deviations of the sample. A lake that rests on its spillway would otherwise draw a component of no width.
_NARROWEST = 0.01
# A mixture is fitted to at most this many runs of neighbouring values, so its cost does not grow with the record.
_MOST_POINTS = 400
# Expectation maximisation stops after so many steps, or when the mean log likelihood gains less than this.
_MOST_STEPS, _LEAST_GAIN = 300, 1e-6


@dataclass(frozen=True)
class Marginal:
    """A fitted distribution, in the quantity's own unit.

    `parameters` are scipy's: a shape if the family has one, the location and the scale. A mixture's are (3,
    components), with rows of weights, means and standard deviations (the paper's Equations 7 and 8).
    """

    family: str
    parameters: np.ndarray

    @property
    def name(self) -> str:
        """As the report shows it."""
        return f"mixture of {self.parameters.shape[1]}" if self.family == "mixture" else self.family

    @property
    def size(self) -> int:
        """The number of free parameters, for BIC. The origin of a family of positive values is not counted."""
        return self.parameters.size - 1 if self.family == "mixture" else 2

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """P(X <= value), in the shape of `values`. A mixture of normals has sum_k w_k Phi((x - mu_k) / sigma_k)."""
        if self.family != "mixture":
            return np.asarray(_FAMILIES[self.family].cdf(values, *self.parameters))
        weights, means, deviations = self.parameters
        return np.asarray(ndtr((values[..., None] - means) / deviations) @ weights)

    def density(self, values: np.ndarray) -> np.ndarray:
        """In the shape of `values`. A mixture of normals has sum_k w_k phi((x - mu_k) / sigma_k) / sigma_k."""
        if self.family != "mixture":
            return np.asarray(_FAMILIES[self.family].pdf(values, *self.parameters))
        weights, means, deviations = self.parameters
        scores = (values[..., None] - means) / deviations
        return np.asarray(np.exp(-(scores**2) / 2) @ (weights / deviations) / np.sqrt(2 * np.pi))

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        """The values at the probabilities `levels`. A mixture's `cdf` is inverted numerically, on a grid."""
        if self.family != "mixture":
            return np.asarray(_FAMILIES[self.family].ppf(levels, *self.parameters))
        _, means, deviations = self.parameters
        grid = np.sort((means + deviations * np.linspace(-7, 7, 700)[:, None]).ravel())
        guess = np.interp(ndtri(levels), ndtri(np.clip(self.cdf(grid), 1e-15, 1 - 1e-15)), grid)
        # One step of Newton's method, kept within the grid's spacing for the empty valleys between components.
        step = (self.cdf(guess) - levels) / np.maximum(self.density(guess), 1e-300)
        return np.asarray(guess - np.clip(step, -0.02 * deviations.max(), 0.02 * deviations.max()))

    def bic(self, sample: np.ndarray) -> float:
        """The Bayesian information criterion: parameters * log(n) - 2 * log likelihood. Lower is better."""
        return float(self.size * np.log(len(sample)) - 2 * np.log(np.maximum(self.density(sample), 1e-300)).sum())


def choose_marginal(sample: np.ndarray) -> Marginal:
    """The distribution of `sample` (n,) that has the fewest parameters, among those within `_CLOSE` of the best BIC."""
    if np.ptp(sample) <= 1e-12 * np.abs(sample).max():
        return Marginal("normal", np.array([sample[0], max(abs(sample[0]), 1.0) * 1e-9]))
    most = min(_MOST_COMPONENTS, len(sample) // _FEWEST_PER_COMPONENT)
    fits = [*fit_families(sample), *(fit_mixture(sample, count) for count in range(2, most + 1))]
    scored = [(fit.size, fit.bic(sample), fit) for fit in fits]
    best = min(bic for _, bic, _ in scored)
    return min((entry for entry in scored if entry[1] <= best + _CLOSE), key=lambda entry: entry[:2])[2]


def fit_families(sample: np.ndarray) -> list[Marginal]:
    """The six distributions of one mode, each fitted to `sample` (n,).

    The lognormal, gamma and Weibull start at zero if the least value is positive and within a standard deviation of
    zero. Otherwise they start half a deviation below it, so that a water level's datum does not matter.
    """
    mean, deviation, least = sample.mean(), sample.std(), sample.min()
    centre, width = stats.logistic.fit((sample - mean) / deviation)
    start = least - deviation / len(sample)
    origin = 0.0 if 0 < least < deviation else least - deviation / 2
    above = (sample - origin) / deviation
    logs = np.log(above)
    shape, _, scale = stats.gamma.fit(above, floc=0)
    power, size = _weibull(logs)
    found = {
        "normal": [mean, deviation],
        "logistic": [mean + deviation * centre, deviation * width],
        "exponential": [start, mean - start],
        "lognormal": [logs.std(), origin, deviation * np.exp(logs.mean())],
        "gamma": [shape, origin, deviation * scale],
        "weibull": [power, origin, deviation * size],
    }
    return [Marginal(family, np.array(parameters)) for family, parameters in found.items()]


def fit_mixture(sample: np.ndarray, count: int) -> Marginal:
    """A mixture of `count` Gaussians for `sample` (n,), by expectation maximisation.

    It starts from equal slices of the sorted sample, so that it needs no seed, and forecasts and observations start
    alike.
    """
    mean, deviation = sample.mean(), sample.std()
    ordered = np.sort(sample - mean) / deviation
    # Runs of neighbours belong to the components alike, and enter through their size, mean and variance.
    starts = np.unique(np.linspace(0, len(ordered), _MOST_POINTS, endpoint=False).astype(int))
    sizes = np.diff(starts, append=len(ordered))
    points = np.add.reduceat(ordered, starts) / sizes
    within = np.add.reduceat(ordered**2, starts) / sizes - points**2
    memberships = (np.arange(len(points)) * count // len(points) == np.arange(count)[:, None]) * sizes
    last = -np.inf
    for _ in range(_MOST_STEPS):
        totals = memberships.sum(1, keepdims=True) + 1e-12
        means = (memberships @ points)[:, None] / totals
        squares = (points - means) ** 2 + within
        variances = np.maximum((memberships * squares).sum(1, keepdims=True) / totals, _NARROWEST**2)
        joint = totals / np.sqrt(variances) * np.exp(-squares / (2 * variances)) + 1e-300
        density = joint.sum(0)
        memberships = joint * (sizes / density)
        likelihood = np.log(density) @ sizes / len(ordered)
        if likelihood - last < _LEAST_GAIN:
            break
        last = likelihood
    parameters = np.hstack([totals / totals.sum(), mean + deviation * means, deviation * np.sqrt(variances)])
    return Marginal("mixture", parameters.T)


def _weibull(logs: np.ndarray) -> tuple[float, float]:
    """The Weibull shape k and scale of values x, from their logarithms, by maximum likelihood.

    Solving the likelihood equation for k is many times quicker than a general search:

        sum(x^k log x) / sum(x^k) - mean(log x) - 1 / k = 0,    scale = mean(x^k)^(1 / k)
    """
    shifted = logs - logs.max()

    def slope(shape: float) -> float:
        return float(np.average(shifted, weights=np.exp(shape * shifted)) - shifted.mean() - 1 / shape)

    shape = optimize.brentq(slope, 1e-3, 1e6, rtol=1e-8)
    return shape, float(np.exp(logs.max()) * np.exp(shape * shifted).mean() ** (1 / shape))
