"""The report's sections: skill beside the baselines and through the season, past forecasts, and calibration."""

from __future__ import annotations

import numpy as np

from forebay.core.evidence import Chart, Evidence, ReportTable, Section, Trace
from forebay.core.wording import with_unit
from forebay.kinds.supply.archive import Archive
from forebay.kinds.supply.dates import PER_MONTH
from forebay.kinds.supply.questions import LEVELS

from ..report.parts import bands, baselines_section, calibration_section, weights_table
from .scoring import Scored

_SITES_DRAWN, _MOST_CALIBRATION_CASES = 3, 30_000


def sections(scored: Scored, evidence: Evidence, archive: Archive) -> list[Section]:
    """The sections in order. The calibration charts take a seeded sample of the cases, where those are very many."""
    by_year, by_site, by_date = scored.tables()
    forecasts, rng = scored.forecasts, np.random.default_rng(scored.spec.seed)
    some = forecasts.take(rng.permutation(len(forecasts.year))[:_MOST_CALIBRATION_CASES])
    found = [
        baselines_section(evidence),
        _through_the_season(scored, by_date),
        _past_forecasts(scored, archive),
        calibration_section(some.observed, some.curves, some.year, rng),
    ]
    if "weights" in evidence.details:
        table = weights_table(evidence.details["weights"], "")
        found.append(Section(title="The blend", text="Weights come from leave-one-year-out errors.", tables=[table]))
    return [*found, Section(title="Scores by year and site", tables=[by_year, by_site])]


def _through_the_season(scored: Scored, by_date: ReportTable) -> Section:
    dates, _, model, *baselines, _ = zip(*by_date.rows, strict=True)
    traces = [Trace(style="line", name="this model", x=dates, y=model)]
    for name, scores in zip(by_date.columns[3:-1], baselines, strict=True):
        traces.append(Trace(style="guide", name=name, x=dates, y=scores))
    chart = Chart(x_label="issue date", y_label=with_unit("quantile score", scored.spec.unit), traces=traces)
    return Section(title="Skill through the season", charts=[chart], tables=[by_date])


def _past_forecasts(scored: Scored, archive: Archive) -> Section:
    forecasts, charts = scored.forecasts, []
    for site, season in zip(archive.sites[:_SITES_DRAWN], archive.season, strict=False):
        own = np.flatnonzero((forecasts.site == site) & (forecasts.slot == season[0] * PER_MONTH))
        own = own[np.argsort(forecasts.year[own])]
        years = forecasts.year[own]
        observed = Trace(style="points", name="observed", x=years, y=forecasts.observed[own])
        traces = [*bands(years, scored.quantiles[own], LEVELS), observed]
        charts.append(Chart(title=site, x_label="water year", y_label=scored.spec.unit, traces=traces))
    text = "Issued on the season's first day, each without its own year."
    return Section(title="Forecasts of past years", text=text, charts=charts)
