"""Linear quantile regression of the error on the forecast: a baseline, and a member of the blend."""

from __future__ import annotations

import numpy as np

from forebay.core.curves import KNOTS, SCORES

from ..assessment import SCORED_LEVELS
from ..calibration import empirical_curve

_FITTED = np.searchsorted(KNOTS, SCORED_LEVELS)


def quantile_lines(x: np.ndarray, y: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Intercepts and slopes, (2, levels), by majorisation (Hunter and Lange, 2000). x and y are of order one."""
    design = np.column_stack([np.ones(len(x)), x])
    products = np.column_stack([design, x, x**2, y, x * y])
    lines = np.column_stack([np.quantile(y, levels), np.zeros(len(levels))])
    tilt = (2 * levels - 1)[:, None] * design.sum(0)
    for smoothing in np.geomspace(0.1, 1e-4, 60):
        sums = (1 / (np.abs(y - lines @ design.T) + smoothing)) @ products
        normal = sums[:, :4].reshape(-1, 2, 2) + 1e-6 * np.eye(2)
        lines = np.linalg.solve(normal, (sums[:, 4:] + tilt)[:, :, None])[:, :, 0]
    return lines.T


def tabulate_lines(forecast: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodes over the range of the forecasts, and the curve of the error at each."""
    centre, deviation, size = forecast.mean(), forecast.std() or 1.0, np.abs(error).mean() or 1.0
    intercepts, slopes = quantile_lines((forecast - centre) / deviation, error / size, np.array(SCORED_LEVELS))
    nodes = np.unique(np.quantile(forecast, np.linspace(0, 1, 21)))
    fitted = size * np.sort(intercepts + slopes * ((nodes - centre) / deviation)[:, None], axis=1)
    found = np.array([np.interp(SCORES, SCORES[_FITTED], row) for row in fitted])
    # Too few pairs lie in the tails for lines of their own: they take the shape that all the errors have there.
    overall = empirical_curve(error)
    low, high = overall[_FITTED[[0, -1]]]
    tails = np.minimum(overall - low, 0) + np.maximum(overall - high, 0)
    return nodes, found + tails * (fitted[:, -1:] - fitted[:, :1]) / (high - low or 1.0)
