"""The report of a fitted reservoir."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from forebay.core import curves
from forebay.core.evidence import Chart, ReportTable, Section, Trace
from forebay.core.wording import with_unit
from forebay.core.years import as_days, water_year
from forebay.kinds.storage.auto import SeasonalCatchment
from forebay.kinds.storage.catchment import Catchment
from forebay.kinds.storage.inflow import DAYS, day_of_year
from forebay.kinds.storage.limits import Limits
from forebay.kinds.storage.spec import StorageSpec
from forebay.kinds.storage.threshold import ThresholdCatchment

from ..report import parts
from ..trainer import Hindcast
from .forecasts import LEVELS, PastOutlooks
from .inflow import HORIZON

_MOST_POINTS = 1500


def outlook_sections(spec: StorageSpec, limits: Limits, found: PastOutlooks, scored: Hindcast) -> list[Section]:
    """How the held-out outlooks scored: against baselines, over time, in calibration, and in the paper's replay."""
    by_lead, replay, by_year = scored.tables
    observed, quantiles = found.observed[:, HORIZON - 1], found.quantiles[:, HORIZON - 1]
    latest = slice(-520, None)
    chart = parts.over_time(found.days[latest] + 7 * HORIZON, observed[latest], quantiles[latest], LEVELS, spec.unit)
    calibration = parts.calibration_section(
        observed,
        found.curves,
        water_year(found.days, 1),
        np.random.default_rng(spec.seed),
        bounds=(0.0, limits.capacity),
        threshold=limits.volume[0],
    )
    classes = (
        f"Each week's true inflow is given, so this tests the water balance alone. Volume classes divide at "
        f"{limits.volume[0]:.6g} and {limits.volume[1]:.6g}, and spill classes at {limits.spill[0]:.6g} and "
        f"{limits.spill[1]:.6g}. Leaving the error out tends to score higher here, but it understates the risks."
    )
    return [
        parts.baselines_section(scored.evidence, [by_lead, by_year]),
        Section(title="Storage six weeks ahead", text="Each outlook was made without its own year.", charts=[chart]),
        calibration,
        Section(title="Replay with known inflow", text=classes, tables=[replay.model_copy(update={"title": ""})]),
    ]


def balance_section(spec: StorageSpec, catchment: Catchment, balance: pd.DataFrame, details: dict[str, Any]) -> Section:
    """The gain against inflow, with the fitted line averaged over the year, and the fit's figures."""
    shown = balance.iloc[:: max(7, len(balance) // _MOST_POINTS)]
    inflow = np.linspace(balance["inflow"].min(), balance["inflow"].max(), 300)
    year = np.datetime64("2001-01-01") + np.arange(0, DAYS, 30)
    fitted = np.mean([catchment.gain(inflow, np.full(len(inflow), day)) for day in year], axis=0)
    chart = Chart(
        title="What the lake gains from a week's inflow",
        x_label=with_unit("inflow", spec.unit),
        y_label=with_unit("gain", spec.unit),
        traces=[
            Trace(style="points", name="weeks", x=shown["inflow"], y=shown["gain"]),
            Trace(style="line", name="fitted", x=inflow, y=fitted),
        ],
    )
    rows = [["adjusted R2", details["adjusted_r2"]], ["RMSE", details["rmse"]]]
    rows += [[name, value] for name, value in details.get("regression", {}).items()]
    rows += [[f"error {name}", value] for name, value in details["error"].items()]
    return Section(
        title="The weekly water balance",
        text="A week's gain is its change of storage plus its withdrawal, release and spill.",
        charts=[chart],
        tables=[ReportTable(columns=["figure", "value"], rows=rows)],
    )


def inflow_section(
    spec: StorageSpec, catchment: Catchment, inflow: pd.Series, seasons: pd.DataFrame, details: dict[str, Any]
) -> Section:
    """The record's weekly inflow beside the distribution that the method draws it from."""
    shown = inflow.dropna().iloc[:: max(7, len(inflow) // _MOST_POINTS)]
    tables = [parts.grid(seasons, "Weekly inflow by season")]
    if isinstance(catchment, SeasonalCatchment):
        season = day_of_year(as_days(shown.index)) + 1
        quantiles = curves.at_levels(catchment.inflow.seasonal.curves, LEVELS)
        traces = parts.bands(np.arange(DAYS) + 1, quantiles, LEVELS)
        traces.append(Trace(style="points", name="weeks", x=season, y=shown))
        x_label = "day of the year on which the week starts"
        text = (
            f"Forecasts of years held out called for {catchment.inflow.widening:.2f} times the fitted spread. Whether "
            f"a year turns out wet or dry adds a deviation of {catchment.inflow.year_deviation:.2f} to the normal "
            "scores of all its weeks."
        )
    else:
        assert isinstance(catchment, ThresholdCatchment)
        levels = (np.arange(len(shown)) + 0.5) / len(shown)
        traces = [
            Trace(style="points", name="weeks", x=levels, y=np.sort(shown)),
            Trace(style="line", name="fitted", x=levels, y=catchment.distribution.quantile(levels)),
        ]
        x_label = "level"
        text = f"Every week is drawn from one {catchment.distribution.family} distribution, whatever the season."
        rows = list(details["distances"].items())
        tables.append(
            ReportTable(title="Distributions tried", columns=["family", "Kolmogorov-Smirnov distance"], rows=rows)
        )
    chart = Chart(title="Weekly inflow", x_label=x_label, y_label=spec.unit, log_y=bool(shown.min() > 0), traces=traces)
    return Section(title="Inflow", text=text, charts=[chart], tables=tables)
