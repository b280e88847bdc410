"""Weights for a blend of unlike models, from their out-of-sample forecasts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_STEPS = 12


def blend_weights(
    forecasts: np.ndarray, loss: Callable[[np.ndarray], float], *, trust: float = 1.0, prior: np.ndarray | None = None
) -> np.ndarray:
    """Non-negative weights that sum to 1, one for each of `forecasts` (members, ...).

    Each step adds the member that lowers the loss of the average most (Caruana and others, 2004). A dozen steps are
    too coarse to fit much noise. A few years still cannot settle the weights, so those found count by `trust`, and
    `prior`, or else equal weights, make up the rest.
    """
    picks = np.zeros(len(forecasts))
    total = np.zeros(forecasts.shape[1:])
    for step in range(1, _STEPS + 1):
        best = int(np.nanargmin([loss((total + member) / step) for member in forecasts]))
        picks[best] += 1
        total += forecasts[best]
    return trust * (picks / _STEPS) + (1 - trust) * (1 / len(picks) if prior is None else prior)
