"""One self-contained HTML page for a version: the verdict, its kind's sections, and where it came from."""

from __future__ import annotations

import json
import re
from html import escape
from importlib.resources import files
from typing import Any

from forebay.core.evidence import Chart, Evidence, Grid, Section
from forebay.core.figures import figure
from forebay.core.wording import show_number
from model_store import Manifest

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2329; max-width: 1100px; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: 0 } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dae0 } p, li { max-width: 85ch }
.quiet { color: #59636e } .verdict { border-left: 6px solid #0072b2; background: #f1f7fb; padding: .4rem 1.2rem }
.verdict.failed { border-color: #d55e00; background: #fdf3ec } .verdict p:first-child { font-size: 1.15rem }
.charts { display: flex; flex-wrap: wrap; gap: 1rem } figure { flex: 1 1 420px; min-width: 0; margin: .5rem 0 }
figure.wide { flex-basis: 100% } figure > div { height: 340px }
figcaption, caption { font-weight: 600; text-align: left }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: 1rem 0; min-width: 18rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #e3e7eb; text-align: left; vertical-align: top }
.number { text-align: right } pre { white-space: pre-wrap; overflow-wrap: anywhere } figure, tr { break-inside: avoid }
"""
_DRAW = """
for (const box of document.querySelectorAll("[data-figure]")) {
  const { data, layout } = JSON.parse(box.dataset.figure);
  Plotly.newPlot(box, data, layout, { responsive: true, displayModeBar: false });
}
"""


def render(manifest: Manifest, sections: list[Section]) -> str:
    title = escape(f"{manifest.name}, version {manifest.version}")
    about = f"A model of kind {manifest.kind}, method {manifest.spec['method']}, trained {manifest.created:%Y-%m-%d}."
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="data:,"><style>{_STYLE}</style></head><body>
<h1>{title}</h1><p class="quiet">{escape(manifest.spec["description"])} {escape(about)}</p>
{_verdict(manifest.evidence)}
{"".join(map(_section, sections))}
{_provenance(manifest)}
<script>{plotly}</script><script>{_DRAW}</script></body></html>
"""


def _verdict(evidence: Evidence) -> str:
    rows = [[check.result, check.name, check.detail] for check in evidence.checks]
    headline, *rest = evidence.verdict()
    return (
        f'<section class="verdict{" failed" if evidence.failures else ""}"><p><strong>{escape(headline)}</strong> '
        f"{escape(' '.join(rest))}</p><p>{escape(evidence.validation)}</p>"
        f"{_table(Grid(columns=['result', 'check', 'measured'], rows=rows)) if rows else ''}</section>"
        f"{_list(evidence.notes)}"
    )


def _section(section: Section) -> str:
    text = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in section.text.split("\n\n") if paragraph)
    charts, tables = "".join(map(_chart, section.charts)), "".join(map(_table, section.tables))
    return f'<section><h2>{escape(section.title)}</h2>{text}<div class="charts">{charts}</div>{tables}</section>'


def _chart(chart: Chart) -> str:
    # A long series over time needs the page's whole width.
    wide = any(len(trace.x) > 200 and isinstance(trace.x[0], str) for trace in chart.traces)
    drawing = escape(json.dumps(figure(chart), separators=(",", ":")))
    return (
        f'<figure class="{"wide" if wide else ""}"><figcaption>{escape(chart.title)}</figcaption>'
        f'<div data-figure="{drawing}"></div></figure>'
    )


def _table(grid: Grid) -> str:
    numeric = [any(_is_number(row[at]) for row in grid.rows) for at in range(len(grid.columns))]

    def cells(tag: str, values: list[Any]) -> str:
        classes = (' class="number"' if number else "" for number in numeric)
        inner = (f"<{tag}{c}>{escape(show_number(v))}</{tag}>" for c, v in zip(classes, values, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    body = cells("th", grid.columns) + "".join(cells("td", row) for row in grid.rows)
    return f'<div class="scroll"><table><caption>{escape(grid.title)}</caption>{body}</table></div>'


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or bool(re.fullmatch(r"-?[0-9.]+%", str(cell)))


def _provenance(manifest: Manifest) -> str:
    notes = [note for summary in manifest.records for note in summary.notes()]
    notes += [f"SHA-256 of {', '.join(summary.files)}: {summary.sha256}" for summary in manifest.records]
    notes.append(f"Trained by Forebay {manifest.code_version} with seed {manifest.spec['seed']}.")
    spec = escape(json.dumps(manifest.spec, indent=2, ensure_ascii=False))
    return f"<h2>Records and settings</h2>{_list(notes)}<details><summary>The spec</summary><pre>{spec}</pre></details>"


def _list(notes: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>" if notes else ""
