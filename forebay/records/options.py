"""The `[records]` table of a spec: what a file cannot say about itself."""

from __future__ import annotations

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from forebay.records.values.units import check_unit, conversion
from forebay.records.vocabulary import matches

Step = Literal["day", "month"]
Rule = Literal["mean", "total", "max", "min", "first", "last"]


def parse_zone(name: str) -> tzinfo:
    """A zone by its IANA name, or a fixed offset such as `-07:00` or `UTC+10`."""
    fixed = re.fullmatch(r"(?:UTC|GMT)? ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", name, re.IGNORECASE)
    if fixed:
        return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; write one like 'America/Denver', 'UTC' or '-07:00'") from None


def _zone(name: str) -> str:
    parse_zone(name)
    return name


def _encoding(name: str) -> str:
    try:
        "a".encode(name).decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not a text encoding; write one like 'utf-8' or 'cp1250'") from None
    return name


def _as_texts(given: object) -> object:
    items = given if isinstance(given, list | tuple) else [given]
    return [str(item) if isinstance(item, int | float) else item for item in items]


_Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
_Unit = Annotated[str, AfterValidator(check_unit)]
ZoneName = Annotated[str, AfterValidator(_zone)]
_Share = Annotated[float, Field(ge=0, le=1)]


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")


class ColumnOptions(_Strict):
    """`[records.columns.NAME]`, where NAME is what the rest of the spec calls the column."""

    source: str | None = None
    file: str | None = None
    unit: _Unit | None = None
    convert_to: _Unit | None = None
    scale: float = Field(1.0, allow_inf_nan=False)
    range: tuple[float, float] | None = None
    missing: _Texts = ()
    detection_limit: float | None = Field(None, gt=0, allow_inf_nan=False)
    aggregate: Rule | None = None
    min_coverage: _Share | None = None

    @model_validator(mode="after")
    def _consistent(self) -> ColumnOptions:
        if self.range is not None and not self.range[0] < self.range[1]:
            raise ValueError("range needs its lower end first, as in [0, inf]")
        if (self.unit is None) != (self.convert_to is None):
            raise ValueError("give both unit (the file's) and convert_to, or neither")
        if self.unit and self.convert_to:
            conversion(self.unit, self.convert_to)
        return self

    def for_prepared(self) -> ColumnOptions:
        # A flow that has become each day's volume adds up to its month's.
        volumes = self.unit and self.convert_to and conversion(self.unit, self.convert_to).over_period
        return ColumnOptions(aggregate="total" if volumes else self.aggregate, min_coverage=self.min_coverage)


class ReadOptions(_Strict):
    """How to read records. Whatever is left unset is worked out from the file, or asked for."""

    day_first: bool | None = None
    year_first: bool = False
    decimal: Literal[".", ","] | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    sheet: str | None = None
    time_column: str | None = None
    series_columns: _Texts | None = None
    timezone: ZoneName | None = None
    stamped: Literal["start", "end"] | None = None
    missing: _Texts = ()
    bad_flags: _Texts = ()
    good_flags: _Texts = ()
    below_limit: Literal["half", "limit", "zero", "missing"] = "half"
    repeats: Literal["mean", "total", "first", "last", "refuse"] | None = None
    aggregate: Rule | None = None
    min_coverage: _Share | None = None
    columns: dict[str, ColumnOptions] = {}

    def column(self, name: str) -> ColumnOptions:
        names = list(self.columns)
        return next((self.columns[names[place]] for place in matches(name, names, loosely=False)), _PLAIN)

    def for_prepared(self) -> ReadOptions:
        """Only the rules of aggregation: for records that were read once, and have the model's names and units."""
        columns = {name: own.for_prepared() for name, own in self.columns.items()}
        columns = {name: own for name, own in columns.items() if own != _PLAIN}
        return ReadOptions(aggregate=self.aggregate, min_coverage=self.min_coverage, columns=columns)


_PLAIN = ColumnOptions()
