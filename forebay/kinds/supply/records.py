"""The monthly file, which training reads and `forebay predict` can be asked about."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from forebay.core.questions import LARGEST
from forebay.core.routes import only_file
from forebay.core.wording import listing
from forebay.core.years import month_places, water_year
from forebay.errors import ArgumentError, RecordsError, nearest_names
from forebay.kinds.supply.dates import months_of
from forebay.kinds.supply.model import SupplyModel
from forebay.kinds.supply.questions import MOST_FORECASTS
from forebay.kinds.supply.spec import SupplySpec
from forebay.records import Records, Source, read_table


def read_keyed(
    path: Source,
    keys: Mapping[str, Literal["number", "text", "time"]],
    values: Sequence[str],
    spec: SupplySpec,
    *,
    optional: Sequence[str] = (),
) -> Records:
    """A table with one row for each combination of `keys`. A `month` is moved to its first day."""
    records = read_table(path, {**keys, **dict.fromkeys(values, "number")}, optional=optional, options=spec.records)
    frame = records.frame.reindex(columns=[*keys, *values])
    for key, kind in keys.items():
        if kind == "text":
            frame[key] = frame[key].str.strip().replace("", None)
        elif kind == "time":
            frame[key] = frame[key].to_numpy().astype("M8[M]" if key == "month" else "M8[D]").astype("M8[s]")
    frame = frame.dropna(how="all")
    for key in keys:
        if frame[key].isna().any():
            raise RecordsError(f"{path.name}, line {frame[key].isna().idxmax()}: {key} is empty; fill it in")
    for name in values:
        if (huge := frame[name].abs() > LARGEST).any():
            raise RecordsError(
                f"{path.name}, line {huge.idxmax()}: {name} is too large; empty the cell if it is missing"
            )
    if frame.duplicated(list(keys)).any():
        frame = frame.drop_duplicates()
        if (again := frame.duplicated(list(keys))).any():
            line = again.idxmax()
            earlier = (frame[list(keys)] == frame.loc[line, list(keys)]).all(axis=1).idxmax()
            raise RecordsError(
                f"{path.name}, lines {earlier} and {line}: the same {' and '.join(keys)} with other values; keep one"
            )
    return Records(frame, records.summary)


def read_monthly(path: Source, spec: SupplySpec, *, strict: bool) -> Records:
    """Unless `strict`, a column of the spec that the file lacks is missing data."""
    optional = () if strict else spec.columns
    return read_keyed(path, {"site": "text", "month": "time"}, spec.columns, spec, optional=optional)


def ask_records(model: SupplyModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """Each known site's forecast on the day after its last month; with `start`, on every first of a month since."""
    spec, first_month, path = model.spec, model.spec.water_year_start_month, only_file(paths)
    frame = read_monthly(path, spec, strict=False).frame.dropna(subset=spec.columns, how="all")
    if frame.empty:
        raise RecordsError(f"{path.name} has no values of {', '.join(spec.columns)}")
    known = frame[frame["site"].isin(model.archive.sites)]
    if known.empty:
        name = frame["site"].iloc[0]
        raise RecordsError(
            f"{path.name} has none of the model's sites, but {name!r}.{nearest_names(name, model.site_places)}"
        )
    forecasts = []
    for site, rows in known.sort_values("month").groupby("site"):
        months = rows["month"].to_numpy().astype("datetime64[M]")
        # The month after the water year's last belongs to the next season, of which nothing is known yet.
        useful = month_places(months, first_month) <= min(model.archive.season[model.site_places[str(site)], 1], 10)
        issues = months[useful] + 1
        issues = issues[-1:] if start is None else issues[issues >= np.datetime64(start)]
        for issue in issues:
            own = (months >= months_of(water_year(issue, first_month), 0, first_month)) & (months < issue)
            monthly = [
                {"month": str(month)} | {name: None if pd.isna(value) else value for name, value in row.items()}
                for month, row in zip(months[own], rows.loc[own, spec.columns].to_dict("records"), strict=True)
            ]
            forecasts.append({"site": site, "issue_date": f"{issue}-01", "monthly": monthly})
        if len(forecasts) > MOST_FORECASTS:
            raise ArgumentError(f"that is more than {MOST_FORECASTS:,} forecasts; start later", "start")
    if not forecasts:
        raise RecordsError(f"{path.name} has no month to forecast from{f' on or after {start}' if start else ''}")
    return {"forecasts": forecasts}


def started_from(body: dict[str, Any]) -> str:
    """What `forebay predict` says that its forecasts rest on."""
    latest = {forecast["site"]: forecast["monthly"][-1]["month"] for forecast in body["forecasts"]}
    return (
        f"the months up to {listing([f'{month} at {site}' for site, month in latest.items()])}, and no station readings"
    )
