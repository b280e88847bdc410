"""Weights for a blend of unlike models, from their out-of-sample forecasts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# Weights are found in twelfths. That is a judgement: a finer search would fit more of the noise in the errors.
_STEPS = 12


def blend_weights(
    forecasts: np.ndarray, loss: Callable[[np.ndarray], float], *, trust: float = 1.0, prior: np.ndarray | None = None
) -> np.ndarray:
    """Non-negative weights (members,) that sum to 1, for `forecasts` (members, ...) that were made out of sample.

    This is greedy ensemble selection (Caruana and others, 2004): each step adds the member, new or not, that lowers the
    `loss` of the running average most. A few years cannot settle the weights, so they are shrunk:

        weights = trust * (each member's share of the steps) + (1 - trust) * prior

    `trust` lies from 0 to 1, and `prior` (members,) is equal weights unless given.
    """
    picks = np.zeros(len(forecasts))
    total = np.zeros(forecasts.shape[1:])
    for step in range(1, _STEPS + 1):
        best = int(np.nanargmin([loss((total + member) / step) for member in forecasts]))
        picks[best] += 1
        total += forecasts[best]
    return trust * (picks / _STEPS) + (1 - trust) * (1 / len(picks) if prior is None else prior)
