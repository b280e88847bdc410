"""Files of forecasts, single or ensembles, and their rows as a request holds them."""

from __future__ import annotations

import re
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from forebay.checks.review import period
from forebay.core.questions import LARGEST
from forebay.core.routes import only_file
from forebay.core.wording import counted, listing
from forebay.errors import RecordsError
from forebay.kinds.level.ensembles import FEWEST_MEMBERS, SUMMARY, summarise
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.questions import LONGEST_LEAD, MOST_FORECASTS
from forebay.kinds.level.spec import LevelSpec
from forebay.records import Records, Source, column_names, read_table
from forebay.records.vocabulary import matches
from forebay.records.writing import time_texts

KEY = ["issue_time", "lead_hours"]
# Where a spec does not say, these name the column that tells members' rows apart, and the start of members' columns.
_LABELS = ("member", "ensemble_member", "realization", "realisation")
_STEMS = ("m", "member", "ens")
_NUMBERED = re.compile(r"(.*?)[ _-]?[0-9]+( *[(\[].*)?")


def read_forecasts(path: Source, spec: LevelSpec, *, observed: bool, training: bool = False) -> Records:
    """A row for each line, with the file's own columns; `with_ensembles` puts its members together.

    Members are columns, or rows that a text column tells apart. In `training` the columns are just those that the spec
    lists. Later files may hold more or fewer that are numbered in the same way.
    """
    label, members = _layout(path, spec, training) if spec.members else (None, [])
    try:
        records = _read(path, spec, observed, label, members)
    except RecordsError:
        # Any version can answer an ensemble, so a file without `forecast` may hold one.
        if training or spec.members or matches("forecast", column_names(path, spec.records)):
            raise
        records = _read(path, spec, observed, None, members := _layout(path, spec, training)[1])
    table = records.frame
    if label and "forecast" not in table:
        raise RecordsError(f"{path.name} has members in rows, and needs their values in a column named 'forecast'")
    given = table[table[["forecast"] * ("forecast" in table) + members].notna().any(axis=1)]
    faults = {
        "issue_time should be a time in the years 1800 to 2200": ~given["issue_time"].dt.year.between(1800, 2200),
        f"lead_hours should be a number from 0 to {LONGEST_LEAD:,}": ~given["lead_hours"].between(0, LONGEST_LEAD),
    } | {f"{name} is too large to be a reading": given[name].abs() > LARGEST for name in given.select_dtypes(float)}
    for fault, found in faults.items():
        if found.any():
            others = f", here and on {counted(found.sum() - 1, 'more line')}" if found.sum() > 1 else ""
            raise RecordsError(f"{path.name}, line {found.idxmax()}: {fault}{others}. Correct or remove the row")
    return Records(table, records.summary)


def _read(path: Source, spec: LevelSpec, observed: bool, label: str | None, members: list[str]) -> Records:
    columns: dict[str, Literal["number", "text", "time"]] = {"issue_time": "time", "lead_hours": "number"}
    columns |= dict.fromkeys(["forecast", *["observed"] * observed, "initial", *members], "number")
    if label:
        columns[label] = "text"
    optional = ["initial", "forecast"] if members or label else ["initial"]
    return read_table(path, columns, optional=optional, options=spec.records)


def _layout(path: Source, spec: LevelSpec, training: bool) -> tuple[str | None, list[str]]:
    """The column that labels members' rows, or else the members' columns."""
    names = column_names(path, spec.records)
    listed, labels = ([], [spec.members]) if isinstance(spec.members, str) else (spec.members, _LABELS)
    present = [name for name in listed if matches(name, names)]
    if not present and (label := next((label for label in labels if matches(label, names)), None)):
        return label, []
    if training:
        # The reader names whatever is missing.
        return (None, listed) if listed else (labels[0], [])
    stems = {found[1].lower() for name in listed if (found := _NUMBERED.fullmatch(name))} if listed else set(_STEMS)
    taken = {names[place] for name in present for place in matches(name, names)}
    numbered = [name for name in names if (found := _NUMBERED.fullmatch(name)) and found[1].lower() in stems]
    return None, present + [name for name in dict.fromkeys(numbered) if name not in taken]


def with_ensembles(table: pd.DataFrame, file: str) -> pd.DataFrame:
    """The forecasts of `read_forecasts`, with `members` as a sorted tuple or None, and the columns `SUMMARY`.

    `forecast` is the members' median where the file has none.
    """
    plain = [*KEY, "forecast", *["observed"] * ("observed" in table), "initial"]
    others = [name for name in table if name not in plain]
    if not others:
        return table.reindex(columns=plain)
    if pd.api.types.is_float_dtype(table[others[0]]):
        members = [tuple(row[np.isfinite(row)].tolist()) for row in np.sort(table[others].to_numpy())]
        table = table.reindex(columns=plain)
    else:
        table, members = _rows_gathered(table.reindex(columns=plain + others), others[0], file)
    summary = pd.DataFrame(summarise(members), table.index, SUMMARY)
    enough = summary["ensemble_size"] >= FEWEST_MEMBERS
    table = table.assign(forecast=table["forecast"].fillna(summary["ensemble_median"]))
    return table.assign(members=pd.Series(members, table.index, object).where(enough, None)).join(summary[enough])


def _rows_gathered(table: pd.DataFrame, label: str, file: str) -> tuple[pd.DataFrame, list[tuple[float, ...]]]:
    """One row for each issue time and lead, at its first line. A row without a label holds the single forecast."""
    table = table.dropna(subset=KEY)
    shared = [name for name in ("observed", "initial") if name in table]
    for keys, names in ((KEY, shared), ([*KEY, label], ["forecast"])):
        first = table.groupby(keys)[names].transform("first")
        if (differs := (table[names] != first) & table[names].notna()).any(axis=None):
            line = differs.any(axis=1).idxmax()
            raise RecordsError(
                f"{file}, line {line}: {differs.loc[line].idxmax()} differs from an earlier row's with the same "
                f"{', '.join(keys)}. Correct or remove the row"
            )
    labelled, groups = table[label] != "", table.groupby(KEY, sort=False)
    single = table.assign(forecast=table["forecast"].mask(labelled)).groupby(KEY, sort=False, as_index=False)
    gathered = single[["forecast", *shared]].first().set_index(groups.head(1).index)
    rows = pd.DataFrame({"group": groups.ngroup(), "label": table[label], "value": table["forecast"]})[labelled]
    rows = rows.dropna().drop_duplicates().sort_values(["group", "value"])
    parts = np.split(rows["value"].to_numpy(), np.searchsorted(rows["group"], np.arange(1, len(gathered))))
    return gathered, [tuple(part.tolist()) for part in parts[: len(gathered)]]


def as_forecasts(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as a request's `forecasts`."""
    columns = [table[name].tolist() for name in ("lead_hours", "forecast", "initial")]
    ensembles = table["members"] if "members" in table else [None] * len(table)
    return [
        {"issue_time": time, "lead_hours": lead, "forecast": forecast}
        | ({} if np.isnan(start) else {"initial": start})
        | ({"members": list(members)} if isinstance(members, tuple) else {})
        for time, lead, forecast, start, members in zip(
            time_texts(table["issue_time"].to_numpy()).tolist(), *columns, ensembles, strict=True
        )
    ]


def ask_records(model: LevelModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """Every forecast, in the file's order, and the spec's threshold."""
    path = only_file(paths)
    records = read_forecasts(path, model.spec, observed=False)
    table = with_ensembles(records.frame, path.name)
    if (blank := table["forecast"].isna()).any():
        lines = listing([f"line {line}" for line in table.index[blank]])
        records.summary.remarks.append(
            f"{path.name}: left out {counted(int(blank.sum()), 'row')} without a forecast: {lines}."
        )
    table = table[~blank]
    if start:
        table = table[table["issue_time"] >= np.datetime64(start)]
    if table.empty:
        raise RecordsError(f"{path.name} holds no forecast{f' issued on or after {start}' if start else ''}")
    if len(table) > MOST_FORECASTS:
        limit = f"the limit is {MOST_FORECASTS:,}. Split the file, or give a later start"
        raise RecordsError(f"{path.name} holds {len(table):,} forecasts, and {limit}")
    threshold = model.spec.threshold
    return {"forecasts": as_forecasts(table), "thresholds": [] if threshold is None else [threshold]}


def started_from(body: dict[str, Any]) -> str:
    """What a request from records holds, in words."""
    times = [row["issue_time"] for row in body["forecasts"]]
    read = sum("initial" in row for row in body["forecasts"])
    return f"{counted(len(times), 'forecast')} issued {period(min(times), max(times))}, {read:,} of them with `initial`"
