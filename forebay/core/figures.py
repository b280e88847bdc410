"""Stored charts as plotly figures."""

from __future__ import annotations

from html import escape
from itertools import cycle
from typing import Any

from forebay.core.evidence import Chart, Trace

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_GREY = "#59636e"
_LINES: dict[str, dict[str, Any]] = {
    "line": {"width": 1.5},
    "guide": {"width": 1, "dash": "dash"},
    "faint": {"width": 0.7},
}


def figure(chart: Chart) -> dict[str, Any]:
    """A stored chart as plotly's `data` and `layout`."""
    colours = cycle(_COLOURS)
    data: list[dict[str, Any]] = []
    named: set[str] = set()
    for trace in chart.traces:
        neutral = trace.style in {"band", "guide", "faint", "heatmap"}
        drawn = _draw(trace, _GREY if neutral else next(colours))
        drawn[-1] |= {"name": _inert(trace.name), "showlegend": bool(trace.name) and trace.name not in named}
        named.add(trace.name)
        data += drawn
    layout = {
        "xaxis": _axis(chart.x_label, chart.log_x),
        "yaxis": _axis(chart.y_label, chart.log_y),
        "margin": {"l": 60, "r": 16, "t": 30, "b": 44},
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "traceorder": "normal"},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "showlegend": len(named - {""}) > 1,
    }
    return {"data": data, "layout": layout}


def _axis(label: str, log: bool) -> dict[str, Any]:
    axis = {"title": {"text": _inert(label)}, "gridcolor": "#e8ebee", "zeroline": False, "automargin": True}
    return axis | {"type": "log", "minorloglabels": "complete"} if log else axis


def _draw(trace: Trace, colour: str) -> list[dict[str, Any]]:
    at = {"x": [_inert(x) for x in trace.x], "y": [_inert(y) for y in trace.y]}
    if trace.style == "band":
        edge = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "showlegend": False}
        return [at | edge, at | edge | {"y": trace.upper, "fill": "tonexty", "fillcolor": "rgba(0,114,178,0.18)"}]
    if trace.style == "bars":
        return [at | {"type": "bar", "marker": {"color": colour}}]
    if trace.style == "heatmap":
        return [at | {"type": "heatmap", "z": trace.z, "colorscale": "Cividis"}]
    if trace.style in {"points", "crosses"}:
        size = 3 if len(trace.x) > 300 else 7
        marker = {"color": colour, "size": size, "symbol": "x" if trace.style == "crosses" else "circle"}
        return [at | {"mode": "markers", "marker": marker} | _error_bars(trace)]
    line = _LINES[trace.style]
    return [at | {"mode": "lines", "line": {**line, "color": colour}, "opacity": 0.35 if trace.style == "faint" else 1}]


def _error_bars(trace: Trace) -> dict[str, Any]:
    if not trace.lower:
        return {}

    def gaps(ends: list[Any]) -> list[float]:
        return [0.0 if y is None or end is None else abs(end - y) for y, end in zip(trace.y, ends, strict=True)]

    return {"error_y": {"array": gaps(trace.upper), "arrayminus": gaps(trace.lower), "thickness": 1, "width": 0}}


def _inert(value: Any) -> Any:
    """plotly reads tags and links in its labels."""
    return escape(value, quote=False) if isinstance(value, str) else value
