"""Daily series on an unbroken calendar, from a request or from files."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from forebay.core.wording import counted
from forebay.core.years import as_days
from forebay.errors import InputError
from forebay.kinds.quality.questions import MOST_DAYS, HistoryColumns

_UNIX_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class History:
    """`days` (days,) are consecutive, and each of `columns` has a value for every one of them."""

    days: np.ndarray
    # NaN is missing.
    columns: dict[str, np.ndarray]

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> History:
        """From a table that has a row for every day."""
        days = as_days(frame.index)
        return cls(days, {name: frame[name].to_numpy(dtype=float, copy=True) for name in frame.columns})

    @classmethod
    def from_request(cls, given: HistoryColumns, needed: Sequence[str], warnings: list[str]) -> History:
        """Dates may come in any order, and a date that is left out is a missing day."""
        lists, count = given.model_extra or {}, len(given.date)
        days, places = _calendar(given.date)
        columns = {}
        for name in needed:
            if name not in lists:
                raise InputError(f"required, but missing. This model needs {', '.join(needed)}", f"history.{name}")
            if len(lists[name]) != count:
                fault = f"it has {counted(len(lists[name]), 'value')} for {counted(count, 'date')}"
                raise InputError(fault, f"history.{name}")
            columns[name] = values = _numbers(lists[name], f"history.{name}")
            if places is not None:
                columns[name] = np.full(len(days), np.nan)
                columns[name][places] = values
        if unused := [name[:60] for name in lists if name not in needed]:
            warnings.append(f"history: this model does not use {', '.join(unused[:10])}")
        return cls(days, columns)

    def replace(self, name: str, values: np.ndarray) -> History:
        """A copy in which the column `name` holds `values`."""
        return History(self.days, self.columns | {name: values})

    def extended(self, days: int) -> History:
        """A copy with so many more `days` at its end, all missing."""
        padded = {name: np.append(values, np.full(days, np.nan)) for name, values in self.columns.items()}
        return History(self.days[0] + np.arange(len(self.days) + days), padded)


def _calendar(dates: list[date]) -> tuple[np.ndarray, np.ndarray | None]:
    """Every day from the first of `dates` to the last; and the place of each of `dates` among them, unless they are
    just those days in order.
    """
    # By ordinal: NumPy converts dates thirty times as slowly.
    days = np.fromiter(map(date.toordinal, dates), np.int64, len(dates)) - _UNIX_EPOCH
    if (days[1:] - days[:-1] == 1).all():
        return days.view("datetime64[D]"), None
    first, last = int(days.min()), int(days.max())
    if last - first >= MOST_DAYS:
        raise InputError(f"it spans {last - first + 1:,} days, and the limit is {MOST_DAYS:,}", "history.date")
    calendar = np.arange(first, last + 1).view("datetime64[D]")
    if (repeats := np.bincount(days - first)).max() > 1:
        raise InputError(f"{calendar[repeats.argmax()]} is repeated", "history.date")
    return calendar, days - first


def _numbers(values: list[float | None], field: str) -> np.ndarray:
    """NaN for `None`."""
    try:
        # Several times as fast as NumPy's own conversion, but it refuses None.
        return np.frombuffer(bytearray(struct.pack(f"{len(values)}d", *values)))
    except struct.error:
        numbers = np.array(values, dtype=float)
    if np.isnan(numbers).all():
        raise InputError("it holds no value", field)
    return numbers


def as_lists(history: History) -> dict[str, list[Any]]:
    """A history as requests carry it."""
    columns = {name: np.where(np.isnan(values), None, values).tolist() for name, values in history.columns.items()}  # type: ignore[call-overload]
    return {"date": history.days.astype(str).tolist(), **columns}
