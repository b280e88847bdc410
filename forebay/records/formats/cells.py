"""Cells as spans of the file's bytes, so that a column costs nothing until it is asked for.

A column of millions of cells has few *shapes* (its text with every digit made 0). Each shape is understood once, by
ordinary Python, and the digits of all its cells are then put together by array arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from forebay.core.stopping import checkpoint

_WIDEST = 96
_CHUNK = 1 << 16
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_ZEROED_TEXT = str.maketrans("123456789", "0" * 9)
_MASKS = ((np.arange(_WIDEST) < np.arange(_WIDEST + 1)[:, None]) * np.uint8(255)).view(np.uint64)
PADDING = b"\0" * _WIDEST


def shape_of(text: str) -> str:
    return text.translate(_ZEROED_TEXT)


def unquoted(raw: bytes) -> str:
    text = raw.decode(errors="replace").strip()
    if text.endswith('"') and text.startswith(('"', '="')) and len(text) > 1:
        return text[text.index('"') + 1 : -1].replace('""', '"').strip()
    return text


def whole(digits: np.ndarray, dtype: type = np.int64) -> np.ndarray:
    """The integers spelled by `digits`, of shape (places, cells)."""
    total: np.ndarray = np.zeros(digits.shape[1], dtype)
    for place in digits:
        total *= 10
        total += place
    return total


def groups(codes: np.ndarray) -> list[np.ndarray]:
    """The positions of each of the codes 0, 1, 2, ..., in their first order."""
    counts = np.bincount(codes)
    order = np.argsort(codes.astype(np.uint16) if len(counts) <= 1 << 16 else codes, kind="stable")
    return np.split(order, np.cumsum(counts)[:-1])


def first_places(codes: np.ndarray) -> np.ndarray:
    """Where each code first occurs, for codes numbered as they first appear."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def joint_codes(columns: Iterable[np.ndarray], count: int) -> np.ndarray:
    """One code for each distinct row of `columns`, numbered as they first appear."""
    codes = None
    for column in columns:
        if count and (column != column[0]).any():
            own, distinct = pd.factorize(column)
            codes = own if codes is None else pd.factorize(codes * len(distinct) + own)[0]
    return np.zeros(count, np.intp) if codes is None else codes


@dataclass
class Cells:
    data: bytes
    starts: np.ndarray
    ends: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def parsed(self) -> Any:
        """The cells as numbers, times or categories, if a bulk reading has already made them so."""
        return None

    def give_up(self, parsed: np.ndarray) -> np.ndarray:
        """The numbers from `parsed()`, for the caller to change."""
        return parsed

    def take(self, rows: np.ndarray | slice) -> Cells:
        return Cells(self.data, self.starts[rows], self.ends[rows])

    def text(self, row: int) -> str:
        return unquoted(self.data[self.starts[row] : self.ends[row]])

    def texts(self, rows: np.ndarray) -> Iterator[str]:
        return map(self.text, rows)

    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """A code for each cell, and the text of each code."""
        known: dict[str, int] = {}
        codes = np.empty(len(self), np.int32)
        for start, chunk in self._chunks():
            long = np.where(chunk.ends - chunk.starts > _WIDEST, chunk.starts, -1)
            own = joint_codes([*chunk._words().T, long], len(chunk))
            found = np.array([known.setdefault(text, len(known)) for text in chunk.texts(first_places(own))])
            codes[start : start + len(chunk)] = found[own]
        return codes, list(known)

    def by_shape(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each shape, the rows that have it, and their digits as (places, rows). A shape can come more than once."""
        for start, chunk in self._chunks():
            words = chunk._words()
            shapes = np.frombuffer(words.tobytes().translate(_ZEROED), np.uint64).reshape(words.shape)
            for number, rows in enumerate(groups(joint_codes(shapes.T, len(chunk)))):
                if number % 1024 == 1023:
                    checkpoint()
                raw = shapes[rows[0]].tobytes().rstrip(b"\0")
                places = [place for place, byte in enumerate(raw) if byte == 48]
                digits = words.take(rows, axis=0).view(np.uint8).T[places] - np.uint8(48)
                yield unquoted(raw) + ("..." if len(raw) == _WIDEST else ""), rows + start, digits

    def _chunks(self) -> Iterator[tuple[int, Cells]]:
        for start in range(0, len(self), _CHUNK):
            checkpoint()
            yield start, self.take(slice(start, start + _CHUNK))

    def _words(self) -> np.ndarray:
        """The first bytes of each cell as (cells, words) of eight bytes, zero past its end."""
        lengths = np.minimum(self.ends - self.starts, _WIDEST)
        count = max(1, -(-int(lengths.max()) // 8))
        windows: np.ndarray = np.ndarray((len(self.data) - 8 * count + 1,), f"V{8 * count}", self.data, strides=(1,))
        words = windows[self.starts].view(np.uint64).reshape(-1, count)
        words &= np.ascontiguousarray(_MASKS[:, :count]).take(lengths, axis=0)
        return words


@dataclass(frozen=True)
class Rows:
    """Cell `j` of row `i` lies between `cuts[firsts[i] + j]` and the next cut. `data` ends with PADDING."""

    data: bytes
    cuts: np.ndarray
    firsts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray

    @classmethod
    def cut(cls, data: bytes, cuts: np.ndarray, row_end: int) -> Rows:
        """`cuts` is -1, then the position of every byte that ends a cell."""
        lasts = np.flatnonzero(np.frombuffer(data, np.uint8)[cuts[1:]] == row_end) + 1
        widths = np.diff(lasts, prepend=0)
        return cls(data, cuts, lasts - widths, widths.astype(np.int32), np.arange(1, len(lasts) + 1, dtype=np.int32))

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]]) -> Rows:
        parts = []
        for number, row in enumerate(rows):
            if number % 4096 == 0:
                checkpoint()
            text = "\x1f".join(row)
            if text.count("\x1f") >= len(row) or "\x1e" in text:
                text = "\x1f".join(cell.replace("\x1f", " ").replace("\x1e", " ") for cell in row)
            parts.append(f"{text}\x1e".encode(errors="replace").replace(b"\0", b""))
        return cls.packed(b"".join([*parts, PADDING]))

    @classmethod
    def packed(cls, data: bytes) -> Rows:
        """From the `data` of rows that `of` made."""
        return cls.cut(data, np.r_[-1, np.flatnonzero(np.frombuffer(data, np.uint8) | 1 == 0x1F)], 0x1E)

    def __len__(self) -> int:
        return len(self.firsts)

    def take(self, rows: np.ndarray | slice) -> Rows:
        return replace(self, firsts=self.firsts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def filled(self) -> Rows:
        """Without the rows that hold nothing but separators."""
        some = self.cuts[self.firsts + self.widths] - self.cuts[self.firsts] > self.widths
        return self if some.all() else self.take(some)

    def between(self, start: int, end: int | None) -> Rows:
        """The columns from `start` up to `end`, in the rows that have something there."""
        rows = self.take(self.widths > start)
        widths = rows.widths if end is None else np.minimum(rows.widths, end)
        return replace(rows, firsts=rows.firsts + start, widths=widths - start).filled()

    def commented(self) -> np.ndarray:
        return np.frombuffer(self.data, np.uint8)[self.cuts[self.firsts] + 1] == ord("#")

    def row(self, row: int) -> list[str]:
        cuts = self.cuts[self.firsts[row] : self.firsts[row] + self.widths[row] + 1].tolist()
        return [unquoted(self.data[cuts[place] + 1 : cuts[place + 1]]) for place in range(len(cuts) - 1)]

    def line_text(self, row: int) -> str:
        return " ".join(filter(None, self.row(row)))

    def column(self, place: int) -> Cells:
        if len(self) and place < self.widths.min():
            return Cells(self.data, self.cuts[place:][self.firsts] + 1, self.cuts[place + 1 :][self.firsts])
        index = self.firsts + np.minimum(place, self.widths - 1)
        starts = self.cuts[index] + 1
        return Cells(self.data, starts, np.where(place < self.widths, self.cuts[index + 1], starts))
