"""Is a series far from its range for the time of year, as it is in another unit?

A value's departure is ln|value| less its mean in that part of the year. The mean departure of a run of values is held
against those of the record's runs of that length, which stray the less the longer they are.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import exp, inf, log

import numpy as np

from forebay.checks.habits import WINDOWS, Habits, part_of_year
from forebay.checks.review import Review, period
from forebay.core.wording import rounded, show_number

# Wet and dry years move a level too, so it must be off by at least this factor. The units that are mistaken for each
# other differ by 35 or more for a flow, by 10 or 25 for rain, and by 1,000 for a volume.
_SMALLEST_FACTOR = {"flow": log(5), "rain": log(6), "storage": log(8), "reading": log(4), "other": log(2)}
# It must also be outside the season's range by this share of that range below it, and by twice that above it, since
# floods stray further than droughts. The margins stop at these factors, or a flashy river would hide any unit.
_MARGIN, _WIDEST_BELOW, _WIDEST_ABOVE = 0.25, log(2), log(3)
# A value below this share of the record's highest is a zero that rounding has left behind.
_NOISE = 1e-9
# The level of a whole history is judged on at most so many steps.
_LONGEST = 365


class LevelChecker:
    """The levels of several series on one calendar: over their last `memory` steps, and over all of them."""

    def __init__(self, habits: Mapping[str, Habits], memory: int) -> None:
        self._habits, self._memory = habits, memory
        self._parts = max((len(one.usual) for one in habits.values()), default=0)
        self._usual = np.array([one.usual or [0.0] * self._parts for one in habits.values()])
        self._noise = np.array([[_noise(one)] for one in habits.values()])
        # A reading that rests at its detection limit, like a zero, says nothing of its unit.
        self._floor = np.array([[one.floor or 0.0] for one in habits.values()])

    def check(self, review: Review, values: np.ndarray, times: np.ndarray) -> list[str]:
        """Report the series of `values` (series, steps) that seem to be in another unit, and return their names."""
        if not self._parts:
            return []
        sizes, times = np.abs(values[:, -_LONGEST:]), times[-_LONGEST:]
        days = times if times.dtype == "M8[D]" else times.astype("M8[D]") + 14
        given = (sizes > self._noise) & (sizes != self._floor)
        departures = np.log(np.fmax(sizes, self._noise))
        departures -= self._usual.take(part_of_year(days, self._parts), 1)
        departures *= given
        # Columns: the steps before the recent ones, and the recent ones.
        split = max(len(days) - self._memory, 0)
        totals, counts = (
            [(part[:, :split].sum(1)).tolist(), part[:, split:].sum(1).tolist()] for part in (departures, given)
        )
        rescaled = []
        for row, (name, habits) in enumerate(self._habits.items()):
            (earlier, recent), (before, count) = (totals[0][row], totals[1][row]), (counts[0][row], counts[1][row])
            if not count or abs(recent) <= count * _SMALLEST_FACTOR[habits.role] / 2:
                continue
            whole = (earlier + recent) / (before + count)
            read = np.flatnonzero(given[row])
            # One long flood can lift the mean of a year, but it leaves the earlier values where they were.
            if abs(earlier) >= before * abs(whole) / 2 and is_rescaled(habits, whole, before + count, days[read[-1]]):
                report_level(review, name, whole, times[read[0]], times[read[-1]])
            elif is_rescaled(habits, recent / count, count, days[read[-1]]) and _is_a_step(
                departures[row, read], recent / count
            ):
                report_level(review, name, recent / count, times[read[before]], times[read[-1]])
            else:
                continue
            rescaled.append(name)
        return rescaled


def _is_a_step(departures: np.ndarray, level: float) -> bool:
    """Whether most of `level` came from one value to the next. A unit changes at once, and a wet winter builds up."""
    return bool((np.diff(departures) / level).max(initial=0) > 0.7)


def is_rescaled(habits: Habits, departure: float, count: int, day: np.datetime64) -> bool:
    """Whether the mean departure of `count` values that end on `day` points to another unit."""
    if not habits.departures or abs(departure) <= _SMALLEST_FACTOR[habits.role]:
        return False
    window = min(sum(window <= count for window in WINDOWS), len(habits.departures)) - 1
    low, high = _widened(habits, *habits.departures[window][int(part_of_year(np.asarray(day), 12))])
    return not low <= departure <= high


def departures_of(habits: Habits, values: np.ndarray, days: np.ndarray) -> np.ndarray:
    """ln|value| less its mean for the time of year. The values must not be zero."""
    return np.asarray(np.log(np.abs(values)) - np.take(habits.usual, part_of_year(days, len(habits.usual))))


def seasonal_limits(habits: Habits, days: np.ndarray) -> np.ndarray:
    """The least and greatest size that a single value in the right unit has on each of `days`: (2, days)."""
    if not habits.departures:
        return np.array([[0.0], [inf]]).repeat(len(days), 1)
    by_month = np.array([_widened(habits, *ends) for ends in habits.departures[0]])
    return np.asarray(np.exp(by_month[part_of_year(days, 12)].T - departures_of(habits, np.ones(len(days)), days)))


def check_level(review: Review, field: str, values: np.ndarray, days: np.ndarray, habits: Habits) -> None:
    """Report `values` if their level is far from the usual one for the time of year."""
    if habits.departures and (given := np.abs(values) > _noise(habits)).any():
        departures, days = departures_of(habits, values[given], days[given]), days[given]
        if is_rescaled(habits, departure := float(departures.sum()) / len(days), len(days), days[-1]):
            report_level(review, field, departure, days[0], days[-1])


def report_level(
    review: Review, field: str, departure: float, first: object, last: object, subject: str | None = None
) -> None:
    """Report a `unit` issue from `first` to `last`. The values are exp(`departure`) times their usual size."""
    factor = show_number(rounded(exp(min(abs(departure), 100)), 2))
    size = f"{factor} times" if departure > 0 else f"1/{factor} of"
    finding = (
        f"{subject or field} {period(first, last)} is about {size} what is usual for the time of year, far outside "
        "its record; used as given, so check its unit and its time step"
    )
    review.report("unit", field, last, finding)


def _widened(habits: Habits, low: float, high: float) -> tuple[float, float]:
    """The record's range of departures, with its margins."""
    margin, least = _MARGIN * (high - low), _SMALLEST_FACTOR[habits.role]
    return min(low - min(margin, _WIDEST_BELOW), -least), max(high + min(2 * margin, _WIDEST_ABOVE), least)


def _noise(habits: Habits) -> float:
    return max(_NOISE * abs(habits.high), 1e-300) if habits.usual else 1.0
