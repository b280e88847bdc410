"""Weights for a blend of unlike models, from their out-of-sample forecasts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np


def blend_weights(forecasts: np.ndarray, loss: Callable[[np.ndarray], float], *, steps: int = 12) -> np.ndarray:
    """Non-negative weights that sum to 1, one for each of `forecasts` (members, ...).

    Each step adds the member that lowers the loss of the average most (Caruana and others, 2004). The weights are
    multiples of 1 / steps, and that coarseness keeps them from fitting noise.
    """
    picks = np.zeros(len(forecasts))
    total = np.zeros(forecasts.shape[1:])
    for step in range(1, steps + 1):
        best = int(np.nanargmin([loss((total + member) / step) for member in forecasts]))
        picks[best] += 1
        total += forecasts[best]
    return picks / steps
