"""How far chance alone moves a mean, when neighbouring cases share their errors."""

from __future__ import annotations

from math import inf

import numpy as np
from scipy.special import betainc, stdtrit

# A result is put down to chance if chance gives one like it at least this often.
CHANCE = 0.05


def standard_error(values: np.ndarray, blocks: np.ndarray) -> float:
    """Of the mean of `values` (cases,), with the `blocks` (cases,) as independent units. Infinite for a single block.

    With n cases in k blocks, and s_b the sum of (value - mean) over block b, it is sqrt(k / (k - 1) * sum(s_b^2)) / n:
    the cluster-robust standard error.
    """
    totals = np.bincount(np.unique(blocks, return_inverse=True)[1], values - values.mean())
    count = len(totals)
    return float(np.sqrt((totals**2).sum() * count / (count - 1)) / len(values)) if count > 1 else inf


def margin_of_error(values: np.ndarray, blocks: np.ndarray, *, sides: int = 1) -> float:
    """How far chance moves the mean of `values` 19 times in 20: its standard error times Student's t on k - 1."""
    count = len(np.unique(blocks))
    return float(stdtrit(count - 1, 1 - CHANCE / sides) * standard_error(values, blocks)) if count > 1 else inf


def effective_size(values: np.ndarray, blocks: np.ndarray) -> float:
    """How many independent cases would give the mean of `values` (cases,), in order of time, its precision.

    It is the smaller of variance / standard_error^2 and, since few blocks give a poor standard error, the figure for a
    first-order autoregression, n (1 - r) / (1 + r) with r the correlation of neighbours. It lies between k and n.
    """
    count, anomalies = len(np.unique(blocks)), values - values.mean()
    if not (variance := float(anomalies.var())) > 0:
        return count
    persistence = max(float((anomalies[1:] * anomalies[:-1]).sum()) / (len(values) * variance), 0.0)
    size = len(values) * (1 - persistence) / (1 + persistence)
    if 0 < (error := standard_error(values, blocks)) < inf:
        size = min(size, variance / error**2)
    return max(size, count)


def at_most(share: float, probability: float, size: float) -> float:
    """P(X <= share * size) for X binomial(size, probability), as I_{1-p}(n - x, x + 1), which takes any real n."""
    count = share * size
    return float(betainc(size - count, count + 1, 1 - probability)) if count < size else 1.0
