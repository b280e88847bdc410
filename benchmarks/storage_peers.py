"""The storage benchmark's cases, and the two peers that it runs. Nothing here comes from the product."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
COLUMNS = {
    "storage": "storage_ML",
    "inflow": "gauged_inflow_ML_d",
    "withdrawal": "withdrawal_ML_d",
    "release": "release_ML_d",
    "spill": "spill_ML_d",
}
HORIZON, MEMORY = 6, 26
_SEASON_DAYS = 18


@dataclass(frozen=True)
class Lake:
    """`weeks` has a row for each seven-day block: storage at its start, each flow's total, and the gain."""

    weeks: pd.DataFrame
    capacity: float
    until: str

    @classmethod
    def read(cls, file: Path, capacity: float, until: str) -> Lake:
        days = pd.read_csv(file, index_col=0, parse_dates=True).asfreq("D").interpolate(limit=5)
        days = days.rename(columns={name: role for role, name in COLUMNS.items()})
        weeks = days.resample("7D").sum(min_count=7).assign(storage=days["storage"].iloc[::7])
        outflow = weeks[["withdrawal", "release", "spill"]].sum(axis=1, skipna=False)
        return cls(weeks.assign(gain=weeks["storage"].diff().shift(-1) + outflow), capacity, until)

    def ahead(self, name: str, weeks: int = HORIZON) -> np.ndarray:
        """(blocks, weeks): a column from each block on."""
        return sliding_window_view(np.append(self.weeks[name], np.full(weeks - 1, np.nan)), weeks)

    def cases(self) -> np.ndarray:
        """Every third block of the record, after `until`, with whole weeks around it and no negative outflow."""
        whole = self.weeks.drop(columns="gain").notna().all(axis=1).to_numpy()
        planned = np.asarray(((self.ahead("withdrawal") >= 0) & (self.ahead("release") >= 0)).all(1))
        later = np.flatnonzero(self.weeks.index[:-HORIZON] > self.until)
        return np.array([at for at in later[later % 3 == 0] if whole[at - 4 : at + HORIZON + 1].all() and planned[at]])

    def observed(self, cases: np.ndarray, weeks: int = HORIZON) -> np.ndarray:
        return np.asarray(np.minimum(self.weeks["storage"].to_numpy()[cases + weeks], self.capacity))

    def past_years(self, cases: np.ndarray, weeks: int = HORIZON, totals: np.ndarray | None = None) -> np.ndarray:
        """Quantiles of storage over the gains that followed the same date in each year of training.

        With `totals` (cases, draws), each year's inflow is scaled to each of them, and its other gains stay.
        """
        gains, outflows = self.ahead("gain", weeks), self.ahead("withdrawal", weeks) + self.ahead("release", weeks)
        usable, found = self._trained_on(weeks), []
        for place, case in enumerate(cases):
            members = gains[years := usable & (self._days_apart(case) <= 3.5)]
            if totals is not None:
                inflow = self.ahead("inflow", weeks)[years]
                scaled = inflow * totals[place, :, None, None] / inflow.sum(1, keepdims=True)
                members = (members - inflow + scaled)[:, np.isfinite(inflow.sum(1))].reshape(-1, weeks)
            storage = self.weeks["storage"].iloc[case]
            for gain, outflow in zip(members.T, outflows[case], strict=True):
                storage = np.clip(storage + gain - outflow, 0, self.capacity)
            found.append(np.quantile(storage, LEVELS))
        return np.array(found)

    def seasonal_regression(self, cases: np.ndarray) -> np.ndarray:
        """Least squares of the total gain on recent inflow, local in the year, plus the quantiles of its errors."""
        total, usable = self.ahead("gain").sum(1), self._trained_on(HORIZON)
        recent = [self.weeks["inflow"].rolling(n, min_periods=1).mean().shift().to_numpy() for n in (1, 4, MEMORY)]
        usable &= np.isfinite(recent).all(0)
        knee, inflow_knee = (np.median(np.abs(values[usable])) / 2 for values in (total, recent[0]))
        terms = np.column_stack([np.ones(len(total)), *np.arcsinh(np.divide(recent, inflow_knee))])
        known, target = terms[usable], np.arcsinh(total[usable] / knee)
        left = self.weeks["storage"].to_numpy() - (self.ahead("withdrawal") + self.ahead("release")).sum(1)
        found = []
        for case in cases:
            weights = np.exp(-0.5 * (self._days_apart(case)[usable] / _SEASON_DAYS) ** 2)
            slopes = np.linalg.lstsq(known * weights[:, None] ** 0.5, target * weights**0.5)[0]
            errors = np.quantile(target - known @ slopes, LEVELS, weights=weights, method="inverted_cdf")
            found.append(left[case] + knee * np.sinh(terms[case] @ slopes + errors))
        return np.clip(found, 0, self.capacity)

    def _trained_on(self, weeks: int) -> np.ndarray:
        ends = self.weeks.index + pd.Timedelta(weeks=weeks)
        return np.asarray((ends <= self.until) & np.isfinite(self.ahead("gain", weeks)).all(1))

    def _days_apart(self, case: int) -> np.ndarray:
        days = 7 * (np.arange(len(self.weeks)) - case)
        return np.asarray(np.abs((days + 365.25 / 2) % 365.25 - 365.25 / 2))
