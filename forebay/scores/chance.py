"""Sampling error of a mean, when neighbouring cases share their errors.

`blocks` labels each case with the unit that is taken as independent of the others, such as its year.
"""

from __future__ import annotations

from math import inf

import numpy as np
from scipy.special import betainc, stdtrit

# The significance level: a result is put down to chance if chance gives one like it at least this often.
CHANCE = 0.05


def standard_error(values: np.ndarray, blocks: np.ndarray) -> float:
    """The cluster-robust standard error of the mean of `values` (cases,). It is infinite for a single block.

    With n cases in k blocks, and s_b the sum of (value - mean) over block b:

        sqrt(k / (k - 1) * sum(s_b^2)) / n
    """
    totals = np.bincount(np.unique(blocks, return_inverse=True)[1], values - values.mean())
    count = len(totals)
    return float(np.sqrt((totals**2).sum() * count / (count - 1)) / len(values)) if count > 1 else inf


def margin_of_error(values: np.ndarray, blocks: np.ndarray, *, sides: int = 1) -> float:
    """How far chance moves the mean of `values` (cases,), 19 times in 20. It is infinite for a single block.

    It is `standard_error` times the quantile of Student's t at 1 - 0.05 / `sides`, with k - 1 degrees of freedom for k
    blocks.
    """
    count = len(np.unique(blocks))
    return float(stdtrit(count - 1, 1 - CHANCE / sides) * standard_error(values, blocks)) if count > 1 else inf


def effective_size(values: np.ndarray, blocks: np.ndarray) -> float:
    """How many independent cases would give the mean of `values` (cases,), in order of time, its precision.

    It is the smaller of two estimates, since few blocks give a poor standard error:

        variance / standard_error^2
        n (1 - r) / (1 + r)            for a first-order autoregression with lag-1 correlation r >= 0

    It is at least the number of blocks, and at most the number of cases, n.
    """
    count, anomalies = len(np.unique(blocks)), values - values.mean()
    if not (variance := float(anomalies.var())) > 0:
        return count
    lag_one = max(float((anomalies[1:] * anomalies[:-1]).sum()) / (len(values) * variance), 0.0)
    size = len(values) * (1 - lag_one) / (1 + lag_one)
    if 0 < (error := standard_error(values, blocks)) < inf:
        size = min(size, variance / error**2)
    return max(size, count)


def at_most(share: float, probability: float, size: float) -> float:
    """The binomial probability of at most x = `share` * n successes in n = `size` trials.

    It is the regularised incomplete beta function I_(1-p)(n - x, x + 1), so n may be an effective size that is no whole
    number.
    """
    count = share * size
    return float(betainc(size - count, count + 1, 1 - probability)) if count < size else 1.0
