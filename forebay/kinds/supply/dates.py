"""Places in the water year. Its months count from 0, and so do its 48 slots.

A slot is an issue date of the Water Supply Forecast Rodeo: the 1st, 8th, 15th or 22nd of a month. `start_month` is the
calendar month, from 1 to 12, in which the water year begins.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from forebay.core.years import month_places, water_year_start

PER_MONTH = 4
SLOTS = 12 * PER_MONTH


def months_of(years: Any, places: Any, start_month: int) -> np.ndarray:
    """The calendar month at each place of each water year. Place 12 is the next year's first month."""
    return np.asarray(water_year_start(years, start_month).astype("datetime64[M]") + np.asarray(places))


def slot_days(years: Any, slots: Any, start_month: int) -> np.ndarray:
    """The date of each slot of each water year. `years` and `slots` broadcast."""
    months, weeks = np.divmod(slots, PER_MONTH)
    return np.asarray(months_of(years, months, start_month).astype("datetime64[D]") + 7 * weeks)


def slots_of(days: Any, start_month: int) -> tuple[np.ndarray, np.ndarray]:
    """The last slot on or before each day, and how far the day lies toward the next one, from 0 to 1."""
    days = np.asarray(days, dtype="datetime64[D]")
    months = days.astype("datetime64[M]")
    passed = (days - months).astype(np.int64)
    week = np.minimum(passed // 7, PER_MONTH - 1)
    length = np.where(week < PER_MONTH - 1, 7, (months + 1 - months.astype("datetime64[D]")).astype(np.int64) - 21)
    return month_places(months, start_month) * PER_MONTH + week, (passed - 7 * week) / length


def issue_slots(season: np.ndarray) -> np.ndarray:
    """The scored slots of a site whose `season` is its first and last month.

    They run from the water year's fourth month, or the season's start if that is earlier, to the season's end.
    """
    return np.arange(min(3, season[0]) * PER_MONTH, (season[1] + 1) * PER_MONTH)
