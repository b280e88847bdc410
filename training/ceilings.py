"""Whether values pile up at their greatest, as at the end of a sensor's range or the capacity of a canal."""

from __future__ import annotations

import numpy as np
from scipy.stats import binom

# The three limits are judgements. Two equal values are no pile.
_FEWEST = 3
# A pile is of equal values, or of those within this share of the range, since a saturated probe still flickers.
_FLICKER = 0.015
# The test's significance level. A ceiling that is found caps traces or fails a check, so a false one is costly.
_CHANCE = 0.001


def at_ceiling(values: np.ndarray, flicker: float = _FLICKER) -> np.ndarray:
    """The mask (cases,) of the `values` that lie at a ceiling: none, if there is no sign of one. NaN is missing.

    Natural values thin out toward their greatest. So take the k in the pile at the top, and the k next below them. Were
    all 2k spread evenly over their span, the number in the pile would be binomial, with a probability of the pile's
    width over the span. It is a ceiling if k or more would be that unlikely.

    The pile is first the values within the share `flicker` of the range, and then only equal ones. Each width includes
    one step of the values' rounding, so that the ties of coarse readings do not count.
    """
    known = np.sort(values[np.isfinite(values)])[::-1]
    if len(distinct := np.unique(known)) > 1:
        step = np.diff(distinct).min()
        for width in (flicker * np.ptp(known), 0.0):
            count = int((known >= known[0] - width).sum())
            lowest = known[min(2 * count, len(known)) - 1]
            share = (known[0] - known[count - 1] + step) / (known[0] - lowest + step)
            if count >= _FEWEST and binom.sf(count - 1, (known >= lowest).sum(), share) < _CHANCE:
                return np.asarray(values >= known[count - 1])
    return np.zeros(len(values), bool)
