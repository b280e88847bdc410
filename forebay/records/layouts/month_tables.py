"""Tables with time across the top: yearbooks with a column for each month, lab sheets with one for each sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forebay.records.formats.cells import Rows
from forebay.records.layouts.grids import Grid
from forebay.records.layouts.rows import check_widths
from forebay.records.times.partial_dates import closing_year, holds_split_years
from forebay.records.times.timeline import usual_kinds
from forebay.records.values.spellings import MONTHS, CellType, kind_of
from forebay.records.vocabulary import bare, key, matches, roles

_MOST_ROWS = 100_000


def by_date(grid: Grid) -> Grid:
    """A table with a row for each series and a column for each date, as a long one; any other as it is."""
    dates = {place: bare(name) for place, name in enumerate(grid.names) if kind_of(bare(name)) == CellType.DATE}
    if len(dates) < 2 or 0 in dates or len(grid.rows) * len(grid.names) > 12 * _MOST_ROWS:
        return grid
    usual = usual_kinds(grid)
    if CellType.DATE in usual or usual[0] not in (CellType.WORD, CellType.OTHER) or grid.having("year", "water_year"):
        return grid
    check_widths(grid)
    labels = [place for place in range(min(dates)) if grid.names[place] or not place]
    names = [grid.names[place] for place in labels]
    if not any("tag" in roles(name) for name in names):
        names[0] = "parameter"
    melted, lines = [], []
    for number in range(len(grid.rows)):
        row = grid.rows.row(number) + [""] * len(grid.names)
        for place in (place for place in dates if row[place]):
            melted.append([dates[place], *(row[label] for label in labels), row[place]])
            lines.append(grid.rows.lines[number])
    rows = replace(Rows.of(melted), lines=np.array(lines, int))
    return replace(grid, names=["date", *names, "value"], units=[""] * (len(names) + 2), rows=rows) if lines else grid


def by_month(grid: Grid, wanted: Sequence[str]) -> Grid:
    """Such a table as one series called `value`; any other, or one whose months are asked for by name, as it is."""
    months = {place: MONTHS[key(bare(name))] for place, name in enumerate(grid.names) if key(bare(name)) in MONTHS}
    years = grid.having("year", "water_year")
    if sorted(months.values()) != list(range(1, 13)) or not years or len(grid.rows) > _MOST_ROWS:
        return grid
    if any(matches(name, [grid.names[place] for place in months]) for name in wanted):
        return grid
    if grid.having("day"):
        raise grid.log.error("it has a row for each day and a column for each month. Give each date a row of its own.")
    first = next(iter(months.values()))
    split = holds_split_years(grid, years[0])
    if split and first == 1:
        raise grid.log.error("its years are split, but its months start in January. Give each month a row.")
    if first != 1 and not split:
        if first < 9 or years[0] not in grid.having("water_year"):
            raise grid.log.error(
                "its months do not start in January, so their years are unclear. Give each month a row."
            )
        grid.log.remark("each water year was taken to be named for the year in which it ends.")
    check_widths(grid)
    sites = grid.having("site")
    melted, lines = [], []
    for number in range(len(grid.rows)):
        row = grid.rows.row(number) + [""] * len(grid.names)
        year = str(closing_year(row[years[0]])) if split else row[years[0]]
        if not (year.isascii() and year.isdigit() and len(year) == 4):
            grid.log.add(
                "row(s) without a time skipped", grid.rows.lines[[number]], examples=[grid.rows.line_text(number)]
            )
            continue
        for place, month in months.items():
            melted.append(
                [f"{int(year) - (1 < first <= month)}-{month:02}", row[place], *(row[site] for site in sites)]
            )
            lines.append(grid.rows.lines[number])
    names = ["month", "value", *(grid.names[site] for site in sites)]
    return replace(
        grid, names=names, units=[""] * len(names), rows=replace(Rows.of(melted), lines=np.array(lines, int))
    )
