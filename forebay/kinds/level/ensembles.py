"""What a model is told of an ensemble. None of it depends on the members' order, and little on their number."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from forebay.core.curves import KNOTS, MEDIAN, SCORES

# The probabilities of the members' quantiles. They are part of the store's format, and are the inner seven of the
# networks' `LEVELS`.
MEMBER_LEVELS = np.array([0.05, 0.125, 0.25, 0.5, 0.75, 0.875, 0.95])
# The columns of a summary: the members' median, their standard deviation, how many they are, and then their quantiles
# less their median, which hold the ensemble's shape.
SUMMARY = ["ensemble_median", "ensemble_spread", "ensemble_size", *(f"ensemble_{level}" for level in MEMBER_LEVELS)]
CENTRE, SPREAD, SIZE, SHAPE = 0, 1, 2, slice(3, None)
FEWEST_MEMBERS, MOST_MEMBERS = 2, 10_000
# A spread with this many degrees of freedom counts as much as the record's errors for such a forecast. A judgement.
_PRIOR_DEGREES = 2.0
_LOW, _HIGH = np.searchsorted(KNOTS, [0.05, 0.95])


def summarise(ensembles: Sequence[Sequence[float] | None]) -> np.ndarray:
    """The columns `SUMMARY` of each ensemble, (cases, 10).

    Quantiles are interpolated between the sorted members, with the i-th of m at the probability (i - 1/2) / m (Hazen's
    plotting position). The spread is the sample standard deviation, and NaN for a single member. A case without members
    is all NaN.
    """
    sizes = np.array([len(members or ()) for members in ensembles], dtype=np.int64)
    found = np.full((len(sizes), len(SUMMARY)), np.nan)
    if sizes.any():
        values = np.fromiter(chain.from_iterable(sorted(members or ()) for members in ensembles), float, sizes.sum())
        size = sizes[sizes > 0]
        starts = size.cumsum() - size
        below, share = np.divmod((size[:, None] * MEMBER_LEVELS - 0.5).clip(0, size[:, None] - 1), 1)
        below = starts[:, None] + below.astype(np.int64)
        quantiles = values[below] + share * (values[below + (share > 0)] - values[below])
        median, mean = quantiles[:, len(MEMBER_LEVELS) // 2], np.add.reduceat(values, starts) / size
        squares = np.add.reduceat((values - mean.repeat(size)) ** 2, starts)
        spread = np.sqrt(squares / np.where(size >= FEWEST_MEMBERS, size - 1, np.nan))
        found[sizes > 0] = np.column_stack([median, spread, size, quantiles - median[:, None]])
    return found


def with_few_members(informed: np.ndarray, plain: np.ndarray, summary: np.ndarray, trained: float) -> np.ndarray:
    """Curves (cases, knots) for ensembles of m members, fewer than the M that the model was `trained` on.

    Two or three members can agree by chance. So the curves `informed` by their spread are mixed with the `plain` curves
    for their median alone, quantile by quantile:

        q = plain + w(m) / w(M) * (informed - plain),    w(m) = (m - 1) / (m - 1 + _PRIOR_DEGREES)

    Their median is less sure too. The median of m normal values has a variance of about (pi / 2) spread^2 / m, so the
    curve is stretched about its median to add (pi / 2) spread^2 (1 / m - 1 / M) to its variance. Its own variance is
    taken from the width of its 90% interval. `summary` (cases, 10) comes from `summarise`.
    """
    size, spread = summary[:, SIZE, None], summary[:, SPREAD, None]
    share, whole = ((count - 1) / (count - 1 + _PRIOR_DEGREES) for count in (size, trained))
    found = plain + share / whole * (informed - plain)
    deviation = (found[:, _HIGH, None] - found[:, _LOW, None]) / (SCORES[_HIGH] - SCORES[_LOW])
    added = np.pi / 2 * spread**2 * (1 / size - 1 / trained)
    stretch = np.sqrt(1 + np.divide(added, deviation**2, out=np.zeros(added.shape), where=deviation**2 > 0))
    return np.asarray(found[:, MEDIAN, None] + stretch * (found - found[:, MEDIAN, None]))
