"""Monthly flows at several sites, read and checked."""

from __future__ import annotations

import calendar
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from forebay.checks.steps import step_notes
from forebay.core.questions import LARGEST
from forebay.core.wording import counted
from forebay.errors import RecordsError
from forebay.kinds.streamflow.spec import MOST_SITES, StreamflowSpec
from forebay.records import Summary, read_series

# A judgement: each calendar month of each site needs so many values for a distribution of its own.
FEWEST_YEARS = 5


@dataclass(frozen=True)
class Record:
    """`flows` has shape (years, 12, sites): whole calendar years from `first_year`, with NaN where nothing is known."""

    sites: list[str]
    first_year: int
    flows: np.ndarray
    # Each site's lowest flow as it was published, which may be below the bounds.
    lowest: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame, bounds: tuple[float, float]) -> Record:
        """From a table with a row for each month and a column for each site. Flows are held within `bounds`."""
        frame = frame.dropna(how="all")
        times = pd.DatetimeIndex(frame.index)
        flows = np.full((times.year.max() - times.year.min() + 1, 12, frame.shape[1]), np.nan)
        flows[times.year - times.year.min(), times.month - 1] = np.clip(frame.to_numpy(dtype=float), *bounds)
        lowest = {str(name): float(low) for name, low in frame.min().items()}
        return cls(list(lowest), int(times.year.min()), flows, lowest)

    @property
    def series(self) -> np.ndarray:
        """The flows in order of time: (months, sites)."""
        return self.flows.reshape(-1, len(self.sites))

    @property
    def years(self) -> np.ndarray:
        """The calendar year of each row of `flows`."""
        return self.first_year + np.arange(len(self.flows))

    @property
    def months(self) -> np.ndarray:
        """The month of each row of `series`."""
        return np.datetime64(f"{self.first_year:04}-01") + np.arange(12 * len(self.flows))

    def at(self, kept: np.ndarray) -> Record:
        """Only the sites where `kept` is true."""
        return Record(np.array(self.sites)[kept].tolist(), self.first_year, self.flows[..., kept])

    def without(self, years: np.ndarray) -> Record:
        """The record with `years` turned into gaps."""
        return replace(self, flows=np.where(np.isin(self.years, years)[:, None, None], np.nan, self.flows))


def read_record(spec: StreamflowSpec) -> tuple[Record, Summary, list[str]]:
    """The record, its summary, and notes on what was done to it."""
    records = read_series(spec.data, spec.sites, step="month", options=spec.records, until=spec.until)
    frame = records.frame
    if not 0 < frame.shape[1] <= MOST_SITES:
        raise RecordsError(f"the records hold {frame.shape[1]} series; list 1 to {MOST_SITES} of them in `sites`")
    for site, series in frame.items():
        counts = np.bincount(pd.DatetimeIndex(series.dropna().index).month - 1, minlength=12)
        if counts.min() < FEWEST_YEARS:
            raise RecordsError(
                f"the record of {site!r} is too short: it has {counted(counts.min(), 'value')} for "
                f"{calendar.month_name[int(counts.argmin()) + 1]}, and each calendar month needs {FEWEST_YEARS}. "
                "Add records, or list the other series in `sites`"
            )
        if series.abs().max() > LARGEST:
            raise RecordsError(f"{site!r} reaches {series.abs().max():g}, which no flow does; is it a code for a gap?")
        if spec.bounds[0] >= 0 and (series < 0).sum() > (series > 0).sum():
            raise RecordsError(
                f"{site!r} is negative in {(series < 0).sum()} of its {series.count()} months. If it is recorded with "
                f'the other sign, set scale = -1 under [records.columns."{site}"]; if it is a net inflow, set '
                "bounds = [-inf, inf]"
            )
    if not np.nan_to_num(np.clip(frame.to_numpy(dtype=float), *spec.bounds)).any():
        raise RecordsError("every flow in the records is zero; give records in which some river flows")
    notes = step_notes(frame.items())
    if outside := int(((frame < spec.bounds[0]) | (frame > spec.bounds[1])).to_numpy().sum()):
        notes.append(
            f"{counted(outside, 'monthly flow')} outside the bounds {list(spec.bounds)} "
            f"{'was' if outside == 1 else 'were'} set to the nearer bound. For net inflows, which may be negative, set "
            f"bounds = [-inf, inf]."
        )
    return Record.of(frame, spec.bounds), records.summary, notes
