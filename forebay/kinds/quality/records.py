"""Files of daily records, which training reads and `forebay predict` can be asked about."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from operator import itemgetter
from typing import Any

import pandas as pd

from forebay.core.wording import listing, show_number
from forebay.errors import InputError
from forebay.kinds.quality.history import History, as_lists
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.spec import QualitySpec
from forebay.records import Records, Source, read_series
from forebay.records.options import Rule


def read_daily(
    spec: QualitySpec,
    files: Sequence[Source],
    columns: Sequence[str],
    *,
    until: date | None,
    optional: Sequence[str] = (),
) -> Records:
    """Records as the spec reads them."""
    rules: dict[str, Rule] = {spec.precipitation: "total"} if spec.precipitation else {}
    return read_series(
        files, columns, step="day", options=spec.records, until=until, optional=optional, aggregate=rules
    )


def ask_records(model: QualityModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """A request for every day from `start` on; by default, from the first that the records are long enough for."""
    history = History.from_frame(read_daily(model.spec, paths, model.spec.history_columns, until=None).frame)
    start = start or model.first_day(history)
    # A forecast reaches past the end of the file, and that is the part that matters most.
    return {"history": as_lists(history.extended(model.spec.lead_days)), "start": start.isoformat()}


def ask_compliance(model: QualityModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """As `ask_records`, with the spec's limit, and the records' own readings as `measured`."""
    spec, body = model.spec, ask_records(model, paths, start)
    optional = [] if spec.use_last_reading else [spec.target]
    frame = read_daily(spec, paths, spec.history_columns, until=None, optional=optional).frame
    if spec.target in frame and len(readings := frame[[spec.target]].dropna()):
        body["measured"] = as_lists(History.from_frame(readings))
    return body if spec.threshold is None else body | {"threshold": spec.threshold}


def started_from(body: dict[str, Any]) -> str:
    """The latest value of each column of a request's history, in words."""
    columns = dict(body["history"])
    days, latest = columns.pop("date"), []
    for name, values in columns.items():
        day, value = max((pair for pair in zip(days, values, strict=True) if pair[1] is not None), key=itemgetter(0))
        latest.append(f"{name} {show_number(value)} on {day}")
    return f"the history since {days[0]}, whose latest values are {listing(latest)}"


def ask_forecast(model: QualityModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """`start` is day 1, by default the day after the records. Their drivers from then on are taken as a forecast."""
    spec = model.spec
    frame = read_daily(spec, paths, spec.history_columns, until=None).frame
    body: dict[str, Any] = {} if spec.threshold is None else {"thresholds": [spec.threshold]}
    if start is None:
        return body | {"history": as_lists(History.from_frame(frame))}
    first, day = pd.Timestamp(start), pd.Timedelta(days=1)
    if not frame.index[0] < first <= frame.index[-1] + day:
        span = f"{frame.index[0] + day:%Y-%m-%d} to {frame.index[-1] + day:%Y-%m-%d}"
        raise InputError(f"{start} is outside {span}, on which these records let a forecast start", "start")
    coming = frame.loc[first:, spec.drivers].head(spec.horizon_days or 0).dropna(axis=1, how="all")
    if not coming.empty:
        body["drivers"] = as_lists(History.from_frame(coming))
    return body | {"history": as_lists(History.from_frame(frame.loc[: first - day]))}
