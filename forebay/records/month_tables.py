"""Yearbook tables, with a row for each year and a column for each month."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forebay.records.cells import Rows
from forebay.records.layout import Grid
from forebay.records.rows import check_widths
from forebay.records.spellings import MONTHS
from forebay.records.vocabulary import bare, key, matches

_MOST_ROWS = 100_000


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
    if first != 1:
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
        year = row[years[0]]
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
