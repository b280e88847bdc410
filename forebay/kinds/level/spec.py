from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, field_validator

from forebay.core.specs import DataFiles, Finite, Spec


class LevelSpec(Spec):
    kind: Literal["level"]
    method: Literal["auto", "copula"] = "auto"
    data: DataFiles
    # April and October split the year as the paper does, and suit both hemispheres.
    season_start_months: list[Annotated[int, Field(ge=1, le=12)]] = Field([4, 10], min_length=1, max_length=12)
    # The level that matters, such as the spillway: the report and the example request use it.
    threshold: Annotated[Finite, Field(ge=-1e15, le=1e15)] | None = None

    @field_validator("season_start_months")
    @classmethod
    def _distinct(cls, months: list[int]) -> list[int]:
        if len(set(months)) < len(months):
            raise ValueError("a month is repeated")
        return sorted(months)
