"""The simple forecasts that a site's own are scored beside. They use only the readings that the run had."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from forebay.archive.series import Series

# Days or months count as the same season within an eighth of a year, if that leaves enough of them.
_SEASON, _FEWEST_IN_SEASON, _FEWEST_CHANGES = 1 / 8, 20, 10


def climatology(history: Series, times: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Quantiles (times, levels) of the earlier values of the same season. NaN where there are none."""
    places, found = _places(history, history.time), []
    for target in _places(history, times):
        earlier = places < target
        values = _in_season(history, history.value[earlier], places[earlier], target)
        found.append(np.quantile(values, levels) if len(values) else np.full(len(levels), np.nan))
    return np.array(found)


def persistence(history: Series, times: np.ndarray, levels: Sequence[float], *, ratios: bool = False) -> np.ndarray:
    """Quantiles (times, levels) of the last earlier value plus the changes that the series has made over as long.

    For a target at t and a last value at s, these are x(s) + Q(x(u + t - s) - x(u)), over past u in the season of s.
    With `ratios`, and only positive values, the changes are those of the logarithm. Too few give climatology.
    """
    places, found = _places(history, history.time), []
    logarithmic = ratios and bool((history.value > 0).all())
    values = np.log(history.value) if logarithmic else history.value
    for time, target in zip(times, _places(history, times), strict=True):
        count = int(places.searchsorted(target))
        known = places[:count]
        gap = target - known[-1] if count else 0
        ends = np.minimum(known.searchsorted(known + gap), count - 1)
        paired = np.flatnonzero(known[ends] == known + gap)
        if len(paired) < _FEWEST_CHANGES:
            found.append(climatology(history, np.array([time]), levels)[0])
            continue
        changes = _in_season(history, values[ends[paired]] - values[paired], known[paired], known[-1])
        quantiles = values[count - 1] + np.quantile(changes, levels)
        found.append(np.exp(quantiles) if logarithmic else quantiles)
    return np.array(found)


def _places(history: Series, times: np.ndarray) -> np.ndarray:
    """The number of each time's day or month."""
    return times.astype("M8[s]").astype("M8[M]" if history.step == "month" else "M8[D]").astype(np.int64)


def _in_season(history: Series, values: np.ndarray, places: np.ndarray, place: int) -> np.ndarray:
    years = (places - place) / (12 if history.step == "month" else 365.25)
    near = np.abs(years - np.round(years)) <= _SEASON
    return values[near] if near.sum() >= _FEWEST_IN_SEASON else values
