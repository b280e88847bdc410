"""A column of dates or times, as microseconds on the file's own clock."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from forebay.records.formats.cells import Cells, whole
from forebay.records.layouts.grids import Grid
from forebay.records.log import setting, shown
from forebay.records.options import ReadOptions, parse_zone
from forebay.records.times.partial_dates import settle_partial
from forebay.records.times.zones import DAY, NO_OFFSET, NO_TIME, SECOND, offset_of
from forebay.records.values.spellings import TimeForm, time_form

_FIRST_YEAR, _LAST_YEAR = 1000, 2999
_MONTH_STARTS = np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").view(np.int64)


@dataclass
class Stamps:
    """`wall` is NO_TIME where a cell holds none. `closing`: 24:00 occurs, so times mark the ends of intervals.

    `months` are the rows that name a month and no day.
    """

    wall: np.ndarray
    offset: np.ndarray | None = None
    clocked: bool = False
    closing: bool = False
    months: list[np.ndarray] = field(default_factory=list)


def midnights(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """NO_TIME where the calendar has no such day."""
    valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year.astype(np.int64) - _FIRST_YEAR) * 12 + month - 1, 0)
    days = _MONTH_STARTS[months] + day - 1
    return np.where(valid & (days < _MONTH_STARTS[1:][months]), days * DAY, NO_TIME)


def added(wall: np.ndarray, clock: np.ndarray) -> np.ndarray:
    return np.where((wall == NO_TIME) | (clock == NO_TIME), NO_TIME, wall + clock)


def full_years(short: np.ndarray) -> np.ndarray:
    """Records are of the past, so a two-digit year is the latest that is not beyond next year."""
    latest = date.today().year + 1
    return latest - (latest - short.astype(np.int16)) % 100


def parse_stamps(grid: Grid, place: int, options: ReadOptions, *, dated: bool = True) -> Stamps:
    """Spelled-out dates with or without a time; or, if not `dated`, times of day alone."""
    cells = grid.column(place)
    if dated and isinstance(times := cells.parsed(), pd.DatetimeIndex):
        wall = times.tz_localize(None).asi8.copy() if times.tz else times.asi8
        offset = None if times.tz is None else ((wall - times.asi8) // SECOND).astype(np.int32)
        return Stamps(wall, offset, clocked=":" in cells.text(0))
    stamps = Stamps(np.full(len(cells), NO_TIME))
    unordered: list[tuple[np.ndarray, ...]] = []
    partial: list[np.ndarray] = []
    dotted, yearless = True, False
    for shape, rows, digits in cells.by_shape():
        form = time_form(shape)
        if form is None or (dated and not form.dated) or (not dated and form.dated and "hour" not in form.fields):
            continue
        parts = {name: whole(digits[span], np.int32) for name, span in form.fields.items() if name != "fraction"}
        clock = _clock(form, parts, digits) if "hour" in parts else np.zeros(len(rows), np.int64)
        stamps.clocked |= "hour" in parts
        stamps.closing |= bool((clock == DAY).any())
        if form.offset_sign or form.zone:
            if stamps.offset is None:
                stamps.offset = np.full(len(cells), NO_OFFSET, np.int32)
            stamps.offset[rows] = _offset(form, parts, options, grid, place, rows[0])
        if not dated:
            stamps.wall[rows] = clock
            continue
        year, ones = parts["year"], np.ones(len(rows), np.int32)
        if "hour" not in parts and form.fields["year"].stop - form.fields["year"].start == 4:
            # Archives write 00 for a day or month that nobody knows.
            for name in parts.keys() & {"month", "day", "a", "b"}:
                partial.append(rows[parts[name] == 0])
                parts[name] = np.maximum(parts[name], 1)
        if "a" in parts:
            stamps.wall[rows] = clock
            unordered.append((rows, parts["a"], parts["b"], year))
            dotted &= form.dotted
            continue
        day = parts.get("day", ones)
        if "day" not in parts:
            stamps.months.append(rows)
            yearless |= len(digits) == 2
        if form.fields["year"].stop - form.fields["year"].start == 2:
            year, day = (day, year) if options.year_first and "day" in parts else (year, day)
            year = full_years(year)
            grid.log.remark("two-digit years were taken as the latest that are not in the future.")
        stamps.wall[rows] = added(midnights(year, parts.get("month", ones * form.month), day), clock)
    if unordered:
        rows, a, b, year = map(np.concatenate, zip(*unordered, strict=True))
        days = _Order(grid, place, cells, rows, options).midnights(a, b, year, dotted)
        stamps.wall[rows] = added(days, stamps.wall[rows])
        _check_half_converted(stamps.wall, rows, grid, place)
    if partial:
        settle_partial(stamps.wall, np.unique(np.concatenate(partial)), grid, place)
    if yearless:
        _check_years(stamps.wall, grid, place)
    if stamps.offset is not None and _are_ends(stamps.offset, stamps.wall):
        grid.log.remark("its times are intervals, each of which was placed at its start.")
        stamps.offset = None
    return stamps


def _check_years(wall: np.ndarray, grid: Grid, place: int) -> None:
    """Jan-02 is a month to a spreadsheet, but after Jan-01 it is more likely a day."""
    rows = np.flatnonzero(wall != NO_TIME)
    years = (wall[rows].view("M8[us]").astype("M8[Y]").view(np.int64) + 1970) % 100
    if len(rows) > 2 and np.isin(years, range(1, 32)).all() and np.mean(np.abs(np.diff(years)) == 1) > 0.5:
        message = f"{grid.column(place).text(rows[0])!r} could be a day without its year. Write years with four digits."
        raise grid.log.error(message, grid.rows.lines[rows[0]], grid.names[place])


def _are_ends(offset: np.ndarray, wall: np.ndarray) -> bool:
    """Whether what looks like offsets from UTC, as in 2024-01-31 08:00-09:00, moves in step with the clock."""
    stride = len(wall) // 1000 | 1
    offset, wall = offset[::stride], wall[::stride]
    known = (offset != NO_OFFSET) & (wall != NO_TIME)
    ends = -offset[known].astype(np.int64) * SECOND
    if not len(ends) or ends.min() < 0:
        return False
    lengths = (ends - wall[known]) % DAY
    return bool(ends.max() > 14 * 3600 * SECOND or (len(np.unique(ends)) > 2 and np.ptp(lengths) == 0))


def _clock(form: TimeForm, parts: dict[str, np.ndarray], digits: np.ndarray) -> np.ndarray:
    hour = parts["hour"].astype(np.int64)
    minute, second = parts.get("minute", 0), parts.get("second", 0)
    valid = (minute < 60) & (second <= 60) & (hour >= 0)
    if form.half:
        valid &= (hour <= 12) | (form.half == "p")
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (form.half == "p"))
    clock = (hour * 3600 + minute * 60 + second) * SECOND
    if "fraction" in form.fields:
        fraction = digits[form.fields["fraction"]][:6]
        clock += whole(fraction) * 10 ** (6 - len(fraction))
    return np.where(valid & (clock <= DAY), clock, NO_TIME)


def _offset(
    form: TimeForm, parts: dict[str, np.ndarray], options: ReadOptions, grid: Grid, place: int, row: int
) -> np.ndarray | int:
    if form.offset_sign:
        return form.offset_sign * (parts["zone_hour"] * 3600 + parts.get("zone_minute", 0) * 60)
    return zone_offset(form.zone.upper(), options, grid, place, row)


def zone_offset(text: str, options: ReadOptions, grid: Grid, place: int, row: int) -> int:
    offset = offset_of(text, parse_zone(options.timezone) if options.timezone else None)
    if offset is None and text and not options.timezone and text.upper() not in ("LST", "LT", "LOCAL", "H", "HRS"):
        remedy = setting("timezone", "Area/City")
        message = f"{shown(text)!r} does not say which offset from UTC is meant. Set {remedy}."
        raise grid.log.error(message, grid.rows.lines[row], grid.names[place])
    return NO_OFFSET if offset is None else offset


@dataclass(frozen=True)
class _Order:
    """Decides, for a whole column, whether 01/02/2024 is in January or February."""

    grid: Grid
    place: int
    cells: Cells
    rows: np.ndarray
    options: ReadOptions

    def midnights(self, a: np.ndarray, b: np.ndarray, last: np.ndarray, dotted: bool) -> np.ndarray:
        hint = f"{self.grid.names[self.place]} {self.grid.units[self.place]}".lower()
        short = bool((last < 100).all())
        year = np.where(last < 100, full_years(last), last)
        if (last < 100).any():
            self.grid.log.remark("two-digit years were taken as the latest that are not in the future.")
        if short and (self.options.year_first or re.search(r"yy\Wmm?\Wd", hint)):
            return midnights(full_years(a), b, last)
        day_first = self.options.day_first
        if day_first is None and (stated := re.search(r"\b(?:(dd?|tt|jj)\Wmm?|mm?\Wdd?)\W[yja]", hint)):
            day_first = bool(stated[1])
        readings = {True: midnights(year, b, a), False: midnights(year, a, b)}
        days = readings[self._day_first(readings, day_first, dotted)]
        if short and day_first is None and not dotted and not _monthly(days):
            other = midnights(full_years(a), b, last)
            if (other != NO_TIME).all() and ((days == NO_TIME).any() or np.ptp(other) < np.ptp(days)):
                remedy = f"{setting('year_first', True)} if it does, or else {setting('day_first', True, False)}"
                raise self._error(np.ones(len(a), bool), f"could begin with the year. Set {remedy}.")
        return days

    def _day_first(self, readings: dict[bool, np.ndarray], stated: bool | None, dotted: bool) -> bool:
        only = {order: (readings[order] != NO_TIME) & (readings[not order] == NO_TIME) for order in (True, False)}
        proven = [order for order in only if only[order].any()]
        if len(proven) == 2:
            line = f"{self.grid.log.place} {self.grid.rows.lines[self.rows[only[False]].min()]}"
            remedy = f"Write all dates one way, or set {setting('year_first', True)} if they begin with the year."
            raise self._error(only[True], f"has the day first, but {line} has the month first. {remedy}")
        if proven and stated not in (None, proven[0]):
            first = "day" if proven[0] else "month"
            raise self._error(only[proven[0]], f"has the {first} first, against day_first or the column's name.")
        differ = readings[True] != readings[False]
        if proven or stated is not None or not differ.any():
            return proven[0] if proven else bool(stated)
        monthly = [order for order in readings if _monthly(readings[order], least=14)]
        if monthly or dotted:
            first, reason = ("day" if not monthly or monthly[0] else "month"), "a monthly series" if monthly else "dots"
            other = setting("day_first", first != "day")
            self.grid.log.remark(f"dates were read with the {first} first, as fits {reason}. If not, set {other}.")
            return first == "day"
        remedy = setting("day_first", True, False)
        raise self._error(differ, f"is ambiguous: no date in the column tells the day from the month. Set {remedy}.")

    def _error(self, culprits: np.ndarray, complaint: str) -> Exception:
        row = int(self.rows[culprits].min())
        message = f"{shown(self.cells.text(row))!r} {complaint}"
        return self.grid.log.error(message, self.grid.rows.lines[row], self.grid.names[self.place])


def _monthly(days: np.ndarray, least: int = 3) -> bool:
    """Whether there is one date a month, with no long break."""
    steps = np.diff(np.unique(days[days != NO_TIME])) // DAY
    return bool(len(steps) >= least - 1 and steps.min() >= 28 and np.mean(steps <= 31) >= 0.9)


def _check_half_converted(wall: np.ndarray, spelled: np.ndarray, grid: Grid, place: int) -> None:
    """Excel, expecting the other order, swaps day and month in the dates where it can and leaves the rest as text."""
    if len(spelled) == len(wall):
        return
    converted = np.setdiff1d(np.flatnonzero(wall != NO_TIME), spelled)
    days = wall[converted].view("M8[us]").astype("M8[D]")
    steps = np.diff(wall[wall != NO_TIME])
    if len(days) > 1 and (days - days.astype("M8[M]")).astype(int).max() < 12 and steps.min() < 0 < steps.max():
        raise grid.log.error(
            "dates up to the 12th are spelled unlike the rest and are out of order, so a spreadsheet has probably "
            "swapped their day and month. Use the file as it was first exported.",
            grid.rows.lines[converted[0]],
            grid.names[place],
        )
