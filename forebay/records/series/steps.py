"""Readings to days or months: by which rule, and whether enough of the period is there."""

from __future__ import annotations

import numpy as np

from forebay.records.options import Rule, Step
from forebay.records.series.joining import Series, combined, period_numbers, period_starts
from forebay.records.times.zones import DAY
from forebay.records.values.meaning import Readings

_COVERAGE, _COVERAGE_OF_TOTALS = 0.75, 0.95
# Readings further apart than this are samples of their period, not parts of it.
_WIDEST_PART = {"day": 0.55 * DAY, "month": 1.1 * DAY}


def aggregated(series: Series, step: Step, rule: Rule, least: float | None) -> tuple[np.ndarray, Readings, str | None]:
    """The numbers of the periods that have a value, their values, and the rule in words if one was needed."""
    blank = np.isnan(series.values)
    lost = np.sort(period_numbers(series.local[blank], step))
    series = series.take(~blank) if len(lost) else series
    periods = period_numbers(series.local, step)
    if not len(periods):
        return periods, Readings(series.values, None), None
    if (periods[1:] < periods[:-1]).any():
        order = np.argsort(periods, kind="stable")
        series, periods = series.take(order), periods[order]
    starts = np.r_[0, np.flatnonzero(periods[1:] != periods[:-1]) + 1]
    counts = np.diff(starts, append=len(periods))
    if counts.max() == 1:
        return periods, Readings(series.values, series.limits), None
    values, limits = combined(series.values, starts, rule), None
    if series.limits is not None:
        any_measured = np.logical_or.reduceat(np.isnan(series.limits), starts)
        limits = np.where(any_measured, np.nan, combined(series.limits, starts, rule))
    periods = periods[starts]
    coverage = _coverage(series, periods, starts, counts, step)
    if coverage is None:
        return (
            periods,
            Readings(values, limits),
            f"{rule} of each {step}'s readings, which are too sparse or uneven to check for completeness",
        )
    if len(lost) < len(series.values):
        # In a series that mostly fills its rows, a blank row is a lost reading, however regular such rows are.
        rows = counts + np.searchsorted(lost, periods, "right") - np.searchsorted(lost, periods)
        coverage = np.minimum(coverage, counts / rows)
    if least is None:
        least = _COVERAGE_OF_TOTALS if rule == "total" else _COVERAGE
    enough = coverage >= least - 1e-9
    what = f"reading(s) set aside because under {least:.0%} of their {step} is present (min_coverage)"
    series.report(what, np.flatnonzero(np.repeat(~enough, counts)))
    kept = Readings(values[enough], None if limits is None else limits[enough])
    return periods[enough], kept, f"{rule} of each {step} that is at least {least:.0%} present"


def _coverage(
    series: Series, periods: np.ndarray, starts: np.ndarray, counts: np.ndarray, step: Step
) -> np.ndarray | None:
    """The share of each period that readings stand for; None for a series without a steady, short interval."""
    gaps = np.diff(series.times)
    intervals = _intervals(np.abs(gaps, out=gaps))
    if intervals is None or intervals.min() > _WIDEST_PART[step]:
        return None
    # A day on which clocks change has 23 or 25 hours.
    lasts = starts + counts - 1
    shifts = (series.local[lasts] - series.local[starts]) - (series.times[lasts] - series.times[starts])
    lengths = np.maximum(period_starts(periods + 1, step) - period_starts(periods, step) - shifts, 1)
    if intervals.max() > _WIDEST_PART[step]:
        intervals = np.where(intervals > _WIDEST_PART[step], lengths.max(), intervals)
    shares = np.add.reduceat(intervals, starts) / lengths
    # Before a logger was installed, or after it, a record may be one sample at a time.
    single = np.convolve(counts == 1, np.ones(3), "full") == 3
    return np.where(np.convolve(single, np.ones(3), "valid") > 0, 1.0, shares)


def _intervals(gaps: np.ndarray) -> np.ndarray | None:
    """The logging interval at each reading: the latest gap that occurred several times running."""
    usual = int(gaps[len(gaps) // 2])
    odd = np.flatnonzero(gaps != usual)
    if len(odd) < len(gaps) / 10 and gaps.min() == usual and not (odd[5:] - odd[:-5] == 5).any():
        return np.broadcast_to(usual, len(gaps) + 1)
    alike = np.abs(np.diff(gaps)) <= gaps[1:] / 20
    # Two or three equal gaps in a row are often readings lost at random, so the longest run that is common decides.
    for run in (6, 3, 2):
        if run > len(gaps):
            continue
        steady = np.flatnonzero(np.convolve(alike, np.ones(run - 1, np.int8), "valid") == run - 1)
        if len(steady) >= max(1, len(gaps) / 50) and (run > 2 or len(gaps) < 6):
            break
    else:
        return None
    marks = np.zeros(len(gaps) + 1, np.intp)
    marks[steady] = steady
    intervals = gaps[np.maximum(np.maximum.accumulate(marks), steady[0])]
    if np.mean(np.abs(gaps - intervals[:-1]) <= gaps / 20) < 0.4:
        return None
    # Loggers' clocks jitter by a second or two, which must not make a full day look short.
    minute = DAY // 1440
    intervals = np.where(intervals > 2 * minute, (intervals + minute // 2) // minute * minute, intervals)
    return np.where(np.r_[gaps, intervals[-1]] < 0.9 * intervals, np.r_[gaps, 0], intervals)
