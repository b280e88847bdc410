"""A pandas table in the place of a file, so that both pass through the same reader and the same checks.

Its numbers and times are spelled so that they can be read in only one way, whatever a spec says of its files.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forebay.errors import InputError
from forebay.records.formats.cells import Rows
from forebay.records.formats.workbooks import cell_text
from forebay.records.layouts.grids import Grid
from forebay.records.layouts.headers import DATING, names_and_units
from forebay.records.limits import Limits
from forebay.records.log import Log
from forebay.records.values.spellings import CellType, kind_of
from forebay.records.vocabulary import roles
from forebay.records.writing import time_texts

# An unnamed index of whole numbers in this range is years, if nothing else dates the rows.
_FIRST_YEAR, _LAST_YEAR = 1700, 2200


@dataclass(frozen=True)
class FrameSource:
    """A table's cells. `name` is the Python argument that held it; messages use it, and count rows from 1."""

    name: str
    columns: tuple[str, ...]
    content: bytes = field(repr=False)

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series, name: str) -> FrameSource:
        """The times may be the index or a column. An index that only counts the rows is left out."""
        if isinstance(table, pd.Series):
            table = table.to_frame("value" if table.name is None else table.name)
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"give a pandas DataFrame or Series, not {type(table).__name__}", name)
        if table.empty:
            raise InputError("the table is empty", name)
        columns = [(_name(label), _texts(column)) for label, column in table.items()]
        names, cells = zip(*_index_columns(table.index, columns), *columns, strict=True)
        return cls.of_cells(name, names, zip(*cells, strict=True))

    @classmethod
    def of_cells(cls, name: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> FrameSource:
        return cls(name, tuple(names_and_units([list(columns)], 0, 1)[0]), Rows.of(rows).data)

    def cells(self) -> list[list[str]]:
        """Row by row, as `of_cells` takes them."""
        return [row.split("\x1f") for row in self.content.decode().split("\x1e")[:-1]]

    def grid(self, limits: Limits, log: Log) -> Grid:
        rows = Rows.packed(self.content)
        limits.check_cells(len(rows) * len(self.columns), log)
        return Grid(list(self.columns), [""] * len(self.columns), rows, log.of(log.file, "row"), frame=True)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class FileContent:
    """A file that is in memory, such as an upload. `paged` says that its link to a next page has been followed."""

    name: str
    content: bytes = field(repr=False)
    paged: bool = False

    def __str__(self) -> str:
        return self.name


Source = Path | FrameSource | FileContent
_Column = tuple[str, list[str]]


def _name(label: Any) -> str:
    """Columns with several levels are named as a file's are under group names: `Raw TOC`."""
    return " ".join(filter(None, map(_text, label if isinstance(label, tuple) else [label])))


def _index_columns(index: pd.Index, columns: list[_Column]) -> list[_Column]:
    """The levels of the index that say something, each with a name that tells the reader what it is."""
    levels = [(_name(name), _texts(index.get_level_values(place))) for place, name in enumerate(index.names)]
    taken = {name.casefold() for name, _ in [*levels, *columns]}
    dated = any(roles(name) & DATING or _kind(texts) == CellType.DATE for name, texts in [*levels, *columns])
    dated_index = any(_kind(texts) == CellType.DATE for _, texts in levels)
    kept = []
    for name, texts in levels:
        kind = _kind(texts)
        if name:
            choices = [] if (name, texts) in columns else [name]
        elif kind == CellType.DATE:
            choices = [] if any(texts == own for _, own in columns) else ["time", "date", "timestamp"]
        elif kind != CellType.NUMBER:
            choices = ["series" if len(levels) > 1 else "index"]
        elif dated_index:
            choices = ["series id"]
        else:
            years = not dated and all(text.isdecimal() and _FIRST_YEAR <= int(text) <= _LAST_YEAR for text in texts)
            choices = ["year"] if years else []
        if choices:
            kept.append((next((choice for choice in choices if choice not in taken), choices[0]), texts))
    return kept


def _kind(texts: list[str]) -> CellType:
    return kind_of(next(filter(None, texts), ""))


def _texts(given: pd.Series | pd.Index) -> list[str]:
    column = pd.Series(given.array)
    if isinstance(column.dtype, pd.CategoricalDtype):
        texts = [*_texts(column.cat.categories), ""]
        return [texts[code] for code in column.cat.codes.tolist()]
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return _zoned_texts(column)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return time_texts(column.to_numpy()).tolist()
    if column.dtype.kind != "f":
        return list(map(_text, column.tolist()))
    numbers = column.to_numpy(getattr(column.dtype, "numpy_dtype", None), na_value=np.nan)
    if numbers.itemsize < 8:
        # By way of its shortest spelling, single precision's -999.9 stays the code that it is.
        numbers = numbers.astype(str)
    return ["" if text == "nan" else text for text in map(cell_text, numbers.astype(float).tolist())]


def _zoned_texts(column: pd.Series) -> list[str]:
    """Local times with their offsets, so that days and months are still those of the table's own zone."""
    local = column.dt.tz_localize(None)
    minutes = ((local - column.dt.tz_convert(None)) / pd.Timedelta(minutes=1)).fillna(0).round().astype(int).tolist()
    offsets = {east: f"{'-' if east < 0 else '+'}{abs(east) // 60:02}:{abs(east) % 60:02}" for east in set(minutes)}
    clocks = time_texts(local.to_numpy(), utc=True).tolist()
    return [clock and clock.removesuffix("Z") + offsets[east] for clock, east in zip(clocks, minutes, strict=True)]


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell_text(cell)
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    if isinstance(cell, np.floating | Decimal):
        return cell_text(float(str(cell)))
    if isinstance(cell, pd.Period):
        return str(cell.to_timestamp())
    return cell_text(cell.decode(errors="replace") if isinstance(cell, bytes) else cell)
