"""The lasting part of a model's errors: a trend, a changed sensor, or a catchment that is no longer what it was.

The errors are averaged over short periods, and those means m(t) are taken as a Gaussian process:

    m(t) = constant + random walk + at most one step + passing anomaly + noise

The first three last, and make the *drift*. The anomaly, such as one turbid winter, fades. With t in years, and
variances as multiples of the anomaly's, the covariance without a step is

    K(s, t) = vague + walk * min(s, t) + exp(-|s - t| / timescale) + (noise, if s = t)

How fast the drift walks, how long anomalies stay and when a step came are not chosen: every combination is weighted by
its prior times its marginal likelihood (Rasmussen and Williams 2006, chapters 2 and 5). So a steady record keeps its
long-run mean, a shifted one follows the shift, and a record that could be either gets a wider interval.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

# Six weeks of errors say little more than their mean. Long records get longer periods, as the cost is cubic.
_PERIOD_DAYS, _MOST_PERIODS, _FEWEST_PERIODS = 45, 120, 6
# Variances are multiples of the anomaly's. The walk's variance a year, with its prior chance:
_WALKS = {0.0: 0.5, 0.03: 0.14, 0.1: 0.14, 0.3: 0.12, 1.0: 0.07, 3.0: 0.03}
# A step's variance, with its prior chance: one about the size of a bad season, and a new sensor or unit.
_STEPS = {10.0: 0.25, 500.0: 0.05}
# Beside a faster walk than this, a step explains nothing more.
_FASTEST_WALK_WITH_STEP = 0.1
# What is tried, with equal priors: the anomaly's timescale in years, and the variance of a usual period's noise.
_ANOMALY_YEARS, _NOISES = (0.25, 0.625), (0.2, 1.0)
# The constant's variance: so large that the data alone decide it.
_VAGUE = 100.0
# A version is typically used for up to two years, so its drift is forecast for the middle of those.
_YEARS_AHEAD = 1.0
# An error counts as at most this many of the record's median absolute deviations from its period's median.
_SPIKE_DEVIATIONS = 4


class Drift(NamedTuple):
    """Posterior estimates, in the errors' unit.

    Attributes:
        past: The drift at each case, (cases,).
        anomaly: The passing anomaly at each case, (cases,).
        ahead: The mean of the drift a year after the last case.
        variance: Its variance then.
    """

    past: np.ndarray
    anomaly: np.ndarray
    ahead: float
    variance: float


class _Fit(NamedTuple):
    """As `Drift`, at the periods, under one choice of the covariance; with the logarithm of that choice's weight."""

    log_weight: float
    past: np.ndarray
    anomaly: np.ndarray
    ahead: float
    variance: float


def fit_drift(days: np.ndarray, errors: np.ndarray) -> Drift:
    """The drift of `errors` (cases,), averaged over the module's models. `days` (cases,) must be in order.

    With under `_FEWEST_PERIODS` periods, the drift is just the mean error.
    """
    years = (days - days[0]).astype(float) / 365.25
    times, means, counts = _period_means(years, errors)
    centre = float(means.mean())
    if len(means) < _FEWEST_PERIODS or np.ptp(means) < 1e-9:
        return Drift(np.full(len(days), centre), np.zeros(len(days)), centre, 0.0)
    fits = []
    for timescale, noise, (walk, chance) in product(_ANOMALY_YEARS, _NOISES, _WALKS.items()):
        noises = noise * (1 + np.median(counts) / counts) / 2
        found = _posteriors(times, means - centre, years[-1] + _YEARS_AHEAD, walk, timescale, noises)
        fits += [fit._replace(log_weight=fit.log_weight + np.log(chance)) for fit in found]
    log_weights, past, anomaly, ahead, variance = map(np.array, zip(*fits, strict=True))
    weights = softmax(log_weights)
    return Drift(
        centre + np.interp(years, times, weights @ past),
        np.interp(years, times, weights @ anomaly),
        centre + float(weights @ ahead),
        float(weights @ (variance + (ahead - weights @ ahead) ** 2)),
    )


def drift_as_of(drift: Drift, days: np.ndarray, errors: np.ndarray, as_of: np.datetime64 | None) -> Drift:
    """The `drift` of `errors` about its own mean, with the forecast that a version could have made before `as_of`.

    A hindcast trains on later years too, and must not learn the held-out years' drift from them. Where under a year
    precedes `as_of`, the drift is carried back from the first case instead.
    """
    if as_of is not None and as_of <= days[-1]:
        before = days < as_of
        if before.any() and days[before][-1] - days[0] >= 365:
            earlier = fit_drift(days[before], errors[before])
            drift = drift._replace(ahead=earlier.ahead, variance=earlier.variance)
        else:
            drift = drift._replace(ahead=float(drift.past[0]))
    mean = float(drift.past.mean())
    return drift._replace(past=drift.past - mean, ahead=drift.ahead - mean)


def _period_means(years: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The time, the mean error and the number of cases of each period. A spike counts as a moderate error."""
    length = max(_PERIOD_DAYS / 365.25, years[-1] / _MOST_PERIODS)
    _, firsts, period, counts = np.unique(
        -((years[-1] - years) // length), return_index=True, return_inverse=True, return_counts=True
    )
    medians = errors[np.lexsort((errors, period))][[firsts + (counts - 1) // 2, firsts + counts // 2]].mean(0)[period]
    reach = _SPIKE_DEVIATIONS * np.median(np.abs(errors - np.median(errors)))
    means = np.bincount(period, errors.clip(medians - reach, medians + reach)) / counts
    return np.bincount(period, years) / counts, means, counts


def _posteriors(
    times: np.ndarray, means: np.ndarray, then: float, walk: float, timescale: float, noises: np.ndarray
) -> list[_Fit]:
    """A fit without a step, and one for each size of step, averaged over its dates.

    `times`, `means` and the variances `noises` are (periods,), and the drift is forecast for the time `then`. The
    anomaly's variance is profiled out, so for n periods and the covariance K, the log marginal likelihood is

        -log|K| / 2 - (n - 1) / 2 * log(m' K^-1 m)

    A step is a column h of zeros and then ones, with prior variance s. Its size is b = h'K^-1 m / (h'K^-1 h + 1 / s),
    and m'K^-1 m falls by b h'K^-1 m. So one inverse serves every date.
    """
    lasting = walk * np.minimum.outer(times, times) + _VAGUE
    passing = np.exp(-np.abs(times[:, None] - times) / timescale)
    covariance, freedom = lasting + passing + np.diag(noises), len(times) - 1
    inverse, log_root = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1] / 2
    solved, link = inverse @ means, walk * times + _VAGUE
    squares, unknown = means @ solved, walk * then + _VAGUE - link @ inverse @ link
    log_weight = np.log(1 - sum(_STEPS.values())) - log_root - freedom / 2 * np.log(squares)
    fits = [_Fit(log_weight, lasting @ solved, passing @ solved, link @ solved, unknown * squares / freedom)]
    if walk > _FASTEST_WALK_WITH_STEP:
        return fits
    # A step needs two periods on either side: one alone is an outlier.
    steps = np.tri(len(times))[:, 2:-1]
    solved_steps = inverse @ steps
    unexplained, overlap = 1 - link @ solved_steps, steps.T @ solved
    for variance, chance in _STEPS.items():
        precision = (steps * solved_steps).sum(0) + 1 / variance
        sizes = overlap / precision
        left = squares - sizes * overlap
        by_date = np.log(chance / len(sizes)) - log_root - np.log(precision * variance) / 2 - freedom / 2 * np.log(left)
        weights, ahead = softmax(by_date), link @ solved + sizes * unexplained
        rest = solved - solved_steps @ (weights * sizes)
        variances = (unknown + unexplained**2 / precision) * left / freedom + (ahead - weights @ ahead) ** 2
        past = lasting @ rest + steps @ (weights * sizes)
        fits.append(_Fit(np.logaddexp.reduce(by_date), past, passing @ rest, weights @ ahead, weights @ variances))
    return fits
