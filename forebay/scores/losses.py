"""Losses, in the unit of the quantity. Lower is better."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from forebay.core import curves as quantile_curves
from forebay.core.specs import UNBOUNDED

_CRPS_LEVELS = ((np.arange(500) + 0.5) / 500).tolist()


def pinball(observed: np.ndarray, quantiles: np.ndarray, levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """max(t (y - q), (t - 1) (y - q)) for observation y and the quantile q at level t (Koenker and Bassett, 1978).

    Shapes: (cases,), (cases, levels), (levels,) -> (cases, levels).
    """
    error = np.asarray(observed)[..., None] - quantiles
    return np.asarray(error * (np.asarray(levels) - (error < 0)))


def mean_pinball(observed: np.ndarray, quantiles: np.ndarray, levels: Sequence[float] | np.ndarray) -> float:
    return float(pinball(observed, quantiles, levels).mean())


def crps(observed: np.ndarray, curves: np.ndarray, bounds: tuple[float, float] = UNBOUNDED) -> np.ndarray:
    """Continuous ranked probability score of each case: twice the pinball loss, averaged over all levels."""
    total = np.zeros(len(observed))
    for levels in np.split(np.array(_CRPS_LEVELS), 10):
        total += pinball(observed, quantile_curves.at_levels(curves, levels.tolist(), bounds), levels).sum(1)
    return 2 * total / len(_CRPS_LEVELS)


def point_errors(observed: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Mean, mean absolute and root mean square of `predicted - observed`."""
    error = np.asarray(predicted) - observed
    return {"bias": float(error.mean()), "MAE": float(np.abs(error).mean()), "RMSE": float(np.sqrt((error**2).mean()))}
