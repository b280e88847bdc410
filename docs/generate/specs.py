"""docs/reference/specs.md, from the fields of every TOML file that Forebay reads."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docs.generate.markdown import anchor, either, table
from forebay.core.level_table import LevelTable
from forebay.core.questions import Month
from forebay.core.specs import DataFile, DataFiles, LocalPaths, Spec
from forebay.kinds import KINDS, find_kind
from forebay.kinds.system.spec import Share, Volume
from forebay.watch.config import WatchConfig
from service.scada.config import Config as BridgeConfig
from training.system.study import Plan

_OPENING = """\
# Spec keys

Every key of every TOML file that Forebay reads. An unknown key is an error, and paths count from the file's own folder.
`forebay init` writes a commented spec of each kind, a watch file or a study to start from. A key with no default shown
is optional."""

# Types that a file writes otherwise than Python holds them.
_WRITTEN_AS: list[tuple[Any, str]] = [
    (DataFiles, "one or more files"),
    (LocalPaths, "one or more files"),
    (DataFile, "file"),
    (LevelTable, "file, or list of pairs"),
    (Month, 'month, as `"2030-10"`'),
    (Volume, "number, or twelve from January"),
    (Share, "share, or twelve from January"),
]
_PLAIN = {
    str: "text",
    bool: "true or false",
    int: "whole number",
    float: "number",
    date: "date",
    timedelta: "length of time",
    Path: "path",
}
_PLURAL = {"text": "texts", "number": "numbers", "whole number": "whole numbers", "length of time": "lengths of time"}
# Limits from here up only keep arithmetic finite, and would be noise on the page.
_NO_REAL_LIMIT = 1e6


def files() -> Iterator[tuple[str, str, type[BaseModel]]]:
    """Each file's heading, the sentence under it, and its model."""
    yield "Every spec", "The keys that all kinds of model share.", Spec
    for kind in KINDS:
        about = f"The kind [`{kind}`](../how-to/{kind}.md) takes these, and the keys of [every spec](#every-spec)."
        yield kind.capitalize(), about, find_kind(kind).spec
    yield (
        "Watch file",
        "For [`forebay watch`](../how-to/watch.md). Lengths of time are written `90s`, `30m`, `48h`, `7d` or `2y`.",
        WatchConfig,
    )
    yield "Study", "For [`forebay study`](../how-to/study.md).", Plan
    yield "Bridge", "For [`forebay bridge`](../how-to/scada.md).", BridgeConfig


def blocks() -> Iterator[str]:
    yield _OPENING
    yield " · ".join(f"[{heading}]({anchor(heading)})" for heading, _, _ in files())
    page = _Page()
    for heading, about, model in files():
        yield from (f"## {heading}", about)
        yield from page.keys_of(model, heading)


class _Page:
    """Remembers which nested tables have a section, so that one that two files share is described once."""

    def __init__(self) -> None:
        self._headings: dict[type[BaseModel], str] = {}

    def keys_of(self, model: type[BaseModel], file: str, path: str = "") -> Iterator[str]:
        hints, rows, nested = get_type_hints(model, include_extras=True), [], []
        for name, field in model.model_fields.items():
            key, inherited = field.alias or name, Spec.model_fields.get(name) if Spec in model.__mro__[1:] else None
            if inherited and (field.annotation, field.description) == (inherited.annotation, inherited.description):
                continue
            for inner, place in _tables_in(hints[name], path + key):
                if inner not in self._headings:
                    self._headings[inner] = f"{file}: `{place}`"
                    nested.append((inner, place))
            meaning = field.description or (inherited and inherited.description) or ""
            rows.append([f"`{key}`", self._type(hints[name]) + _limits(field), _default(field), meaning])
        yield table(["Key", "Type", "Default", "Meaning"], rows)
        for inner, place in nested:
            yield f"### {self._headings[inner]}"
            yield from self.keys_of(inner, file, f"{place}.")

    def _type(self, hint: Any) -> str:
        origin, parts = get_origin(hint), get_args(hint)
        if origin is Annotated:
            return next((text for alias, text in _WRITTEN_AS if _is(hint, alias)), None) or self._type(parts[0])
        if origin in (Union, UnionType):
            return either(list(dict.fromkeys(self._type(part) for part in parts if part is not NoneType)))
        if origin is Literal:
            return either([f"`{json.dumps(part)}`" for part in parts])
        if origin is tuple and parts[-1] is not ...:
            return f"[{', '.join(map(self._type, parts))}]"
        if origin in (list, tuple):
            return f"list of {_plural(self._type(parts[0]))}"
        if origin is dict:
            return "table" if (inner := self._type(parts[1])) == "any" else f"{_plural(inner)} by name"
        if hint in self._headings:
            return f"[table]({anchor(self._headings[hint])})"
        return _PLAIN.get(hint, "any")


def _is(hint: Any, alias: Any) -> bool:
    """Whether a type is that alias, perhaps with further constraints."""
    return get_args(hint)[: len(get_args(alias))] == get_args(alias)


def _plural(text: str) -> str:
    return _PLURAL.get(text, text).replace("[table]", "[tables]")


def _tables_in(hint: Any, place: str) -> Iterator[tuple[type[BaseModel], str]]:
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        yield hint, place
    parts: Sequence[Any] = get_args(hint)
    for part in parts[:1] if get_origin(hint) is Annotated else parts:
        yield from _tables_in(part, f"{place}.NAME" if get_origin(hint) is dict else place)


def _limits(field: FieldInfo) -> str:
    words = {"ge": "from", "gt": "above", "le": "up to", "lt": "below"}
    found = {
        word: limit
        for name, word in words.items()
        for rule in field.metadata
        if (limit := getattr(rule, name, None)) is not None
        and (limit == 0 or 1 / _NO_REAL_LIMIT < abs(limit) < _NO_REAL_LIMIT)
    }
    return f", {' '.join(f'{word} {limit:g}' for word, limit in found.items())}" if found else ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        # A default that depends on the file's name is filled in before the model sees it.
        return "" if "By default" in (field.description or "") else "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel) or value in (None, "", [], (), {}):
        return ""
    if isinstance(value, timedelta):
        units = {"d": timedelta(days=1), "h": timedelta(hours=1), "m": timedelta(minutes=1), "s": timedelta(seconds=1)}
        value = next(f"{value // length}{unit}" for unit, length in units.items() if not value % length)
    if isinstance(value, list) and len(value) == 12 and len(set(value)) == 1:
        value = value[0]
    return f"`{json.dumps(value, default=str).replace('Infinity', 'inf')}`"
