"""The distribution of a week's inflow on each day of the year. Arguments hold known weeks only."""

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


def choose_curves(days: np.ndarray, inflow: np.ndarray) -> CurveFit:
    """The way of fitting that describes held-out years better. Near a tie, the smoother one gives better outlooks."""
    folds = Folds(year_folds(water_year(days, 1), _FOLDS))

    def loss(fit: CurveFit) -> float:
        found = CrossValidation(
            folds,
            lambda masks: [fit(days[mask], inflow[mask]) if mask.sum() >= DAYS / 2 else None for mask in masks],
            lambda curves, own: {"curves": curves[day_of_year(days[own])]},
        ).held_out()
        return mean_pinball(inflow[found[CASE]], found["curves"], KNOTS) if found else 0.0

    return local_curves if loss(local_curves) < 0.99 * loss(standardised_curves) else standardised_curves


def standardised_curves(days: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """Centre and width follow smooth cycles, so even a sharp season, such as a thaw, can borrow its shape widely."""
    knee, season = knee_of(inflow), day_of_year(days)
    values = np.arcsinh(inflow / knee)
    centre = seasonal_mean(days, values, 6)
    deviation = values - centre[season]
    width = np.maximum(seasonal_mean(days, np.abs(deviation), 2), 0.2 * np.abs(deviation).mean() + 1e-9)
    shape = _nearby(season, deviation / width[season], reach=35, all_year=0.05)
    return _as_inflow(centre[:, None] + width[:, None] * shape, knee, inflow)


def local_curves(days: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """From the neighbouring weeks as they were. Shifting and scaling would smear a dry river's zeros into trickles."""
    knee = knee_of(inflow)
    return _as_inflow(_nearby(day_of_year(days), np.arcsinh(inflow / knee), reach=17.5, all_year=0.005), knee, inflow)


def ridge(terms: np.ndarray, target: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    return np.linalg.solve(terms.T @ terms + np.diag(penalty + 1e-9), terms.T @ target)


def seasonal_mean(days: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """A smooth mean for each day of the year, of up to `count` cycles. Faster cycles are shrunk more."""
    terms = harmonics(YEAR, count)
    cycles = np.concatenate([[0], *[np.arange(1, count + 1)] * 2])
    # The first cycle is nearly free: shrinking it would blur a strong season in a short record.
    penalty = _SMOOTHNESS * np.maximum(cycles**2 - 0.9, 0)
    return np.asarray(terms @ ridge(terms[day_of_year(days)], values, penalty))


def weighted_curve(ordered: np.ndarray, weights: np.ndarray, rows_a_week: float) -> np.ndarray:
    """The curve of rising values. Their weeks overlap, and the tails must not claim the evidence of every row."""
    count = max(int(weights.sum() ** 2 / (weights**2).sum() / rows_a_week), 5)
    levels = (np.cumsum(weights) - weights / 2) / weights.sum()
    return empirical_curve(np.interp((np.arange(count) + 0.5) / count, levels, ordered))


def knee_of(inflow: np.ndarray) -> float:
    """asinh(inflow / knee) is a logarithm for large flows, and is at ease with zero and negative ones."""
    return float(max(0.1 * np.abs(inflow).mean(), -2 * np.quantile(inflow, 0.02))) or 1.0


def _as_inflow(values: np.ndarray, knee: float, inflow: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(knee * np.sinh(values.clip(-30, 30)), -np.inf if inflow.min() < 0 else 0.0))


def _nearby(season: np.ndarray, values: np.ndarray, *, reach: float, all_year: float) -> np.ndarray:
    """Each day's curve of `values`, weighted by a bell of `reach` days on top of the weight `all_year`."""
    order = np.argsort(values)
    values, season = values[order], season[order]
    middles = np.linspace(0, DAYS, 13)
    found = []
    for middle in middles[:-1]:
        apart = (np.arange(DAYS) - middle + DAYS / 2) % DAYS - DAYS / 2
        weights = (np.exp(-0.5 * (apart / reach) ** 2) + all_year)[season]
        found.append(weighted_curve(values, weights, 7))
    return np.stack([np.interp(np.arange(DAYS), middles, knot) for knot in np.transpose([*found, found[0]])], axis=1)
