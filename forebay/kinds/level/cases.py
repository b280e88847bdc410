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
    """Forecasts to be post-processed. Every field has a row for each case.

    Attributes:
        day: The issue time's day of the year, from 0 to 365.
        lead: Hours from the issue time to the valid time.
        forecast: The single forecast for the valid time.
        initial: The observation at the issue time, or NaN.
        date: The issue time's day, counted from 1970.
        ensemble: The members' summary (cases, 10), from `ensembles.summarise`, or NaN.
    """

    day: np.ndarray
    lead: np.ndarray
    forecast: np.ndarray
    initial: np.ndarray
    date: np.ndarray
    ensemble: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> RawForecasts:
        """From a table of `issue_time`, `lead_hours`, `forecast`, `initial` and, if it has them, `SUMMARY`."""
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
        """Which cases (cases,) came with an ensemble."""
        return np.asarray(np.isfinite(self.ensemble[:, SPREAD]))

    def given(self) -> np.ndarray:
        """1 for a case with `initial`, and otherwise 0. Errors differ between the two, so this indexes their fits."""
        return np.isfinite(self.initial).astype(np.int64)

    def with_only(self, given: int) -> RawForecasts:
        """The same cases: as they are if `given` is 1, and without `initial` if it is 0."""
        return self if given else replace(self, initial=np.full(len(self.day), np.nan))


class Rows(NamedTuple):
    """Cases as tensors, each at one trained lead. `lead` and `season` are indices, not hours or months.

    `spread` (cases,) is the members' standard deviation, and `shape` (cases, 7) their quantiles less their median.
    """

    lead: torch.Tensor
    season: torch.Tensor
    day: torch.Tensor
    forecast: torch.Tensor
    initial: torch.Tensor
    spread: torch.Tensor
    shape: torch.Tensor

    @classmethod
    def of(cls, cases: RawForecasts, lead: np.ndarray, season: np.ndarray, device: torch.device) -> Rows:
        """`lead` and `season` (cases,) are each case's indices among the trained leads and the seasons."""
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
    """The index of the season of each of the 366 days. The last season runs over the new year."""
    return np.asarray((np.searchsorted(start_months, MONTH_OF_DAY, side="right") - 1) % len(start_months))


def season_names(start_months: Sequence[int]) -> list[str]:
    """Each season's first and last month, such as "Apr-Sep"."""
    ends = [(month - 2) % 12 + 1 for month in [*start_months[1:], start_months[0]]]
    return [f"{MONTHS[first - 1]}-{MONTHS[last - 1]}" for first, last in zip(start_months, ends, strict=True)]


def between(leads: np.ndarray, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `hours`, the index of the trained lead at or before it, and its share of the way to the next.

    Hours outside the rising `leads` count as the first or the last.
    """
    place = np.interp(hours, leads, np.arange(len(leads)))
    before = place.astype(np.int64)
    return before, place - before


def nearest_lead(leads: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """For each of `hours`, the index of the nearest of the rising `leads`."""
    return np.asarray(np.searchsorted((leads[1:] + leads[:-1]) / 2, hours))
