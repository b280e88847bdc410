"""A short cut for the bodies of large, regular files: pandas parses them, and cells are found only when needed.

Whatever pandas could read otherwise than the rest of the reader is left to the rest of the reader: a whole file if its
rows are uneven or its times are not all ISO, a column if it holds anything but plain numbers.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from forebay.core.stopping import checkpoint
from forebay.errors import RecordsError
from forebay.records.formats.cells import Cells, Rows, first_places
from forebay.records.formats.delimited import split_text
from forebay.records.layouts.arrangements import arranged
from forebay.records.layouts.grids import Grid, find_grids
from forebay.records.layouts.side_by_side import apart
from forebay.records.limits import Limits
from forebay.records.log import Log
from forebay.records.times.timeline import usual_kinds
from forebay.records.values.decimal_marks import points_proven
from forebay.records.values.spellings import CellType

LEAST_BYTES = 1 << 22
_HEAD_BYTES = _BLOCK = 1 << 18
_CHUNK_ROWS = 1 << 16
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(?P<zone>Z|[-+]\d\d:?\d\d)?)?")
_NO_VALUE = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "NAN", "nan", "NULL", "null", "None"]


@dataclass
class _Body:
    """Row `i` is `text[ends[i] + 1 : ends[i + 1]]`, after any blank lines."""

    text: bytes
    ends: np.ndarray
    separator: str
    limits: Limits
    parsed: dict[int, Any]

    @cached_property
    def wordless(self) -> bool:
        """Every spelling of no value but the empty cell has an N in it."""
        return all(self.text.find(letter, self.ends[0] + 1) < 0 for letter in (b"N", b"n"))

    @cached_property
    def whole(self) -> Rows:
        rows = split_text(self.text[self.ends[0] + 1 : self.ends[-1]], self.separator, self.limits, Log())[0]
        return rows if len(rows) == len(self.ends) - 1 else rows.take(rows.widths > 1)

    def split(self, rows: np.ndarray) -> Rows:
        if len(rows) > max(1000, len(self.ends) / 10) or not len(rows):
            return self.whole.take(rows)
        spans = zip(self.ends[rows].tolist(), self.ends[rows + 1].tolist(), strict=True)
        lines = b"\n".join([self.text[start + 1 : end].lstrip(b"\n") for start, end in spans])
        return split_text(lines + b"\n", self.separator, self.limits, Log())[0]


@dataclass(frozen=True)
class _BulkRows(Rows):
    """`firsts` numbers the rows of `body`."""

    body: _Body
    complete: bool

    @cached_property
    def exact(self) -> Rows:
        return self.body.split(self.firsts)

    def take(self, rows: np.ndarray | slice) -> _BulkRows:
        firsts = self.firsts[rows]
        widths = np.broadcast_to(self.widths[:1], firsts.shape)
        return replace(self, firsts=firsts, widths=widths, lines=self.lines[rows], complete=False)

    def row(self, row: int) -> list[str]:
        return self.exact.row(row) if len(self) <= 1000 else self.take(np.array([row])).row(0)

    def column(self, place: int) -> Cells:
        return _BulkCells(self, place)


class _BulkCells(Cells):
    def __init__(self, rows: _BulkRows, place: int) -> None:
        self.rows, self.place = rows, place

    def __len__(self) -> int:
        return len(self.rows)

    def parsed(self) -> Any:
        column = self.rows.body.parsed.get(self.place)
        return column if column is None or self.rows.complete else column.take(self.rows.firsts)

    def give_up(self, parsed: np.ndarray) -> np.ndarray:
        # Fresh memory costs as much as parsing does, and a column is seldom read twice.
        if self.rows.complete:
            del self.rows.body.parsed[self.place]
            parsed.setflags(write=True)
        return parsed

    def take(self, rows: np.ndarray | slice) -> Cells:
        return self.rows.take(rows).column(self.place)

    def text(self, row: int) -> str:
        return self.rows.row(row)[self.place]

    def distinct(self) -> tuple[np.ndarray, list[str]]:
        column = self.parsed() if len(self) > 1000 else None
        if isinstance(column, np.ndarray) and np.isnan(column).all() and self.rows.body.wordless:
            return np.zeros(len(self), np.int32), [""]
        if not isinstance(column, pd.Categorical):
            return self.rows.exact.column(self.place).distinct()
        # A few cells give each category's text as the rest of the reader would have it.
        codes = pd.factorize(column.codes)[0]
        merged, texts = self.rows.body.split(self.rows.firsts[first_places(codes)]).column(self.place).distinct()
        return merged[codes], texts

    def by_shape(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        return self.rows.exact.column(self.place).by_shape() if len(self) else iter(())


def bulk_grid(text: bytes, separator: str | None, wanted: Sequence[str], limits: Limits, log: Log) -> Grid | None:
    """None if the file is small or irregular."""
    if len(text) < LEAST_BYTES:
        return None
    head = text[: text.rfind(b"\n", 0, _HEAD_BYTES) + 1]
    try:
        rows, separator = split_text(head, separator, limits, Log())
        grids = arranged(rows, Log(), separator, wanted, None)
    except RecordsError:
        return None
    if len(grids) != 1 or not len(grids[0].rows) or separator == " " or len(apart(grids[0])) > 1:
        return None
    if grids[0].names != find_grids(rows, Log(), separator, wanted)[0].names:
        return None
    first, width = int(grids[0].rows.lines[0]), len(grids[0].names)
    start = sum(len(line) + 1 for line in head.split(b"\n", first - 1)[:-1])
    ends, separators = _line_ends(text, start, separator)
    lines = np.arange(first, first + len(ends) - 1, dtype=np.int32)
    if separators != len(lines) * (width - 1):
        filled = np.diff(ends) > 1
        ends, lines = ends[np.r_[True, filled]], lines[filled]
    # pandas refuses long rows, so with as many separators as full rows need, none is short.
    if separators != len(lines) * (width - 1) or width < 2:
        return None
    limits.check_cells(len(ends) * width, log)
    body, numbers = _Body(text, ends, separator, limits, {}), np.arange(len(ends) - 1, dtype=np.int32)
    rows = _BulkRows(text, ends, numbers, np.broadcast_to(width, numbers.shape), lines, body, True)
    try:
        parsed = _parsed(replace(grids[0], rows=rows), text, start)
    except (ValueError, IndexError, OverflowError, TypeError, RecordsError):
        return None
    if parsed is None:
        return None
    body.parsed = parsed
    return replace(find_grids(split_text(head, separator, limits, log)[0], log, separator, wanted)[0], rows=rows)


def _line_ends(text: bytes, start: int, separator: str) -> tuple[np.ndarray, int]:
    """Where each line ends, and how many separators they hold."""
    letters = np.frombuffer(text, np.uint8)[: len(text) - 1000 + len(text[-1000:].rstrip(b"\n"))]
    kind = np.int32 if len(text) < 2**31 else np.int64
    parts, separators = [np.array([start - 1], kind)], 0
    for at in range(start, len(letters), _BLOCK):
        block = letters[at : at + _BLOCK]
        parts.append((np.flatnonzero(block == ord("\n")) + at).astype(kind))
        separators += int(np.count_nonzero(block == ord(separator)))
    return np.concatenate([*parts, np.array([len(letters)], kind)]), separators


def _parsed(grid: Grid, text: bytes, start: int) -> dict[int, Any] | None:
    usual, sample = usual_kinds(grid), grid.sample()
    dated = [place for place, kind in enumerate(usual) if kind == CellType.DATE]
    texts = [sample.column(place).distinct()[1] for place in range(len(usual))]
    if not dated or CellType.CLOCK in usual:
        return None
    stamps = [_ISO.fullmatch(text) for text in [*texts[dated[0]], grid.column(dated[0]).text(len(grid.rows) - 1)]]
    if len({stamp["zone"] if stamp else "?" for stamp in stamps}) > 1 or stamps[0] is None:
        return None
    points = [points_proven(cells) for cells in texts]
    point = "," if grid.separator != "," and {","} in points else "."
    source = io.BytesIO(text)
    source.seek(start)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        with pd.read_csv(
            source,
            sep=grid.separator,
            decimal=point,
            header=None,
            parse_dates=[dated[0]],
            date_format="ISO8601",
            dtype={place: "category" for place, kind in enumerate(usual) if kind in (CellType.WORD, CellType.OTHER)},
            keep_default_na=False,
            na_values={
                place: _NO_VALUE for place, kind in enumerate(usual) if kind in (CellType.NUMBER, CellType.EMPTY)
            },
            chunksize=_CHUNK_ROWS,
        ) as frames:
            numeric = ["fi" if grid.separator == "," or proven == {point} else "i" for proven in points]
            parsed = _joined(frames, len(grid.rows), dated[0], numeric)
    if parsed is None:
        return None
    # pandas also takes "now", and years that no record has; either would be the first or the last.
    numbers = parsed[dated[0]].asi8
    if not all(_ISO.fullmatch(grid.column(dated[0]).text(row)) for row in (numbers.argmin(), numbers.argmax())):
        return None
    return parsed


def _joined(frames: Iterable[pd.DataFrame], rows: int, dated: int, numeric: list[str]) -> dict[int, Any] | None:
    """The columns that every frame parsed. `numeric` has, for each, the kinds of dtype that are trusted as numbers.

    Frames are copied as they come, so that the next reuses their memory.
    """
    times, zones, end = np.empty(rows, np.int64), set(), 0
    numbers = {place: np.empty(rows) for place in range(len(numeric))}
    words: dict[int, list[pd.Series]] = {}
    for frame in frames:
        checkpoint()
        start, end = end, end + len(frame)
        if end > rows or frame.shape[1] != len(numeric) or frame[dated].dtype.kind != "M":
            return None
        stamps = pd.DatetimeIndex(frame[dated])
        times[start:end] = stamps.as_unit("us").asi8
        zones.add(stamps.tz)
        for place, (_, column) in enumerate(frame.items()):
            if isinstance(column.dtype, pd.CategoricalDtype):
                words.setdefault(place, []).append(column)
            if column.dtype.kind not in numeric[place]:
                numbers.pop(place, None)
            elif place in numbers:
                numbers[place][start:end] = column.to_numpy()
    if end != rows or len(zones) != 1:
        return None
    index = pd.DatetimeIndex(times.view("M8[us]"), copy=False)
    if (zone := zones.pop()) is not None:
        index = index.tz_localize("UTC").tz_convert(zone)
    return {dated: index, **numbers, **{place: union_categoricals(parts) for place, parts in words.items()}}
