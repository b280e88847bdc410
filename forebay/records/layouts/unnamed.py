"""Tables without a header: columns that a numbered list describes, and dates in parts that their numbers give away."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from forebay.records.formats.cells import groups
from forebay.records.layouts.grids import Grid
from forebay.records.times.numbered_times import plain_numbers
from forebay.records.times.timeline import usual_kinds
from forebay.records.values.spellings import CellType

_MOST_KINDS_OF_ROW = 20
# The least and greatest value of each part, under the name that the rest of the reader knows it by.
_RANGES = {"month": (1, 12), "day": (1, 31), "doy": (1, 366), "hour": (0, 24), "minute": (0, 59), "hhmm": (0, 2400)}
_ORDERS = [
    ("month",), ("month", "day"), ("month", "day", "hour"), ("month", "day", "hour", "minute"),
    ("month", "day", "hhmm"), ("doy",), ("doy", "hour"), ("doy", "hour", "minute"), ("doy", "hhmm"),
]  # fmt: skip


def with_date_parts(grid: Grid) -> list[Grid]:
    """Names a column of years and those after it, if only one reading of them puts the rows in order.

    A number before the year says which of a logger's tables a row belongs to, and those are kept apart.
    """
    if not all(re.fullmatch(r"column_\d+", name) for name in grid.names) or CellType.DATE in usual_kinds(grid):
        return [grid]
    years = [
        place for place in range(min(3, len(grid.names))) if _within(plain_numbers(grid.column(place)), 1800, 2200)
    ]
    if not years:
        return [grid]
    year = years[-1] if years[:2] == [0, 1] and _named(grid, 1) else years[0]
    codes, labels = grid.column(0).distinct() if year else (np.zeros(len(grid.rows), int), [""])
    if not 1 < len(labels) <= min(_MOST_KINDS_OF_ROW, len(grid.rows) - 2):
        named = [_named(grid, year)]
    else:
        parts = [replace(grid.take(rows), title=label) for rows, label in zip(groups(codes), labels, strict=True)]
        longest = _named(max(parts, key=lambda part: len(part.rows)), year)
        named = [_named(part, year, longest) for part in parts] if longest else [None]
    tables = [table for table in named if table]
    if len(tables) < len(named):
        return [grid]
    for table in tables:
        told = [f"column {at} as {name}" for at, name in enumerate(table.names, 1) if name in {"year", *_RANGES}]
        grid.log.remark(f"times come from {', '.join(told)}. If that is wrong, give the file a header.")
    return tables


def _named(grid: Grid, year: int, like: Grid | None = None) -> Grid | None:
    """A table that is too short to tell is read `like` another of its file."""
    width = int(grid.rows.widths.max())
    columns = [plain_numbers(grid.column(place)) for place in range(year, min(year + 5, width - 1))]
    fitting = [order for order in _ORDERS if _fits(order, columns)]
    if like is not None and (own := tuple(name for name in like.names if name in _RANGES)):
        fitting = [own] if _in_range(own, columns) else fitting
    # Hours are also valid as hhmm, and mean the same.
    fitting = [order for order in fitting if order[-1] != "hhmm" or (*order[:-1], "hour") not in fitting]
    if len(fitting) != 1:
        return None
    names = [*["record"] * year, "year", *fitting[0], *grid.names[year + 1 + len(fitting[0]) : width]]
    return replace(grid, names=names, units=[""] * len(names))


def _in_range(order: tuple[str, ...], columns: list[np.ndarray]) -> bool:
    return len(order) < len(columns) and all(_within(columns[at], *_RANGES[part]) for at, part in enumerate(order, 1))


def _fits(order: tuple[str, ...], columns: list[np.ndarray]) -> bool:
    """Each part is needed to put the rows in order, and none of them could as well be another."""
    if not _in_range(order, columns) or not _rising(columns[: len(order) + 1]) or _rising(columns[: len(order)]):
        return False
    parts = dict(zip(order, columns[1:], strict=False))
    # The first days of January count like months, and hours like days.
    if order[0] == "doy":
        return bool(parts["doy"].max() > 12 or ("hhmm" in parts and parts["hhmm"].max() > 31))
    return bool(len(order) > 2 or (parts["day"].max() > 24 if "day" in parts else np.ptp(columns[0]) > 0))


def _rising(columns: list[np.ndarray]) -> bool:
    moment = sum((column.astype(np.int64) * 2500**power for power, column in enumerate(columns[::-1])), np.int64(0))
    return bool((np.diff(moment) > 0).all())


def _within(numbers: np.ndarray, least: int, most: int) -> bool:
    return bool(((numbers >= least) & (numbers <= most) & (numbers == np.rint(numbers))).all())
