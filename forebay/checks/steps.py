"""A change of scale within a training record, as when an agency changes its unit or a gauge is replaced."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from forebay.core.wording import counted, rounded, show_number

# Feet for metres, at 3.28, is the smallest change of unit that stands out from wet and dry years.
_SMALLEST_STEP = np.log(2.9)
# The step must be so many times the scatter that is left once it and the seasons are taken out. One wet winter can
# do as much, so a level that lasts under a year needs the second multiple, or a factor that no weather keeps up.
_CLEARANCE, _CLEARANCE_WITHIN_A_YEAR, _BEYOND_WEATHER = 2.0, 5.0, np.log(15)
# Single days of rain scatter too much for that. Their step shows in the medians of runs of so many values.
_RUN = 40
_FEWEST_VALUES = 6
_NORMAL_MAD = 1.4826
_MOST_NOTES = 5


def step_notes(named: Iterable[tuple[Any, pd.Series]]) -> list[str]:
    """A note for each series, indexed by time, that is multiplied by a constant from some date on."""
    notes = []
    for name, series in named:
        if found := find_step(series):
            day, factor = found
            notes.append(
                f"{name} steps {'up' if factor > 1 else 'down'} by a factor of about "
                f"{show_number(rounded(max(factor, 1 / factor), 2))} on {day:%Y-%m-%d}, and stays there. "
                "If its unit or its gauge changed, convert the earlier values or leave them out: "
                "the model takes both levels for real."
            )
    more = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + (
        [f"{counted(more, 'more series has', 'more series have')} such a step."] if more > 0 else []
    )


def find_step(series: pd.Series) -> tuple[pd.Timestamp, float] | None:
    """The first time on the new scale, and the factor.

    With z = ln|value| less its monthly mean, the time is the split into two levels that leaves the least squared
    error. A drought also lowers the level, but not from one value to the next, so the step must show there too.
    """
    given = series[series.abs() > 1e-9 * series.abs().max()].sort_index()
    count, times = len(given), pd.DatetimeIndex(given.index)
    if count < 2 * _FEWEST_VALUES:
        return None
    sizes = np.log(np.abs(given.to_numpy(dtype=float)))
    departures, split, step = _best_split(sizes, times.month.to_numpy())
    if abs(step) < _SMALLEST_STEP or min(split, count - split) < count / 50:
        return None
    rest = departures - step * (np.arange(count) >= split)
    scatter = _NORMAL_MAD * np.median(np.abs(rest - np.median(rest)))
    years = min(times[split] - times[0], times[-1] - times[split]).days / 365
    clearance = _CLEARANCE if years >= 1 or abs(step) > _BEYOND_WEATHER else _CLEARANCE_WITHIN_A_YEAR
    at_once = max(
        (np.median(departures[split : split + near]) - np.median(departures[split - near : split])) / step
        for near in (3, _FEWEST_VALUES)
    )
    if at_once < 0.6 or (abs(step) < clearance * scatter and not (years >= 1 and _runs_part(rest, step))):
        return None
    # The levels measure the step to within the scatter of a year's level, and the jump to within a usual change.
    changes = np.delete(np.diff(sizes), split - 1)[max(split - 15, 0) : split + 15]
    weights = 1 / (np.array([scatter**2 / 2 / max(years, 1), np.mean(changes**2)]) + 1e-6)
    step = float(np.average([step, sizes[split] - sizes[split - 1]], weights=weights))
    return (times[split], float(np.exp(step))) if abs(step) >= _SMALLEST_STEP else None


def _best_split(sizes: np.ndarray, months: np.ndarray) -> tuple[np.ndarray, int, float]:
    """The departures from the monthly means, the place of the first value after the step, and the step."""
    count, in_month = len(sizes), np.bincount(months)
    before, step, split = np.arange(1, count), 0.0, 0
    # The step distorts the monthly means, so they are estimated again without it.
    for _ in range(3):
        level = sizes - step * (np.arange(count) >= split)
        monthly = np.bincount(months, level - level.mean()) / (in_month + 1) * (in_month >= _FEWEST_VALUES)
        departures = sizes - monthly[months]
        gain = np.cumsum(departures - departures.mean())[:-1] ** 2 / (before * (count - before))
        split = _FEWEST_VALUES + int(gain[_FEWEST_VALUES - 1 : count - _FEWEST_VALUES].argmax())
        step = float(np.median(departures[split:]) - np.median(departures[:split]))
    return departures, _dated(departures, split, step), step


def _dated(departures: np.ndarray, split: int, step: float) -> int:
    """The split again, for values that persist: a flood just before the step can draw least squares to itself.

    With z[t] = memory z[t - 1] + shock, the step adds its whole size to one shock, and (1 - memory) of it to each
    later one. The split is the one that leaves the least absolute shocks.
    """
    level = departures - np.median(departures[:split])
    rest = level - step * (np.arange(len(level)) >= split)
    memory = np.clip(rest[1:] @ rest[:-1] / max(rest @ rest, 1e-12), 0, 0.99)
    shocks = np.append(0, level[1:] - memory * level[:-1])
    before, at, after = (np.abs(shocks - share * step) for share in (0, 1, 1 - memory))
    cost = before.cumsum() - before + at - after.cumsum()
    return _FEWEST_VALUES + int(cost[_FEWEST_VALUES : len(cost) - _FEWEST_VALUES + 1].argmin())


def _runs_part(rest: np.ndarray, step: float) -> bool:
    """Whether the medians of runs of values, once the step is taken out, all lie much closer together than it."""
    runs = np.median(rest[: len(rest) // _RUN * _RUN].reshape(-1, _RUN), axis=1)
    return len(runs) >= 4 and bool(np.ptp(np.quantile(runs, [0.05, 0.95])) < 0.75 * abs(step))
