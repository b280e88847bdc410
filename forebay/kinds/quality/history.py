"""Daily series on an unbroken calendar, from a request or from files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forebay.core.years import as_days
from forebay.errors import InputError
from forebay.kinds.quality.questions import MOST_DAYS, HistoryColumns


@dataclass(frozen=True)
class History:
    days: np.ndarray
    # NaN is missing.
    columns: dict[str, np.ndarray]

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> History:
        days = as_days(frame.index)
        return cls(days, {name: frame[name].to_numpy(dtype=float, copy=True) for name in frame.columns})

    @classmethod
    def from_request(cls, given: HistoryColumns, needed: Sequence[str], warnings: list[str]) -> History:
        """Dates may come in any order, and a date that is left out is a missing day."""
        lists = given.model_extra or {}
        # By ordinal: NumPy converts dates one by one, thirty times as slowly.
        dates = np.datetime64("0000-12-31") + np.array([day.toordinal() for day in given.date])
        places = (dates - dates.min()).astype(int)
        if places.max() >= MOST_DAYS:
            raise InputError(f"it spans {places.max() + 1:,} days, and the limit is {MOST_DAYS:,}", "history.date")
        if (repeats := np.bincount(places)).max() > 1:
            raise InputError(f"{dates.min() + repeats.argmax()} is repeated", "history.date")
        columns = {}
        for name in needed:
            if name not in lists:
                raise InputError(f"required, but missing. This model needs {', '.join(needed)}", f"history.{name}")
            if len(lists[name]) != len(dates):
                raise InputError(f"it has {len(lists[name])} values for {len(dates)} dates", f"history.{name}")
            columns[name] = np.full(places.max() + 1, np.nan)
            columns[name][places] = np.array(lists[name], dtype=float)
            if np.isnan(columns[name]).all():
                raise InputError("it holds no value", f"history.{name}")
        if unused := [name[:60] for name in lists if name not in needed]:
            warnings.append(f"history: this model does not use {', '.join(unused[:10])}")
        return cls(dates.min() + np.arange(places.max() + 1), columns)

    def replace(self, name: str, values: np.ndarray) -> History:
        return History(self.days, self.columns | {name: values})

    def extended(self, days: int) -> History:
        padded = {name: np.append(values, np.full(days, np.nan)) for name, values in self.columns.items()}
        return History(self.days[0] + np.arange(len(self.days) + days), padded)


def as_lists(history: History) -> dict[str, list[Any]]:
    """A history as requests carry it."""
    columns = {name: np.where(np.isnan(values), None, values).tolist() for name, values in history.columns.items()}  # type: ignore[call-overload]
    return {"date": history.days.astype(str).tolist(), **columns}
