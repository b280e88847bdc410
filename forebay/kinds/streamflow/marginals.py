"""Between flows and standard normal scores, by a table for each calendar month and site.

Tables have shape (12, sites, len(GRID)) and never fall along the last axis. A flat stretch is a point mass, such as
the dry Augusts of a desert river.
"""

from __future__ import annotations

import numpy as np
import torch
from scipy.special import ndtr

_WIDEST, _STEPS = 6, 32
# Stored versions hold tables along this grid, so it is part of the store's format.
GRID = np.linspace(-_WIDEST, _WIDEST, 2 * _WIDEST * _STEPS + 1)


def to_flows(tables: torch.Tensor, scores: torch.Tensor, first_month: int) -> torch.Tensor:
    """Flows for scores of shape (months, traces, sites), whose first month is `first_month` (0 is January)."""
    months, _, sites = scores.shape
    calendar = (torch.arange(months, device=scores.device) + first_month) % 12
    rows = (calendar[:, None, None] * sites + torch.arange(sites, device=scores.device)) * len(GRID)
    place = (scores + _WIDEST).mul_(_STEPS).clamp_(0, len(GRID) - 1.001)
    left = place.int().add_(rows.int()).view(-1)
    values = tables.view(-1)
    low, high = values.index_select(0, left), values[1:].index_select(0, left)
    return low.lerp_(high, place.frac_().view(-1).to(low.dtype)).view(scores.shape)


def to_scores(tables: np.ndarray, flows: np.ndarray, first_month: int) -> tuple[np.ndarray, np.ndarray]:
    """Scores for flows of shape (months, sites), and their variances. NaN stays NaN.

    A flow on a point mass says only that its score lies in a range, so it gets that range's mean and variance.
    """
    first, last = np.full(flows.shape, np.nan), np.full(flows.shape, np.nan)
    for offset in range(min(12, len(flows))):
        for site, table in enumerate(tables[(first_month + offset) % 12]):
            values = np.clip(flows[offset::12, site], table[0], table[-1])
            first[offset::12, site] = -np.interp(-values, -table[::-1], -GRID[::-1])
            last[offset::12, site] = np.interp(values, table, GRID)
    wide = last - first > 0.5 / _STEPS
    low, high = first[wide], last[wide]
    density = np.exp(-(np.stack([low, high]) ** 2) / 2) / np.sqrt(2 * np.pi)
    mass = ndtr(high) - ndtr(low)
    mean = (density[0] - density[1]) / mass
    scores, variances = (first + last) / 2, np.zeros(flows.shape)
    scores[wide] = mean
    variances[wide] = np.maximum(1 + (low * density[0] - high * density[1]) / mass - mean**2, 0)
    return np.where(np.isnan(flows), np.nan, scores), variances
