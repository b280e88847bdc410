"""Finds the table in a file's rows: below its titles, with its names and units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from forebay.records.cells import Cells, Rows
from forebay.records.limits import MOST_COLUMNS
from forebay.records.log import Log
from forebay.records.spellings import Kind, kind_of, kinds
from forebay.records.vocabulary import is_unit, key, matches, roles

SAMPLE_ROWS = 200
_MOST_TABLES = 2000
_DATING = {"time", "year", "water_year"}


@dataclass(frozen=True)
class Grid:
    """A table. `separator` is empty for a workbook or a document; `long` is set when the format itself says so."""

    names: list[str]
    units: list[str]
    rows: Rows
    log: Log
    separator: str = ""
    preamble: list[str] = field(default_factory=list)
    long: bool = False

    def take(self, rows: np.ndarray | slice) -> Grid:
        return replace(self, rows=self.rows.take(rows))

    def sample(self) -> Rows:
        return self.rows.take(slice(None, None, len(self.rows) // SAMPLE_ROWS | 1))

    def column(self, place: int) -> Cells:
        return self.rows.column(place)

    def having(self, *wanted: str) -> list[int]:
        return [place for place, name in enumerate(self.names) if not roles(name).isdisjoint(wanted)]

    def holds(self, *wanted: Kind) -> np.ndarray:
        """For each row, how many of its cells are of these kinds."""
        return sum(
            (np.isin(kinds(self.column(place)), wanted) for place in range(len(self.names))),
            np.zeros(len(self.rows), int),
        )


def find_grids(rows: Rows, log: Log, separator: str = "", wanted: Sequence[str] = ()) -> list[Grid]:
    """One table, or several where a new header starts another. `wanted` names help to find a header."""
    rows = rows.filled()
    if not len(rows):
        return []
    if rows.widths.max() > 2 * MOST_COLUMNS:
        raise log.error(f"it is wider than the limit of {MOST_COLUMNS:,} columns.")
    commented = rows.commented()
    plain = np.flatnonzero(~commented)[: max(10, min(SAMPLE_ROWS, 50_000 // int(rows.widths.max())))]
    # Of the comments, only the first few and those next to the table can matter.
    near = np.intersect1d(np.r_[np.arange(60), plain - 1, plain - 2, plain - 3], np.flatnonzero(commented))
    places = np.union1d(plain, near)
    head = [rows.row(place) for place in places]
    header, start, anchor = _find_header(head, commented[places].tolist(), wanted)
    if header is None:
        names = [f"column_{place + 1}" for place in range(max(map(len, head[start:]), default=0))]
        units = [""] * len(names)
        log.remark("it has no header, so its columns are called column_1, column_2 and so on.")
    else:
        names, units = _names(head, header, start)
    first = int(places[start - 1]) + 1 if start else 0
    above = places[: start if header is None else header]
    skipped = above[~commented[above]]
    log.add("line(s) above the header skipped", rows.lines[skipped], examples=map(rows.line_text, skipped[:2]))
    grid = Grid(names, units, rows.take(slice(first, None)), log, separator, [rows.line_text(row) for row in above])
    return [_without_comments(part) for part in _sections(grid, anchor)]


def _find_header(head: list[list[str]], comments: list[bool], wanted: Sequence[str]) -> tuple[int | None, int, int]:
    """The header's row, the first row of data, and the column that tells data from the rest."""
    found = [[] if comment else list(map(kind_of, row)) for row, comment in zip(head, comments, strict=True)]
    anchor, telling = _anchor(found)
    is_data = [anchor < len(row) and row[anchor] in telling for row in found]
    data = [row for row, yes in zip(found, is_data, strict=True) if yes]
    filled = sorted(sum(kind != Kind.EMPTY for kind in row) for row in data or found)
    usual = filled[len(filled) // 2] if data else filled[-1]

    def merit(place: int) -> tuple[bool, int, bool, bool, bool, bool] | None:
        row = [cell for cell in head[place] if cell]
        named = sum(bool(matches(name, head[place])) for name in wanted[:20])
        dating = any(roles(cell) & _DATING for cell in (head[place][anchor:][:1] if Kind.DATE in telling else row))
        wide = len(row) >= usual - (not head[place][0])
        if not named and (_is_data_gone_wrong(found[place], anchor) or len(row) < min(2, usual - (not head[place][0]))):
            return None
        if not named and any(re.fullmatch("(?i)#?n/?a|nan|null", cell) for cell in head[place][anchor:][:1]):
            return None
        if comments[place] and not (wide and (dating or named or len(row) == usual)):
            return None
        wordy = 2 * sum(map(is_unit, row)) <= len(row)
        dating = dating and Kind.DATE not in found[place] and 2 * len(row) >= usual
        return dating and Kind.DATE in telling, named, dating, not comments[place], wordy, wide

    merits = {place: merit(place) for place in range(len(head)) if not is_data[place]}
    seen = list(accumulate(is_data))
    # A header has data below it, and above it at most a few dated lines, such as the day of the export.
    able = {place: m for place, m in merits.items() if m and (not data or seen[place] < min(len(data), 12))}
    able = {place: m for place, m in able.items() if not seen[place] or any(m[:3]) or Kind.DATE not in telling}
    # Details of an export, such as its last date, run right down to the data where there is no header.
    details = data and Kind.DATE in found[is_data.index(True) - 1] and not any(any(m[:3]) for m in able.values())
    if not able or (details and Kind.DATE in telling and not is_data[0] and len(able) > 2):
        return (None, is_data.index(True), anchor) if data else (0, 1, anchor)
    # Of equals, the one nearest above the first data; in a table without numbers or dates, the top one.
    header = max(able, key=lambda place: (able[place], -seen[place], place if data and not able[place][1] else -place))
    start = header + 1
    while (
        start < len(head) and data and not is_data[start] and _is_subheading(head[start], found[start], anchor, telling)
    ):
        start += 1
    return header, start, anchor


def _anchor(found: list[list[Kind]]) -> tuple[int, set[Kind]]:
    # A few dates with no number beside them, above rows of numbers, tell when the file was made.
    last = max((place for place, row in enumerate(found) if Kind.NUMBER in row), default=0)
    lone = [place for place, row in enumerate(found[:last]) if Kind.DATE in row and Kind.NUMBER not in row]
    if len(lone) <= 5:
        found = [row for place, row in enumerate(found) if place not in lone]
    dates = Counter(place for row in found for place, kind in enumerate(row) if kind == Kind.DATE)
    numbers = Counter(place for row in found for place, kind in enumerate(row) if kind == Kind.NUMBER)
    if dates and 2 * max(dates.values()) >= max(numbers.values(), default=0):
        most = max(dates.values())
        full = [place for place, count in dates.items() if count >= 0.7 * most]
        return min(full), {Kind.DATE}
    most = max(numbers.values(), default=0)
    return min((place for place, count in numbers.items() if count >= 0.6 * most), default=0), {Kind.NUMBER}


def _is_data_gone_wrong(row: list[Kind], anchor: int) -> bool:
    return Kind.NUMBER in row and row[anchor:][:1] in ([Kind.OTHER], [Kind.NUMBER]) and Kind.WORD not in row[:anchor]


def _is_subheading(row: list[str], found: list[Kind], anchor: int, telling: set[Kind]) -> bool:
    cells = [cell for cell in row if cell]
    if not found or 2 * sum(map(is_unit, cells)) >= len(cells):
        return Kind.NUMBER not in found or all(re.fullmatch(r"\d+[sdn]|\D*", cell) for cell in cells)
    # Without dates, a row of words could be a site that lacks its numbers.
    worded = Kind.NUMBER not in found and Kind.DATE not in found
    return worded and (Kind.DATE in telling or not row[0])


def _names(head: list[list[str]], header: int, start: int) -> tuple[list[str], list[str]]:
    names = [" ".join(name.split()) for name in head[header]]
    names[0] = names[0].lstrip("# ") or names[0]

    def beside(place: int) -> list[str]:
        return (head[place] + [""] * len(names))[: len(names)]

    below = beside(header + 1) if header + 1 < start and not head[header + 1][0].startswith("#") else [""] * len(names)
    units = ["" if re.fullmatch(r"\d+[sdn]|-+", unit) else unit.strip("()[]") for unit in below]
    repeated = {name for name, count in Counter(map(key, filter(None, names))).items() if count > 1}
    if any(lower and not name and not is_unit(lower) for name, lower in zip(names[1:], below[1:], strict=True)):
        return _apart(_stacked(names, below)), [""] * len(names)
    if repeated and header and sum(map(bool, head[header - 1])) > 1 and not head[header - 1][0].startswith("#"):
        both = _stacked(beside(header - 1), names)
    else:
        both = [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]
    unique = [key(name) in repeated and "flag" not in roles(name) for name in names]
    return _apart([long if need else name for name, long, need in zip(names, both, unique, strict=True)]), units


def _apart(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [f"{name} (column {place})" if name and counts[name] > 1 else name for place, name in enumerate(names, 1)]


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Names under group names, each of which stands for the columns up to the next."""
    spread = [next(filter(None, upper[place::-1]), "") for place in range(len(upper))]
    return [f"{group} {name}".strip() if name else own for own, group, name in zip(upper, spread, lower, strict=True)]


def _sections(grid: Grid, anchor: int) -> list[Grid]:
    """Files joined end to end, and exports of several sites, start again with a header that may differ."""
    cells = grid.column(anchor)
    data = np.frombuffer(cells.data, np.uint8)
    worded = np.flatnonzero((data[cells.starts] - np.uint8(48) > 9) & (data[cells.starts + 1] - np.uint8(48) > 9))
    codes, texts = cells.take(worded).distinct()
    own = key(grid.names[anchor]) if anchor < len(grid.names) else ""
    heading = np.array([bool(own) and (key(text) == own or bool(roles(text) & _DATING)) for text in texts], bool)
    places = worded[heading[codes]].tolist()
    if len(places) > _MOST_TABLES:
        raise grid.log.error(f"it holds more than the limit of {_MOST_TABLES:,} tables. Split it into several files.")
    places = [place for place in places if _is_header(grid.rows.row(place))]
    parts = [grid.take(slice(0, places[0]))] if places else [grid]
    for place, end in zip(places, [*places[1:], len(grid.rows)], strict=False):
        head = [grid.rows.row(row) for row in range(place, min(end, place + 4))]
        start = 1
        while start < len(head) and _is_subheading(head[start], list(map(kind_of, head[start])), anchor, {Kind.DATE}):
            start += 1
        names, units = _names(head, 0, start)
        parts.append(replace(grid.take(slice(place + start, end)), names=names, units=units))
    if len(parts) > 1 and all((part.names, part.units) == (grid.names, grid.units) for part in parts):
        return [grid.take(np.isin(grid.rows.lines, np.concatenate([part.rows.lines for part in parts])))]
    return parts


def _is_header(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and Kind.DATE not in map(kind_of, row)


def _without_comments(grid: Grid) -> Grid:
    # A full row may begin with # and still be data: "#N/A", or a well called "#2".
    rows = grid.rows
    marked = np.flatnonzero(rows.commented())
    spaced = np.frombuffer(rows.data, np.uint8)[rows.cuts[rows.firsts[marked]] + 2] == ord(" ")
    comments = marked[spaced | (rows.widths[marked] != len(grid.names))]
    return grid.take(np.delete(np.arange(len(rows)), comments)) if len(comments) else grid
