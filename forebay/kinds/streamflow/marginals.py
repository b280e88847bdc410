"""The normal quantile transform: between flows and standard normal scores, for each calendar month and site.

A table holds the flow at each score of `GRID`. Tables have shape (12, sites, len(GRID)) and never fall along the last
axis. A flat stretch is a point mass, such as the dry Augusts of a desert river.
"""

from __future__ import annotations

import numpy as np
import torch
from scipy.special import ndtr

# Scores run from -6 to 6, in steps of 1 / 32.
_WIDEST, _STEPS = 6, 32
# Stored versions hold tables along this grid, so it is part of the store's format.
GRID = np.linspace(-_WIDEST, _WIDEST, 2 * _WIDEST * _STEPS + 1)
# A score with more variance than this is as uncertain as an unknown one. Its month never varied: it was always dry,
# say.
UNINFORMATIVE_VARIANCE = 0.99


def to_flows(tables: torch.Tensor, scores: torch.Tensor, first_month: int) -> torch.Tensor:
    """Flows for `scores` (months, traces, sites), by linear interpolation in the tables.

    `first_month` is the first one's calendar month, 0 for January. A score beyond the grid gets the flow at its end.
    """
    months, _, sites = scores.shape
    calendar = (torch.arange(months, device=scores.device) + first_month) % 12
    rows = (calendar[:, None, None] * sites + torch.arange(sites, device=scores.device)) * len(GRID)
    place = (scores + _WIDEST).mul_(_STEPS).clamp_(0, len(GRID) - 1.001)
    left = place.int().add_(rows.int()).view(-1)
    values = tables.view(-1)
    low, high = values.index_select(0, left), values[1:].index_select(0, left)
    return low.lerp_(high, place.frac_().view(-1).to(low.dtype)).view(scores.shape)


def to_scores(tables: np.ndarray, flows: np.ndarray, first_month: int) -> tuple[np.ndarray, np.ndarray]:
    """The normal scores of `flows` (months, sites), and their variances, in the same shape. NaN stays NaN.

    Most flows have one score, of variance 0. A flow on a point mass says only that its score lies in a range, so it
    gets the mean and variance of the normal distribution truncated to that range.
    """
    first, last = np.full(flows.shape, np.nan), np.full(flows.shape, np.nan)
    for offset in range(min(12, len(flows))):
        for site, table in enumerate(tables[(first_month + offset) % 12]):
            values = np.clip(flows[offset::12, site], table[0], table[-1])
            first[offset::12, site] = -np.interp(-values, -table[::-1], -GRID[::-1])
            last[offset::12, site] = np.interp(values, table, GRID)
    wide = last - first > 0.5 / _STEPS
    scores, variances = (first + last) / 2, np.zeros(flows.shape)
    scores[wide], variances[wide] = _truncated_normal(first[wide], last[wide])
    return np.where(np.isnan(flows), np.nan, scores), variances


def _truncated_normal(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a standard normal variable, of density f, that lies from a = `low` to b = `high`.

    With Z the probability of that range, the mean is (f(a) - f(b)) / Z and the variance is
    1 + (a f(a) - b f(b)) / Z - mean^2.
    """
    density = np.exp(-(np.stack([low, high]) ** 2) / 2) / np.sqrt(2 * np.pi)
    mass = ndtr(high) - ndtr(low)
    mean = (density[0] - density[1]) / mass
    return mean, np.maximum(1 + (low * density[0] - high * density[1]) / mass - mean**2, 0)
