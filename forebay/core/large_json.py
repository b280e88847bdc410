"""Large JSON within a known amount of memory: parsing a body, whether it is valid or not, and writing an answer."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import SchemaValidator

from forebay.core.memory import reserve
from forebay.core.validation import ABSENT
from forebay.errors import InputError

# Pydantic reports every unknown key of an object, and has no way to stop at the first. No table has so many columns.
_MOST_KEYS = 20_000
# Bytes for each of these marks, in the parser's own tree and in the Python objects that are made of it.
_COSTS = {b",": 80, b'"': 30, b":": 150, b"[": 300, b"{": 300}
# A list of more items than this is written about so many bytes at a time.
FEW, _PIECE = 64, 2**18
_REMEDY = "split it into several"
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"{}:'))


def parse_large(form: type[BaseModel], body: bytes) -> Any:
    """As `form.model_validate_json`, after reserving the memory that the body's commas and brackets foretell."""
    counts = {mark: body.count(mark) for mark in _COSTS}
    # One character beyond Latin makes Python store the whole of its text four bytes wide.
    size = len(body) * (3 if body.isascii() and b"\\u" not in body else 7)
    size += sum(_COSTS[mark] * count for mark, count in counts.items())
    if counts[b":"] > _MOST_KEYS:
        reserve(form, 3 * len(body) + 20 * sum(counts.values()), remedy=_REMEDY)
        if _has_crowded_object(body):
            raise InputError(f"an object in the body has more than {_MOST_KEYS:,} keys, which no request has")
    reserve(form, size, remedy=_REMEDY)
    return _frugal_validator(form).validate_json(body)


def json_pieces(answer: BaseModel) -> Iterator[bytes]:
    """The same bytes as pydantic writes for the whole, with each long list taken a stretch at a time."""

    def member(name: str, value: Any) -> bytes:
        return answer.__pydantic_serializer__.to_json(answer.model_copy(update={name: value}), include={name})[1:-1]

    before = b"{"
    for name, value in vars(answer).items():
        if isinstance(value, list) and len(value) > FEW:
            opening, done, count = member(name, [])[:-1], 0, 1
            while done < len(value):
                items = member(name, value[done : done + count])[len(opening) : -1]
                yield (b"," if done else before + opening) + items
                done, count = done + count, max(min(count * _PIECE // len(items), 8 * count), 1)
            yield b"]"
        elif text := member(name, value):
            yield before + text
        else:
            continue
        before = b","
    yield b"}"


def _has_crowded_object(body: bytes) -> bool:
    marks = np.frombuffer(body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    marks = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    depth = np.cumsum((marks == ord("{")).astype(np.int8) - (marks == ord("}")), dtype=np.int16)
    # In order of depth, an object's colons follow its opening brace, with only its children's closing ones between.
    ordered = marks[np.argsort(depth, kind="stable")].tobytes().replace(b"}", b"")
    braces = np.flatnonzero(np.frombuffer(b"{%s{" % ordered, np.uint8) == ord("{"))
    return bool(np.diff(braces).max() - 1 > _MOST_KEYS)


@cache
def _frugal_validator(form: type[BaseModel]) -> SchemaValidator:
    """For each missing field, pydantic's own keeps a copy of the whole object that lacks it: gigabytes, at worst."""
    return SchemaValidator(_absent_by_default(form.__pydantic_core_schema__), _use_prebuilt=False)


def _absent_by_default(schema: Any) -> Any:
    """A copy in which each required field defaults to `ABSENT`, and then fails by its type."""
    if isinstance(schema, list | tuple):
        return type(schema)(map(_absent_by_default, schema))
    if not isinstance(schema, dict):
        return schema
    # Among a model's fields, these two are names like any other.
    kept = ("metadata", "default") if isinstance(schema.get("type"), str) else ()
    copy = {key: part if key in kept else _absent_by_default(part) for key, part in schema.items()}
    if copy.get("type") == "model-field" and copy["schema"]["type"] != "default":
        copy["schema"] = {"type": "default", "schema": copy["schema"], "default": ABSENT, "validate_default": True}
    return copy
