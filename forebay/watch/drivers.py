"""Forecasts of a quality model's drivers, such as the weather: single or an ensemble, with an issue time or without."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any, Literal

import numpy as np
import pandas as pd

from forebay.archive.series import DAY, Key, Readings, Series, merged, moment_of, seconds
from forebay.errors import RecordsError
from forebay.records import FrameSource, ReadOptions, Source, column_names, read_series, read_table
from forebay.records.options import Rule
from forebay.records.vocabulary import matches
from forebay.watch.intake import ISSUE_TIME, as_seconds, read_issue_times, read_periods

_VALID_TIMES = ("valid_time", "time", "date")
# `precipitation_member07` in a source, and `precip_mm member 7` in the archive.
_IN_SOURCE = re.compile(r"(.+?)[ _]member[ _]?([0-9]+)( *[(\[].*)?", re.IGNORECASE)
_IN_ARCHIVE = re.compile(r"(.+) member ([0-9]+)")


def read(
    parts: list[Source],
    names: Sequence[str],
    options: ReadOptions,
    rules: Mapping[str, Rule],
    zone: tzinfo,
    due: datetime | None,
) -> Readings | None:
    """Each issue's daily values. With no column `issue_time` they count as issued at `due`; None without that."""
    columns: list[str] = []
    with suppress(RecordsError):  # no flat table, so it has no such column
        columns = column_names(parts[-1], options)
    dated = bool(matches(ISSUE_TIME, columns, loosely=False))
    if not dated and due is None:
        return None
    if not dated:
        columns = list(read_series(parts[-1:], options=options.model_copy(update={"columns": {}})).frame)
    # Each member is read and aggregated as its driver is.
    members = _members(columns, names, options)
    own = {
        member: options.column(name).model_copy(update={"source": column}) for member, (name, column) in members.items()
    }
    options = options.model_copy(update={"columns": options.columns | own})
    rules = {**rules, **{member: rules[name] for member, (name, _) in members.items() if name in rules}}
    wanted = [*names, *members]
    if due and not dated:
        return _issued(read_periods(parts, wanted, "day", options, rules, zone), seconds(due))
    valid = options.time_column or next(
        (name for name in _VALID_TIMES if matches(name, columns, loosely=False)), "valid_time"
    )
    # The numbers are converted with the table. Each issue's times then go to the reader as they were written.
    of_times = {key: getattr(options, key) for key in ("day_first", "year_first", "timezone", "stamped")}
    prepared, issues = options.for_prepared().model_copy(update=of_times), []
    kinds: dict[str, Literal["number", "text", "time"]] = dict.fromkeys(wanted, "number")
    for part in parts:
        table = read_table(part, kinds | {valid: "text"}, optional=wanted, options=options).frame
        for issued, rows in table.groupby(read_issue_times(part, options, zone)):
            if not (rows := rows.set_index(valid).dropna(axis=1, how="all")).empty:
                source = FrameSource.of(rows.rename_axis("time").reset_index(), f"the forecast of {moment_of(issued)}")
                issues.append(_issued(read_periods([source], list(rows), "day", prepared, rules, zone), int(issued)))
    return merged(issues)


def to_come(readings: Readings, names: Sequence[str], days: np.ndarray) -> list[pd.DataFrame]:
    """The latest forecast of these days, as a table for each member. A driver with no members is the same in all."""
    sets: dict[int, dict[str, np.ndarray]] = {}
    for (role, name), one in readings.items():
        member = _IN_ARCHIVE.fullmatch(name)
        driver, number = (member[1], int(member[2]) + 1) if member else (name, 0)
        if role == "forecast" and driver in names and len(one):
            values = one[one.issued == one.issued.max()].at(as_seconds(days))
            if not np.isnan(values).all():
                sets.setdefault(number, {})[driver] = values
    index = pd.DatetimeIndex(days.astype("M8[s]"))
    tables = [pd.DataFrame(sets.get(0, {}) | own, index) for _, own in sorted(sets.items())]
    # A single forecast of only some of the ensemble's drivers is no member of it.
    widest = max((len(table.columns) for table in tables), default=0)
    return [table for table in tables if len(table.columns) == widest]


def as_field(table: pd.DataFrame) -> dict[str, Any]:
    table = table.loc[: table.last_valid_index()]
    return {"date": [f"{day:%Y-%m-%d}" for day in table.index]} | table.astype(object).where(
        table.notna(), None
    ).to_dict("list")


def _members(columns: Sequence[str], names: Sequence[str], options: ReadOptions) -> dict[str, tuple[str, str]]:
    """By its name in the archive, each member's driver and column."""
    found = {}
    for column in columns:
        if member := _IN_SOURCE.fullmatch(column):
            for name in names:
                if matches(options.column(name).source or name, [member[1]], loosely=False):
                    found[f"{name} member {int(member[2])}"] = name, column
    return found


def _issued(daily: Readings, issued: int) -> Readings:
    found = {}
    for key, one in daily.items():
        if key.role == "observed" and len(one := one.given()):
            one = one[one.time > issued - 2 * DAY]
            found[Key("forecast", key.name)] = Series.of("day", one.time, np.full(len(one), issued), one.value, issued)
    return found
