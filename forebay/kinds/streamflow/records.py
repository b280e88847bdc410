"""Files of monthly flows, which `forebay predict` can be asked about."""

from __future__ import annotations

from datetime import date
from typing import Any

import pandas as pd

from forebay.core.wording import listing, show_number
from forebay.errors import RecordsError
from forebay.kinds.streamflow.generator import REMEMBERED_MONTHS
from forebay.kinds.streamflow.model import StreamflowModel
from forebay.records import Source, read_series


def ask_records(model: StreamflowModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """Traces that go on from a file's last month, or from the months before `start`."""
    return as_outset(read_series(paths, model.generator.sites, step="month", options=model.spec.records).frame, start)


def as_outset(monthly: pd.DataFrame, start: date | None) -> dict[str, Any]:
    """A request's `start` and `recent`, from a table of months and sites."""
    frame = monthly.dropna(how="all")
    if frame.empty:
        raise RecordsError("the records hold no flows")
    frame.index = pd.DatetimeIndex(frame.index).to_period("M")
    first = pd.Period(start, "M") if start else frame.index[-1] + 1
    recent = frame.reindex(pd.period_range(end=first - 1, periods=REMEMBERED_MONTHS))
    return {"start": str(first), "recent": recent.astype(object).where(recent.notna(), None).to_dict("list")}


def started_from(body: dict[str, Any]) -> str:
    """What `forebay predict` says that its traces go on from."""
    start, latest = pd.Period(body["start"], "M"), []
    for site, flows in body["recent"].items():
        back = next((back for back in range(1, len(flows) + 1) if flows[-back] is not None), 0)
        latest.append(f"{site} {show_number(flows[-back])} in {start - back}" if back else f"none at {site}")
    return f"the flows before {start}, of which the latest are {listing(latest)}"
