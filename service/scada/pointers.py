"""JSON Pointers (RFC 6901), to put a value into a request and to take one from an answer."""

from __future__ import annotations

import re
from typing import Any

from forebay.errors import nearest_names

_INDEX = re.compile(r"0|[1-9][0-9]{0,8}")


def parts(pointer: str) -> list[str]:
    if not pointer.startswith("/") or re.search(r"~(?![01])", pointer):
        raise ValueError(f"{pointer!r} is not a JSON Pointer such as '/weeks/5/quantiles/1'")
    return [part.replace("~1", "/").replace("~0", "~") for part in pointer[1:].split("/")]


def is_index(part: str) -> bool:
    return _INDEX.fullmatch(part) is not None


def trail(document: Any, pointer: str) -> list[Any]:
    """The document, each thing that the pointer passes through, and last what it points at."""
    passed = [document]
    for part in parts(pointer):
        here = passed[-1]
        if isinstance(here, dict):
            if part not in here:
                raise ValueError(f"{pointer}: there is no {part!r}.{nearest_names(part, here)}")
            passed.append(here[part])
        else:
            passed.append(here[_place(here, part, pointer, spare=0)])
    return passed


def put(document: dict[str, Any], pointer: str, value: Any) -> None:
    """Set a value, making the tables and lists on its way. A list may grow by one item."""
    here: Any = document
    path = parts(pointer)
    for part, following in zip(path, [*path[1:], None], strict=True):
        made = value if following is None else [] if is_index(following) else {}
        key: str | int = part
        if isinstance(here, dict):
            here.setdefault(part, made)
        else:
            key = _place(here, part, pointer, spare=1)
            if key == len(here):
                here.append(made)
        if following is None:
            here[key] = value
        here = here[key]


def _place(here: Any, part: str, pointer: str, spare: int) -> int:
    if not isinstance(here, list):
        raise ValueError(f"{pointer}: what comes before {part!r} is a single value, with nothing inside it")
    if not is_index(part) or int(part) >= len(here) + spare:
        raise ValueError(f"{pointer}: {part!r} is not a place in a list of {len(here)}; places count from 0")
    return int(part)
