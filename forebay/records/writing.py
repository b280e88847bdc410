"""Tables out, as CSV that a spreadsheet can open safely."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, TextIO

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# Where lists are separated by semicolons, a spreadsheet starts a new cell in the middle of ours.
_INNER_FORMULA = re.compile(r"([;\t\r\n][ \"]*)(?=[=+\-@])")
# Pandas has a cost for each column of each piece, so a wide table's pieces are not made too short.
_CELLS_AT_ONCE, _FEWEST_ROWS = 20_000, 100


def write_csv(frame: pd.DataFrame, target: TextIO) -> None:
    """Write `frame` without its index. Midnight-only times become dates, and no text can run as a formula."""
    for piece in csv_pieces(frame):
        target.write(piece)


def csv_pieces(frame: pd.DataFrame) -> Iterator[str]:
    """What `write_csv` writes: the header, and then some rows at a time."""
    cells = pd.DataFrame({place: _cells(frame.iloc[:, place]) for place in range(frame.shape[1])}, copy=False)
    csv.writer(header := io.StringIO(), lineterminator="\n").writerow(_inert(str(name)) for name in frame.columns)
    yield header.getvalue()
    for start in range(0, len(cells), rows := max(_CELLS_AT_ONCE // max(frame.shape[1], 1), _FEWEST_ROWS)):
        yield cells.iloc[start : start + rows].to_csv(index=False, header=False, lineterminator="\n")


def time_texts(times: np.ndarray, *, utc: bool = False) -> np.ndarray:
    """ISO spellings, all as short as the finest of `times` allows; empty for a missing one."""
    known = times[~np.isnat(times)]
    units = ("s", "ms") if utc else ("D", "s", "ms")
    unit: Any = next((unit for unit in units if (known.astype(f"M8[{unit}]") == known).all()), "us")
    return np.where(np.isnat(times), "", np.datetime_as_string(times, unit=unit, timezone="UTC" if utc else "naive"))


def _cells(column: pd.Series) -> pd.Series:
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    if pd.api.types.is_datetime64_dtype(column):
        return pd.Series(time_texts(column.to_numpy()))
    if pd.api.types.is_numeric_dtype(column):
        return column
    inert = cache(_inert)
    return column.astype(object).map(lambda cell: inert(cell) if isinstance(cell, str) else cell)


def _inert(text: str) -> str:
    # A lone carriage return would be written without quotes, and so end the row.
    safe = _INNER_FORMULA.sub(r"\1'", re.sub(r"\r\n?", "\n", text))
    return f"'{safe}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else safe
