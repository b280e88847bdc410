"""Text tables: which character separates the cells, and where each cell lies."""

from __future__ import annotations

import io
import re
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np

from forebay.core.stopping import checkpoint
from forebay.records.formats.cells import PADDING, Rows
from forebay.records.formats.spaced import tabbed
from forebay.records.layouts.grids import SAMPLE_ROWS
from forebay.records.limits import Limits
from forebay.records.log import Log
from forebay.records.values.spellings import CellType, kind_of

_BLOCK = 1 << 20
_QUOTE, _NEWLINE = ord('"'), ord("\n")


def split_text(text: bytes, separator: str | None, limits: Limits, log: Log) -> tuple[Rows, str]:
    declared = re.match(rb'"?sep=([,;|\t])"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text, separator = text[declared.end() - 1 :], separator or declared[1].decode()
    separator = separator or _sniff(_head(text))
    if separator == " ":
        text = tabbed(text)
    data = b"".join([text, b"" if text.endswith(b"\n") else b"\n", PADDING])
    return _split(data, b"\t" if separator == " " else separator.encode(), limits, log), separator


def _head(text: bytes) -> list[str]:
    lines = (
        line.strip(b"\n")[:20_000] for line in islice(io.BytesIO(text), 100_000) if line[:1] != b"#" and line.strip()
    )
    return [line.decode(errors="replace") for line in islice(lines, SAMPLE_ROWS)]


def _sniff(head: list[str]) -> str:
    """The separator that leaves the most rows of one width with a whole date in them. Commas lose ties."""
    lines = [re.sub(r'"[^"]*"', lambda quoted: re.sub('[",;|\t]', " ", quoted[0]), line) for line in head]
    present = [mark for mark in "\t;|," if any(mark in line for line in lines)]
    if len(present) == 1 and all(present[0] in line for line in lines[len(lines) // 2 :]):
        return present[0]

    def merit(mark: str) -> int:
        rows = [row for line in lines if len(row := line.split(None if mark == " " else mark)) > 1]
        found = [{kind_of(cell.strip()) for cell in row[:30]} for row in rows]
        dated = [row for row, seen in zip(rows, found, strict=True) if CellType.DATE in seen]
        if mark == " ":
            return sum(
                CellType.NUMBER in seen and (CellType.OTHER not in seen or (CellType.DATE in seen and not present))
                for seen in found
            )
        widths = Counter(map(len, dated if len(dated) > 5 else rows))
        usual = max(widths, key=widths.__getitem__, default=0)
        return 2 * len(dated) + sum(len(row) == usual for row in rows)

    merits = {mark: merit(mark) for mark in [*present, " "]}
    best = max(merits, key=merits.__getitem__)
    # A logger's details may take more lines than its readings.
    readings = sum(map(_begins_with_readings, lines))
    return best if best != " " or 2 * merits[best] >= len(lines) or readings > bool(present) else ","


def _begins_with_readings(line: str) -> bool:
    found = [kind_of(word) for word in line.split()[:3]]
    return found[:2] == [CellType.DATE, CellType.NUMBER] or (
        len(found) == 3 and {CellType.WORD, CellType.OTHER}.isdisjoint(found)
    )


def _split(data: bytes, separator: bytes, limits: Limits, log: Log) -> Rows:
    letters = np.frombuffer(data, np.uint8)
    quotes = _quotes(data, separator) if b'"' in data else None
    parts, count = [np.array([-1])], 0
    for start in range(0, len(data), _BLOCK):
        checkpoint()
        block = letters[start : start + _BLOCK]
        cuts = np.flatnonzero((block == separator[0]) | (block == _NEWLINE)) + start
        if quotes is not None:
            before, after = np.searchsorted(quotes, [start, start + _BLOCK])
            cuts = cuts[(np.searchsorted(quotes[before:after], cuts) + before) & 1 == 0]
        count += len(cuts)
        limits.check_cells(count, log)
        parts.append(cuts)
    rows = Rows.cut(data, np.concatenate(parts), _NEWLINE)
    return rows if quotes is None or data.count(b"\n") == len(rows) else _with_broken_lines(rows, separator, log)


def _quotes(data: bytes, separator: bytes) -> np.ndarray:
    """Where quoting starts and stops. An inch mark, or a quote that nothing closes, is only text."""
    letters = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(letters == _QUOTE)
    edge = np.zeros(256, bool)
    edge[[separator[0], _NEWLINE, _QUOTE, 0]] = True
    if len(quotes) % 2 == 0 and edge[letters[quotes[::2] - 1]].all() and edge[letters[quotes[1::2] + 1]].all():
        return quotes
    mark = re.escape(separator)
    spans: list[int] = []
    for found in re.finditer(rb'(?<![^%b\n]) *+=?("(?:[^"]++|"")*+") *+(?=[%b\n])' % (mark, mark), data):
        if len(spans) % 65536 == 0:
            checkpoint()
        spans += (found.start(1), found.end(1) - 1)
    return np.array(spans, np.int64)


def _with_broken_lines(rows: Rows, separator: bytes, log: Log) -> Rows:
    """Number the lines when quoted cells span several, and notice a stray quote that has swallowed rows."""
    ends = np.flatnonzero(np.frombuffer(rows.data, np.uint8) == _NEWLINE)
    lines = np.searchsorted(ends, rows.cuts[rows.firsts], side="right") + 1
    for row in np.flatnonzero(np.diff(lines, append=len(ends) + 1) > 1).tolist():
        checkpoint()
        inner = [line.split(separator.decode()) for cell in rows.row(row) for line in cell.split("\n")[1:]]
        if any(len(cells) >= max(2, rows.widths[row]) and CellType.DATE in map(kind_of, cells) for cells in inner):
            raise log.error('a quotation mark (") opens here and swallows the next rows. Remove it.', int(lines[row]))
    return replace(rows, lines=lines)
