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

    source: str | None = Field(None, description="Its name in the records, if that differs.")
    file: str | None = Field(None, description="The one file to take it from.")
    unit: _Unit | None = Field(None, description="Its unit in the records. Goes with `convert_to`.")
    convert_to: _Unit | None = Field(
        None, description="The unit to convert it to. A flow can become the volume of each day or month."
    )
    scale: float = Field(1.0, allow_inf_nan=False, description="A factor, for a unit that the reader does not know.")
    range: tuple[float, float] | None = Field(None, description="Values outside it, after conversion, are set aside.")
    missing: _Texts = Field((), description="Further codes for no value, in this column.")
    detection_limit: float | None = Field(
        None, gt=0, allow_inf_nan=False, description="The limit that `ND` stands below, in the records' unit."
    )
    aggregate: Rule | None = Field(None, description="How this column's finer readings become days or months.")
    min_coverage: _Share | None = Field(None, description="The share of a period that this column must cover.")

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

    day_first: bool | None = Field(None, description="Whether `01/02/2024` is the first of February.")
    year_first: bool = Field(False, description="Whether `24-02-01` starts with its year.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    separator: Literal[",", ";", "\t", "|", " "] | None = Field(None, description="What stands between cells.")
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(None, description="Such as `cp1250`.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    time_column: str | None = Field(
        None, description="The column of dates. Where tables stand side by side, this chooses the table too."
    )
    series_columns: _Texts | None = Field(
        None, description="The columns that say which series a row belongs to; `[]` for none."
    )
    timezone: ZoneName | None = Field(
        None, description="An IANA name, or an offset such as `-07:00` for a logger that ignores summer time."
    )
    stamped: Literal["start", "end"] | None = Field(
        None,
        description="`end` if a time closes its interval, so that midnight belongs to the day before. That is assumed "
        "where `24:00` occurs.",
    )
    missing: _Texts = Field((), description="Further codes for no value.")
    bad_flags: _Texts = Field((), description="Flags or marks that void a value.")
    good_flags: _Texts = Field((), description="Flags or marks that never void a value.")
    below_limit: Literal["half", "limit", "zero", "missing"] = Field(
        "half", description="What a value below a detection limit, such as `<0.5`, becomes."
    )
    repeats: Literal["mean", "total", "first", "last", "refuse"] | None = Field(
        None, description="What to do with several values at one time. By default their mean, unless many times clash."
    )
    aggregate: Rule | None = Field(
        None, description="How finer readings become days or months, in every column. By default the kind chooses."
    )
    min_coverage: _Share | None = Field(
        None, description="The share of a day or month that needs readings. By default 0.75, or 0.95 for a total."
    )
    columns: dict[str, ColumnOptions] = Field(
        {}, description="Settings for single columns, by the name that the rest of the spec uses."
    )

    def column(self, name: str) -> ColumnOptions:
        names = list(self.columns)
        return next((self.columns[names[place]] for place in matches(name, names, loosely=False)), _PLAIN)

    def for_one_file(self) -> ReadOptions:
        """For records in one file of any name. A column's `file` stays only where nothing else tells columns apart."""
        sources = [(own.source or name).casefold() for name, own in self.columns.items()]
        if len(set(sources)) < len(sources) or not any(own.file for own in self.columns.values()):
            return self
        columns = {name: own.model_copy(update={"file": None}) for name, own in self.columns.items()}
        return self.model_copy(update={"columns": columns})

    def for_prepared(self) -> ReadOptions:
        """Only the rules of aggregation: for records that were read once, and have the model's names and units."""
        columns = {name: own.for_prepared() for name, own in self.columns.items()}
        columns = {name: own for name, own in columns.items() if own != _PLAIN}
        return ReadOptions(aggregate=self.aggregate, min_coverage=self.min_coverage, columns=columns)


_PLAIN = ColumnOptions()
