"""Losses, in the unit of the quantity. Lower is better."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from forebay.core import curves as quantile_curves
from forebay.core.specs import UNBOUNDED

# The midpoints of 500 equal steps of probability, over which the CRPS is integrated.
_CRPS_LEVELS = ((np.arange(500) + 0.5) / 500).tolist()


def pinball(observed: np.ndarray, quantiles: np.ndarray, levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """max(t (y - q), (t - 1) (y - q)) for observation y and the quantile q at level t (Koenker and Bassett, 1978).

    Shapes: (cases,), (cases, levels), (levels,) -> (cases, levels).
    """
    error = np.asarray(observed)[..., None] - quantiles
    return np.asarray(error * (np.asarray(levels) - (error < 0)))


def mean_pinball(observed: np.ndarray, quantiles: np.ndarray, levels: Sequence[float] | np.ndarray) -> float:
    """The mean of `pinball` over all cases and levels."""
    return float(pinball(observed, quantiles, levels).mean())


def crps(observed: np.ndarray, curves: np.ndarray, bounds: tuple[float, float] = UNBOUNDED) -> np.ndarray:
    """The continuous ranked probability score of each case, as an integral of the pinball loss.

        CRPS = 2 * integral from 0 to 1 of pinball(y, q(t), t) dt

    The integral is taken by the midpoint rule, with the quantiles q(t) held within `bounds`. For a forecast of one
    value it is the absolute error. Shapes: (cases,), (cases, knots) -> (cases,).
    """
    total = np.zeros(len(observed))
    # A tenth of the levels at a time, to bound the memory.
    for levels in np.split(np.array(_CRPS_LEVELS), 10):
        total += pinball(observed, quantile_curves.at_levels(curves, levels.tolist(), bounds), levels).sum(1)
    return 2 * total / len(_CRPS_LEVELS)


def point_errors(observed: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """The `bias`, `MAE` and `RMSE` of `predicted - observed`, both (cases,). A positive bias is a forecast too high."""
    error = np.asarray(predicted) - observed
    return {"bias": float(error.mean()), "MAE": float(np.abs(error).mean()), "RMSE": float(np.sqrt((error**2).mean()))}
