"""Fit the three methods, keep the one that the spec names, and judge it beside the others."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.stats import jarque_bera, kurtosis, skew

from forebay.checks import with_habits
from forebay.core.evidence import Check
from forebay.kinds.streamflow.checks import learn_habits
from forebay.kinds.streamflow.spec import StreamflowSpec

from ..assessment import period_of
from ..trainer import Context, Trained
from .correlations import pairwise
from .diagnostics import TraceDiagnostics, compare
from .limits import limit_notes, standardised
from .methods import METHODS, Fitted, fit
from .records import Record, read_record
from .report import sections
from .scoring import evidence_of
from .verification import CROSS_VALIDATED, cross_validate

# All of these are judgements. Traces behind the 22 statistics:
_TRACES, _QUICK_TRACES = 200, 50
# The checks: the RRMSE of the monthly means, and `TraceDiagnostics.novelty`.
_MOST_MEAN_ERROR, _LEAST_NOVELTY = 0.25, 0.3
# A note is given for a correlation that was changed by this much,
_NOTABLE_REPAIR = 0.001
# for two sites that correlate this well over so many months,
_SAME_GAUGE, _SAME_GAUGE_MONTHS = 0.9995, 24
# and for a site with fewer years than this, or with less than this share of the longest site's.
_ENOUGH_YEARS, _LIKE_PERIOD = 20, 0.7


def train(spec: StreamflowSpec, context: Context) -> Trained:
    """Fit each method to the whole record, judge its traces in sample, and its month-ahead forecasts out of sample."""
    record, summary, notes = read_record(spec)
    fits, diagnostics_by_method = {}, {}
    traces = _QUICK_TRACES if spec.quick else _TRACES
    for place, method in enumerate(METHODS):
        context.progress(f"fitting {method}", 0.1 * place)
        fits[method] = fit(method, record, spec, context.device)
        diagnostics_by_method[method] = compare(fits[method].generator, record, traces, spec.seed)
    forecasts = cross_validate(METHODS, record, spec, context.stage(0.3, 0.95))
    chosen, diagnostics = fits[spec.method], diagnostics_by_method[spec.method]
    normality = {method: _normality(record, fitted) for method, fitted in fits.items() if fitted.residuals is not None}

    evidence = evidence_of(forecasts, spec.method, CROSS_VALIDATED)
    evidence.period = period_of(record.months[np.isfinite(record.series).any(1)])
    evidence.checks += _checks(diagnostics)
    evidence.notes = [*notes, *_record_notes(record), *limit_notes(record)]
    evidence.notes += _fit_notes(chosen, normality.get(spec.method), len(record.sites))
    evidence.details = {
        "sites": record.sites,
        "mean_rrmse": {method: found.mean_error for method, found in diagnostics_by_method.items()},
        "novelty": diagnostics.novelty,
        "correlation_repair": chosen.repair,
        "hidden_nodes": fits["ann"].generator.state.settings["network"]["hidden_nodes"],
    }
    state = with_habits(chosen.generator.state, learn_habits(record.sites, record.months, record.series, record.lowest))
    return Trained(
        state, evidence, [summary], sections(spec, record, diagnostics_by_method, forecasts, evidence, normality)
    )


def _checks(diagnostics: TraceDiagnostics) -> list[Check]:
    """Whether traces keep the monthly means, and whether they are more than a replay of the record."""
    error, novelty = diagnostics.errors["mean"], diagnostics.novelty
    checks = [
        Check(
            name="keeps the monthly means",
            passed=error <= _MOST_MEAN_ERROR,
            detail=f"their relative error is {error:.1%}; up to {_MOST_MEAN_ERROR:.0%} passes",
        )
    ]
    if novelty is not None:
        detail = f"its years lie {novelty:.2f} times as far from the nearest recorded year as recorded years do"
        passed = novelty >= _LEAST_NOVELTY
        checks.append(Check(name="makes new years", passed=passed, detail=f"{detail}; from {_LEAST_NOVELTY} passes"))
    return checks


def _normality(record: Record, fitted: Fitted) -> pd.DataFrame:
    """A row for each site whose residuals vary: their skew, their excess kurtosis, and the Jarque-Bera test's p."""
    assert fitted.residuals is not None
    rows = []
    for site, residuals in zip(record.sites, fitted.residuals.T, strict=True):
        known = residuals[np.isfinite(residuals)]
        if len(known) > 3 and known.std() > 1e-6:
            rows.append([site, float(skew(known)), float(kurtosis(known)), float(jarque_bera(known).pvalue)])
    return pd.DataFrame(rows, columns=["site", "skew", "excess kurtosis", "Jarque-Bera p"])


def _fit_notes(fitted: Fitted, normality: pd.DataFrame | None, sites: int) -> list[str]:
    """Notes on correlations that had to be repaired, and on residuals that are not normal as the method assumes."""
    notes = []
    if fitted.repair >= _NOTABLE_REPAIR:
        notes.append(
            "The correlations between sites contradicted each other, as those of gauges with different periods can. "
            f"They were repaired; the largest change was {fitted.repair:.3f}."
        )
    if normality is not None and (rejected := int((normality["Jarque-Bera p"] < 0.01).sum())):
        notes.append(
            f"The method draws normal residuals, but the record's are not normal at {rejected} of "
            f"{sites} sites (Jarque-Bera, 1%)."
        )
    return notes


def _record_notes(record: Record) -> list[str]:
    """Notes on sites that never vary, that duplicate each other, or whose records are short."""
    sites, notes = np.array(record.sites), []
    standard = standardised(record.flows)
    if len(stuck := sites[~np.nan_to_num(standard).any((0, 1))]):
        notes.append(f"The flows of {', '.join(stuck)} are the same every year, and so they are in traces.")
    correlations, shared = pairwise(standard.reshape(record.series.shape))
    for one, other in np.argwhere(np.triu((correlations > _SAME_GAUGE) & (shared >= _SAME_GAUGE_MONTHS), 1))[:10]:
        notes.append(
            f"{sites[one]} and {sites[other]} move as one, like one gauge in two units. Their singular correlation "
            "was repaired, and traces keep them together."
        )
    years = np.isfinite(record.series).sum(0) / 12
    if years.min() < _ENOUGH_YEARS:
        notes.append(
            f"The record of {sites[years.argmin()]} has only {years.min():.0f} years. Traces take them as typical, "
            "and know little of long droughts."
        )
    elif years.min() < _LIKE_PERIOD * years.max():
        notes.append("The gauges cover different periods. Each site's traces follow its own period, wet or dry.")
    return notes
