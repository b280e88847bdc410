"""Collects what happens during one reading, in bounded space."""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

import numpy as np

from forebay.errors import RecordsError
from forebay.records.summary import Finding, Summary

_MOST_NOTES = 100
_MOST_RUNS = 20
_MOST_COLUMNS = 10
_MOST_EXAMPLES = 5

Style = Literal["keys", "arguments", "flags"]
_style: ContextVar[Style] = ContextVar("style", default="keys")


@dataclass(frozen=True)
class Advice:
    """A setting that a message names: the words that name it, its key, and the values to choose from."""

    phrase: str
    key: str
    choices: tuple[str | bool | list[str], ...]


@dataclass(frozen=True)
class Overheard:
    summaries: list[Summary] = field(default_factory=list)
    advice: dict[str, Advice] = field(default_factory=dict)

    def advice_in(self, message: str) -> list[Advice]:
        """Some advice is worded before it is known to be needed."""
        return [advice for phrase, advice in self.advice.items() if phrase in message]


_overheard: ContextVar[Overheard | None] = ContextVar("overheard", default=None)


@contextmanager
def overhearing() -> Iterator[Overheard]:
    """What the reader reports within this, for a caller that gets only what was made of the records."""
    token = _overheard.set(heard := Overheard())
    try:
        yield heard
    finally:
        _overheard.reset(token)


def reported(summary: Summary) -> Summary:
    if heard := _overheard.get():
        heard.summaries.append(summary)
    return summary


def shown(text: str, longest: int = 80) -> str:
    """A file's text, cut short and without the control characters that a terminal would obey."""
    cut = "".join(letter if letter.isprintable() else " " for letter in text[:longest])
    return f"{cut}..." if len(text) > longest else cut


@contextmanager
def settings_named_as(style: Style) -> Iterator[None]:
    """Within this, advice names a setting as the caller's user would give it. Otherwise it names the spec's key."""
    token = _style.set(style)
    try:
        yield
    finally:
        _style.reset(token)


def setting(key: str, *choices: str | bool | list[str]) -> str:
    """How advice names a key of `[records]`, with the values to choose from."""
    phrase = _phrase(key, choices)
    if heard := _overheard.get():
        heard.advice[phrase] = Advice(phrase, key, choices)
    return phrase


def _phrase(key: str, choices: tuple[str | bool | list[str], ...]) -> str:
    style = _style.get()
    if style == "flags":
        flag = f"--{key.replace('_', '-')}"
        if choices and isinstance(choices[0], bool):
            return " or ".join(flag if choice else "--month-first" for choice in choices)
        words = [
            f" {flag} ".join(map(shlex.quote, choice if isinstance(choice, list) else [str(choice)]))
            for choice in choices
        ]
        return f"{flag} {' or '.join(words)}".strip()
    if style == "arguments":
        return f"{key}={' or '.join(map(repr, choices))}" if choices else f"the argument {key}"
    values = " or ".join(json.dumps(choice, ensure_ascii=False) for choice in choices)
    return f"{key}{f' = {values}' if choices else ''} under [records]"


@dataclass
class _Entry:
    place: str
    count: int = 0
    columns: dict[str, int] = field(default_factory=dict)
    runs: list[tuple[int, int]] = field(default_factory=list)
    examples: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Log:
    """A view of the reading's log for one file. `place` is what the file has in place of lines, if it has none."""

    file: str = ""
    place: str = "line"
    _entries: dict[tuple[str, str], _Entry] = field(default_factory=dict)
    _remarks: dict[str, None] = field(default_factory=dict)

    def of(self, file: str, place: str = "line") -> Log:
        return replace(self, file=shown(file, 200), place=place)

    def error(self, message: str, line: int | None = None, column: str | None = None) -> RecordsError:
        where = [self.file, f"{self.place} {line}" if line else "", f"column {shown(column)!r}" if column else ""]
        return RecordsError(f"{', '.join(filter(None, where))}: {message}")

    def remark(self, text: str) -> None:
        if len(self._remarks) < _MOST_NOTES:
            self._remarks[shown(f"{self.file}: {text}" if self.file else text, 600)] = None

    def add(self, what: str, lines: np.ndarray, column: str = "", examples: Iterable[str] = ()) -> None:
        if not len(lines):
            return
        entry = self._entries.setdefault((self.file, what), _Entry(self.place))
        entry.count += len(lines)
        column = shown(column)
        if column and (column in entry.columns or len(entry.columns) < _MOST_COLUMNS):
            entry.columns[column] = entry.columns.get(column, 0) + len(lines)
        entry.runs = _merged(entry.runs + _runs(lines))
        found = [shown(example, 60) for example in islice(examples, 50)]
        entry.examples = list(dict.fromkeys(entry.examples + found))[:_MOST_EXAMPLES]

    def remarks(self) -> list[str]:
        return list(self._remarks)

    def findings(self) -> list[Finding]:
        return [
            Finding(file=file, what=what, count=e.count, columns=e.columns, lines=_spelled(e), examples=e.examples)
            for (file, what), e in islice(self._entries.items(), _MOST_NOTES)
        ]


def _runs(lines: np.ndarray) -> list[tuple[int, int]]:
    ordered = np.sort(lines)
    breaks = np.flatnonzero(np.diff(ordered) > 1)[: _MOST_RUNS + 1]
    runs = zip(ordered[np.r_[0, breaks + 1]].tolist(), ordered[np.r_[breaks, -1]].tolist(), strict=True)
    return list(runs)[: _MOST_RUNS + 1]


def _merged(runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(runs):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
        else:
            merged.append((first, last))
    return merged[: _MOST_RUNS + 1]


def _spelled(entry: _Entry) -> str:
    runs = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in entry.runs[:_MOST_RUNS])
    return f"{entry.place}{'' if runs.isdigit() else 's'} {runs}{' and more' if len(entry.runs) > _MOST_RUNS else ''}"
