"""Times written as numbers: spreadsheet serials, 20240131, Unix times, and columns of year, month and day."""

from __future__ import annotations

import re

import numpy as np

from forebay.records.formats.cells import Cells
from forebay.records.layouts.grids import Grid
from forebay.records.times.partial_dates import settle_partial
from forebay.records.times.stamps import Stamps, added, full_years, midnights
from forebay.records.times.zones import DAY, NO_TIME, SECOND
from forebay.records.values.numbers import parse_numbers
from forebay.records.values.spellings import MONTHS
from forebay.records.vocabulary import key

_SERIAL_OF_1970 = 25569
_MONTH_AND_YEAR = re.compile(r"(?<!\d[ ./-])\b([^\W\d_]{3,12})[ ,]+(?:year:? +)?((?:19|20)\d\d)\b", re.IGNORECASE)


def plain_numbers(cells: Cells) -> np.ndarray:
    """For columns in which nobody groups thousands. NaN for what is negative, or too large to be a time."""
    values = parse_numbers(cells, lambda row, mark, *_: mark).values
    return np.where((values >= 0) & (values < 1e15), values, np.nan)


def numbered_stamps(cells: Cells, name: str) -> Stamps:
    """The column's middle value says which kind of number it holds."""
    values = plain_numbers(cells)
    known = np.isfinite(values)
    if not known.any():
        return Stamps(np.full(len(cells), NO_TIME))
    middle = float(np.median(values[known]))
    integers = np.where(known, values, 0).astype(np.int64)
    places = len(str(int(middle)))
    calendar = 1700 <= int(str(int(middle))[:4]) <= 2100 and places % 2 == 0
    if calendar and (places > 4 or (values[known].max() <= 2200 and values[known].min() >= 1000)):
        # Pad to yyyymmddhhmmss with the first month, the first day and midnight.
        full = integers * 10 ** (14 - places) + int("00000101000000"[places:] or 0)
        days = midnights(full // 10**10, full // 10**8 % 100, full // 10**6 % 100)
        clock = _clock(full // 10**4 % 100, full // 100 % 100, full % 100)
        wall = np.where(values == integers, added(days, clock), NO_TIME)
        return Stamps(wall, clocked=places > 8, closing=bool((clock == DAY).any()))
    if 1e8 <= middle < 5e9 or 1e11 <= middle < 5e12:
        scale = SECOND if middle < 5e9 else 1000
        known &= values * scale < 5e9 * SECOND
        wall = np.where(known, np.rint(np.where(known, values, 0) * scale).astype(np.int64), NO_TIME)
        return Stamps(wall, np.zeros(len(cells), np.int32), clocked=True)
    # Unless they are called dates, small numbers more likely count rows or seconds than days of the early 1900s.
    least = 1000 if key(name) in ("date", "datum") else 10_000
    known &= (values > 60) & (values < 80_000) & (least <= middle < 60_000)
    seconds = np.rint((np.where(known, values, 0) - _SERIAL_OF_1970) * 86_400).astype(np.int64)
    return Stamps(np.where(known, _to_the_minute(seconds) * SECOND, NO_TIME), clocked=bool((seconds % 86_400).any()))


def all_compact_dates(cells: Cells) -> bool:
    """20240131 or 202401311430, and not one number throughout, as a station's would be."""
    numbers = plain_numbers(cells)
    known = np.flatnonzero(np.isfinite(numbers))
    if len(np.unique(numbers[known])) < 2 or not re.fullmatch(r"(1[89]|20)\d{6}(\d\d){0,3}", cells.text(known[0])):
        return False
    stamps = numbered_stamps(cells.take(known), "")
    return stamps.offset is None and bool((stamps.wall != NO_TIME).all())


def numbered_clock(cells: Cells, *, hours: bool) -> np.ndarray:
    """A time of day as a fraction of a day, as hours, or as hhmm or hhmmss."""
    values = plain_numbers(cells)
    known = np.isfinite(values) & (values <= 240_000)
    values = np.where(known, values, 0)
    integers = values.astype(np.int64)
    if values.max() <= 1 and not hours:
        clock = _to_the_minute(np.rint(values * 86_400).astype(np.int64)) * SECOND
    elif values.max() <= 24 and (hours or (values == integers).all()):
        clock = np.rint(values * 3600).astype(np.int64) * SECOND
    else:
        full = integers * 100 if values.max() <= 2400 else integers
        clock = np.where(values == integers, _clock(full // 10_000, full // 100 % 100, full % 100), NO_TIME)
    return np.where(known, clock, NO_TIME)


def calendar_parts(grid: Grid) -> dict[str, int]:
    """The columns of year, month and day, if there is a year."""
    parts = {
        role: found[0] for role in ("year", "water_year", "month", "day", "day_of_year") if (found := grid.having(role))
    }
    if "year" in parts:
        parts.pop("water_year", None)
    return parts if parts.keys() & {"year", "water_year"} else {}


def days_of_titled_month(grid: Grid) -> Stamps | None:
    """A monthly report numbers its days, and names its month above the table."""
    if not grid.having("day") or grid.having("year", "water_year", "month") or len(grid.rows) > 60:
        return None
    found = _MONTH_AND_YEAR.findall(" ".join(text[:300] for text in grid.preamble))
    named = {(int(year), MONTHS[key(word)]) for word, year in found if key(word) in MONTHS}
    days = plain_numbers(grid.column(grid.having("day")[0]))
    known = days[np.isfinite(days)]
    if len(named) != 1 or not len(known) or not np.isin(known, range(1, 32)).all() or (np.diff(known) <= 0).any():
        return None
    (year, month), ones = named.pop(), np.ones(len(days), np.int64)
    grid.log.remark(f"its days were placed in {year}-{month:02}, the month named above the table.")
    return Stamps(midnights(year * ones, month * ones, np.nan_to_num(days).astype(np.int64)))


def stamps_from_parts(grid: Grid, parts: dict[str, int]) -> Stamps:
    def part(role: str) -> np.ndarray:
        if role not in parts:
            return np.ones(len(grid.rows), np.int64)
        cells = grid.column(parts[role])
        values = plain_numbers(cells)
        if role == "month" and np.isnan(values).any():
            codes, texts = cells.distinct()
            values = np.where(
                np.isnan(values), np.array([MONTHS.get(key(text), np.nan) for text in texts])[codes], values
            )
        return np.where((values == np.rint(values)) & (values < 10_000), values, -1).astype(np.int64)

    if "water_year" in parts and len(parts) > 1:
        raise grid.log.error(
            "countries start a water year in different months. Add a column of dates or calendar years."
        )
    year = part("year" if "year" in parts else "water_year")
    year = np.where((year >= 0) & (year < 100), full_years(year), year)
    if "day_of_year" in parts and not {"month", "day"} <= parts.keys():
        ones, day = np.ones_like(year), part("day_of_year")
        wall = added(midnights(year, ones, ones), (day - 1) * DAY)
        return Stamps(np.where((day >= 1) & (wall < midnights(year + 1, ones, ones)), wall, NO_TIME))
    day = part("day")
    if "day" in parts and "month" not in parts:
        return stamps_from_parts(grid, {"year": parts["year"], "day_of_year": parts["day"]})
    month = part("month")
    wall = midnights(year, np.where(month == 0, 1, month), np.where(day == 0, 1, day))
    settle_partial(wall, np.flatnonzero((month == 0) | (day == 0)), grid, next(iter(parts.values())))
    return Stamps(wall)


def _clock(hour: np.ndarray, minute: np.ndarray, second: np.ndarray) -> np.ndarray:
    clock = (hour * 3600 + minute * 60 + second) * SECOND
    return np.where((minute < 60) & (second < 60) & (clock <= DAY), clock, NO_TIME)


def _to_the_minute(seconds: np.ndarray) -> np.ndarray:
    """A serial cut to four decimals misses its minute by up to four seconds."""
    minutes = (seconds + 30) // 60 * 60
    return (
        minutes
        if np.abs(minutes - seconds).max() <= 4 and len(np.unique(minutes)) == len(np.unique(seconds))
        else seconds
    )
