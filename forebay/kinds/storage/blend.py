"""The default method's forecast of weekly inflow.

Two forecasts are averaged, quantile by quantile: a Gaussian process on normal scores (`inflow`), which also gives the
correlation between weeks, and a regression on recent inflow (`regression`). The result is shifted if the last months
were unusually wet or dry, and widened as years held out called for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forebay.core import curves
from forebay.core.models import State
from forebay.kinds.storage.inflow import MEMORY, SeasonalInflow
from forebay.kinds.storage.regression import LocalRegression, wetness_of

# The regression's share of each coming week. Any from 0.3 to 0.7 did as well on years held out, so it is not learned.
# It fades out after the eighth week, so that the outlook has no jump where the regression ends.
REGRESSION_SHARES = 0.5 * np.minimum(np.arange(12, 0, -1) / 5, 1)
# The (dry, wet) limits of the catchment's wetness, in standard deviations: in ordinary years, and for as long as it is
# the same river. One flood can lift the wetness for months with nothing to follow, so the wet side has more room.
_WETNESS_LIMITS = (-1.0, 1.5), (-3.0, 4.0)
# The normal score from which a quantile follows an unusual wetness in full. The median follows half of it.
_FULL_SCORE = 1.5
# An unusual wetness holds for the first so many weeks, and then halves in so many.
_WETNESS_HOLDS, _WETNESS_HALF_LIFE = 8, 26
# The shock of a wet or dry year takes hold over so many weeks. Until then, recent inflow tells most of it.
_YEAR_SETS_IN = 6


class InflowForecast(NamedTuple):
    """The weeks' scores are `mean` + `factor` @ independent normals, and each week's inflow is its curve at its score.

    Shapes: (weeks,), (weeks, weeks) and (weeks, knots).
    """

    mean: np.ndarray
    factor: np.ndarray
    curves: np.ndarray
    lowest: float

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        """Inflow at scores of shape (m,) or (weeks, m). Returns (weeks, m)."""
        return np.asarray(np.maximum(curves.at_scores(self.curves, scores), self.lowest))

    def standardised(self) -> InflowForecast:
        """The same forecast with standard normal scores, so that its curves are each week's own quantiles."""
        deviation = np.linalg.norm(self.factor, axis=1, keepdims=True)
        own = curves.at_scores(self.curves, self.mean[:, None] + deviation * curves.SCORES)
        return InflowForecast(np.zeros_like(self.mean), self.factor / deviation, own, self.lowest)

    def calibrated(self, widening: float, year_deviation: float) -> InflowForecast:
        """With wider curves, and one more normal shock that all weeks share: whether the year turns out wet or dry.

        The covariance of the scores becomes F F' + u u', where u rises from 0 in the first week to `year_deviation`.
        """
        shared = year_deviation * np.minimum(np.arange(len(self.mean)) / _YEAR_SETS_IN, 1)
        covariance = self.factor @ self.factor.T + np.outer(shared, shared)
        factor = np.linalg.cholesky(covariance) if year_deviation else self.factor
        return self._replace(factor=factor, curves=_widened(self.curves, widening))


class BlendedInflow:
    """Holds the state of a `SeasonalInflow`; the part `regression`, unless the record allows none; and the settings
    `widening` and `year_deviation` of `calibrated`. A version without the first is its seasonal inflow alone.
    """

    def __init__(self, state: State) -> None:
        self.seasonal = SeasonalInflow(state)
        self.widening: float | None = state.settings.get("widening")
        self.year_deviation: float = state.settings.get("year_deviation", 0.0)
        self._regression = LocalRegression(state.part("regression")) if "regression" in state.settings else None

    def forecast(self, start: np.datetime64, weeks: int, recent: np.ndarray) -> InflowForecast:
        """The inflow of `weeks` weeks from `start`, given the weekly totals before it, oldest first; NaN is missing."""
        if self.widening is None:
            return self._seasonal_forecast(start, weeks, recent)
        if self._regression is None:
            found = self._seasonal_forecast(start, weeks, recent).standardised()
        else:
            found = self._blended_forecast(self._regression, start, weeks, recent)
        return found.calibrated(self.widening, self.year_deviation)

    def _seasonal_forecast(self, start: np.datetime64, weeks: int, recent: np.ndarray) -> InflowForecast:
        seasonal = self.seasonal
        mean, factor = seasonal.forecast(start, weeks, seasonal.recent_scores(recent, start))
        return InflowForecast(mean, factor, seasonal.curves_of(start + 7 * np.arange(weeks)), seasonal.lowest)

    def _blended_forecast(
        self, regression: LocalRegression, start: np.datetime64, weeks: int, recent: np.ndarray
    ) -> InflowForecast:
        """The average of both forecasts, shifted by as much of the catchment's wetness as is taken to last.

        Both lead back to the record's normal, which is wrong in a long drought or after a lasting change. Yet a drought
        may also break. So in an unusually dry spell the low quantiles take it that the excess lasts, and the high ones
        that it does not, unless it is so dry that the river itself must have changed. Likewise if wet.
        """
        recent = np.concatenate([np.full(MEMORY, np.nan), recent[-MEMORY:]])[-MEMORY:]
        anomalies = regression.anomalies(recent, start - 7 * np.arange(MEMORY, 0, -1))
        wetness, deviation = float(wetness_of(anomalies)), regression.wetness_deviation
        # The excess of the wetness over each pair of limits.
        unusual, changed = (
            wetness - min(max(wetness, low * deviation), high * deviation) for low, high in _WETNESS_LIMITS
        )

        def blend(lasting: float) -> InflowForecast:
            """With the `lasting` part of the wetness taken out of the recent weeks, and put back in the coming ones."""
            first = self._seasonal_forecast(start, weeks, regression.shifted(recent, -lasting) if lasting else recent)
            first = first.standardised()
            found, both = first.curves, slice(min(weeks, len(REGRESSION_SHARES)))
            if np.isfinite(recent[-1]):
                second = regression.curves(start, anomalies - lasting)
                found[both] = regression.between(found[both], second[both], REGRESSION_SHARES[both, None])
            kept = 0.5 ** (np.maximum(np.arange(weeks) + 1 - _WETNESS_HOLDS, 0) / _WETNESS_HALF_LIFE)
            return first._replace(curves=regression.shifted(found, lasting * kept[:, None]))

        ends = blend(changed)
        if not unusual:
            return ends
        lasts = np.interp(np.sign(unusual) * curves.SCORES, [-_FULL_SCORE, _FULL_SCORE], [0, 1])
        return ends._replace(curves=np.sort(regression.between(ends.curves, blend(unusual).curves, lasts)))


def _widened(found: np.ndarray, spread: float) -> np.ndarray:
    """Curves (weeks, knots) with `spread` times their width: in scores below the median, and in volume above it.

    Scores keep the lower side above zero. On the upper side they would carry a short record's largest flood on
    exponentially.
    """
    middle = found[:, curves.MEDIAN, None]
    lower = curves.at_scores(found, spread * curves.SCORES)
    return np.where(curves.SCORES < 0, lower, middle + spread * (found - middle))
