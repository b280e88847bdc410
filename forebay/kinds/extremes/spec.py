from __future__ import annotations

from typing import Literal

from pydantic import Field

from forebay.core.specs import DataFiles, Spec


class ExtremesSpec(Spec):
    kind: Literal["extremes"]
    method: Literal["auto", "gev", "glo", "gpa", "gno", "pe3", "wei", "ln3", "gam", "gum", "exp", "nor"] = "auto"
    data: DataFiles
    target: str
    water_year_start_month: int = Field(10, ge=1, le=12)
    # The share of a year that must be watched for its maximum to count.
    min_coverage: float = Field(0.8, gt=0, le=1)
    drop_faults: bool = False
