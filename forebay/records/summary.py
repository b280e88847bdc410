"""What was read."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from pydantic import BaseModel


class Summary(BaseModel):
    files: list[str]
    sha256: str
    rows: int = 0
    start: str | None = None
    end: str | None = None
    step: str | None = None

    def notes(self) -> list[str]:
        period = f", {self.start} to {self.end}" if self.start else ""
        return [f"Read {self.rows:,} rows from {', '.join(self.files)}{period}."]


@dataclass(frozen=True)
class Records:
    frame: pd.DataFrame
    summary: Summary
