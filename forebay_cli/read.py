"""`forebay read`: records as the reader understands them."""

from __future__ import annotations

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from forebay.errors import InputError, SpecError
from forebay_cli.printing import note

if TYPE_CHECKING:
    from forebay.records import ReadOptions

_Text = str | None
_Texts = list[str] | None
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


def read(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files of records, joined on time.")],
    column: Annotated[_Texts, typer.Option(help="Read only this series. May be repeated.")] = None,
    step: Annotated[
        Literal["day", "month"] | None, typer.Option(help="Aggregate to a day or month, as a model would.")
    ] = None,
    spec: Annotated[Path | None, typer.Option(help="Start from this spec's [records] table.")] = None,
    day_first: Annotated[bool | None, typer.Option("--day-first/--month-first", help="For 01/02/2024.")] = None,
    year_first: Annotated[bool | None, typer.Option("--year-first", help="For 24-02-01.")] = None,
    decimal: Annotated[_Text, typer.Option(help="The decimal mark: . or ,")] = None,
    separator: Annotated[_Text, typer.Option(help="Between cells: , ; | tab or space.")] = None,
    encoding: Annotated[_Text, typer.Option(help="Such as cp1250.")] = None,
    sheet: Annotated[_Text, typer.Option(help="The workbook's sheet.")] = None,
    time_column: Annotated[_Text, typer.Option(help="The column of dates.")] = None,
    series_columns: Annotated[_Texts, typer.Option(help="A column that names a row's series. May be repeated.")] = None,
    timezone: Annotated[_Text, typer.Option(help="Such as America/Denver or -07:00.")] = None,
    stamped: Annotated[_Text, typer.Option(help="Whether a time is its interval's start or end.")] = None,
    missing: Annotated[_Texts, typer.Option(help="A further missing-value code. May be repeated.")] = None,
    bad_flags: Annotated[_Texts, typer.Option(help="A flag that voids its value. May be repeated.")] = None,
    good_flags: Annotated[_Texts, typer.Option(help="A flag that never does. May be repeated.")] = None,
    below_limit: Annotated[_Text, typer.Option(help="For <0.5: half, limit, zero or missing.")] = None,
    repeats: Annotated[_Text, typer.Option(help="For repeated times: mean, total, first, last or refuse.")] = None,
    aggregate: Annotated[_Text, typer.Option(help="With --step: mean, total, max, min, first or last.")] = None,
    min_coverage: Annotated[float | None, typer.Option(help="With --step: the share that must be present.")] = None,
) -> None:
    """Print records as tidy CSV, with notes on standard error.

    The columns are `time`, then one for each series. Times that end in Z are UTC; others are as the file wrote them.
    """
    given = dict(locals())
    from forebay.records import read_series, settings_named_as, write_csv
    from forebay.records.writing import time_texts

    given["separator"] = _SEPARATORS.get(separator or "", separator)
    with settings_named_as("flags"):
        records = read_series(files, column or None, step=step, options=_options(spec, given))
    table = records.frame.copy(deep=False)
    times = table.index.to_numpy()
    table.insert(0, "time", time_texts(times, utc=True) if records.summary.utc else times, allow_duplicates=True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(table, sys.stdout)
    sys.stdout.flush()
    for text in records.summary.notes():
        note(text)


def _options(spec: Path | None, given: dict[str, Any]) -> ReadOptions:
    from pydantic import ValidationError

    from forebay.core.specs import read_toml
    from forebay.core.validation import describe, faults
    from forebay.records import ReadOptions

    try:
        stored = ReadOptions.model_validate(read_toml(spec).get("records", {}) if spec else {})
    except ValidationError as error:
        raise SpecError(f"{spec}, [records]: {describe(error)}.") from None
    flags = {name: given[name] for name in ReadOptions.model_fields if given.get(name) not in (None, [])}
    try:
        return ReadOptions.model_validate(dict(stored) | flags)
    except ValidationError as error:
        field, complaint = faults(error)[0]
        raise InputError(complaint, f"--{field.replace('_', '-')}") from None
