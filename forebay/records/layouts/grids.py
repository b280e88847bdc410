"""Finds the table in a file's rows: below its titles, with its names and units."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, TypeVar, cast

import numpy as np

from forebay.records.formats.cells import Cells, Rows
from forebay.records.layouts.headers import (
    DATING,
    could_head_times,
    filled_width,
    find_header,
    is_subheading,
    listed_columns,
    names_and_units,
)
from forebay.records.limits import MOST_COLUMNS
from forebay.records.log import Log
from forebay.records.values.spellings import CellType, kind_of, kinds
from forebay.records.vocabulary import SHEET_ERROR, key, roles

SAMPLE_ROWS = 200
_MOST_TABLES = 2000
_MOST_LEGEND_LINES = 400
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Grid:
    """A table. `separator` is empty for a workbook or a document; `long` is set when the format itself says so.

    `title` is the site or tag that sets it apart from the file's other tables. `frame` is set for a pandas table.
    `preamble` is the lines just above the header, and `legend` all the words around the table, above and below.
    `aliases` are other names that columns answer to.
    """

    names: list[str]
    units: list[str]
    rows: Rows
    log: Log
    separator: str = ""
    preamble: list[str] = field(default_factory=list)
    long: bool = False
    title: str = ""
    frame: bool = False
    legend: list[str] = field(default_factory=list)
    aliases: dict[int, str] = field(default_factory=dict)
    _known: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)

    def take(self, rows: np.ndarray | slice) -> Grid:
        return replace(self, rows=self.rows.take(rows))

    def sample(self) -> Rows:
        return self.rows.take(slice(None, None, len(self.rows) // SAMPLE_ROWS | 1))

    def column(self, place: int) -> Cells:
        return self.rows.column(place)

    def having(self, *wanted: str) -> list[int]:
        return self.once(wanted, lambda: [at for at, name in enumerate(self.names) if roles(name) & {*wanted}])[:]

    def once(self, question: Hashable, answer: Callable[[], _Answer]) -> _Answer:
        """What follows from the header is worked out for the table, and not again for each of its many series."""
        asked = (id(self.names), question)
        if asked not in self._known:
            # Keeping the names keeps their id from being used again.
            self._known[asked] = (answer(), self.names)
        return cast(_Answer, self._known[asked][0])

    def holds(self, *wanted: CellType) -> np.ndarray:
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
    for row in np.flatnonzero(commented)[:SAMPLE_ROWS].tolist():
        commented[row] = not _only_seems_a_comment(rows.row(row))
    plain = np.flatnonzero(~commented)[: max(10, min(SAMPLE_ROWS, 50_000 // int(rows.widths.max())))]
    # Of the comments, only the first few and those next to the table can matter.
    near = np.intersect1d(np.r_[np.arange(60), plain - 1, plain - 2, plain - 3], np.flatnonzero(commented))
    places = np.union1d(plain, near)
    head = [rows.row(place) for place in places]
    header, start, anchor = find_header(head, commented[places].tolist(), wanted)
    dated = next((at for at, row in enumerate(head) if [*map(kind_of, row[:2])] == [CellType.DATE, CellType.NUMBER]), 0)
    unheaded = header is None or (header < dated and not roles(head[header][0]) & {*DATING, "timelike"})
    if dated and unheaded and (listed := listed_columns(head[:dated], head[dated:])):
        (names, units), header, start = listed, None, dated
        log.remark("its columns are named from the numbered list above them.")
    elif header is None:
        names = [f"column_{place + 1}" for place in range(max(map(filled_width, head[start:]), default=0))]
        units = [""] * len(names)
        log.remark("it has no header, so its columns are called column_1, column_2 and so on.")
    else:
        names, units = names_and_units(head, header, start)
    first = int(places[start - 1]) + 1 if start else 0
    above = places[: start if header is None else header]
    skipped = above[~commented[above]]
    log.add("line(s) above the header skipped", rows.lines[skipped], examples=map(rows.line_text, skipped[:2]))
    grid = Grid(names, units, rows.take(slice(first, None)), log, separator, [rows.line_text(row) for row in above])
    grid = _with_legend(grid, rows.take(slice(first if header is None else int(places[header]))), anchor)
    return [_without_comments(part) for part in _sections(grid, anchor)]


def _with_legend(grid: Grid, above: Rows, anchor: int) -> Grid:
    """Details such as "Station: Mill" may also follow the names in the header, over no column at all."""
    width = len(grid.names)
    for place in range(len(grid.names) - 1, 0, -1)[:20]:
        if grid.names[place] and not re.search(r"\w ?[:=] ?\S", grid.names[place]):
            break
        cells = grid.column(place)
        if (cells.ends > cells.starts).any():
            break
        width = place if grid.names[place] else width
    legend = [above.line_text(row) for row in range(min(len(above), _MOST_LEGEND_LINES))] + grid.names[width:]
    below = [*_undated(grid.rows, range(min(len(grid.rows), 10)), anchor), *_rows_below(grid, anchor)]
    legend += [" ".join(filter(None, row)) for row in below]
    return replace(grid, names=grid.names[:width], units=grid.units[:width], legend=[line[:300] for line in legend])


def _sections(grid: Grid, anchor: int) -> list[Grid]:
    """Files joined end to end, and exports of several sites, start again with a header that may differ."""
    anchor = anchor if anchor in grid.having("time") else next(iter(grid.having("time")), anchor)
    cells = grid.column(anchor)
    data = np.frombuffer(cells.data, np.uint8)
    worded = np.flatnonzero((data[cells.starts] - np.uint8(48) > 9) & (data[cells.starts + 1] - np.uint8(48) > 9))
    codes, texts = cells.take(worded).distinct()
    own = key(grid.names[anchor]) if anchor < len(grid.names) else ""
    heading = np.array([bool(own) and (key(text) == own or bool(roles(text) & DATING)) for text in texts], bool)
    places = worded[heading[codes]].tolist()
    if len(places) > _MOST_TABLES:
        raise grid.log.error(f"it holds more than the limit of {_MOST_TABLES:,} tables. Split it into several files.")
    places = [place for place in places if _is_header(grid.rows.row(place))]
    # After a blank line, a looser name for the times will do.
    apart = worded[(worded > 0) & (grid.rows.lines[worded] > grid.rows.lines[worded - 1] + 1)][:_MOST_TABLES].tolist()
    places = sorted({*places, *(place for place in apart if _heads_next_row(grid.rows, place, anchor))})
    parts = [grid.take(slice(0, places[0]))] if places else [grid]
    introductions: list[list[list[str]]] = []
    for place, end in zip(places, [*places[1:], len(grid.rows)], strict=False):
        introductions.append(_rows_below(parts[-1], anchor))
        above = introductions[-1][-5:]
        head = above + [grid.rows.row(row) for row in range(place, min(end, place + 4))]
        start = len(above) + 1
        while start < len(head) and is_subheading(
            head[start], list(map(kind_of, head[start])), anchor, {CellType.DATE}
        ):
            start += 1
        names, units = names_and_units(head, len(above), start)
        parts.append(replace(grid.take(slice(place + start - len(above), end)), names=names, units=units))
    if len(parts) > 1:
        titles = _titles([grid.preamble, *([" ".join(row) for row in rows] for rows in introductions)])
        if len(set(titles)) > 1:
            return [replace(part, title=title) for part, title in zip(parts, titles, strict=True)]
    if len(parts) > 1 and all((part.names, part.units) == (grid.names, grid.units) for part in parts):
        return [grid.take(np.isin(grid.rows.lines, np.concatenate([part.rows.lines for part in parts])))]
    return parts


def _rows_below(grid: Grid, anchor: int) -> list[list[str]]:
    """What follows a table's last row of data, and so introduces the next table."""
    return _undated(grid.rows, range(len(grid.rows))[:-40:-1], anchor)[::-1]


def _undated(rows: Rows, places: range, anchor: int) -> list[list[str]]:
    """The rows at `places`, up to the first of data."""

    def is_words(row: list[str]) -> bool:
        return not any(kind_of(cell) in (CellType.DATE, CellType.NUMBER) for cell in row[anchor:][:1])

    return list(takewhile(is_words, map(rows.row, places)))


def _titles(introductions: list[list[str]]) -> list[str]:
    """For each table, what lines such as "Site: Intake" say of it, where they do not say the same of all."""
    said: list[dict[str, str]] = [{} for _ in introductions]
    for own, lines in zip(said, introductions, strict=True):
        for line in lines:
            words = re.sub("[#:=]", " ", line[:200]).split()
            for count in (2, 1):
                if len(words) > count and roles(name := " ".join(words[:count])) & {"site", "tag"}:
                    own.setdefault(key(name), " ".join(words[count:]))
                    break
    shared = [name for name in said[0] if all(name in own for own in said)]
    telling: list[str] = []
    for name in shared:
        before = {tuple(own[other].casefold() for other in telling) for own in said}
        if len({tuple(own[other].casefold() for other in [*telling, name]) for own in said}) > len(before):
            telling.append(name)
    return [" ".join(own[name] for name in telling) for own in said]


def _heads_next_row(rows: Rows, place: int, anchor: int) -> bool:
    if place + 1 == len(rows) or not could_head_times(rows.row(place), anchor):
        return False
    return sum(map(bool, rows.row(place))) >= sum(map(bool, rows.row(place + 1))) > 1


def _is_header(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and CellType.DATE not in map(kind_of, row)


def _only_seems_a_comment(row: list[str]) -> bool:
    """A row of data may begin with "#N/A", a cell too narrow for its date, or a well called "#2"."""
    numbered = re.fullmatch(r"#{3,}|#\d\w*", row[0]) and {CellType.NUMBER, CellType.DATE} & set(map(kind_of, row))
    return bool(numbered or SHEET_ERROR.fullmatch(row[0]))


def _without_comments(grid: Grid) -> Grid:
    # A full row may begin with # and still be data.
    rows = grid.rows
    marked = np.flatnonzero(rows.commented())
    spaced = np.frombuffer(rows.data, np.uint8)[rows.cuts[rows.firsts[marked]] + 2] == ord(" ")
    comments = marked[spaced | (rows.widths[marked] != len(grid.names))]
    codes, texts = rows.take(comments).column(0).distinct()
    comments = comments[np.array([not SHEET_ERROR.fullmatch(text) for text in texts], bool)[codes]]
    return grid.take(np.delete(np.arange(len(rows)), comments)) if len(comments) else grid
