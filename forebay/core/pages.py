"""Self-contained HTML pages of text, tables and charts. Whatever is given as text is escaped here."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from itertools import zip_longest
from typing import Any

from forebay.core.evidence import Chart, ReportTable, Section
from forebay.core.figures import figure
from forebay.core.wording import show_number

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2329; max-width: 1100px; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: 0 } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dae0 } p, li { max-width: 85ch }
.quiet { color: #59636e } .verdict { border-left: 6px solid #0072b2; background: #f1f7fb; padding: .4rem 1.2rem }
.verdict.failed { border-color: #d55e00; background: #fdf3ec } .verdict p:first-child { font-size: 1.15rem }
.charts { display: flex; flex-wrap: wrap; gap: 1rem } figure { flex: 1 1 420px; min-width: 0; margin: .5rem 0 }
figure.wide { flex-basis: 100% } figure > div { height: 340px; overflow: hidden }
figcaption, caption { font-weight: 600; text-align: left }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: 1rem 0; min-width: 18rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #e3e7eb; text-align: left; vertical-align: top }
.number { text-align: right } pre { white-space: pre-wrap; overflow-wrap: anywhere } figure, tr { break-inside: avoid }
body { overflow-wrap: break-word } h2, h3, caption { break-after: avoid } .verdict { print-color-adjust: exact }
@media (max-width: 600px) { table { font-size: .85rem } th, td { padding: .25rem .4rem } }
@media print { body { margin: 0; font-size: 12px } .scroll { overflow: visible } figure { flex-basis: 100% } }
"""
# A chart in a closed <details> is drawn when that opens. No script runs between the layout for paper and the printing,
# so charts are drawn beforehand at a width that A4 and Letter both have room for.
_DRAW = """
function draw(width) {
  for (const box of document.querySelectorAll("[data-figure]")) {
    const wanted = width ?? box.clientWidth;
    if (box.closest("details:not([open])") || box.layout?.width === wanted) continue;
    const { data, layout } = JSON.parse(box.dataset.figure);
    Plotly.react(box, data, { ...layout, width: wanted, height: box.clientHeight }, { displayModeBar: false });
  }
}
let paper;
for (const name of ["resize", "toggle"]) addEventListener(name, () => draw(paper), true);
addEventListener("beforeprint", () => draw((paper = 670)));
addEventListener("afterprint", () => draw((paper = undefined)));
draw();
"""


def document(title: str, body: str, *, style: str = "", script: str = "") -> str:
    """`title` is text, and also the page's heading. `body` is HTML."""
    if "<div data-figure=" in body:
        plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
        body += f"\n<script>{plotly}</script><script>{_DRAW}</script>"
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title><link rel="icon" href="data:,"><style>{_STYLE}{style}</style></head><body>
<h1>{escape(title)}</h1>{body}{script and f"<script>{script}</script>"}</body></html>
"""


def section_html(section: Section) -> str:
    """A heading, its paragraphs, charts and tables. All text is escaped."""
    text = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in section.text.split("\n\n") if paragraph)
    charts, tables = "".join(map(chart_html, section.charts)), "".join(map(table_html, section.tables))
    return f'<section><h2>{escape(section.title)}</h2>{text}<div class="charts">{charts}</div>{tables}</section>'


def chart_html(chart: Chart, *, wide: bool = False) -> str:
    """A place for the page's script to draw the chart in."""
    # A long series over time needs the page's whole width.
    wide = wide or any(len(trace.x) > 200 and isinstance(trace.x[0], str) for trace in chart.traces)
    drawing = escape(json.dumps(figure(chart), separators=(",", ":")))
    return (
        f'<figure class="{"wide" if wide else ""}"><figcaption>{escape(chart.title)}</figcaption>'
        f'<div data-figure="{drawing}"></div></figure>'
    )


def table_html(grid: ReportTable, anchors: Sequence[str] = ()) -> str:
    """With `anchors`, each row's first cell leads to that place on the page."""
    numeric = [any(_is_number(row[at]) for row in grid.rows) for at in range(len(grid.columns))]

    def cells(tag: str, values: list[Any], anchor: str | None = None) -> str:
        texts = [escape(show_number(value)) for value in values]
        if anchor:
            texts[0] = f'<a href="#{escape(anchor)}">{texts[0]}</a>'
        classes = (' class="number"' if number else "" for number in numeric)
        inner = (f"<{tag}{c}>{text}</{tag}>" for c, text in zip(classes, texts, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    rows = "".join(cells("td", row, anchor) for row, anchor in zip_longest(grid.rows, anchors))
    body = f"<thead>{cells('th', grid.columns)}</thead>{rows}"
    return f'<div class="scroll"><table><caption>{escape(grid.title)}</caption>{body}</table></div>'


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or bool(re.fullmatch(r"-?[0-9.]+%", str(cell)))


def list_html(notes: list[str]) -> str:
    """A bulleted list, or nothing if there are no notes."""
    return f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>" if notes else ""
