"""What `verify` found when it scored a version on newer records. A version never changes, so these lie beside it."""

from __future__ import annotations

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from forebay.core.evidence import Evidence


class Standing(BaseModel):
    """A verification in brief."""

    time: datetime = Field(description="When it was made.")
    period: tuple[date, date] | None = Field(description="The first and last day that it scored.")
    cases: int
    result: Literal["passed", "failed", "undecided"] = Field(description="Undecided: too few cases to tell.")
    verdict: str


class Verification(BaseModel):
    time: datetime
    by: str
    evidence: Evidence

    def standing(self) -> Standing:
        found = self.evidence
        return Standing(
            time=self.time,
            period=found.period,
            cases=found.cases,
            result="failed" if found.failures else "undecided" if found.undecided else "passed",
            verdict=" ".join(found.verdict(of_version=False)),
        )
