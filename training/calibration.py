"""Turn out-of-sample errors into honest quantile curves."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from forebay.core import curves
from forebay.core.curves import SCORES

# A miss beyond a flat end of its curve has an infinite score. It counts as a very large one.
_WILDEST = 8.0


def empirical_curve(sample: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The quantile curve of the next draw from where `sample` came from. Returns (knots,).

    The i-th of n values stands at level i / (n + 1), which a new draw falls below with just that chance. Beyond the
    sample the curve goes on at the slope of its outer part, so that no outcome is called impossible.
    """
    order = np.argsort(sample)
    values = np.asarray(sample, dtype=float)[order]
    share = np.ones(len(values)) if weights is None else weights[order] / weights.mean()
    scores = ndtri((np.cumsum(share) - share / 2 + 0.5) / (len(values) + 1))
    if len(values) < 2:
        return np.full(len(SCORES), values[0])
    slopes = [(values[end] - np.interp(scores[end] / 2, scores, values)) / (scores[end] / 2) for end in (0, -1)]
    beyond = slopes[0] * np.minimum(SCORES - scores[0], 0) + slopes[1] * np.maximum(SCORES - scores[-1], 0)
    return np.asarray(np.interp(SCORES, scores, values) + beyond)


def recalibration(forecasts: np.ndarray, observed: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The normal scores at which to read curves, so that each knot is passed as often as it promises.

    `forecasts` are out-of-sample curves, (cases, knots). Apply the result with `curves.at_scores`.
    """
    scores = curves.scores_of(forecasts, observed[:, None])[:, 0]
    return empirical_curve(np.clip(scores, -_WILDEST, _WILDEST), weights)
