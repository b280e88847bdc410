"""The report's sections: the record among the traces, the 22 statistics, novelty, and month-ahead skill."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.evidence import Chart, Evidence, ReportTable, Section, Trace
from forebay.core.questions import USUAL_LEVELS
from forebay.core.wording import MONTHS
from forebay.kinds.streamflow.spec import StreamflowSpec
from forebay.scores import coverage, mean_pinball

from ..assessment import SCORED_LEVELS
from ..report.parts import bands, baselines_section, calibration_section, grid
from .diagnostics import TraceDiagnostics
from .records import Record
from .scoring import MonthAheadHindcasts, by_site

_SITES_DRAWN = 2


def sections(
    spec: StreamflowSpec,
    record: Record,
    diagnostics_by_method: dict[str, TraceDiagnostics],
    forecasts: MonthAheadHindcasts,
    evidence: Evidence,
    normality: dict[str, pd.DataFrame],
) -> list[Section]:
    """`normality` holds the tests of the residuals, for each method that assumes them normal."""
    rng = np.random.default_rng(spec.seed)
    residuals = Section(
        title="Normality of residuals",
        text="The published methods draw normal residuals. A small p says that the record's are not normal.",
        tables=[grid(table, method) for method, table in normality.items()],
    )
    return [
        _among_traces(spec, record, diagnostics_by_method[spec.method]),
        _statistics(diagnostics_by_method),
        _novelty(spec, diagnostics_by_method, forecasts),
        baselines_section(evidence, [by_site(forecasts, spec.method)]),
        calibration_section(
            forecasts.observed, forecasts.curves[spec.method], forecasts.years, rng, bounds=spec.bounds
        ),
        residuals,
    ]


def _among_traces(spec: StreamflowSpec, record: Record, diagnostics: TraceDiagnostics) -> Section:
    charts = []
    for site in np.argsort(-diagnostics.recorded["mean"].sum(1))[:_SITES_DRAWN]:
        name = record.sites[site]
        totals = [Trace(style="faint", name="traces", x=record.years, y=y) for y in diagnostics.traces[:, site].sum(-1)]
        totals.append(Trace(style="line", name="record", x=record.years, y=record.flows[..., site].sum(1)))
        charts.append(Chart(title=f"{name}: annual totals", y_label=spec.unit, traces=totals))
        for statistic, x, x_label, y_label in (
            ("mean", MONTHS, "", spec.unit),
            ("standard deviation", MONTHS, "", spec.unit),
            ("correlogram", tuple(range(1, 13)), "lag, months", "correlation"),
        ):
            drawn = bands(
                x, np.quantile(diagnostics.generated[statistic][:, site], USUAL_LEVELS, axis=0).T, USUAL_LEVELS
            )
            drawn.append(Trace(style="points", name="record", x=x, y=diagnostics.recorded[statistic][site]))
            charts.append(Chart(title=f"{name}: {statistic}", x_label=x_label, y_label=y_label, traces=drawn))
    text = f"The largest rivers, with traces by {spec.method} that are as long as the record."
    return Section(title="The record among the traces", text=text, charts=charts)


def _statistics(diagnostics_by_method: dict[str, TraceDiagnostics]) -> Section:
    names = list(next(iter(diagnostics_by_method.values())).errors)
    rows = [[name, *(round(found.errors[name], 3) for found in diagnostics_by_method.values())] for name in names]
    rows.append(["mean of all", *(round(found.mean_error, 3) for found in diagnostics_by_method.values())])
    return Section(
        title="The 22 statistics",
        text="The relative error (RRMSE) of the mean over traces, averaged over sites. These are in-sample by design, "
        "and a jittered replay of the record would win them: read them with the next section.",
        tables=[ReportTable(columns=["statistic", *diagnostics_by_method], rows=rows)],
    )


def _novelty(
    spec: StreamflowSpec, diagnostics_by_method: dict[str, TraceDiagnostics], forecasts: MonthAheadHindcasts
) -> Section:
    rows = []
    for method, found in diagnostics_by_method.items():
        quantiles = forecasts.quantiles(method)
        loss = mean_pinball(forecasts.observed, quantiles, SCORED_LEVELS)
        held = coverage(forecasts.observed, quantiles[:, 0], quantiles[:, -1])
        rows.append([method, found.novelty, f"{found.spread:.1%}", f"{found.record_inside:.0%}", loss, f"{held:.0%}"])
    columns = [
        "method",
        "distance to the nearest recorded year, relative",
        "spread of mean flow between traces",
        "record within 90% of traces",
        "month-ahead loss",
        "90% interval held",
    ]
    levels = np.linspace(0.01, 0.99, 50)
    lines = [
        Trace(style="line", name=name, x=np.quantile(distances, levels), y=levels)
        for name, distances in zip(
            ("made years", "recorded years"), diagnostics_by_method[spec.method].distances, strict=True
        )
        if len(distances)
    ]
    chart = Chart(
        title="Distance to the nearest recorded year",
        x_label="standard deviations",
        y_label="share of years that are nearer",
        traces=lines,
    )
    return Section(
        title="New years, or a replay?",
        text="A real new year would lie about as far from the record as the recorded years lie from each other: a "
        "relative distance of 1. A replay has a distance and a spread near 0, and no skill a month ahead.",
        charts=[chart],
        tables=[ReportTable(columns=columns, rows=rows)],
    )
