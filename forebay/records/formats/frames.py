"""A pandas table in the place of a file, so that both pass through the same reader and the same checks."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from forebay.errors import InputError
from forebay.records.options import ReadOptions

_DECIMAL_COMMA = re.compile(rb'"[<>]?[-+]?[\d.]+,\d+"')


@dataclass(frozen=True)
class FrameSource:
    """A table as CSV, which keeps every digit. `name` is the Python argument that held it, and messages use it."""

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series, name: str) -> FrameSource:
        """The times may be the index or a column. An index that only counts the rows is left out."""
        frame = table.to_frame(table.name or "value") if isinstance(table, pd.Series) else table
        if isinstance(frame.columns, pd.MultiIndex):
            raise InputError("its columns have several levels; give each column one name", name)
        if frame.empty:
            raise InputError("the table is empty", name)
        levels = [frame.index.get_level_values(place) for place in range(frame.index.nlevels)]
        columns = [
            level.rename(level.name or "time")
            for level in levels
            if level.name not in frame.columns and (level.name or not pd.api.types.is_numeric_dtype(level))
        ]
        columns += [frame.iloc[:, place] for place in range(frame.shape[1])]
        cells = pd.DataFrame({place: _cells(pd.Series(column.array)) for place, column in enumerate(columns)})
        text = cells.to_csv(index=False, header=[str(column.name) for column in columns], lineterminator="\n")
        return cls(name, text.encode(errors="replace"))

    def __str__(self) -> str:
        return self.name


Source = Path | FrameSource


def options_for(source: Source, options: ReadOptions) -> ReadOptions:
    """What a spec says about how its files are written does not hold for a table that is already parsed."""
    if not isinstance(source, FrameSource):
        return options
    decimal = options.decimal if _DECIMAL_COMMA.search(source.content) else "."
    return options.model_copy(update={"separator": ",", "encoding": "utf-8", "sheet": None, "decimal": decimal})


def _cells(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    return column.astype("Int8") if pd.api.types.is_bool_dtype(column) else column
