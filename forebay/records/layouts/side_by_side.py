"""Historians' sheets in which each tag has its own column of times beside its values."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

from forebay.records.layouts.grids import Grid
from forebay.records.times.timeline import OTHER_TIMES, usual_kinds
from forebay.records.values.spellings import CellType
from forebay.records.vocabulary import bare, roles


def apart(grid: Grid) -> list[Grid]:
    """One table for each such column of times; any other table as it is."""
    usual = usual_kinds(grid)
    dated = [place for place, kind in enumerate(usual) if kind == CellType.DATE and _could_lead(grid.names[place])]
    blocks = list(pairwise([*dated, len(usual)]))
    if len(blocks) < 2 or not all(CellType.NUMBER in usual[start + 1 : min(end, start + 3)] for start, end in blocks):
        return [grid]
    # Either the times are all called the same, or each is named for its values, or empty columns part them.
    words = [_words(grid.names[place]) for place in dated]
    own = [{word for word in name if "timelike" not in roles(word)} for name in words]
    paired = all(name and name <= set(_words(grid.names[place + 1])) for name, place in zip(own, dated, strict=True))
    spaced = all(usual[place - 1] == CellType.EMPTY and not grid.names[place - 1] for place in dated[1:])
    if not paired and not spaced and any(name != words[0] for name in words):
        return [grid]
    blocks[0] = (0, blocks[0][1])
    return [_block(grid, start, end) for start, end in blocks]


def _could_lead(name: str) -> bool:
    return "aside" not in roles(name) and not OTHER_TIMES.search(name)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", bare(name).casefold())


def _block(grid: Grid, start: int, end: int) -> Grid:
    rows = grid.rows.between(start, None if end == len(grid.names) else end)
    return replace(grid, names=grid.names[start:end], units=grid.units[start:end], rows=rows, aliases={})
