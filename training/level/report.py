"""The charts and tables of a level version's report."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from forebay import scores
from forebay.core import curves
from forebay.core.evidence import Chart, Evidence, ReportTable, Section, Trace
from forebay.core.wording import counted, with_unit
from forebay.kinds.level.cases import RawForecasts

from ..assessment import SCORED_LEVELS
from ..report.parts import (
    bands,
    baselines_section,
    calibration_section,
    over_time,
    pit_chart,
    reliability_chart,
    weights_table,
)
from .baselines import RAW
from .copula import Joint
from .scoring import Scored

_BANDS = [0.025, 0.25, 0.5, 0.75, 0.975]
_MOST_POINTS = 1500


def sections(scored: Scored, evidence: Evidence, threshold: float) -> list[Section]:
    """The report after its verdict: the baselines, the forecasts, skill, calibration, and the fitted model."""
    leads, counts = np.unique(scored.leads, return_counts=True)
    # The longest lead has the most to show, unless it has only a few pairs.
    lead = float(leads[counts >= counts.max() / 2][-1])
    return [
        baselines_section(evidence),
        _forecasts(scored, lead, threshold),
        _skill(scored),
        _calibration(scored, threshold),
        _method(scored, evidence),
    ]


def _forecasts(scored: Scored, lead: float, threshold: float) -> Section:
    own, model = scored.leads == lead, scored.model
    last = np.flatnonzero(own)[-730:]
    quantiles = curves.at_levels(scored.curves[last], _BANDS, model.bounds)
    series = over_time(scored.table["issue_time"].iloc[last], scored.observed[last], quantiles, _BANDS, model.spec.unit)
    series.x_label = "issue time"
    seasons = np.unique(scored.seasons[own]).tolist()
    return Section(
        title=f"Forecasts {counted(lead, 'hour')} ahead",
        text="Over time, the forecasts are out of sample. In the scatter, the bands are the final model's, averaged "
        "over the season's dates and given no initial value or members.",
        charts=[series, *(_scatter(scored, own & (scored.seasons == name), name, lead, threshold) for name in seasons)],
    )


def _scatter(scored: Scored, own: np.ndarray, season: str, lead: float, threshold: float) -> Chart:
    """Observations against forecasts, with the model's bands, as in the paper's Figure 3."""
    model, cases = scored.model, RawForecasts.of(scored.table[own])
    x = np.linspace(cases.forecast.min(), cases.forecast.max(), 120)
    days = np.quantile(cases.day, np.linspace(0.05, 0.95, 6), method="nearest")
    columns = {"lead_hours": lead, "forecast": np.tile(x, len(days)), "initial": np.nan}
    # A forecast whose bias has drifted is shown as at the record's end.
    asked = RawForecasts.of(pd.DataFrame({"issue_time": scored.table["issue_time"].max(), **columns}))
    asked = replace(asked, day=np.repeat(days, len(x)))
    found = model.curves(asked).reshape(len(days), len(x), -1).mean(0)
    shown = slice(None, None, 1 + own.sum() // _MOST_POINTS)
    traces = [
        *bands(x, curves.at_levels(found, _BANDS, model.bounds), _BANDS),
        Trace(style="points", name="pairs", x=cases.forecast[shown], y=scored.observed[own][shown]),
        Trace(style="guide", name="no error", x=x[[0, -1]], y=x[[0, -1]]),
        Trace(style="faint", name=f"{threshold:.12g}", x=x[[0, -1]], y=[threshold, threshold]),
    ]
    x_label, y_label = (with_unit(name, model.spec.unit) for name in ("forecast", "observed"))
    return Chart(title=f"Issued in {season}", x_label=x_label, y_label=y_label, traces=traces)


def _skill(scored: Scored) -> Section:
    loss, raw = (
        scores.pinball(scored.observed, q, SCORED_LEVELS).mean(1) for q in (scored.quantiles, scored.baselines[RAW])
    )
    traces = []
    for season in np.unique(scored.seasons).tolist():
        own = (scored.seasons == season) & (raw > 0)
        leads = np.unique(scored.leads[own])
        cells = [(scored.seasons == season) & (scored.leads == lead) for lead in leads]
        skill = [float(1 - loss[cell].sum() / raw[cell].sum()) for cell in cells]
        traces.append(Trace(style="line" if len(leads) > 1 else "points", name=season, x=leads, y=skill))
    return Section(
        title="Skill by lead and season",
        text="Skill is the share of the raw forecast's pinball loss that is removed. Bias is the mean observation "
        "less the mean forecast, as a percentage of the former. An RMSE ratio below 1 beats the raw forecast.",
        charts=[Chart(x_label="lead, hours", y_label="skill", traces=traces)],
        tables=scored.tables(),
    )


def _calibration(scored: Scored, threshold: float) -> Section:
    rng, bounds = np.random.default_rng(scored.model.spec.seed), scored.model.bounds
    section = calibration_section(
        scored.observed, scored.curves, scored.blocks, rng, bounds=bounds, threshold=threshold
    )
    seasons = np.unique(scored.seasons).tolist()
    for season in seasons if len(seasons) > 1 else []:
        own = scored.seasons == season
        observed, found = scored.observed[own], scored.curves[own]
        chance, event = curves.exceedance(found, [threshold], bounds)[:, 0], f"above {threshold:.12g}, {season}"
        section.charts.append(pit_chart(scores.pit(observed, found, rng, bounds), f"PIT, {season}"))
        reliability = scores.reliability(observed > threshold, chance, scored.blocks[own], rng)
        section.charts.append(reliability_chart(reliability, event))
    return section


def _method(scored: Scored, evidence: Evidence) -> Section:
    tables = []
    if scored.model.spec.method == "auto":
        tables.append(weights_table(evidence.details["weights"], "The blend"))
    rows = []
    for fit in evidence.details["fits"]:
        joint = Joint.from_described(fit)
        family = fit["copula"] + (f", rotated {fit['rotation']}" if fit["rotation"] else "")
        parameters = ", ".join(f"{value:.4g}" for value in fit["parameters"])
        marginals = joint.forecast.name, joint.observed.name
        rows.append([fit["lead_hours"], fit["season"], fit["pairs"], *marginals, family, parameters])
    if rows:
        columns = ["lead, hours", "season", "pairs", "forecasts", "observations", "copula", "parameters"]
        tables.append(ReportTable(title="Marginals and copulas", columns=columns, rows=rows))
    return Section(title="The fitted model", tables=tables)
