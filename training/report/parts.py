"""Charts and tables that the reports of several kinds hold. Forecasts come as out-of-sample quantile curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from forebay import scores
from forebay.core import curves
from forebay.core.evidence import Chart, Evidence, ReportTable, Section, Trace
from forebay.core.specs import UNBOUNDED

_MOST_POINTS = 4000


def grid(table: pd.DataFrame, title: str = "") -> ReportTable:
    """A pandas table as a part of a report, without its index."""
    return ReportTable(
        title=title, columns=[str(name) for name in table.columns], rows=table.astype(object).values.tolist()
    )


def bands(x: Any, quantiles: np.ndarray, levels: Sequence[float]) -> list[Trace]:
    """A band for each pair of ascending, symmetric `levels`, and the median line."""
    traces = []
    for low in range(len(levels) // 2):
        name = f"{levels[-1 - low] - levels[low]:.0%} interval"
        traces.append(Trace(style="band", name=name, x=x, y=quantiles[:, low], upper=quantiles[:, -1 - low]))
    return [*traces, Trace(style="line", name="median", x=x, y=quantiles[:, len(levels) // 2])]


def over_time(
    times: Any, observed: np.ndarray, quantiles: np.ndarray, levels: Sequence[float], unit: str, *, log: bool = False
) -> Chart:
    """The latest forecasts, with what happened."""
    times, observed, quantiles = np.asarray(times)[-_MOST_POINTS:], observed[-_MOST_POINTS:], quantiles[-_MOST_POINTS:]
    traces = [*bands(times, quantiles, levels), Trace(style="points", name="observed", x=times, y=observed)]
    return Chart(title="Forecasts and observations", y_label=unit, log_y=log, traces=traces)


def baselines_section(evidence: Evidence, tables: Sequence[ReportTable] = ()) -> Section:
    """A bar for the model's loss, and one for each baseline's."""
    losses = {"this model": evidence.score, **evidence.baselines}
    bars = Trace(style="bars", x=list(losses), y=list(losses.values()))
    chart = Chart(title="Loss out of sample (lower is better)", y_label=evidence.metric, traces=[bars])
    return Section(title="Comparison with baselines", text=evidence.validation, charts=[chart], tables=list(tables))


def weights_table(weights: Mapping[str, float], title: str) -> ReportTable:
    """Of a blend."""
    return ReportTable(
        title=title, columns=["member", "weight"], rows=[[name, f"{one:.0%}"] for name, one in weights.items()]
    )


def pit_chart(pit: np.ndarray, title: str = "Where outcomes fell in their forecasts (PIT)") -> Chart:
    """The share of outcomes in each tenth of their forecast distributions. A calibrated forecast has 0.1 in each."""
    traces = [
        Trace(style="bars", name="observed", x=np.arange(0.05, 1, 0.1), y=_tenths(pit)),
        Trace(style="guide", name="calibrated", x=[0.0, 1.0], y=[0.1, 0.1]),
    ]
    return Chart(title=title, x_label="level of the outcome", y_label="share of cases", traces=traces)


def pit_table(pit: np.ndarray) -> ReportTable:
    """The figures of `pit_chart`."""
    tenths = [f"to {tenth / 10:g}" for tenth in range(1, 11)]
    return ReportTable(title="PIT histogram", columns=tenths, rows=[[f"{share:.1%}" for share in _tenths(pit)]])


def reliability_table(found: scores.Reliability, event: str) -> ReportTable:
    """The figures of `reliability_chart`, with the cases behind each."""
    shares = np.column_stack([found.forecast, found.observed, found.lower, found.upper])
    rows = [[*(f"{share:.1%}" for share in row), int(count)] for row, count in zip(shares, found.count, strict=True)]
    columns = ["chance given", "happened", "95% interval from", "to", "cases"]
    return ReportTable(title=f"Reliability: {event}", columns=columns, rows=rows)


def reliability_chart(found: scores.Reliability, event: str) -> Chart:
    """How often `event` happened against the chance that it was given. A calibrated forecast lies on the diagonal."""
    name = "observed, with 95% interval"
    traces = [
        Trace(style="guide", name="calibrated", x=[0.0, 1.0], y=[0.0, 1.0]),
        Trace(style="points", name=name, x=found.forecast, y=found.observed, lower=found.lower, upper=found.upper),
    ]
    return Chart(title=f"Reliability: {event}", x_label="chance given", y_label="how often it happened", traces=traces)


def calibration_section(
    observed: np.ndarray,
    forecasts: np.ndarray,
    blocks: np.ndarray,
    rng: np.random.Generator,
    *,
    bounds: tuple[float, float] = UNBOUNDED,
    threshold: float | None = None,
) -> Section:
    """The PIT histogram, the coverage of central intervals, and the reliability of passing `threshold`."""
    charts, tables = [pit_chart(scores.pit(observed, forecasts, rng, bounds))], []
    if threshold is not None:
        chance = curves.exceedance(forecasts, [threshold], bounds)[:, 0]
        found, event = scores.reliability(observed > threshold, chance, blocks, rng), f"above {threshold:.12g}"
        charts.append(reliability_chart(found, event))
        tables.append(reliability_table(found, event))
    rows = []
    for promised in (0.5, 0.8, 0.9, 0.95):
        low, high = curves.at_levels(forecasts, [(1 - promised) / 2, (1 + promised) / 2], bounds).T
        rows.append([f"{promised:.0%}", f"{scores.coverage(observed, low, high):.1%}", float((high - low).mean())])
    return Section(
        title="Calibration",
        text="Honest forecasts give a flat histogram. A U means that intervals are too narrow, a hump too wide.",
        charts=charts,
        tables=[ReportTable(columns=["interval", "outcomes held", "mean width"], rows=rows), *tables],
    )


def scores_by(
    name: str,
    groups: Any,
    observed: np.ndarray,
    quantiles: np.ndarray,
    levels: Sequence[float],
    *,
    baselines: Mapping[str, np.ndarray] = {},
    factor: float = 1.0,
) -> ReportTable:
    """Loss (times `factor`) and the outer interval's coverage, for each value of `groups`. Levels are ascending."""
    groups = np.asarray(groups)
    rows = []
    for group in np.unique(groups).tolist():
        own = groups == group
        losses = [factor * scores.mean_pinball(observed[own], q[own], levels) for q in (quantiles, *baselines.values())]
        held = scores.coverage(observed[own], quantiles[own, 0], quantiles[own, -1])
        rows.append([str(group), int(own.sum()), *losses, f"{held:.0%}"])
    columns = [name, "cases", "loss", *baselines, f"{levels[-1] - levels[0]:.0%} interval held"]
    return ReportTable(title=f"Scores by {name}", columns=columns, rows=rows)


def _tenths(pit: np.ndarray) -> np.ndarray:
    return np.asarray(np.histogram(pit, bins=10, range=(0, 1))[0] / len(pit))
