"""Files of daily records, which training reads and `forebay predict` can be asked about."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from operator import itemgetter
from typing import Any

from forebay.core.wording import listing, show_number
from forebay.kinds.quality.history import History, as_lists
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.spec import QualitySpec
from forebay.records import Records, Source, read_series


def read_daily(spec: QualitySpec, files: Sequence[Source], columns: Sequence[str], *, until: date | None) -> Records:
    """Records as the spec reads them."""
    rules = {spec.precipitation: "total"} if spec.precipitation else {}
    return read_series(files, columns, step="day", options=spec.records, until=until, aggregate=rules)  # type: ignore[arg-type]


def ask_records(model: QualityModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    history = History.from_frame(read_daily(model.spec, paths, model.spec.history_columns, until=None).frame)
    start = start or model.first_day(history)
    # A forecast reaches past the end of the file, and that is the part that matters most.
    return {"history": as_lists(history.extended(model.spec.lead_days)), "start": start.isoformat()}


def started_from(body: dict[str, Any]) -> str:
    columns = dict(body["history"])
    days, latest = columns.pop("date"), []
    for name, values in columns.items():
        day, value = max((pair for pair in zip(days, values, strict=True) if pair[1] is not None), key=itemgetter(0))
        latest.append(f"{name} {show_number(value)} on {day}")
    return f"the history since {days[0]}, whose latest values are {listing(latest)}"
