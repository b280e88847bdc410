from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from forebay.core.specs import DataFiles, Finite, Spec


class LevelSpec(Spec):
    kind: Literal["level"]
    method: Literal["auto", "copula"] = "auto"
    data: DataFiles
    # An ensemble: the names of its members' columns, or of the one column that tells its members' rows apart.
    members: list[str] | str = Field([])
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

    @field_validator("members", mode="before")
    @classmethod
    def _an_ensemble(cls, members: Any) -> Any:
        names = [members] if isinstance(members, str) else members
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) and name.strip() for name in names):
            raise ValueError('should be columns, such as ["m001", "m002"], or the column that labels rows, as "member"')
        if not isinstance(members, str) and len(names) == 1:
            raise ValueError("an ensemble needs two members or more. To name the column that labels rows, drop the [ ]")
        if len(set(names)) < len(names):
            raise ValueError("a member is repeated")
        if taken := {"issue_time", "lead_hours", "forecast", "observed", "initial"}.intersection(names):
            raise ValueError(f"{min(taken)!r} has a role of its own, and cannot be a member")
        return members
