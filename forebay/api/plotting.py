"""`plot`: any result as a plotly figure."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from forebay.core.evidence import Chart, Trace
from forebay.core.figures import figure
from forebay.core.tables import quantiles_in
from forebay.core.wording import counted, with_unit
from forebay.errors import ArgumentError

if TYPE_CHECKING:
    from forebay.api.versions import Version

_MOST_PANELS, _MOST_TRACES = 8, 30
_PANEL_HEIGHT = 280
# Columns that tell apart the series of one table. Each value gets a panel.
_SERIES_KEYS = ("site", "node", "lead_hours", "lead_days")


def plot(result: pd.DataFrame | Version) -> Figure:
    """Draw a result. Forecasts become a fan of their quantiles, with what was observed if the table holds that.

    Args:
        result: A table that a model's method, `hindcast`, `verify`, `compare`, `study` or `read_records` returned,
            or some of its rows, such as `result.loc["2019"]`. A `Version` gives the charts of its report.

    Returns:
        A plotly figure. A notebook shows it, and its `write_html` saves it. At most eight panels are drawn, and the
        title says if there were more.

    Example:
        >>> levels = forebay.load("turbidity-peaks").estimate(return_periods=[2, 10, 50])
        >>> forebay.plot(levels).write_html("return-levels.html")
    """
    if isinstance(result, pd.DataFrame):
        if result.empty:
            raise ArgumentError("the table has no rows to draw", "result")
        answer, source = result.attrs.get("answer", {}), result.attrs.get("source", "")
        try:
            charts = _DRAWINGS.get(source.rsplit("/", 1)[-1], _series)(result, answer)
        except KeyError as error:
            raise ArgumentError(f"the table has lost its column {error}, which the figure needs", "result") from None
        model = answer.get("model", "")
        return _figure(f"{model['name']}:{model['version']}" if isinstance(model, dict) else model, charts)
    if not hasattr(result, "evidence"):
        raise ArgumentError(f"give a table that Forebay returned, or a version, not {type(result).__name__}", "result")
    store, manifest = result._stored
    return _figure(result.label, [chart for section in store.sections(manifest) for chart in section.charts])


def _figure(title: str, charts: list[Chart]) -> Figure:
    if not charts:
        raise ArgumentError("it holds no numbers to draw", "result")
    if len(charts) > _MOST_PANELS:
        title, charts = f"{title} (the first {_MOST_PANELS} of {len(charts)} panels)", charts[:_MOST_PANELS]
    titles = [escape(chart.title, quote=False) or " " for chart in charts]
    drawn = make_subplots(len(charts), subplot_titles=titles, vertical_spacing=0.34 / len(charts))
    for row, chart in enumerate(charts, 1):
        part, legend = figure(chart), "legend" if row == 1 else f"legend{row}"
        for trace in part["data"]:
            drawn.add_trace(trace | {"legend": legend}, row, 1)
        for update, axis in ((drawn.update_xaxes, "xaxis"), (drawn.update_yaxes, "yaxis")):
            update(part["layout"][axis], row=row)
        top = drawn.get_subplot(row, 1).yaxis.domain[1]
        drawn.update_layout({legend: {"y": top, "yanchor": "top", "traceorder": "normal"}})
    height = 120 + _PANEL_HEIGHT * len(charts)
    return drawn.update_layout(
        title=escape(title, quote=False), template="plotly_white", height=height, showlegend=True
    )


def _series(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    """Forecasts as fans, and any other table as a line for each column."""
    unit = table.attrs.get("unit", "")
    if not any(str(name).startswith("q0.") for name in table.columns):
        numbers = table.select_dtypes("number")
        return [_chart(str(name), "", [_line("", _places(table), numbers[name])]) for name in numbers]
    keys = [key for key in _SERIES_KEYS if key in table and table[key].nunique() > 1]
    # The leads of one forecast are one series, along the times that they are for.
    each_lead_once = all(table[key].is_unique for key in keys if key.startswith("lead_"))
    if table.index.nunique() == 1 or (table.index.is_unique and (each_lead_once or "observed" not in table)):
        keys = [key for key in keys if not key.startswith("lead_")]
    if not keys:
        return [_forecasts("", unit, table, answer)]
    parts = table.groupby(keys, sort=any(key.startswith("lead_") for key in keys))
    return [_forecasts(_panel_title(keys, values), unit, part, answer) for values, part in parts]


def _panel_title(keys: list[str], values: tuple[Any, ...]) -> str:
    def named(key: str, value: Any) -> str:
        if not key.startswith("lead_"):
            return str(value)
        return f"{value:g} {key[5:-1] if value == 1 else key[5:]} ahead"

    return ", ".join(map(named, keys, values))


def _places(table: pd.DataFrame) -> pd.Index:
    """Where each row is drawn: at the time that it is about, or else at its number."""
    if "valid_time" in table:
        return pd.DatetimeIndex(table["valid_time"])
    if not isinstance(table.index, pd.DatetimeIndex):
        return table.index
    if table.index.hasnans:
        return pd.RangeIndex(len(table))
    times = table.index.tz_localize(None)
    return times + pd.to_timedelta(table["lead_hours"].to_numpy(), unit="h") if "lead_hours" in table else times


def _forecasts(title: str, unit: str, table: pd.DataFrame, answer: dict[str, Any]) -> Chart:
    """A fan over time. A single forecast has no time to run along, and is drawn against its levels."""
    if len(table) > 1:
        return _chart(title, unit, _fan(table, answer))
    levels, quantiles = quantiles_in(table)
    x, y = np.sort(levels), np.sort(quantiles[0])
    lines = {f"threshold {limit:g}": limit for limit in answer.get("thresholds", [])}
    lines |= {"observed": table["observed"].iloc[0]} if "observed" in table else {}
    traces = [Trace(style="points", name="quantile", x=x, y=y)]
    traces += [Trace(style="guide", name=name, x=[0, 1], y=[value, value]) for name, value in lines.items()]
    when = str(_places(table)[0]).removesuffix(" 00:00:00") if isinstance(_places(table), pd.DatetimeIndex) else ""
    title = ", ".join(filter(None, [title, when]))
    return Chart(title=title, x_label="chance of being lower", y_label=unit, traces=traces)


def _fan(table: pd.DataFrame, answer: dict[str, Any]) -> list[Trace]:
    """Each pair of levels from the outside in is a band, and the level that is left over is a line."""
    table = table.iloc[np.argsort(_places(table), kind="stable")]
    x, (levels, quantiles) = _places(table), quantiles_in(table)
    order, traces = list(np.argsort(levels)), []
    while len(order) > 1:
        low, high = order.pop(0), order.pop()
        name = f"{levels[low]:.3g} to {levels[high]:.3g} quantile"
        traces.append(Trace(style="band", name=name, x=x, y=quantiles[:, low], upper=quantiles[:, high]))
    for middle in order:
        traces.append(
            _line("median" if levels[middle] == 0.5 else f"{levels[middle]:.3g} quantile", x, quantiles[:, middle])
        )
    for column, name in (("observed", "observed"), ("forecast", "raw forecast")):
        if column in table:
            traces.append(Trace(style="points", name=name, x=x, y=table[column]))
    for limit in answer.get("thresholds", []):
        traces.append(Trace(style="guide", name=f"threshold {limit:g}", x=[x[0], x[-1]], y=[limit, limit]))
    return traces


def _line(name: str, x: Any, y: Any) -> Trace:
    """A line joins neighbours, so values that have none are drawn as points."""
    known = ~pd.isna(np.asarray(y))
    joined = (known[1:] & known[:-1]).sum() >= max(known.sum() / 3, 1)
    return Trace(style="line" if joined else "points", name=name, x=x, y=y)


def _chart(title: str, y_label: str, traces: list[Trace]) -> Chart:
    return Chart(title=title, y_label=y_label, traces=traces)


def _comparison(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    if table["loss"].isna().all():
        return []
    loss, margin = table["loss"], 2 * table["standard_error"].fillna(0)
    x, first = [str(label) for label in table.index], (loss - table["difference"]).iloc[0]
    traces = [
        Trace(style="guide", name="the first spec", x=x, y=[first] * len(x)),
        Trace(style="points", name="loss", x=x, y=loss, lower=loss - margin, upper=loss + margin),
    ]
    title = "Lower is better. Bars are two standard errors of the difference from the first"
    return [_chart(title if margin.any() else "Lower is better", answer["metric"], traces)]


def _compliance(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    chance = float(table["breach_probability"].iloc[0])
    bars = Trace(style="bars", name="chance", x=["the rule is kept", "the rule is breached"], y=[1 - chance, chance])
    return [_chart(f"Runs above {answer['threshold']:g} in {counted(answer['days'], 'day')}", "chance", [bars])]


def _return_levels(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    table = table.dropna(subset="return_period").sort_values("return_period")
    traces = []
    for asked, part in table.groupby("asked"):
        ends = {"lower": part["value_low"], "upper": part["value_high"]} if asked == "return_period" else {}
        name = "return level, with its interval" if ends else "value asked about"
        traces.append(Trace(style="points", name=name, x=part["return_period"], y=part["value"], **ends))
    return [Chart(x_label="return period, years", y_label=table.attrs.get("unit", ""), log_x=True, traces=traces)]


def _tradeoff(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    chosen = table[table["is_answer"]]
    traces = [_line("risk", table["withdrawal"], table["depletion_risk"])]
    traces.append(
        Trace(style="crosses", name="the safe withdrawal", x=chosen["withdrawal"], y=chosen["depletion_risk"])
    )
    return [Chart(x_label="withdrawal a day", y_label="chance of falling below the floor", traces=traces)]


def _traces(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    charts = []
    for place, site in enumerate(answer["sites"], 1):
        flows = table.iloc[:, place]
        some = [flows[table.iloc[:, 0] == trace] for trace in table.iloc[:, 0].unique()[:_MOST_TRACES]]
        traces = [Trace(style="faint", name="a synthetic trace", x=one.index, y=one) for one in some]
        median = flows.groupby(level=0).median()
        charts.append(_chart(site, table.attrs.get("unit", ""), [*traces, _line("median", median.index, median)]))
    return charts


def _system(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    lakes = table["type"] == "reservoir"
    uses = [_line(str(node), part.index, part["failure_probability"]) for node, part in table[~lakes].groupby("node")]
    charts = [_chart("Demands and minimum flows", "chance of a failure in the month", uses)] if uses else []
    label = with_unit("storage", table.attrs.get("unit", ""))
    return charts + [_forecasts(str(node), label, part, {}) for node, part in table[lakes].groupby("node")]


def _yield(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    return _against_limit(table["demand"].tolist(), table, answer)


def _against_limit(names: list[str], table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    limit = answer["max_annual_failure"]
    traces = [
        Trace(style="bars", name="annual chance", x=names, y=table["annual_failure_probability"]),
        Trace(style="guide", name="the limit", x=names, y=[limit] * len(names)),
    ]
    return [Chart(y_label="share of years with a failure", traces=traces)]


def _study(table: pd.DataFrame, answer: dict[str, Any]) -> list[Chart]:
    return _against_limit(table.index.tolist(), table, answer)


# By the last part of the route, or the function, that made a table. All others are series.
_DRAWINGS: dict[str, Callable[[pd.DataFrame, dict[str, Any]], list[Chart]]] = {
    "compare": _comparison,
    "compliance": _compliance,
    "estimate": _return_levels,
    "generate": _traces,
    "risk": _system,
    "safe-withdrawal": _tradeoff,
    "study": _study,
    "yield": _yield,
}
