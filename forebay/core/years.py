"""Days, months and water years. A water year is named by the calendar year in which it ends."""

from __future__ import annotations

from typing import Any

import numpy as np


def as_days(times: Any) -> np.ndarray:
    """Times as whole days, without their hours."""
    return np.asarray(times).astype("datetime64[D]")


def month_places(days: Any, start_month: int = 1) -> np.ndarray:
    """The place of each day's month, from 0, in a year that starts with `start_month`."""
    return np.asarray((np.asarray(days, dtype="datetime64[M]").astype(np.int64) + 1 - start_month) % 12)


def water_year(days: Any, start_month: int = 10) -> np.ndarray:
    """The water year of each day. With `start_month` 1 it is the calendar year."""
    months = np.asarray(days, dtype="datetime64[M]").astype(np.int64)
    return np.asarray(1970 + (months + (13 - start_month) % 12) // 12)


def water_year_start(years: Any, start_month: int = 10) -> np.ndarray:
    """The first day of each water year."""
    months = (np.asarray(years) - 1970) * 12 - (13 - start_month) % 12
    return np.asarray(months.astype("datetime64[M]").astype("datetime64[D]"))


def water_year_length(years: Any, start_month: int = 10) -> np.ndarray:
    """365 or 366."""
    years = np.asarray(years)
    return np.asarray((water_year_start(years + 1, start_month) - water_year_start(years, start_month)).astype(int))


def season_angle(days: Any) -> np.ndarray:
    """Where in the calendar year each day falls, in radians: 2 pi (days since 1 January) / 365.25."""
    days = np.asarray(days, dtype="datetime64[D]")
    return np.asarray(2 * np.pi * (days - days.astype("datetime64[Y]")).astype(float) / 365.25)
