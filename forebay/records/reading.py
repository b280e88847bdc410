"""The reader's entry points."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from forebay.errors import RecordsError, nearest_names
from forebay.records.options import ReadOptions, Rule, Step
from forebay.records.summary import Records, Summary

_DEFAULTS = ReadOptions()


def read_series(
    paths: Sequence[Path],
    columns: Sequence[str] | None = None,
    *,
    step: Step | None = None,
    options: ReadOptions = _DEFAULTS,
    until: date | None = None,
    optional: Sequence[str] = (),
    aggregate: Mapping[str, Rule] = {},
) -> Records:
    names = [Path(path).name for path in paths]
    frame = pd.concat([_series(_load(p, n), n) for p, n in zip(paths, names, strict=True)], axis=1).sort_index()
    if columns is not None:
        frame = frame[_present(frame, [*columns, *optional], optional, ", ".join(names))]
    if until is not None:
        frame = frame[frame.index < pd.Timestamp(until) + pd.Timedelta(days=1)]
    return _regular(frame, names, step, aggregate)


def read_content(name: str, content: bytes, *, step: Step | None = None, options: ReadOptions = _DEFAULTS) -> Records:
    return _regular(_series(_load(io.BytesIO(content), name), name), [name], step, {})


def read_table(
    path: Path,
    columns: Mapping[str, Literal["number", "text", "time"]],
    *,
    optional: Sequence[str] = (),
    options: ReadOptions = _DEFAULTS,
) -> Records:
    name = Path(path).name
    cells = _load(path, name)
    frame = cells[_present(cells, list(columns), optional, name)].copy()
    for column in frame.columns:
        frame[column] = _convert(frame[column], columns[column], name)
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="line")
    return _records(frame, [name])


def column_names(path: Path, options: ReadOptions = _DEFAULTS) -> list[str]:
    return list(_load(path, Path(path).name).columns)


def _load(source: Any, name: str) -> pd.DataFrame:
    try:
        return pd.read_csv(source, dtype=str)
    except (OSError, ValueError) as error:
        raise RecordsError(f"{name} cannot be read: {error}") from error


def _convert(cells: pd.Series, kind: str, name: str) -> pd.Series:
    try:
        if kind == "time":
            return pd.to_datetime(cells, format="ISO8601", utc=True).dt.tz_localize(None)
        return cells.astype("float64") if kind == "number" else cells.fillna("")
    except ValueError as error:
        raise RecordsError(f"{name}, column {cells.name!r}: {error}") from error


def _series(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    frame = pd.DataFrame({column: _convert(cells[column], "number", name) for column in cells.columns[1:]})
    return frame.set_axis(pd.DatetimeIndex(_convert(cells.iloc[:, 0], "time", name), name="time")).sort_index()


def _present(frame: pd.DataFrame, asked: Sequence[str], optional: Sequence[str], name: str) -> list[str]:
    for column in asked:
        if column not in frame and column not in optional:
            raise RecordsError(f"{name} has no column {column!r}.{nearest_names(column, frame.columns)}")
    return [column for column in dict.fromkeys(asked) if column in frame]


def _regular(frame: pd.DataFrame, names: list[str], step: Step | None, rules: Mapping[str, Rule]) -> Records:
    if step is not None:
        periods = frame.resample("D" if step == "day" else "MS")
        frame = pd.DataFrame(
            {
                column: periods[column].sum(min_count=1)
                if rules.get(column) == "total"
                else periods[column].agg(rules.get(column, "mean"))
                for column in frame.columns
            }
        )
    return _records(frame, names)


def _records(frame: pd.DataFrame, names: list[str]) -> Records:
    digest = hashlib.sha256(frame.to_csv().encode()).hexdigest()
    return Records(frame, Summary(files=names, sha256=digest, rows=len(frame)))
