"""Answers as pandas tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import pandas as pd

# The service adds an answer's table to the answer when a request accepts this type.
WITH_TABLE = "application/vnd.forebay.table+json"
_TIMES = ("time", "date", "issue_time", "issue_date", "month")


class _Shared(dict[str, Any]):
    """pandas copies a table's `attrs` in depth at every step, which for a long answer costs more than the step."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def result(table: pd.DataFrame, answer: dict[str, Any], source: str, unit: str) -> pd.DataFrame:
    """A table by time, with the whole answer in `attrs["answer"]`, and beside that its `source` and `unit`."""
    names = list(table.columns)
    place = next((place for place, name in enumerate(names) if name in _TIMES), None)
    if place is not None:
        index = _as_times(table.iloc[:, place])
        table = table.iloc[:, [other for other in range(len(names)) if other != place]].set_axis(index)
    table.attrs = {"answer": _Shared(answer), "source": source, "unit": unit}
    return table


def table_of(columns: Sequence[tuple[str, list[Any]]]) -> pd.DataFrame:
    """The table that `Route.with_table` wrote. A column with nothing in it is one of missing numbers."""
    series = [
        pd.Series(values, name=name, dtype=None if any(value is not None for value in values) else float)
        for name, values in columns
    ]
    return pd.concat(series, axis=1)


def _as_times(column: pd.Series) -> pd.Index:
    """Times with a zone come out in UTC. Synthetic months may run past any calendar, and then stay text."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return pd.DatetimeIndex(column)
    texts = column.astype("string")
    try:
        times = pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601", utc=True))
    except ValueError:
        return pd.Index(column)
    return times if texts.str.contains(r"[T ].*[Z+-]").any() else times.tz_localize(None)
