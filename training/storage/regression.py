"""Fit the regression of the coming weeks' inflow on the weeks before: `forebay.kinds.storage.regression`."""

from __future__ import annotations

import math

import numpy as np

from forebay.core.curves import KNOTS
from forebay.core.models import State
from forebay.kinds.storage.blend import REGRESSION_SHARES
from forebay.kinds.storage.inflow import DAYS, MEMORY, day_of_year
from forebay.kinds.storage.regression import SEASONS, on_day, predictors, wetness_of

from .seasons import CENTRE_HARMONICS, asinh_scale, seasonal_mean, weighted_curve
from .years import ahead

# Weeks that start on neighbouring days say nearly the same, so only every third is used.
_STRIDE = 3
# Bandwidths, in days of the year, of the Gaussian kernels that weight past weeks: for the slopes, for the broader
# slopes that they are drawn toward, for the size of the errors, and for their shape.
_NEAR, _BROAD, _SIZE_BANDWIDTH, _SHAPE_BANDWIDTH = 15.0, 70.0, 18.0, 24.0
# Ridge penalties, counted in weeks of record: toward the broader slopes, and of those toward zero.
_TOWARD_BROAD, _TOWARD_ZERO = 40.0, 1.0
# The weight of every week beside its kernel's, so that a season with no records borrows from the others.
_ALL_YEAR = 0.01
# A normal distribution's standard deviation over its mean absolute deviation, which one wild week sways less.
_DEVIATION_PER_MEAN_SIZE = math.sqrt(math.pi / 2)
# With fewer known weeks at some lead, three slopes would fit the noise.
_FEWEST_WEEKS = 25
# A week is dry below this share of the mean, and a river that is dry in over this share of its weeks gets no
# regression: its errors would smear dry weeks into trickles, and its floods into every season.
_TRICKLE, _MOST_DRY = 0.02, 0.15


def fit_regression(days: np.ndarray, inflow: np.ndarray) -> State | None:
    """The state of a `LocalRegression`, or None for a record that is too short, or a river that is often dry.

    `inflow` is the total of the week that starts on each of the consecutive `days`. Slopes are fitted twice by
    kernel-weighted ridge regression: broadly in the year and shrunk toward zero, then narrowly and shrunk toward those.
    """
    known, season = np.isfinite(inflow), day_of_year(days)
    sizes = np.abs(inflow[known])
    if (sizes <= _TRICKLE * sizes.mean()).mean() > _MOST_DRY:
        return None
    scale = asinh_scale(inflow[known])
    values = np.arcsinh(inflow / scale)
    centre = seasonal_mean(days[known], values[known], CENTRE_HARMONICS)
    anomalies = values - centre[season]

    rows = np.flatnonzero(known[:-7])[::_STRIDE] + 7
    past, coming = (
        ahead(anomalies, rows, np.arange(-MEMORY, 0)),
        ahead(anomalies, rows, np.arange(len(REGRESSION_SHARES))),
    )
    if np.isfinite(coming).sum(0).min() * _STRIDE / 7 < _FEWEST_WEEKS:
        return None
    terms, season = predictors(past), season[rows]
    variance = anomalies[known].var() + 1e-9
    slopes = np.zeros((SEASONS, len(REGRESSION_SHARES), terms.shape[1]))
    for bandwidth, penalty in ((_BROAD, _TOWARD_ZERO), (_NEAR, _TOWARD_BROAD)):
        slopes = _local_ridge(
            terms, coming, season_weights(season, bandwidth), penalty * np.diag([1, variance, variance]), slopes
        )
    errors = coming - np.einsum("nlp,np->nl", on_day(slopes, season), terms)
    deviation = _DEVIATION_PER_MEAN_SIZE * float(np.abs(wetness_of(past)).mean())
    settings = {"knee": scale, "level_deviation": deviation}
    return State(settings, {"centre": centre, "slopes": slopes, "errors": _error_curves(errors, season)})


def season_weights(season: np.ndarray, bandwidth: float) -> np.ndarray:
    """Each row's weight for each of the SEASONS, in weeks of record: (SEASONS, rows).

    It is exp(-(d / bandwidth)^2 / 2), where d is the days round the year from the season to the row's day in `season`.
    """
    apart = (np.arange(DAYS) - np.arange(SEASONS)[:, None] * DAYS / SEASONS + DAYS / 2) % DAYS - DAYS / 2
    return np.asarray(np.exp(-0.5 * (apart / bandwidth) ** 2)[:, season] * _STRIDE / 7)


def _local_ridge(
    terms: np.ndarray, targets: np.ndarray, weights: np.ndarray, penalty: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """b = (X'WX + P)^-1 (X'Wy + P prior), for each season and each lead. Targets that are NaN are left out.

    Shapes: (rows, p), (rows, leads), (SEASONS, rows), (p, p) and (SEASONS, leads, p), which is also the result's.
    """
    used = np.isfinite(targets)[..., None] * terms[:, None]
    squares = np.tensordot(weights, used[..., None] * terms[:, None, None], 1)
    products = np.tensordot(weights, used * np.nan_to_num(targets)[..., None], 1)
    return np.asarray(np.linalg.solve(squares + penalty, (products + prior @ penalty)[..., None])[..., 0])


def _error_curves(errors: np.ndarray, season: np.ndarray) -> np.ndarray:
    """Each season's mean size of error, times a shape that is pooled more widely. Returns (SEASONS, leads, knots)."""
    known = np.isfinite(errors)
    near, wide = (
        season_weights(season, _SIZE_BANDWIDTH) + 1e-6,
        season_weights(season, _SHAPE_BANDWIDTH) + _ALL_YEAR * _STRIDE / 7,
    )
    sizes = (near @ np.abs(np.nan_to_num(errors)) / (near @ known))[..., None] + 1e-9
    standard = errors / on_day(sizes, season)[..., 0]
    shapes = np.empty((SEASONS, errors.shape[1], len(KNOTS)))
    for lead, values in enumerate(standard.T):
        order = np.argsort(values)[: known[:, lead].sum()]
        shapes[:, lead] = [weighted_curve(values[order], weights, 7 / _STRIDE) for weights in wide[:, order]]
    return np.asarray(sizes * shapes)
