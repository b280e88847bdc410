"""The keys of a spec of kind `level`."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from forebay.core.specs import DataFiles, Finite, Spec


class LevelSpec(Spec):
    """A post-processor that turns another model's forecasts of a water level or a flow into distributions."""

    kind: Literal["level"] = Field(description="Post-processing of another model's forecasts.")
    method: Literal["auto", "copula"] = Field(
        "auto",
        description="`auto` blends four models of the forecast's error and calibrates the result. `copula` is the "
        "published method.",
    )
    data: DataFiles = Field(
        description="A file of past forecasts, or a list of files whose rows are put together. The columns are "
        "`issue_time`, `lead_hours`, `forecast`, `observed` and, optionally, `initial`."
    )
    members: list[str] | str = Field(
        [],
        description='For an ensemble: its columns, as `["m001", "m002"]`, or, where each member has a row, the column '
        'that names it, as `"member"`. With a list of columns, `forecast` may be absent.',
    )
    season_start_months: list[Annotated[int, Field(ge=1, le=12)]] = Field(
        [4, 10],
        min_length=1,
        max_length=12,
        description="The first month of each season, by issue time; `[1]` is one season. `copula` fits each season "
        "apart, and the report scores each. The default is the paper's, and suits both hemispheres.",
    )
    threshold: Annotated[Finite, Field(ge=-1e15, le=1e15)] | None = Field(
        None,
        description="The value that matters, such as the spillway's crest. The report verifies the chance of passing "
        "it, and it does not affect the fit. Left out, it is the observations' 80th percentile.",
    )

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
