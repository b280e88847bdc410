"""The charts and tables of a quality version's report, for the same-day estimate."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.curves import at_levels, exceedance
from forebay.core.evidence import Chart, Evidence, ReportTable, Section, Trace
from forebay.core.wording import counted, with_unit
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.questions import LEVELS

from ..report import parts
from .baselines import held_out_baselines
from .cases import TrainingDays
from .comparison import Comparison
from .fitted import Fitted

# The table of the largest events lists this many peaks, each more than so many days from the others.
_EVENTS, _DAYS_APART = 8, 21


def sections(
    model: QualityModel,
    cases: TrainingDays,
    fitted: Fitted,
    evidence: Evidence,
    comparison: Comparison,
    importance: dict[str, float],
) -> list[Section]:
    """The report after its verdict: the forecasts, their distribution, the baselines, calibration and importance."""
    observed, quantiles = cases.observed, at_levels(fitted.curves, LEVELS, model.bounds)
    label = with_unit(model.spec.target, model.spec.unit)
    log = bool(observed.min() >= 0 and observed.max() > 10 * np.median(observed))
    by_year = parts.scores_by(
        "water year", cases.years, observed, quantiles, LEVELS, baselines=held_out_baselines(cases, fitted.folds)
    )
    tables = [by_year]
    if comparison.rows:
        title = "The published methods, on the days that have a whole previous water year (errors are of the median)"
        tables.append(parts.grid(pd.DataFrame(comparison.rows), title))
    threshold = model.state.settings["example"]["threshold"]
    rng = np.random.default_rng(model.spec.seed)
    return [
        _forecasts(cases, quantiles, label, log),
        _distribution(observed, fitted.curves, quantiles[:, 2], model.bounds, label, log),
        parts.baselines_section(evidence, tables),
        parts.calibration_section(observed, fitted.curves, fitted.folds, rng, bounds=model.bounds, threshold=threshold),
        _importance(importance, comparison.garson, fitted),
    ]


def _forecasts(cases: TrainingDays, quantiles: np.ndarray, label: str, log: bool) -> Section:
    peaks: list[int] = []
    for place in np.argsort(-cases.observed):
        if len(peaks) < _EVENTS and (np.abs(cases.days[peaks] - cases.days[place]).astype(int) > _DAYS_APART).all():
            peaks.append(int(place))
    shown = np.maximum(quantiles, np.quantile(cases.observed, 0.01) / 4) if log else quantiles
    charts = [parts.over_time(cases.days, cases.observed, shown, LEVELS, label, log=log)]
    reach = 15 * np.median(np.diff(cases.days).astype(int))
    for peak in peaks[:2]:
        near = np.abs(cases.days - cases.days[peak]).astype(int) <= reach
        chart = parts.over_time(cases.days[near], cases.observed[near], quantiles[near], LEVELS, label)
        charts.append(chart.model_copy(update={"title": f"The event of {cases.days[peak]}"}))
    rows = [[str(cases.days[peak]), cases.observed[peak], *quantiles[peak, [2, 0, 4]]] for peak in peaks]
    events = ReportTable(
        title="The largest events", columns=["date", "observed", "median", "95% interval from", "to"], rows=rows
    )
    text = "Every forecast on this page is out of sample: it comes from a fit that never saw that block of time."
    return Section(title="Forecasts against observations", text=text, charts=charts, tables=[events])


def _distribution(
    observed: np.ndarray, curves: np.ndarray, medians: np.ndarray, bounds: tuple[float, float], label: str, log: bool
) -> Section:
    levels = np.linspace(0.005, 0.995, 100)
    values = np.quantile(observed, levels)
    pooled = 1 - exceedance(curves[:: 1 + len(curves) // 3000], values.tolist(), bounds).mean(0)
    cdf = [
        Trace(style="line", name="observed", x=values, y=levels),
        Trace(style="line", name="whole forecasts, pooled", x=values, y=pooled),
        Trace(style="line", name="medians", x=np.quantile(medians, levels), y=levels),
    ]
    pairs = [
        Trace(style="guide", x=values[[0, -1]], y=values[[0, -1]]),
        Trace(style="points", x=values, y=np.quantile(medians, levels)),
    ]
    return Section(
        title="Distribution",
        text="Medians vary less than readings do. The whole forecasts, pooled, should follow the readings.",
        charts=[
            Chart(title="Cumulative distribution", x_label=label, y_label="share of days", log_x=log, traces=cdf),
            Chart(title="Q-Q plot", x_label="observed", y_label="forecast median", log_x=log, log_y=log, traces=pairs),
        ],
    )


def _importance(importance: dict[str, float], garson: dict[str, float], fitted: Fitted) -> Section:
    bars = Trace(style="bars", x=list(importance), y=list(importance.values()))
    charts = [Chart(title="Permutation importance, out of sample", y_label="rise in loss, %", traces=[bars])]
    if garson:
        ranked = sorted(garson, key=lambda name: -garson[name])
        bars = Trace(style="bars", x=ranked, y=[garson[name] for name in ranked])
        charts.append(Chart(title="Garson's importance in the published network", y_label="%", traces=[bars]))
    tables = [
        parts.weights_table(chosen, name.capitalize()) for name, chosen in fitted.choices.items() if "weights" in name
    ]
    if tried := fitted.choices.get("loss by neurons"):
        title = f"The network has {counted(fitted.choices['neurons'], 'neuron')}"
        tables.append(ReportTable(title=title, columns=["neurons", "loss on the folds"], rows=list(tried.items())))
    return Section(
        title="Importance",
        text="Permutation asks what the forecasts lose without an input. Garson's measure reads the network's weights, "
        "so it also credits inputs that only help it to memorise.",
        charts=charts,
        tables=tables,
    )
