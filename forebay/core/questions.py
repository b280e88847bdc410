"""The fields that questions and answers of every kind share."""

from __future__ import annotations

import re
import secrets
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema

from forebay.core.names import REFERENCE_PATTERN
from forebay.core.validation import FIRST_DAY, LAST_DAY

# Far above any volume in any unit, and small enough that squares and sums of inputs stay finite in float32.
LARGEST = 1e15

# What an answer holds when its caller names no levels, unless the kind's own field has others.
USUAL_LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_MONTH = re.compile(r"^((1[89]|2[01])[0-9]{2}|2200)-(0[1-9]|1[0-2])$")


def _whole(value: Any) -> Any:
    """JSON has one kind of number, and SCADA systems write 6 as 6.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _month(text: str) -> str:
    if not _MONTH.fullmatch(text):
        raise ValueError("should be a month as YYYY-MM, such as 2026-10, in the years 1800 to 2200")
    return text


def _probabilities(levels: list[float]) -> list[float]:
    for level in levels:
        if not 0 < level < 1:
            hint = f" (for {level:g}%, write {level / 100:g})" if 1 < level < 100 else ""
            raise ValueError(f"{level:g} is not a probability strictly between 0 and 1{hint}")
    if len(set(levels)) < len(levels):
        raise ValueError(f"{next(level for level in levels if levels.count(level) > 1):g} is repeated")
    return levels


# Put WHOLE after a field's limits, as in Annotated[int, Field(ge=1), WHOLE], so that they reach the API document.
WHOLE = BeforeValidator(_whole)
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Day = Annotated[date, Field(ge=FIRST_DAY, le=LAST_DAY)]
Month = Annotated[
    str, Field(examples=["2026-10"], json_schema_extra={"pattern": _MONTH.pattern}), AfterValidator(_month)
]
Seed = Annotated[int, Field(ge=0, lt=2**63, description="Repeats an answer on the same version and device."), WHOLE]
Levels = Annotated[
    list[float],
    Field(min_length=1, max_length=999, description="Non-exceedance probabilities, distinct, in any order."),
    AfterValidator(_probabilities),
]
Thresholds = Annotated[list[Number], Field(max_length=100, description="Values whose chance of being passed is asked.")]


def _stopping_at_first_fault(schema: Any) -> Any:
    """Every list and map reports one fault. A million numbers sent as text would make a million, and take gigabytes."""
    if isinstance(schema, dict):
        if schema.get("type") in ("list", "dict"):
            schema["fail_fast"] = True
        for key, part in schema.items():
            if key not in ("metadata", "default"):
                _stopping_at_first_fault(part)
    elif isinstance(schema, list | tuple):
        for part in schema:
            _stopping_at_first_fault(part)
    return schema


class Part(BaseModel):
    """A part of a question or an answer: strict types, no unknown field, no NaN or infinity."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return _stopping_at_first_fault(handler(source))


IssueCode = Literal["missing_code", "impossible", "dropout", "stuck", "spike", "stale", "unit", "surplus"]
_Name = Annotated[str, Field(max_length=200)]


class DataIssue(Part):
    """An input that does not look sound. Values that are codes, impossible, dropouts or stuck are made missing."""

    code: IssueCode
    field: str = Field(description="The request's own field or column.")
    time: str | None = Field(description="The date, month or time of the latest value concerned, if it has one.")
    detail: str = Field(description="What was found, and what was done. It is also among the warnings.")


class Question(Part):
    model: str = Field(
        max_length=201,
        description="NAME (its production alias), NAME@ALIAS or NAME:VERSION.",
        json_schema_extra={"pattern": REFERENCE_PATTERN},
    )
    accept: list[IssueCode] = Field(
        default_factory=list, max_length=20, description="Data issues whose values are to be used as they are."
    )
    units: dict[_Name, _Name] = Field(
        default_factory=dict,
        max_length=500,
        description="By field or column, the unit of values that are not in the version's own. They are converted.",
    )


class ModelVersion(Part):
    name: str
    version: int


class Answer(Part):
    model: ModelVersion
    unit: str
    warnings: list[str]
    data_issues: list[DataIssue] = Field(description="Empty when the inputs look sound.")

    def extrapolation(self) -> tuple[int, int]:
        """How many of the answer's cases lie outside the training range, and how many there are."""
        cases = map(vars, vars(self).get("predictions", [self]))
        flags = [case["extrapolated"] for case in cases if "extrapolated" in case]
        return sum(flags), len(flags)


def seed_or_new(seed: int | None) -> int:
    """The caller's seed, or a fresh one small enough for every JSON client to echo exactly."""
    return secrets.randbits(31) if seed is None else seed
