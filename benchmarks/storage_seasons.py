"""Skill of 26-week outlooks from spring, with and without a volume forecast: `python -m benchmarks.storage_seasons`."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.common import print_table, real_records, train
from benchmarks.storage import SITES, outlooks, scores
from benchmarks.storage_peers import COLUMNS, LEVELS, Lake
from benchmarks.supply import minimal_spec
from forebay.core.tables import quantiles_in
from forebay.kinds.supply.spec import SupplySpec
from training import pipeline
from training.trainer import Context

WEEKS = 26
_SNOW_FED = ("vallecito", "rimrock")
# A simulated forecast is lognormal, with this deviation of its logarithm. Each case gets several, for a steady score.
_ERROR, _FORECASTS = 0.15, 8
_LOS_PINOS = "09353500:CO:USGS"


def spring_cases(lake: Lake) -> np.ndarray:
    """The first weeks of March, April and May after `until`."""
    days = lake.weeks.index[:-WEEKS]
    cases = np.flatnonzero((days > lake.until) & days.month.isin([3, 4, 5]) & (days.day <= 7))
    planned = (lake.ahead("withdrawal", WEEKS)[cases] >= 0).all(1)
    return cases[planned & np.isfinite(lake.observed(cases, 0) + lake.observed(cases, WEEKS))]


def simulated_forecasts(lake: Lake, cases: np.ndarray, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Of the 26 weeks' inflow. Each median is the true total with a random error, of the size that it declares."""
    medians = lake.ahead("inflow", WEEKS)[cases].sum(1) * np.exp(_ERROR * rng.standard_normal(len(cases)))
    return [
        {
            "start": f"{day:%Y-%m-%d}",
            "end": f"{day + pd.Timedelta(days=7 * WEEKS - 1):%Y-%m-%d}",
            "levels": LEVELS,
            "quantiles": (median * np.exp(_ERROR * ndtri(LEVELS))).tolist(),
        }
        for day, median in zip(lake.weeks.index[cases], medians, strict=True)
    ]


def supply_forecasts(days: pd.DatetimeIndex) -> list[dict[str, Any]]:
    """The supply model's April to July volumes of the Los Pinos at each month's start, each year held out."""
    keys = minimal_spec(real_records() / "supply") | {"name": "rodeo", "primary_sites": [_LOS_PINOS]}
    table = pipeline.hindcast(SupplySpec.model_validate(keys), Context(), (days[0].year, days[-1].year)).table
    rows = table.set_index(pd.to_datetime(table["issue_date"])).loc[days.to_period("M").to_timestamp()]
    levels, quantiles = quantiles_in(rows)
    return [
        {"start": f"{day.year}-04-01", "end": f"{day.year}-07-31", "levels": levels, "quantiles": own, "unit": "kaf"}
        for day, own in zip(days, quantiles.tolist(), strict=True)
    ]


def print_by_year(lake: Lake, cases: np.ndarray, heard: list[dict[str, Any]], *quantiles: np.ndarray) -> None:
    """One season decides a mean of eight, so show each: the supply forecast, the truth, and the outlooks' losses."""
    years, observed, rows = lake.weeks.index[cases].year, lake.observed(cases, WEEKS), []
    volumes = pd.read_csv(real_records() / "supply" / "targets.csv", index_col=["site", "water_year"])["volume_kaf"]
    for year in np.unique(years):
        own = np.flatnonzero(years == year)
        forecast = ", ".join(f"{volume:.0f}" for volume in heard[own[-1]]["quantiles"])
        losses = [f"{scores(observed[own], one[own])[0]:,.0f}" for one in quantiles]
        rows.append([str(year), forecast, f"{volumes[_LOS_PINOS, year]:.0f}", *losses])
    columns = ["Year", "Quantiles on 1 May, kaf", "April to July, kaf", "Loss without them, ML", "Loss with them, ML"]
    print_table("The supply model at Vallecito, year by year", columns, rows)


def rows_of(name: str) -> list[list[Any]]:
    capacity, until, _ = SITES[name]
    file = real_records() / "storage" / f"{name}.csv"
    lake = Lake.read(file, capacity, until)
    model, _ = train(kind="storage", unit="ML", data=file, capacity=capacity, until=until, **COLUMNS)
    cases = spring_cases(lake)
    repeated = cases[np.isfinite(lake.ahead("inflow", WEEKS)[cases]).all(1)].repeat(_FORECASTS)
    simulated = simulated_forecasts(lake, repeated, np.random.default_rng(0))
    totals = np.array([one["quantiles"][2] for one in simulated])[:, None] * np.exp(
        _ERROR * ndtri((np.arange(40) + 0.5) / 40)
    )
    found = {
        "Same weeks of past years": (cases, lake.past_years(cases, WEEKS)),
        "`auto`": (cases, outlooks(model, lake, cases, WEEKS)),
        "Past years, rescaled to the simulated forecast": (repeated, lake.past_years(repeated, WEEKS, totals)),
        "`auto` with the simulated forecast": (repeated, outlooks(model, lake, repeated, WEEKS, simulated)),
    }
    if name == "vallecito":
        heard = supply_forecasts(pd.DatetimeIndex(lake.weeks.index[cases]))
        found["`auto` with the supply model"] = cases, outlooks(model, lake, cases, WEEKS, heard)
        print_by_year(lake, cases, heard, found["`auto`"][1], found["`auto` with the supply model"][1])
    rows = []
    for label, (own, quantiles) in found.items():
        loss, held = scores(lake.observed(own, WEEKS), quantiles)
        past = scores(lake.observed(own, WEEKS), lake.past_years(own, WEEKS))[0]
        rows.append([name, label, len(own), f"{loss:,.0f}", f"{loss / past:.3f}", f"{held:.1%}"])
    return rows


def main() -> None:
    columns = ["Reservoir", "Forecast", "Outlooks", "Loss, ML", "Over past years", "90% interval held"]
    rows = [row for name in sys.argv[1:] or _SNOW_FED for row in rows_of(name)]
    print_table("Storage after 26 weeks, from the first weeks of March, April and May", columns, rows)


if __name__ == "__main__":
    main()
