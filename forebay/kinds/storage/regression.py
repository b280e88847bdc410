"""Each coming week's inflow, regressed on the weeks before, with coefficients that are local in the year.

It works on the anomaly a = asinh(inflow / scale) - centre(day of the year). That is a logarithm for large flows, so it
carries on below the driest week on record, where a normal score has nothing left to say. For each lead k,

    a[k] = b0 + b1 a[last week] + b2 wetness + error

where the wetness is a weighted mean of the last 26 anomalies, and the error has an empirical distribution.
"""

from __future__ import annotations

import numpy as np

from forebay.core.models import State
from forebay.kinds.storage.inflow import DAYS, MEMORY, day_of_year

# Coefficients and errors are stored for this many starting dates, evenly spaced through the year.
SEASONS = 24
# The wetness is an average of anomalies whose weights halve every eight weeks: about a season.
_WEIGHTS = 0.5 ** (np.arange(MEMORY)[::-1] / 8)
_WEIGHTS /= _WEIGHTS.sum()
# A missing week counts as a normal one at this share of its weight, so that a week or two cannot set it.
_MISSING_WEIGHT = 0.25
# Past this, sinh is beyond any volume, and would soon overflow.
_LARGEST = 60.0


def wetness_of(anomalies: np.ndarray) -> np.ndarray:
    """How wet the last months were: the weighted mean of anomalies (..., MEMORY), oldest first. NaN is missing."""
    known = np.isfinite(anomalies)
    return np.asarray(np.where(known, anomalies, 0.0) @ _WEIGHTS / (np.where(known, 1.0, _MISSING_WEIGHT) @ _WEIGHTS))


def predictors(anomalies: np.ndarray) -> np.ndarray:
    """A constant, the last week's anomaly and the wetness: (..., MEMORY) to (..., 3)."""
    last = anomalies[..., -1]
    return np.stack([np.ones_like(last), last, wetness_of(anomalies)], axis=-1)


def on_day(by_season: np.ndarray, day: np.ndarray) -> np.ndarray:
    """(SEASONS, m, n), interpolated round the year to days of the year (...). Returns (..., m, n)."""
    before, share = np.divmod(day * SEASONS / DAYS, 1)
    before, share = before.astype(int), share[..., None, None]
    return np.asarray((1 - share) * by_season[before] + share * by_season[(before + 1) % SEASONS])


class LocalRegression:
    """Arrays: `centre` (DAYS,); `slopes` (SEASONS, leads, 3), on `predictors`; and `errors` (SEASONS, leads, knots).

    Settings: `knee`, the scale under asinh; and `level_deviation`, the standard deviation of the record's wetness.
    """

    def __init__(self, state: State) -> None:
        self._scale: float = state.settings["knee"]
        self.wetness_deviation: float = state.settings["level_deviation"]
        self._centre, self._slopes, self._errors = (state.arrays[name] for name in ("centre", "slopes", "errors"))

    def anomalies(self, inflow: np.ndarray, week_starts: np.ndarray) -> np.ndarray:
        """Of the weekly totals `inflow`, in the weeks that start on the given days."""
        return np.asarray(np.arcsinh(inflow / self._scale) - self._centre[day_of_year(week_starts)])

    def shifted(self, inflow: np.ndarray, change: np.ndarray | float) -> np.ndarray:
        """The inflow whose anomaly is greater by `change`."""
        return self._as_inflow(np.arcsinh(inflow / self._scale) + change)

    def between(self, one: np.ndarray, other: np.ndarray, share: np.ndarray) -> np.ndarray:
        """The inflow whose anomaly is `share` of the way from one's to the other's, so that no wild tail rules it."""
        return self._as_inflow((1 - share) * np.arcsinh(one / self._scale) + share * np.arcsinh(other / self._scale))

    def curves(self, start: np.datetime64, anomalies: np.ndarray) -> np.ndarray:
        """Quantile curves (leads, knots) of the weeks from `start`, given the MEMORY before. The last must be known."""
        day, leads = day_of_year(start), np.arange(self._slopes.shape[1])
        middle = self._centre[day_of_year(start + 7 * leads)] + on_day(self._slopes, day) @ predictors(anomalies)
        return self._as_inflow(middle[:, None] + on_day(self._errors, day))

    def _as_inflow(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._scale * np.sinh(values.clip(-_LARGEST, _LARGEST)))
