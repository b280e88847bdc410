"""Rows that do not fit their header."""

from __future__ import annotations

import re

import numpy as np

from forebay.records.layouts.grids import Grid
from forebay.records.log import setting
from forebay.records.values.spellings import CellType, kind_of, kinds
from forebay.records.vocabulary import SUMMARY_ROW

_SPLIT_NUMBER = re.compile(r"(^|,)-?\d{1,3},\d{3}(\.\d+)?(,|$)")


def is_summary(row: list[str]) -> bool:
    """A row of totals or means."""
    return bool(SUMMARY_ROW.fullmatch(next(filter(None, row), "")))


def check_widths(grid: Grid) -> None:
    """Refuse a row whose cells may have slid into the wrong columns."""
    rows = grid.rows
    width = max((place + 1 for place, name in enumerate(grid.names) if name), default=0)
    if not len(rows) or not grid.separator:
        return
    short = np.flatnonzero(rows.widths < width)
    if len(short) and grid.separator == " ":
        message = "a cell is missing, and with only spaces between columns it is unclear which. Write NA in its place."
        raise grid.log.error(message, rows.lines[short[0]])
    grid.log.add("row(s) have fewer cells than the header; the last columns were taken as empty", rows.lines[short])
    over = rows.take(rows.widths > len(grid.names))
    if not len(over):
        return
    last = kinds(over.column(len(grid.names) - 1))
    extra = np.array(
        [kinds(over.column(place)) for place in range(len(grid.names), min(over.widths.max(), width + 50))]
    )
    # Words may trail a row, and a last column of remarks may hold the separator, without harm.
    if _is_numeric(grid, len(grid.names) - 1):
        slid = (extra == CellType.NUMBER).any(axis=0)
    else:
        slid = (extra != CellType.EMPTY).any(axis=0) & (last == CellType.NUMBER)
        slid |= (extra == CellType.NUMBER).any(axis=0) & (last != CellType.WORD)
    if grid.separator == "," and len(over) < len(rows):
        slid[:1000] |= [bool(_SPLIT_NUMBER.search(",".join(over.row(row)))) for row in range(min(len(over), 1000))]
    if slid.any():
        row = int(slid.argmax())
        raise grid.log.error(
            f"it has {over.widths[row]} cells, but the header has {len(grid.names)}. Put quotes around a number "
            "or text "
            f"that contains {grid.separator!r}, name every column, or set {setting('separator')}.",
            over.lines[row],
        )


def _is_numeric(grid: Grid, place: int) -> bool:
    sample = grid.sample()
    rows = np.flatnonzero(sample.widths == len(grid.names))
    return not len(rows) or CellType.NUMBER in map(kind_of, sample.column(place).texts(rows))
