"""Files whose rows are not one table from top to bottom: tables side by side, and days under lines of their own."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from forebay.records.formats.cells import Rows
from forebay.records.layouts.grids import Grid, find_grids
from forebay.records.log import Log, setting, shown
from forebay.records.options import ReadOptions
from forebay.records.times.numbered_times import numbered_clock, numbered_stamps
from forebay.records.times.stamps import parse_stamps
from forebay.records.times.zones import DAY, NO_TIME
from forebay.records.values.spellings import CellType, kind_of, kinds
from forebay.records.vocabulary import bare, matches, roles

_TOP_ROWS = 40
_MOST_REBUILT_ROWS = 1_000_000
_LABELLED = re.compile(r"(?P<label>[^\W\d][^\d:=]{0,40}?)?[\s:=]*(?P<date>(?:[A-Z][a-z]{2,8}\.? )?\d[\w ,./-]{5,24})")


def arranged(rows: Rows, log: Log, separator: str, wanted: Sequence[str], time_column: str | None) -> list[Grid]:
    """The tables in a file's rows, however they are arranged."""
    rows = rows.filled()
    top = [rows.row(row)[:200] for row in range(min(len(rows), _TOP_ROWS))]
    if tables := _staggered(top):
        starts = [0, *list(tables)[1:], int(rows.widths.max())]
        blocks = [rows.between(start, end) for start, end in pairwise(starts)]
        chosen = _chosen(list(tables.values()), blocks, wanted, time_column, log)
        return [grid for block in chosen for grid in find_grids(block, log, separator, wanted)]
    if any(map(_date_in, top)) and (grids := _under_date_lines(rows, log, separator, wanted)):
        return grids
    return find_grids(rows, log, separator, wanted)


def _staggered(top: list[list[str]]) -> dict[int, str]:
    """The first column, and the name of the times, of tables side by side whose headers are on different rows."""
    found = [list(map(kind_of, row)) for row in top]
    heads: dict[int, int] = {}
    for place in range(max(map(len, found), default=0)):
        dated = [
            at
            for at, row in enumerate(found)
            if row[place:][:1] == [CellType.DATE] and CellType.NUMBER in row[place:][:4]
        ]
        above = [at for at in range(dated[0] if len(dated) > 2 else 0) if found[at][place:][:1] == [CellType.WORD]]
        if above:
            heads[place] = max(above, key=lambda at: (bool(roles(top[at][place]) & {"time", "timelike"}), at))
    for (left, one), (right, other) in pairwise(heads.items()):
        gap = not any(row[right - 1 : right] not in ([], [""]) for row in top)
        beside_data = found[other][left:][:1] == [CellType.DATE] or found[one][right:][:1] == [CellType.DATE]
        if one != other and right > left + 1 and (gap or beside_data):
            return {place: top[row][place] for place, row in heads.items()}
    return {}


def _chosen(
    names: list[str], blocks: list[Rows], wanted: Sequence[str], time_column: str | None, log: Log
) -> list[Rows]:
    if time_column and (found := matches(time_column, names)):
        log.remark(f"it holds {len(blocks)} tables side by side, and that of {shown(names[found[0]])!r} was read.")
        return [blocks[place] for place in found]
    if len(set(names)) == 1:
        return blocks
    heads = [[cell for row in range(min(len(block), _TOP_ROWS)) for cell in block.row(row)] for block in blocks]
    having = [block for block, head in zip(blocks, heads, strict=True) if any(matches(name, head) for name in wanted)]
    if len(having) == 1:
        return having
    remedy = setting("time_column", *map(shown, list(dict.fromkeys(names))[:6]))
    raise log.error(f"it holds {len(blocks)} tables side by side, each with its own dates. Choose one with {remedy}.")


def _date_in(row: list[str]) -> tuple[str, str] | None:
    """For a line that holds a date and no more: the date, and the order of its parts if the line states that."""
    found = _LABELLED.fullmatch(" ".join(filter(None, row))[:100])
    if not found or (found["label"] and not roles(found["label"]) & {"time", "day"}):
        return None
    date, label = found["date"], found["label"] or ""
    order = re.findall(r"y{4}|yy|mm|dd", label.removeprefix(bare(label)).lower())
    if not date.isdecimal():
        return (date, "/".join(order)) if kind_of(date) == CellType.DATE and ":" not in date else None
    lengths = list(map(len, order)) or {6: [2, 2, 2], 8: [4, 2, 2]}.get(len(date), [])
    if not label or len(lengths) != 3 or sum(lengths) != len(date):
        return None
    return "/".join(date[start:end] for start, end in pairwise([0, *np.cumsum(lengths)])), "/".join(order)


def _under_date_lines(rows: Rows, log: Log, separator: str, wanted: Sequence[str]) -> list[Grid]:
    """Rows that begin with a time of day, each with the date of the line above it. Nothing for any other table."""
    tail = rows.take(slice(len(rows) // 2, None, len(rows) // _TOP_ROWS | 1))
    if len(rows) > _MOST_REBUILT_ROWS or not np.isin(kinds(tail.column(0)), (CellType.CLOCK, CellType.NUMBER)).any():
        return []
    first = kinds(rows.column(0))
    dates = {
        row: date
        for row in np.flatnonzero((first != CellType.CLOCK) & (first != CellType.NUMBER)).tolist()
        if (date := _date_in(rows.row(row)))
    }
    rest = rows.take(np.setdiff1d(np.arange(len(rows)), list(dates)))
    if not dates or not all(map(_begins_with_clock, find_grids(rest, Log(log.file), separator, wanted))):
        return []
    log.remark("its rows have only a time of day, and each took the date of the line above it.")
    lines = rows.lines[list(dates)]
    return [_dated(grid, lines, list(dates.values())) for grid in find_grids(rest, log, separator, wanted)]


def _begins_with_clock(grid: Grid) -> bool:
    top = grid.take(slice(_TOP_ROWS))
    if not len(top.rows) or top.holds(CellType.DATE).any() or any(top.having("year", "day", "day_of_year")):
        return False
    if CellType.CLOCK in kinds(top.column(0)):
        return True
    return 0 in top.having("clock", "hour") and bool((numbered_stamps(top.column(0), "").wall == NO_TIME).mean() > 0.5)


def _check_order(grid: Grid, owners: np.ndarray, rows: np.ndarray) -> None:
    """Under one date, times may rise or fall. If they do both, they have run into another day."""
    cells = grid.column(0).take(rows)
    clock = parse_stamps(grid.take(rows), 0, ReadOptions(timezone="UTC"), dated=False)
    times = clock.wall if clock.clocked else numbered_clock(cells, hours=False)
    rows, times = rows[times != NO_TIME], times[times != NO_TIME]
    steps = np.where(np.diff(owners[rows]) == 0, np.diff(times), 0)
    if steps.min(initial=0) < -DAY // 2 or (steps.max(initial=0) > DAY // 2 and steps.min() < 0):
        line = grid.rows.lines[rows[np.abs(steps).argmax() + 1]]
        raise grid.log.error("its times pass midnight with no line for the new date. Give each row its date.", line)


def _dated(grid: Grid, lines: np.ndarray, dates: list[tuple[str, str]]) -> Grid:
    owners = np.searchsorted(lines, grid.rows.lines) - 1
    if owners[0] < 0:
        raise grid.log.error("it has a time of day, but no date above it. Add the date.", grid.rows.lines[0])
    cells = [grid.rows.row(row) for row in range(len(grid.rows))]
    timed = [kind_of(row[0]) not in (CellType.WORD, CellType.EMPTY) for row in cells]
    rows = Rows.of([dates[own][0] if yes else "", *row] for own, yes, row in zip(owners, timed, cells, strict=True))
    _check_order(grid, owners, np.flatnonzero(timed))
    names = ["date", "time" if grid.names[0] == "column_1" else grid.names[0], *grid.names[1:]]
    units = [dates[0][1], *grid.units]
    return replace(grid, names=names, units=units, rows=replace(rows, lines=grid.rows.lines))
