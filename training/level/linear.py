"""Linear quantile regression, and that of the error on the forecast alone, which is shown as a rival."""

from __future__ import annotations

import numpy as np

from forebay.core.curves import KNOTS, SCORES

from ..assessment import SCORED_LEVELS
from ..calibration import empirical_curve

_FITTED = np.searchsorted(KNOTS, SCORED_LEVELS)
# The corner of the pinball loss is rounded by this much of the mean absolute outcome, less at each step.
_SMOOTHING = np.geomspace(0.1, 1e-4, 40)
# The rival's lines are tabulated at every twentieth of the forecasts' ranks.
_NODES = 21


def quantile_regression(
    terms: np.ndarray, outcome: np.ndarray, levels: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The coefficients (terms, levels) with the least pinball loss, by majorisation (Hunter and Lange, 2000).

    That is iteratively reweighted least squares. For the probability p, with residuals r from the step before, each
    step solves

        X' W X b = X' W y + (2 p - 1) X' w,    W = diag(w / (|r| + smoothing))

    where X is `terms` (cases, terms), y is `outcome` (cases,) and w is `weights` (cases,). The first term must be all
    ones. Any other that never varies gets a coefficient of zero.
    """
    weights = np.ones(len(outcome)) if weights is None else weights / weights.mean()
    centre, deviation = terms.mean(0), terms.std(0)
    varies = deviation > 1e-9 * np.abs(centre)
    centre[0], deviation[0], varies[0] = 0.0, 1.0, True
    design, size = (terms - centre)[:, varies] / deviation[varies], np.abs(outcome).mean() or 1.0
    count, scaled = design.shape[1], outcome / size
    squares = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    products = weights[:, None] * np.column_stack([squares, design * scaled[:, None]])
    tilt = (2 * levels - 1)[:, None] * (weights @ design)
    lines = np.zeros((len(levels), count))
    lines[:, 0] = np.quantile(scaled, levels)
    for smoothing in _SMOOTHING:
        sums = (1 / (np.abs(scaled - lines @ design.T) + smoothing)) @ products
        normal = sums[:, : count**2].reshape(-1, count, count) + 1e-6 * np.eye(count)
        lines = np.linalg.solve(normal, (sums[:, count**2 :] + tilt)[:, :, None])[:, :, 0]
    found = np.zeros((terms.shape[1], len(levels)))
    found[varies] = size * lines.T / deviation[varies, None]
    found[0] -= centre @ found
    return found


def tabulate_lines(forecast: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rival: linear quantile regression of `error` on `forecast`, both (pairs,), as a table for `Tabulated`.

    Returns nodes (nodes,) over the range of the forecasts, and the curve of the error at each, (nodes, knots).
    """
    terms = np.column_stack([np.ones(len(forecast)), forecast])
    intercepts, slopes = quantile_regression(terms, error, np.array(SCORED_LEVELS))
    nodes = np.unique(np.quantile(forecast, np.linspace(0, 1, _NODES)))
    fitted = np.sort(intercepts + slopes * nodes[:, None], axis=1)
    found = np.array([np.interp(SCORES, SCORES[_FITTED], row) for row in fitted])
    # Too few pairs lie in the tails for lines of their own: they take the shape that all the errors have there.
    overall = empirical_curve(error)
    low, high = overall[_FITTED[[0, -1]]]
    tails = np.minimum(overall - low, 0) + np.maximum(overall - high, 0)
    return nodes, found + tails * (fitted[:, -1:] - fitted[:, :1]) / (high - low or 1.0)
