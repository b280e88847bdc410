"""Files of deterministic forecasts, and their rows as a request holds them."""

from __future__ import annotations

from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from forebay.core.questions import LARGEST
from forebay.core.routes import only_file
from forebay.errors import RecordsError
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.questions import LONGEST_LEAD, MOST_FORECASTS
from forebay.records import ReadOptions, Records, Source, read_table
from forebay.records.writing import time_texts


def read_forecasts(path: Source, options: ReadOptions, *, observed: bool) -> Records:
    """A row for each line, with `initial` empty if the file lacks it. A forecast must have its time and its lead."""
    numbers = ["forecast", *(["observed"] if observed else []), "initial"]
    columns: dict[str, Literal["number", "text", "time"]] = {"issue_time": "time", "lead_hours": "number"}
    records = read_table(path, columns | dict.fromkeys(numbers, "number"), optional=["initial"], options=options)
    table = records.frame.reindex(columns=[*columns, *numbers])
    given = table[table["forecast"].notna()]
    faults = {
        "issue_time should be a time in the years 1800 to 2200": ~given["issue_time"].dt.year.between(1800, 2200),
        f"lead_hours should be a number from 0 to {LONGEST_LEAD:,}": ~given["lead_hours"].between(0, LONGEST_LEAD),
    } | {f"{name} is too large to be a reading": given[name].abs() > LARGEST for name in numbers}
    for fault, found in faults.items():
        if found.any():
            others = f", here and on {found.sum() - 1:,} more lines" if found.sum() > 1 else ""
            raise RecordsError(f"{path.name}, line {found.idxmax()}: {fault}{others}. Correct or remove the row")
    return Records(table, records.summary)


def as_forecasts(table: pd.DataFrame) -> list[dict[str, Any]]:
    columns = (table[name].tolist() for name in ("lead_hours", "forecast", "initial"))
    return [
        {"issue_time": time, "lead_hours": lead, "forecast": forecast} | ({} if np.isnan(start) else {"initial": start})
        for time, lead, forecast, start in zip(
            time_texts(table["issue_time"].to_numpy()).tolist(), *columns, strict=True
        )
    ]


def ask_records(model: LevelModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """Every row that holds a forecast, in the file's order, and the spec's threshold."""
    path = only_file(paths)
    table = read_forecasts(path, model.spec.records, observed=False).frame.dropna(subset="forecast")
    if start:
        table = table[table["issue_time"] >= np.datetime64(start)]
    if table.empty:
        raise RecordsError(f"{path.name} holds no forecast{f' issued on or after {start}' if start else ''}")
    if len(table) > MOST_FORECASTS:
        limit = f"the limit is {MOST_FORECASTS:,}. Split the file, or give a later start"
        raise RecordsError(f"{path.name} holds {len(table):,} forecasts, and {limit}")
    threshold = model.spec.threshold
    return {"forecasts": as_forecasts(table), "thresholds": [] if threshold is None else [threshold]}
