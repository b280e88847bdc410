"""The distribution of a week's inflow on each day of the year, as quantile curves of shape (DAYS, knots).

`inflow` holds the totals of the weeks that start on `days`, and has known weeks only.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forebay.core.curves import KNOTS
from forebay.core.years import water_year
from forebay.kinds.storage.inflow import DAYS, day_of_year, harmonics
from forebay.scores import mean_pinball

from ..calibration import empirical_curve
from ..crossvalidation import CASE, CrossValidation, Folds
from ..folds import year_folds

# (days, inflow) -> (DAYS, knots)
CurveFit = Callable[[np.ndarray, np.ndarray], np.ndarray]

YEAR = np.datetime64("2001-01-01") + np.arange(DAYS)
# A ridge penalty, counted in days of record, so that it fades as a record grows.
_SMOOTHNESS = 100.0
_FOLDS = 4
# Cycles a year in the centre, enough for a thaw of a month or two; and in the width, which is known less well.
CENTRE_HARMONICS, _WIDTH_HARMONICS = 6, 2
# No season's width is under this share of the year's, so that a fitted cycle cannot reach zero.
_LEAST_WIDTH = 0.2
# The local curves must have under this share of the other's loss: near a tie, the smoother give better outlooks.
_CLEARLY_BETTER = 0.99
# For each way of fitting, the kernel's bandwidth in days, and the weight that every week has beside the kernel's.
# Standardised weeks are more alike through the year, so they can be pooled more widely.
_STANDARDISED_KERNEL, _LOCAL_KERNEL = (35, 0.05), (17.5, 0.005)
# A curve is drawn through at least so many points.
_FEWEST_POINTS = 5


def choose_curves(days: np.ndarray, inflow: np.ndarray) -> CurveFit:
    """`local_curves` or `standardised_curves`, whichever has the lower pinball loss in years held out."""
    folds = Folds(year_folds(water_year(days, 1), _FOLDS))

    def loss(fit: CurveFit) -> float:
        found = CrossValidation(
            folds,
            lambda masks: [fit(days[mask], inflow[mask]) if mask.sum() >= DAYS / 2 else None for mask in masks],
            lambda curves, own: {"curves": curves[day_of_year(days[own])]},
        ).held_out()
        return mean_pinball(inflow[found[CASE]], found["curves"], KNOTS) if found else 0.0

    return local_curves if loss(local_curves) < _CLEARLY_BETTER * loss(standardised_curves) else standardised_curves


def standardised_curves(days: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """Curves of asinh(inflow / scale) = centre(day) + width(day) x shape, where the shape is pooled from nearby weeks.

    Centre and width follow smooth cycles, so even a sharp season, such as a thaw, can borrow its shape widely.
    """
    scale, season = asinh_scale(inflow), day_of_year(days)
    values = np.arcsinh(inflow / scale)
    centre = seasonal_mean(days, values, CENTRE_HARMONICS)
    deviation = values - centre[season]
    width = seasonal_mean(days, np.abs(deviation), _WIDTH_HARMONICS)
    width = np.maximum(width, _LEAST_WIDTH * np.abs(deviation).mean() + 1e-9)
    shape = _kernel_curves(season, deviation / width[season], *_STANDARDISED_KERNEL)
    return _as_inflow(centre[:, None] + width[:, None] * shape, scale, inflow)


def local_curves(days: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """Curves of the nearby weeks as they were. Shifting and scaling would smear a dry river's zeros into trickles."""
    scale = asinh_scale(inflow)
    return _as_inflow(_kernel_curves(day_of_year(days), np.arcsinh(inflow / scale), *_LOCAL_KERNEL), scale, inflow)


def ridge(terms: np.ndarray, target: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Ridge regression, b = (X'X + diag(penalty))^-1 X'y. Shapes: (rows, p), (rows,) and (p,), as the result is."""
    return np.linalg.solve(terms.T @ terms + np.diag(penalty + 1e-9), terms.T @ target)


def seasonal_mean(days: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """A smooth mean of `values` for each day of the year, (DAYS,): a Fourier series of up to `count` cycles a year.

    The ridge penalty grows with the square of the frequency, so faster cycles are shrunk more.
    """
    terms = harmonics(YEAR, count)
    cycles = np.concatenate([[0], *[np.arange(1, count + 1)] * 2])
    # The first cycle is nearly free: shrinking it would blur a strong season in a short record.
    penalty = _SMOOTHNESS * np.maximum(cycles**2 - 0.9, 0)
    return np.asarray(terms @ ridge(terms[day_of_year(days)], values, penalty))


def weighted_curve(ordered: np.ndarray, weights: np.ndarray, rows_a_week: float) -> np.ndarray:
    """The quantile curve (knots,) of `ordered` values with `weights`.

    Their weeks overlap, and the tails must not claim the evidence of every row. So it is drawn through as many points
    as Kish's effective sample size, sum(w)^2 / sum(w^2), over `rows_a_week`.
    """
    count = max(int(weights.sum() ** 2 / (weights**2).sum() / rows_a_week), _FEWEST_POINTS)
    levels = (np.cumsum(weights) - weights / 2) / weights.sum()
    return empirical_curve(np.interp((np.arange(count) + 0.5) / count, levels, ordered))


def asinh_scale(inflow: np.ndarray) -> float:
    """The scale s of asinh(inflow / s), which is a logarithm for flows well above s, and is linear through zero.

    It is a tenth of the mean flow, or more where inflow is often negative, so that those weeks stay in the linear part.
    """
    return float(max(0.1 * np.abs(inflow).mean(), -2 * np.quantile(inflow, 0.02))) or 1.0


def _as_inflow(values: np.ndarray, scale: float, inflow: np.ndarray) -> np.ndarray:
    """Undoes the asinh. The result is not negative unless the record's `inflow` is."""
    return np.asarray(np.maximum(scale * np.sinh(values.clip(-30, 30)), -np.inf if inflow.min() < 0 else 0.0))


def _kernel_curves(season: np.ndarray, values: np.ndarray, bandwidth: float, all_year: float) -> np.ndarray:
    """Each day's curve of `values`, (DAYS, knots), interpolated between twelve dates of the year.

    A value's weight is `all_year` + exp(-(d / bandwidth)^2 / 2), where d is the days from the date to its `season`.
    """
    order = np.argsort(values)
    values, season = values[order], season[order]
    middles = np.linspace(0, DAYS, 13)
    found = []
    for middle in middles[:-1]:
        apart = (np.arange(DAYS) - middle + DAYS / 2) % DAYS - DAYS / 2
        weights = (np.exp(-0.5 * (apart / bandwidth) ** 2) + all_year)[season]
        found.append(weighted_curve(values, weights, 7))
    return np.stack([np.interp(np.arange(DAYS), middles, knot) for knot in np.transpose([*found, found[0]])], axis=1)
