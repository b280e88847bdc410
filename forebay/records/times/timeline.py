"""Gives each row of a table its time: which columns hold it, in which zone, and which rows are not data at all."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, tzinfo

import numpy as np

from forebay.core.wording import counted
from forebay.errors import nearest_names
from forebay.records.formats.cells import Cells
from forebay.records.layouts.grids import Grid
from forebay.records.layouts.rows import check_widths, is_summary
from forebay.records.log import setting, shown
from forebay.records.options import ReadOptions, parse_zone
from forebay.records.times.numbered_times import (
    all_compact_dates,
    calendar_parts,
    days_of_titled_month,
    numbered_clock,
    numbered_stamps,
    plain_numbers,
    stamps_from_parts,
)
from forebay.records.times.partial_dates import holds_split_years, settle_partial, split_year_times
from forebay.records.times.stamps import Stamps, added, midnights, parse_stamps, zone_offset
from forebay.records.times.stated_zones import zone_in_words
from forebay.records.times.zones import (
    DAY,
    NO_OFFSET,
    NO_TIME,
    SECOND,
    offsets_at,
    zone_named,
)
from forebay.records.values.spellings import CellType, kind_of, kinds
from forebay.records.vocabulary import key, matches, roles

OTHER_TIMES = re.compile(
    r"max|(?<![a-z:])min(imum)?(?![a-z])|peak|(?<![a-z])end|run|total|since|elapsed|tm[xn]$", re.IGNORECASE
)


@dataclass(frozen=True)
class Timeline:
    """`wall` is local time. `offset` is each row's own, where it has one; `zone` is for the rows that do not.

    `shifting` is set when the clock is known to change for summer, in a zone that is not known.
    """

    grid: Grid
    wall: np.ndarray
    offset: np.ndarray | None
    zone: tzinfo | None
    closing: bool
    places: frozenset[int]
    shifting: bool = False

    def take(self, rows: np.ndarray) -> Timeline:
        offset = None if self.offset is None else self.offset[rows]
        return replace(self, grid=self.grid.take(rows), wall=self.wall[rows], offset=offset)


def usual_kinds(grid: Grid) -> list[CellType]:
    """What most of each column's filled cells are."""
    sample = grid.sample()
    rows = [sample.row(row) for row in range(0, len(sample), len(sample) // 40 | 1)]
    counts: list[Counter[CellType]] = [Counter() for _ in grid.names]
    for row in rows:
        for count, cell in zip(counts, row, strict=False):
            if cell:
                count[kind_of(cell)] += 1
    # Words are what footers and missing values are made of, so a tie goes against them.
    return [max(count, key=lambda kind: (count[kind], -kind), default=CellType.EMPTY) for count in counts]


def find_timeline(grid: Grid, options: ReadOptions, until: date | None) -> Timeline:
    usual = usual_kinds(grid)
    if not options.time_column and CellType.DATE not in usual and (titled := days_of_titled_month(grid)):
        stamps, places = titled, grid.having("day")[:1]
    elif (place := _time_column(grid, usual, options)) is None:
        parts = calendar_parts(grid)
        stamps, places = stamps_from_parts(grid, parts), list(parts.values())
    else:
        stamps, places = column_stamps(grid, place, options), [place]
        grid, stamps = _without_months(grid, stamps)
    clock = clock_columns(grid, usual, places)
    line = zoned(grid, stamps, places, options, clock)
    undated = np.flatnonzero(line.wall == NO_TIME)
    keep = line.wall != NO_TIME
    if until is not None:
        late = line.wall >= (until - date(1970, 1, 1)).days * DAY + DAY + line.closing
        if late.any():
            keep &= ~late
            # A row without a time is as late as its neighbour.
            dated = np.flatnonzero(line.wall != NO_TIME)
            undated = undated[keep[dated[np.maximum(np.searchsorted(dated, undated) - 1, 0)]]]
    _account_for(grid, undated, [*places, *clock], line.wall)
    line = line if keep.all() else line.take(keep)
    check_widths(line.grid)
    return line


def _without_months(grid: Grid, stamps: Stamps) -> tuple[Grid, Stamps]:
    """Among days, a row dated "Jan 2024" holds that month's total or mean."""
    months = np.sort(np.concatenate(stamps.months)) if stamps.months else np.empty(0, int)
    if not 0 < len(months) < len(stamps.wall) / 2:
        return grid, stamps
    rest = np.delete(np.arange(len(stamps.wall)), months)
    days = stamps.wall[rest].view("M8[us]").astype("M8[D]")
    if len(np.unique(days)) < 2 * len(np.unique(days.astype("M8[M]"))):
        return grid, stamps
    what = "row(s) for a whole month, among rows for days, skipped"
    grid.log.add(what, grid.rows.lines[months], examples=map(grid.rows.line_text, months[:3]))
    offset = None if stamps.offset is None else stamps.offset[rest]
    return grid.take(rest), replace(stamps, wall=stamps.wall[rest], offset=offset, months=[])


def column_stamps(grid: Grid, place: int, options: ReadOptions) -> Stamps:
    if holds_split_years(grid, place):
        return Stamps(split_year_times(grid, place))
    stamps = parse_stamps(grid, place, options)
    missed = np.flatnonzero(stamps.wall == NO_TIME)
    if len(missed):
        numbered = numbered_stamps(grid.column(place).take(missed), grid.names[place])
        if len(missed) == len(stamps.wall):
            return numbered
        # Beside spelled-out dates, a number counts only if it falls among them, as a cell that lost its format does.
        known = np.delete(stamps.wall, missed)
        near = (numbered.wall > known.min() - 366 * DAY) & (numbered.wall < known.max() + 366 * DAY)
        numbers = plain_numbers(grid.column(place).take(missed))
        stamps.wall[missed] = np.where(near & (numbers > 10_000) & (numbered.offset is None), numbered.wall, NO_TIME)
        yearly = np.isin(numbers, range(1700, date.today().year + 2))
        years = numbers[yearly].astype(np.int64)
        stamps.wall[missed[yearly]] = midnights(years, np.ones_like(years), np.ones_like(years))
        settle_partial(stamps.wall, missed[yearly], grid, place)
    return stamps


def clock_columns(grid: Grid, usual: list[CellType], dates: list[int]) -> list[int]:
    """The column with the time of day; or those of hour, minute and second."""

    def counts_time(place: int) -> bool:
        # "HR" may be humidity, and "time" how long a pump ran.
        if usual[place] != CellType.NUMBER or place in dates or min(abs(place - other) for other in dates) > 1:
            return False
        cells, hours = grid.sample().column(place), "hour" in roles(grid.names[place])
        numbers = plain_numbers(cells)
        valid = (numbered_clock(cells, hours=hours) != NO_TIME)[~np.isnan(numbers)]
        return len(valid) > 0 and valid.mean() >= 0.9 and not 24 < np.nanmax(numbers) <= 100

    for place, name in enumerate(grid.names):
        named = "clock" in roles(name) or ("timelike" in roles(name) and not OTHER_TIMES.search(name))
        beside = place - 1 in dates and not OTHER_TIMES.search(name)
        if place in dates or "aside" in roles(name):
            continue
        if usual[place] == CellType.CLOCK and (named or beside or "hour" in roles(name)):
            return [place]
        if beside and name == f"column_{place + 1}" and usual[place] == CellType.NUMBER:
            texts = grid.sample().column(place).distinct()[1]
            if all(re.fullmatch(r"([01]\d|2[0-4])[0-5]\d[0-5]\d|", text) for text in texts) and min(texts) < "1":
                return [place]
        if "clock" in roles(name) and (usual[place] in (CellType.DATE, CellType.EMPTY) or counts_time(place)):
            return [place]
    found = [place for place in grid.having("hour")[:1] if counts_time(place)]
    # Beside "Max", "Min" is no minute.
    for role in ("minute", "second") if "max" not in map(key, grid.names) else ():
        found += [place for place in grid.having(role) if found and place == found[-1] + 1]
    return found


def zoned(grid: Grid, stamps: Stamps, places: list[int], options: ReadOptions, clock: list[int]) -> Timeline:
    """Add the time of day and the zone, from wherever the table keeps them."""

    def at_midnight() -> bool:
        return not any((wall[wall != NO_TIME] % DAY).any() for wall in (stamps.wall[:100], stamps.wall))

    used = places
    if clock and not stamps.closing and at_midnight():
        stamps, used = _with_clock(grid, stamps, places[0], clock, options), [*places, *clock]
    places, chosen = [*places, *clock], parse_zone(options.timezone) if options.timezone else None
    closing = stamps.clocked and (options.stamped == "end" if options.stamped else stamps.closing)
    if stamps.offset is None and at_midnight():
        return Timeline(grid, stamps.wall, None, None, closing, frozenset(places))
    offset, zone = stamps.offset, None
    for place in grid.having("zone")[:1]:
        codes, texts = grid.column(place).distinct()
        dated = np.flatnonzero(stamps.wall != NO_TIME)
        present, firsts = np.unique(codes[dated], return_index=True)
        offsets = np.full(len(texts), NO_OFFSET, np.int32)
        if len(present) == 1 and "/" in texts[present[0]] and (zone := zone_named(texts[present[0]])):
            continue
        for code, row in zip(present, dated[firsts], strict=True):
            offsets[code] = zone_offset(texts[code], options, grid, place, row)
        offset = offsets[codes] if offset is None else np.where(offset == NO_OFFSET, offsets[codes], offset)
    # Times that all carry their offsets need no words.
    settled = zone or (offset is not None and (offset[stamps.wall != NO_TIME] != NO_OFFSET).all())
    zone, shifting = (zone, False) if settled else zone_in_words(grid, used, chosen)
    if zone is not None and offset is None and (fixed := zone.utcoffset(None)) is not None:
        offset = np.full(len(stamps.wall), fixed.total_seconds(), np.int32)
    wall = stamps.wall
    if offset is not None and chosen is not None:
        # Days are counted in the spec's zone, whatever zone the file was written in.
        own = np.flatnonzero((offset != NO_OFFSET) & (wall != NO_TIME))
        utc = wall[own] - offset[own].astype(np.int64) * SECOND
        offset[own] = offsets_at(utc, chosen)
        wall[own] = utc + offset[own].astype(np.int64) * SECOND
    return Timeline(grid, wall, offset, zone or chosen, closing, frozenset(places), shifting and offset is None)


def not_a_time(text: str) -> str:
    return f"{shown(text)!r} is not a date or time that exists. Write it like 2024-01-31 or 2024-01-31 14:30."


def _with_clock(grid: Grid, stamps: Stamps, dates: int, places: list[int], options: ReadOptions) -> Stamps:
    cells = grid.column(places[0])
    clock = parse_stamps(grid, places[0], options, dated=False)
    found = kinds(cells)
    if not clock.clocked:
        clock.wall = numbered_clock(cells, hours="hour" in roles(grid.names[places[0]]))
    elif CellType.NUMBER in found and len(typed := np.flatnonzero(plain_numbers(cells) >= 100)):
        # People leave the colon out now and then.
        clock.wall[typed] = numbered_clock(cells.take(typed), hours=False)
    if places[0] + 1 < len(grid.names):
        clock.wall = _by_half_days(clock.wall, grid, places[0] + 1)
    for place, size in zip(places[1:], (60 * SECOND, SECOND), strict=False):
        part = plain_numbers(grid.column(place))
        clock.wall = added(clock.wall, np.where(part < 60, np.rint(part * size), NO_TIME).astype(np.int64))
    # A workbook gives a midnight in a column of times as a bare date or as 0.
    bare = (found == CellType.EMPTY) | (
        (clock.wall == NO_TIME) & ((found == CellType.DATE) | (plain_numbers(cells) == 0))
    )
    closing = bool((clock.wall == DAY).any())
    if (stamps.wall == NO_TIME).any():
        # A log sheet gives the date only with each day's first time.
        later = (kinds(grid.column(dates)) == CellType.EMPTY) & np.r_[False, clock.wall[1:] > clock.wall[:-1]]
        stamps.wall = stamps.wall[np.maximum.accumulate(np.where(later, 0, np.arange(len(later))))]
    offset = stamps.offset if clock.offset is None else clock.offset
    return Stamps(added(stamps.wall, np.where(bare, 0, clock.wall)), offset, not bare.all(), closing)


def _by_half_days(clock: np.ndarray, grid: Grid, place: int) -> np.ndarray:
    """Times of day, after the column at `place` if that holds their AM and PM."""
    if not {"am", "pm"} & set(map(key, grid.sample().column(place).distinct()[1])):
        return clock
    codes, texts = grid.column(place).distinct()
    halves, half = np.array([key(text) for text in texts])[codes], DAY // 2
    twelve = (clock != NO_TIME) & (clock < half + 3600 * SECOND) & np.isin(halves, ["am", "pm"])
    return np.where(twelve, clock % half + half * (halves == "pm"), clock)


def _time_column(grid: Grid, usual: list[CellType], options: ReadOptions) -> int | None:
    """None when the time is in columns of year, month and day."""
    if options.time_column and (found := matches(options.time_column, grid.names)):
        return found[0]
    sample = grid.sample()

    def merit(place: int) -> tuple[bool, bool, bool, int]:
        own = roles(grid.names[place])
        return "aside" not in own, usual[place] == CellType.DATE, "time" in own, -place

    yearly = {
        0,
        *grid.having("time", "year", "water_year"),
        *(p for p in range(len(usual)) if usual[p] == CellType.DATE),
    }
    split = [place for place in sorted(yearly) if usual[place] != CellType.NUMBER and holds_split_years(grid, place)]
    dated = [place for place, kind in enumerate(usual) if kind == CellType.DATE and place not in split]
    numbered = [
        place
        for place in grid.having("time", "timelike")
        if usual[place] == CellType.NUMBER
        and ("time" in roles(grid.names[place]) or place == 0)
        and "month" not in calendar_parts(grid)
        and np.mean(numbered_stamps(sample.column(place), grid.names[place]).wall != NO_TIME) >= 0.5
    ]
    if dated or numbered:
        best = max(dated + numbered, key=merit)
        if options.time_column:
            grid.log.remark(f"it has no column {options.time_column!r}, so times come from {grid.names[best]!r}.")
        elif len(dated) > 1 and not merit(best)[2]:
            grid.log.remark(f"times come from {grid.names[best]!r}, of several columns; see {setting('time_column')}.")
        # "date" beside "dateTime": the one that has the time of day.
        fuller = [place for place in dated if all(merit(place)[:3]) and ":" in sample.column(place).text(0)]
        if merit(best)[0] or not calendar_parts(grid):
            later = fuller and ":" not in sample.column(best).text(0)
            same = later and sample.column(fuller[0]).text(0).startswith(sample.column(best).text(0))
            return fuller[0] if same else best
    if split and not set(calendar_parts(grid).values()) - set(split):
        if grid.having("month", "day"):
            raise grid.log.error("countries start a water year in different months. Add a column of dates.")
        return split[0]
    if parts := calendar_parts(grid):
        # A "month" of 202401 beside its year.
        whole = "month" in parts and (plain_numbers(sample.column(parts["month"])) > 100_000).any()
        return parts["month"] if whole and "day" not in parts else None
    if named := grid.having("time"):
        return named[0]
    for place in range(len(usual)) if not options.time_column else ():
        if usual[place] == CellType.NUMBER and all_compact_dates(sample.column(place)):
            grid.log.remark(f"times come from {grid.names[place]!r}, whose numbers are all dates.")
            return place
    could = [p for p in range(min(len(usual), 100)) if usual[p] == CellType.NUMBER and _could_date(sample.column(p))]
    if not could and not options.time_column:
        listed = shown(", ".join(filter(None, grid.names)), 200)
        raise grid.log.error(
            f"no column of dates was found among {listed}. Add one with dates like 2024-01-31, or a header that calls "
            "the parts of a date year, month, day, doy (the day of the year) and hhmm."
        )
    hint = nearest_names(options.time_column or "date", [shown(name) for name in grid.names if name])
    raise grid.log.error(f"no column of dates was found. Name it with {setting('time_column')}.{hint}")


def _could_date(cells: Cells) -> bool:
    wall = numbered_stamps(cells, "").wall
    return bool(np.mean(wall != NO_TIME) >= 0.5 and 2 * len(np.unique(wall)) > len(wall))


def _account_for(grid: Grid, undated: np.ndarray, places: list[int], wall: np.ndarray) -> None:
    """Footers and notes are skipped. Readings whose time is misspelt stop the reading, since the rest may be too."""
    if not len(undated):
        return
    rest = grid.take(undated)
    when = kinds(rest.column(places[0]))
    numbers = rest.holds(CellType.NUMBER) - (when == CellType.NUMBER)
    blank = rest.holds(CellType.EMPTY) == len(grid.names)
    none_dated = len(undated) == len(wall)
    for row in np.flatnonzero(
        (numbers > 0) & (when != CellType.EMPTY) & (when != CellType.WORD) | (none_dated & ~blank)
    ).tolist():
        text = " ".join(rest.column(place).text(row) for place in places).strip()
        if none_dated or not (
            text.startswith("#") or is_summary(rest.rows.row(row)) or rest.rows.widths[row] < len(grid.names) / 2
        ):
            raise grid.log.error(not_a_time(text), rest.rows.lines[row], grid.names[places[0]])
    orphans = np.flatnonzero((numbers > 0) & (when == CellType.EMPTY))
    if len(orphans) > max(3, len(wall) / 5):
        message = f"{counted(len(orphans), 'row has', 'rows have')} values but no date. Fill the date in on every row."
        raise grid.log.error(message, rest.rows.lines[orphans[0]], grid.names[places[0]])
    rows = np.flatnonzero(~blank)
    grid.log.add("row(s) without a time skipped", rest.rows.lines[rows], examples=map(rest.rows.line_text, rows[:3]))
