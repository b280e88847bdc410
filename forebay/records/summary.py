"""What was read, and what was done to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import BaseModel

from forebay.core.wording import counted

_MOST_SERIES_NOTED = 20
_MOST_COLUMNS_NOTED = 5


class Finding(BaseModel):
    """One thing that happened to some values or lines of a file. `count` is whole; the lists hold the first few."""

    file: str
    what: str
    count: int
    columns: dict[str, int] = {}
    lines: str = ""
    examples: list[str] = []

    def note(self) -> str:
        listed = dict(list(self.columns.items())[:_MOST_COLUMNS_NOTED])
        columns = [f"{name} ({count:,})" if len(self.columns) > 1 else name for name, count in listed.items()]
        others = " and others" if 0 < sum(listed.values()) < self.count else ""
        parts = [
            f"{self.file}: {self.count:,} {self.what}",
            f"in {', '.join(columns)}{others}" if columns else "",
            f"such as {', '.join(map(repr, self.examples))}" if self.examples else "",
            self.lines,
        ]
        return "; ".join(filter(None, parts)) + "."


class SeriesSummary(BaseModel):
    name: str
    unit: str = ""
    values: int
    missing: int
    start: str | None = None
    end: str | None = None
    step: str | None = None
    gaps: int = 0
    longest_gap: str | None = None
    aggregation: str | None = None

    def note(self) -> str:
        parts = [
            f"{counted(self.values, 'value')}, {self.missing:,} missing",
            f"{self.start} to {self.end}" if self.start else "",
            f"step {self.step}" if self.step else "",
            f"{self.gaps:,} gap(s), the longest {self.longest_gap}" if self.gaps else "",
            self.aggregation,
        ]
        return f"{self.name}{f' [{self.unit}]' if self.unit else ''}: {'; '.join(filter(None, parts))}."


class Summary(BaseModel):
    """`sha256` is of the table as returned, so the same readings in another form of file have the same hash."""

    files: list[str]
    sha256: str
    rows: int = 0
    start: str | None = None
    end: str | None = None
    step: str | None = None
    utc: bool = False
    series_count: int = 0
    series: list[SeriesSummary] = []
    remarks: list[str] = []
    findings: list[Finding] = []

    def notes(self) -> list[str]:
        period = f", {self.start} to {self.end}{' UTC' if self.utc else ''}" if self.start else ""
        step = f", step {self.step}" if self.step else ""
        shown = self.series[:_MOST_SERIES_NOTED]
        more = self.series_count - len(shown)
        return [
            f"Read {counted(self.rows, 'row')} from {', '.join(self.files)}{period}{step}.",
            *(series.note() for series in shown),
            *([f"And {more:,} more series."] if more > 0 else []),
            *self.remarks,
            *(finding.note() for finding in self.findings),
        ]


@dataclass(frozen=True)
class Records:
    """`frame` holds a stand-in, such as half the limit, for each value below a detection limit.

    `detection_limits` has the same index, and a column for each series with such values: the limit, in the series'
    unit after conversion, where the value is below it, and NaN elsewhere. It is None if there are no such values.
    Several readings that make one value give it a limit only if all were below theirs, combined by the same rule.
    """

    frame: pd.DataFrame
    summary: Summary
    detection_limits: pd.DataFrame | None = None


def detection_limits(columns: Mapping[str, np.ndarray], index: pd.Index) -> pd.DataFrame | None:
    """The table for `Records`, of those columns that hold any limit."""
    kept = {name: limits for name, limits in columns.items() if not np.isnan(limits).all()}
    return pd.DataFrame(kept, index) if kept else None
