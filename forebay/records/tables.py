"""Tables whose rows are not one time each: forecast pairs, lists of sites, site-month tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from forebay.records.formats.frames import Source
from forebay.records.formats.sources import source_name, tables_of
from forebay.records.layouts.grids import Grid
from forebay.records.layouts.rows import check_widths, is_summary
from forebay.records.limits import current_limits
from forebay.records.log import Log, setting, shown
from forebay.records.options import ReadOptions
from forebay.records.reading import DEFAULTS
from forebay.records.series.choosing import no_column, several_columns
from forebay.records.series.describing import summarise
from forebay.records.summary import Records, detection_limits
from forebay.records.times.timeline import clock_columns, column_stamps, not_a_time, usual_kinds, zoned
from forebay.records.times.zones import NO_OFFSET, NO_TIME, SECOND, to_utc
from forebay.records.values.flags import flag_columns, flags_of
from forebay.records.values.meaning import converted, read_values
from forebay.records.values.spellings import CellType, kind_of, kinds
from forebay.records.vocabulary import SHEET_ERROR, matches, unit_in

_LONGEST_FOOTER = 50


def read_table(
    path: Source,
    columns: Mapping[str, Literal["number", "text", "time"]],
    *,
    optional: Sequence[str] = (),
    options: ReadOptions = DEFAULTS,
) -> Records:
    """The rows as they are, by line number. Times are UTC if their zone is known; an empty cell is NaN, "" or NaT.

    The index is named for what it counts: "line", or "row" in a workbook or a pandas table, or "record" in JSON.
    """
    sources = {name: options.column(name).source or name for name in columns}
    grid = _only_grid(path, options, list(sources.values()))
    places = {}
    for name, source in sources.items():
        found = matches(source, grid.names)
        if len(found) > 1:
            raise several_columns(source, grid.log, [grid.names[place] for place in found])
        if found:
            places[name] = found[0]
        elif name not in optional:
            raise no_column(source, grid.log.file, grid.names)
    grid = _data_rows(grid)
    check_widths(grid)
    flags = {flag: owner for flag, owner in flag_columns(grid).items() if flag not in places.values()}
    index = pd.Index(grid.rows.lines.astype(np.int64), name=grid.log.place)
    frame: dict[str, object] = {}
    censored = {}
    for name, place in places.items():
        if columns[name] == "text":
            codes, texts = grid.column(place).distinct()
            frame[name] = pd.Series(np.array(texts, object)[codes], index, dtype=str)
        elif columns[name] == "time":
            frame[name] = _times(grid, place, set(places.values()), options).view("M8[us]")
        else:
            # A flag for the whole row speaks of its reading, and nothing says which of these numbers that is.
            own = [
                flag for flag in flags_of(place, flags, grid) if flags[flag] == place or place in grid.having("value")
            ]
            readings = read_values(grid, place, name, options, flags=own)
            unit = grid.units[place] or unit_in(grid.names[place])
            frame[name], limits = converted(readings, unit, grid, name, options.column(name))
            if limits is not None:
                censored[name] = limits
    table = pd.DataFrame(frame, index)
    return Records(table, summarise(table, [source_name(path)], [], grid.log), detection_limits(censored, index))


def column_names(path: Source, options: ReadOptions = DEFAULTS) -> list[str]:
    """The header's names, after the spec's renaming."""
    names = list(_only_grid(path, options, []).names)
    for name, own in options.columns.items():
        for place in matches(own.source, names)[:1] if own.source else ():
            names[place] = name
    return [name for name in names if name]


def _only_grid(path: Source, options: ReadOptions, wanted: list[str]) -> Grid:
    log = Log().of(source_name(path))
    first, *others = tables_of(path, options, wanted, current_limits(), log)
    for other in others:
        if len(other.rows):
            raise log.error(
                "a second table, with other columns, starts above this line. Keep one.", other.rows.lines[0]
            )
    return first


def _data_rows(grid: Grid) -> Grid:
    """Without blank rows, and without the totals and notes at the foot."""
    maybe = np.flatnonzero(kinds(grid.column(0)) == CellType.EMPTY)
    keep = np.ones(len(grid.rows), bool)
    keep[maybe[grid.take(maybe).holds(CellType.EMPTY) == len(grid.names)]] = False
    usual = usual_kinds(grid)
    footer = []
    for row in np.flatnonzero(keep)[: -_LONGEST_FOOTER - 1 : -1]:
        cells = grid.rows.row(row)
        filled = [cell for cell in cells if cell]
        misfit = usual[0] in (CellType.DATE, CellType.NUMBER) and kind_of(cells[0]) in (CellType.WORD, CellType.OTHER)
        prose = len(cells) < len(usual) or misfit or ":" in cells[0]
        if SHEET_ERROR.fullmatch(cells[0]) or not (
            is_summary(cells)
            or (len(filled) <= min(1 + misfit, len(usual) - 1) and prose and (misfit or " " in cells[0]))
        ):
            break
        footer.append(row)
    grid.log.add(
        "row(s) below the table skipped", grid.rows.lines[footer], examples=map(grid.rows.line_text, footer[::-1])
    )
    keep[footer] = False
    if not keep.any():
        raise grid.log.error("it has no rows of data. Export the records again.")
    return grid.take(keep)


def _times(grid: Grid, place: int, taken: set[int], options: ReadOptions) -> np.ndarray:
    clock = clock_columns(grid, usual_kinds(grid), [place])
    clock = clock if clock[:1] == [place + 1] and taken.isdisjoint(clock) else []
    line = zoned(grid, column_stamps(grid, place, options), [place], options, clock)
    cells, times = grid.column(place), line.wall.copy()
    for row in np.flatnonzero((times == NO_TIME) & (kinds(cells) != CellType.EMPTY))[:1]:
        raise grid.log.error(not_a_time(cells.text(row)), grid.rows.lines[row], grid.names[place])
    unzoned = times != NO_TIME
    if line.offset is not None:
        own = unzoned & (line.offset != NO_OFFSET)
        times[own] -= line.offset[own].astype(np.int64) * SECOND
        unzoned &= ~own
    if line.zone is not None and unzoned.any():
        # Rows share times here, so order cannot tell the two passes of a repeated hour apart.
        distinct, firsts, codes = np.unique(times[unzoned], return_index=True, return_inverse=True)
        times[unzoned] = to_utc(distinct, line.zone, grid.rows.lines[unzoned][firsts], grid.log)[codes]
        for row in np.flatnonzero(unzoned & (times == NO_TIME))[:1]:
            message = f"{shown(cells.text(row))!r} never existed in {line.zone}, whose clocks skipped it."
            raise grid.log.error(f"{message} Check {setting('timezone')}.", grid.rows.lines[row], grid.names[place])
    return times
