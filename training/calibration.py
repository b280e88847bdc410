"""Calibration: quantile curves from out-of-sample errors. A normal score is the standard normal quantile of a level."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from forebay.core import curves
from forebay.core.curves import SCORES

# A miss beyond a flat end of its curve has an infinite score. It counts as this one, far past the last knot.
_LARGEST_SCORE = 8.0


def empirical_curve(sample: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The quantile curve (knots,) of the next draw from the distribution that gave `sample` (n,).

    The i-th smallest value stands at the Weibull plotting position i / (n + 1), which a new draw falls below with just
    that probability. With `weights` (n,), scaled to a mean of 1, i is the sum of the weights below the value, plus (its
    own + 1) / 2.

    The curve is linear in the normal score between the values. Beyond each end it goes on at the slope between that
    end's score and half of it, so that no outcome is called impossible.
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
    """The normal scores (knots,) at which to read curves, so that each knot is passed as often as it promises.

    Each of `observed` (cases,) has a normal score under its own out-of-sample curve in `forecasts` (cases, knots). Were
    the forecasts calibrated, those scores would be standard normal. The result is their `empirical_curve`. Apply it
    with `curves.at_scores`.
    """
    scores = curves.scores_of(forecasts, observed[:, None])[:, 0]
    return empirical_curve(np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE), weights)
