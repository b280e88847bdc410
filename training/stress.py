"""Stress tests: what is asked, the response surface that comes back, and its picture."""

from __future__ import annotations

from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

_CELL_WIDTH, _CELL_HEIGHT, _LEFT, _TOP = 88, 46, 96, 64
_PALE, _DARK = np.array([247, 251, 255]), np.array([8, 48, 107])


@dataclass(frozen=True)
class Scenarios:
    """The options of `forebay stress`. A kind uses those that it understands, and refuses the others."""

    file: Path | None = None
    flow: list[float] | None = None
    temperature: list[float] | None = None
    temperature_columns: list[str] = field(default_factory=list)
    threshold: float | None = None
    demand: list[float] | None = None


@dataclass(frozen=True)
class Surface:
    """A response surface: `table` has a row for each scenario, and `x`, `y` and `value` name its columns.

    `value` is a probability. A column called `extrapolated` holds the share of a scenario's cases that lie outside the
    training range.
    """

    title: str
    table: pd.DataFrame
    x: str
    y: str
    value: str
    warnings: list[str] = field(default_factory=list)


def picture(surface: Surface) -> str:
    """The surface as an SVG heat map. Cells are hatched where more than a tenth of the cases are extrapolated."""
    table = surface.table
    xs, ys = sorted(set(table[surface.x])), sorted(set(table[surface.y]), reverse=True)
    low, high = table[surface.value].min(), table[surface.value].max()
    bottom = _TOP + _CELL_HEIGHT * len(ys)
    parts = [_text(16, 30, surface.title, 'font-size="16" font-weight="600" text-anchor="start"')]
    for row in table.to_dict("records"):
        left, top = _LEFT + _CELL_WIDTH * xs.index(row[surface.x]), _TOP + _CELL_HEIGHT * ys.index(row[surface.y])
        depth = (row[surface.value] - low) / (high - low) if high > low else 0.0
        red, green, blue = np.rint(_PALE + depth * (_DARK - _PALE)).astype(int)
        box = f'x="{left}" y="{top}" width="{_CELL_WIDTH}" height="{_CELL_HEIGHT}"'
        parts.append(f'<rect {box} fill="rgb({red},{green},{blue})" stroke="white"/>')
        if row.get("extrapolated", 0) > 0.1:
            parts.append(f'<rect {box} fill="url(#hatch)"/>')
        ink = f'fill="{"white" if depth > 0.5 else "black"}"'
        parts.append(_text(left + _CELL_WIDTH / 2, top + _CELL_HEIGHT / 2 + 5, f"{row[surface.value]:.1%}", ink))
    parts += [_text(_LEFT + _CELL_WIDTH * (at + 0.5), bottom + 20, f"{x:g}") for at, x in enumerate(xs)]
    parts += [_text(_LEFT - 22, _TOP + _CELL_HEIGHT * (at + 0.5) + 5, f"{y:g}") for at, y in enumerate(ys)]
    parts.append(_text(_LEFT + _CELL_WIDTH * len(xs) / 2, bottom + 44, surface.x.replace("_", " ")))
    middle = (_TOP + bottom) / 2
    parts.append(_text(30, middle, surface.y.replace("_", " "), f'transform="rotate(-90 30 {middle})"'))
    if "extrapolated" in table:
        note = "Hatched: over a tenth of the cases lie outside the range that the model was trained on."
        parts.append(_text(16, bottom + 74, note, 'text-anchor="start" fill="#444"'))
    width = max(_LEFT + _CELL_WIDTH * len(xs) + 24, 640, 32 + 9 * len(surface.title))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{bottom + 92}" font-family="sans-serif" '
        'font-size="13" text-anchor="middle"><pattern id="hatch" width="9" height="9" patternUnits="userSpaceOnUse" '
        'patternTransform="rotate(45)"><rect width="1.5" height="9" fill="#e69f00"/></pattern>'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>\n'
    )


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    printable = "".join(letter for letter in words if letter.isprintable())
    return f'<text x="{x}" y="{y}" {attributes}>{escape(printable)}</text>'
