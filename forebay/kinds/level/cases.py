"""Forecasts as columns, and their places in the year and among the trained leads."""

from __future__ import annotations

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from forebay.core.columns import Columns
from forebay.core.wording import MONTHS
from forebay.core.years import as_days
from forebay.kinds.level.ensembles import SHAPE, SPREAD, SUMMARY

# Days count from 0 in a leap year, so that a date has the same number in every year.
MONTH_OF_DAY = np.repeat(np.arange(1, 13), [calendar.monthrange(2000, month)[1] for month in range(1, 13)])
FIRST_DAY = np.searchsorted(MONTH_OF_DAY, np.arange(13))


@dataclass(frozen=True)
class RawForecasts(Columns):
    """`day` is the issue time's day of the year, and `date` its days since 1970. `initial` is NaN where absent, and so
    is `ensemble` (cases, 10), the summary of the members.
    """

    day: np.ndarray
    lead: np.ndarray
    forecast: np.ndarray
    initial: np.ndarray
    date: np.ndarray
    ensemble: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> RawForecasts:
        times = pd.DatetimeIndex(table["issue_time"])
        day = FIRST_DAY[times.month] + times.day.to_numpy() - 1
        lead, forecast, initial = (table[name].to_numpy(dtype=float) for name in ("lead_hours", "forecast", "initial"))
        return cls(
            day,
            lead,
            forecast,
            initial,
            as_days(times).astype(np.int64),
            table.reindex(columns=SUMMARY).to_numpy(float),
        )

    def has_members(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.ensemble[:, SPREAD]))

    def given(self) -> np.ndarray:
        """Which optional inputs each case has: 1 with `initial`, and otherwise 0. Errors differ with them."""
        return np.isfinite(self.initial).astype(np.int64)

    def with_only(self, given: int) -> RawForecasts:
        """The same cases, with the optional inputs hidden that `given` does not name."""
        return self if given else replace(self, initial=np.full(len(self.day), np.nan))


class Rows(NamedTuple):
    """Cases on a device, each at one trained lead. `lead` and `season` are positions, not hours or months."""

    lead: torch.Tensor
    season: torch.Tensor
    day: torch.Tensor
    forecast: torch.Tensor
    initial: torch.Tensor
    spread: torch.Tensor
    shape: torch.Tensor

    @classmethod
    def of(cls, cases: RawForecasts, lead: np.ndarray, season: np.ndarray, device: torch.device) -> Rows:
        columns = (
            lead,
            season,
            cases.day,
            cases.forecast,
            cases.initial,
            cases.ensemble[:, SPREAD],
            cases.ensemble[:, SHAPE],
        )
        return cls(*(torch.from_numpy(np.array(column)).to(device) for column in columns))

    def given(self) -> torch.Tensor:
        """As `RawForecasts.given`."""
        return self.initial.isfinite().long()


def seasons_of_days(start_months: Sequence[int]) -> np.ndarray:
    """The season of each of the 366 days. The last season runs over the new year."""
    return np.asarray((np.searchsorted(start_months, MONTH_OF_DAY, side="right") - 1) % len(start_months))


def season_names(start_months: Sequence[int]) -> list[str]:
    ends = [(month - 2) % 12 + 1 for month in [*start_months[1:], start_months[0]]]
    return [f"{MONTHS[first - 1]}-{MONTHS[last - 1]}" for first, last in zip(start_months, ends, strict=True)]


def between(leads: np.ndarray, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `hours`, the trained lead at or before it, and its share of the way to the next."""
    place = np.interp(hours, leads, np.arange(len(leads)))
    before = place.astype(np.int64)
    return before, place - before


def nearest_lead(leads: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """For each of `hours`, the place of the nearest of the rising `leads`."""
    return np.asarray(np.searchsorted((leads[1:] + leads[:-1]) / 2, hours))
