"""Dates that name less than a day, as lists of annual peaks have them: 1995/96, 2005-00-00, or a year alone."""

from __future__ import annotations

import re

import numpy as np

from forebay.records.layouts.grids import Grid
from forebay.records.times.zones import DAY, NO_TIME
from forebay.records.values.spellings import CellType, kind_of
from forebay.records.vocabulary import key, roles

_SPLIT_YEAR = re.compile(r"(?:[A-Z]{2} ?)?([12]\d{3}) ?[-/\u2013] ?(\d\d|\d{4})")
_SHORTEST_MONTH = 28 * DAY


def closing_year(text: str) -> int | None:
    """1996 for 1995/96, 1995-96 or 1995/1996."""
    found = _SPLIT_YEAR.fullmatch(text)
    return int(found[1]) + 1 if found and str(int(found[1]) + 1).endswith(found[2]) else None


def holds_split_years(grid: Grid, place: int) -> bool:
    """2000-01 alone is a month, unless its column is called a year or goes on with 2001-02 and 2002-03."""
    texts = grid.sample().column(place).distinct()[1]
    if not any(map(_SPLIT_YEAR.fullmatch, texts)):
        return False
    texts = [text for text in texts if _SPLIT_YEAR.fullmatch(text) or kind_of(text) == CellType.DATE]
    split = [text for text in texts if closing_year(text)]
    if len(split) <= 0.8 * len(texts) or "month" in roles(grid.names[place]):
        return False
    no_month = any(not re.fullmatch(r"\d{4}[-/](0[1-9]|1[0-2])", text) for text in split)
    return no_month or len(split) > 2 or bool(roles(grid.names[place]) & {"year", "water_year"})


def split_year_times(grid: Grid, place: int) -> np.ndarray:
    """1 January of the second year, which lies within the split year in whichever month that starts."""
    codes, texts = grid.column(place).distinct()
    grid.log.remark("each split year, such as 1995/96, was placed on 1 January of the year in which it ends.")
    return np.array([f"{closing_year(text) or 'NaT'}" for text in texts], "M8[us]").view(np.int64)[codes]


def settle_partial(wall: np.ndarray, rows: np.ndarray, grid: Grid, place: int) -> None:
    """Keeps the `rows` whose day or month is unknown only among readings so far apart that the day cannot matter."""
    rows = rows[wall[rows] != NO_TIME]
    if not len(rows):
        return
    whole = np.setdiff1d(np.delete(wall, rows), [NO_TIME])
    gaps = np.diff(whole if len(whole) > 1 else np.setdiff1d(wall, [NO_TIME]))
    if "peak" in key(grid.names[place]) or (len(gaps) and np.median(gaps) >= _SHORTEST_MONTH):
        what = "date(s) without a day or month placed on the first day of their month or year"
        grid.log.add(what, grid.rows.lines[rows], examples=grid.column(place).texts(rows))
    else:
        wall[rows] = NO_TIME
