"""The weekly water balance from daily records. Nothing is interpolated, so no week depends on a later one."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from forebay.core.level_table import Rows, span_of, volume_at
from forebay.core.wording import listing, rounded, show_number
from forebay.errors import RecordsError
from forebay.kinds.storage.inflow import MEMORY
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.spec import StorageSpec
from forebay.records import Records, Source, read_series

OUTFLOWS = ["withdrawal", "release", "spill"]
# A week's total needs most of its days.
FEWEST_DAYS = 4
# From this share of the capacity on, a lake may have spilled between two readings.
_NEARLY_FULL = 0.98
# So many earlier days of storage go with a request, for its checks.
_DAYS_SHOWN = 14


def read_daily(spec: StorageSpec, files: Sequence[Source], until: date | None) -> Records:
    """Every day from the first to the last, with the columns named by their roles. An unnamed outflow is zero."""
    if spec.coefficients:
        raise RecordsError(f"{spec.name} was made from coefficients and knows no columns, so it cannot read records")
    names = spec.columns()
    records = read_series(
        files,
        list(names.values()),
        step="day",
        options=spec.records,
        until=until,
        aggregate={names["storage"]: "first"},
    )
    daily = pd.DataFrame({role: records.frame[name] for role, name in names.items()})
    if spec.water_level and spec.level_table:
        daily["storage"] = _as_volumes(daily["storage"], spec.water_level, spec.level_table, records.summary.remarks)
    low, high = spec.bounds or (0.0, np.inf)
    if (impossible := (daily["storage"] < low) | (daily["storage"] > high)).any():
        days = listing([f"{day:%Y-%m-%d}" for day in daily.index[impossible]])
        records.summary.remarks.append(f"Storage outside {low:g} to {high:g} was left out: {days}.")
    daily["storage"] = daily["storage"].mask(impossible)
    for role, name in names.items():
        if daily[role].isna().all():
            raise RecordsError(f"the column {name!r} holds no usable readings{f' up to {until}' if until else ''}")
        if role in OUTFLOWS and np.sign(daily[role]).sum() < 0 and daily[role].sum() < 0:
            raise RecordsError(f"the {role} in {name!r} is mostly negative. {turn_the_sign(role, name)}")
    return Records(daily.assign(**{role: 0.0 for role in OUTFLOWS if role not in names}), records.summary)


def _as_volumes(levels: pd.Series, name: str, table: Rows, remarks: list[str]) -> np.ndarray:
    """Water levels as volumes, by the level table. Those outside it become NaN, and are listed in `remarks`."""
    volumes = volume_at(table, levels)
    outside = levels[levels.notna() & np.isnan(volumes)]
    if len(outside) > levels.count() / 2:
        raise RecordsError(
            f"{name!r} is usually {levels.median():.6g}, outside the level_table, which runs {span_of(table)}. "
            "Give both in one unit, above one datum"
        )
    if len(outside):
        days = listing([f"{day:%Y-%m-%d}" for day in outside.index])
        remarks.append(f"Levels outside the level_table, which runs {span_of(table)}, were left out: {days}.")
    return volumes


def turn_the_sign(role: str, name: str) -> str:
    """The remedy for a flow that was recorded with the other sign."""
    way = "enters" if role == "inflow" else "leaves"
    return f'Water that {way} the lake must count as positive: set `scale = -1` under [records.columns."{name}"]'


def weekly_balance(spec: StorageSpec, daily: pd.DataFrame) -> pd.DataFrame:
    """A row for the week that starts on each day: `storage` at its start, its `change`, each flow's total, and `gain`.

    gain = change + withdrawal + release + spill: all that the lake took in, less evaporation and other unrecorded
    losses. A total is seven times the mean of the days that were read, if they are at least four, and else NaN. Without
    a column of inflow, the gain stands for it.
    """
    ahead = pd.api.indexers.FixedForwardWindowIndexer(window_size=7)
    flows = daily.drop(columns="storage")
    # A window at a time, not a running sum, whose rounding would turn a dry week's exact zero into noise.
    days = np.stack([flows.shift(-day).to_numpy() for day in range(7)])
    read = np.isfinite(days).sum(0)
    totals = np.where(read >= FEWEST_DAYS, 7 * np.nansum(days, axis=0) / np.maximum(read, 1), np.nan)
    totals[-6:] = np.nan
    weeks = pd.DataFrame(totals, index=daily.index, columns=flows.columns)
    weeks["storage"] = daily["storage"]
    weeks["change"] = daily["storage"].shift(-7) - daily["storage"]
    weeks["gain"] = weeks[["change", *OUTFLOWS]].sum(axis=1, skipna=False)
    if spec.inflow is None:
        weeks["inflow"] = weeks["gain"]
    elif spec.spill is None:
        # What went over the spillway is unknown, so these weeks say nothing of the gain.
        highest = np.fmax(daily["storage"].rolling(ahead, min_periods=1).max(), daily["storage"].shift(-7))
        weeks["gain"] = weeks["gain"].mask(highest >= _NEARLY_FULL * spec.capacity)
    return weeks


def situation(weeks: pd.DataFrame, place: int, memory: int) -> dict[str, Any]:
    """An outlook's fields on the day in row `place` of `weeks`, with the outflows of the week before as its rates.

    It has up to `memory` weeks of recent inflow.
    """
    before = weeks.iloc[place % 7 : place : 7]
    recent = [None if np.isnan(total) else rounded(total, 6) for total in before["inflow"].iloc[-memory:]]
    fields = {"date": f"{weeks.index[place]:%Y-%m-%d}", "storage": float(weeks["storage"].iloc[place])}
    for name in ("withdrawal", "release"):
        totals = before[name].iloc[-4:].dropna()
        if totals.empty:
            raise RecordsError(f"the records hold no whole week of {name} in the month before {fields['date']}")
        fields[name] = rounded(max(totals.iloc[-1], 0) / 7, 6)
    return fields | ({"recent_inflow": recent} if memory else {})


def ask_records(model: StorageModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """The outlook from `start`, or from the file's last reading of storage."""
    weeks = weekly_balance(model.spec, read_daily(model.spec, paths, start).frame)
    place = int(np.flatnonzero(weeks["storage"].notna())[-1])
    if start and weeks.index[place].date() != start:
        raise RecordsError(
            f"the records have no storage on {start}; the last before it is {weeks.index[place]:%Y-%m-%d}"
        )
    before = weeks["storage"].iloc[max(place - _DAYS_SHOWN, 0) : place]
    checked: dict[str, Any] = {"recent_storage": before.astype(object).where(before.notna(), None).tolist()}
    checked["as_of"] = f"{weeks.index[-1]:%Y-%m-%d}"
    return situation(weeks, place, MEMORY if model.uses_recent_inflow else 0) | checked


def started_from(body: dict[str, Any]) -> str:
    """What a request from records assumed, in words."""
    rates = [f"a {name} of {show_number(body[name])}" for name in ("withdrawal", "release") if name in body]
    future = (
        f"and with {listing(body['unplanned'])} unplanned" if body.get("unplanned") else "taken as certain to go on"
    )
    return (
        f"a storage of {body['storage']:,.7g} on {body['date']}, with {' and '.join(rates)} a day, as in its last week"
        + (f", {future}" if "withdrawal" in body else "")
    )
