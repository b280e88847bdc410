"""What a hydrologist has at hand (tables, arrays, timestamps, paths) as what a request or the reader takes."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from forebay.core.tables import quantiles_in
from forebay.errors import ArgumentError
from forebay.records import FrameSource, Source

Tabular: TypeAlias = pd.DataFrame | pd.Series | str | PathLike[str]
# Records: a table, a file, or several that the reader joins on time.
Data: TypeAlias = Tabular | Sequence[Tabular]
DayLike: TypeAlias = date | str | np.datetime64 | pd.Period

# Fields of requests that hold a table row by row, and those whose columns carry no dates.
_BY_ROW = {"rows", "forecasts", "monthly", "stations"}
_UNDATED = {"recent", "flows"}


def as_sources(data: Data, name: str) -> list[Source]:
    """`name` is the argument that held the records, and is what messages call a table."""
    if isinstance(data, list | tuple) and data:
        return [_as_source(part, f"{name}[{place}]") for place, part in enumerate(data)]
    return [_as_source(data, name)]


def _as_source(table: object, name: str) -> Source:
    if isinstance(table, pd.DataFrame | pd.Series):
        return FrameSource.of(table, name)
    if isinstance(table, str | PathLike):
        return Path(table).expanduser()
    raise ArgumentError(f"give a pandas table, a file's path, or a list of those, not {type(table).__name__}", name)


def is_dated(given: object) -> bool:
    """Whether a field holds records for the reader: files, or tables that carry their times."""
    if isinstance(given, list | tuple):
        return bool(given) and all(map(is_dated, given))
    if isinstance(given, pd.DataFrame | pd.Series):
        table, numeric = pd.DataFrame(given), pd.api.types.is_numeric_dtype
        named = {"year", "month", "trace"} & {str(name).lower() for name in table.columns}
        return bool(named) or not all(map(numeric, [table.index.dtype, *table.dtypes]))
    return isinstance(given, str | PathLike)


def as_day(given: DayLike | None, name: str) -> date | None:
    """A month or a year stands for its first day. Text must put the year first, since 01/02 could be either month."""
    if given is None:
        return None
    try:
        if isinstance(given, date | np.datetime64 | pd.Period) or given[:4].isdigit():
            stamp = given.start_time if isinstance(given, pd.Period) else pd.Timestamp(given)
            return date(stamp.year, stamp.month, stamp.day)
    except (ValueError, TypeError, IndexError, KeyError):
        pass
    raise ArgumentError(f"{given!r} is not a date such as '2019-12-01'", name)


def as_json(body: Mapping[str, Any]) -> bytes:
    return json.dumps(body, separators=(",", ":")).encode()


def plain(value: Any, field: str) -> Any:
    """A request's field in JSON's own types. NaN, NA and NaT become null, which is how a request says "missing"."""
    if isinstance(value, np.datetime64):
        value = str(value) if value.dtype == "M8[M]" else pd.Timestamp(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() and value.tzinfo is None else value.isoformat()
    if isinstance(value, date | pd.Period):
        return str(value)
    if field == "seasonal_volume" and isinstance(value, pd.DataFrame | pd.Series):
        return _volume_forecast(value, field)
    if isinstance(value, pd.DataFrame):
        return _plain_table(value, field)
    if isinstance(value, pd.Series) and pd.api.types.is_string_dtype(value.index):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): plain(item, str(key)) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()], field)
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index):
        return [plain(item, field) for item in value]
    raise ArgumentError(f"a request cannot hold a {type(value).__name__}", field)


def _volume_forecast(result: pd.DataFrame | pd.Series, field: str) -> dict[str, Any]:
    """A supply model's result, or one row of it, with its unit."""
    table = result.to_frame().T if isinstance(result, pd.Series) else result
    if not {"season_start", "season_end"} <= set(table.columns):
        raise ArgumentError("give a supply model's result, or a dict of start, end, levels and quantiles", field)
    if len(table) != 1:
        raise ArgumentError(
            f"the result holds {len(table)} forecasts; choose the row of one site and one issue date", field
        )
    if "unit" not in result.attrs:
        raise ArgumentError("the table has lost its unit; set attrs['unit'], or give a dict with `unit`", field)
    levels, quantiles = quantiles_in(table)
    start, end = (str(as_day(table[name].iloc[0], field)) for name in ("season_start", "season_end"))
    return {
        "start": start,
        "end": end,
        "levels": levels,
        "quantiles": quantiles[0].tolist(),
        "unit": result.attrs["unit"],
    }


def _plain_table(table: pd.DataFrame, field: str) -> Any:
    if field.endswith("traces"):
        raise ArgumentError("a table could hold its traces either way; give an array of shape (traces, steps)", field)
    if field in _BY_ROW:
        return plain((table.reset_index() if any(table.index.names) else table).to_dict("records"), field)
    dates = {}
    if field not in _UNDATED and "date" not in table and not pd.api.types.is_numeric_dtype(table.index):
        dates = {"date": [as_day(day, field) for day in table.index]}
    return plain(dates | table.to_dict("list"), field)
