"""An option, such as a higher dam or a larger pipe: a network's spec with some of its keys changed."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from forebay.core.validation import describe
from forebay.errors import InputError, nearest_names
from forebay.kinds.system.spec import SystemSpec

_NETWORK = ("links", "inflows", "junctions", "reservoirs", "demands", "outlets")


def changed_spec(spec: SystemSpec, changes: Mapping[str, Any]) -> SystemSpec:
    """Each key is a dotted path into the spec. A table is merged into the one there, and None removes what is there.

    A link is `links.FROM.TO`, or `links.N` by its place from 0, as a restriction is. A path may end on something new,
    but not lead through it, so that a misspelt name is refused and does not become a node.
    """
    whole = spec.model_dump(by_alias=True)
    network = {key: whole[key] for key in _NETWORK}
    for path, value in changes.items():
        try:
            if (first := path.partition(".")[0]) not in _NETWORK:
                raise ValueError(
                    f"only the network can change, and it has no {first!r}.{nearest_names(first, _NETWORK)}"
                )
            _put(network, path, copy.deepcopy(value))
        except ValueError as error:
            raise InputError(str(error), f"changes.{path}") from None
    try:
        return SystemSpec.model_validate(whole | network)
    except ValidationError as error:
        raise InputError(describe(error), "changes") from None


def _put(holder: Any, path: str, value: Any) -> None:
    """Sets `value` at the dotted `path` inside `holder`, a table or a list of tables, in place."""
    places = _places(holder)
    # A name may have dots of its own, so the longest that fits is the one meant.
    name = max((name for name in places if f"{path}.".startswith(f"{name}.")), key=len, default=None)
    if name is None:
        _add(holder, path, value, places)
        return
    if len(places[name]) > 1:
        raise ValueError(f"several links are {name!r}; name one by its place, as in links.{places[name][0]}")
    place, rest = places[name][0], path[len(name) + 1 :]
    if rest:
        _put(holder[place], rest, value)
    elif isinstance(value, dict) and isinstance(holder[place], dict | list):
        for key, part in value.items():
            _put(holder[place], key, part)
    elif value is None and (isinstance(holder, list) or place not in _NETWORK):
        del holder[place]
    else:
        holder[place] = value


def _places(holder: Any) -> dict[str, list[Any]]:
    """The names by which a table's or a list's parts are known, each with the keys or indices that answer to it."""
    if isinstance(holder, dict):
        return {key: [key] for key in holder}
    if not isinstance(holder, list) or not all(isinstance(part, dict) for part in holder):
        raise ValueError("the path goes on past a value; give the value whole, such as one number or twelve")
    places: dict[str, list[Any]] = {}
    for place, part in enumerate(holder):
        if "to" in part:
            places.setdefault(f"{part.get('from')}.{part['to']}", []).append(place)
    return places | {str(place): [place] for place in range(len(holder))}


def _add(holder: Any, path: str, value: Any, places: Mapping[str, Any]) -> None:
    """Adds a key, a node or a link that `holder` does not have yet, or says that the path leads nowhere."""
    if isinstance(holder, dict) and value is not None and ("." not in path or isinstance(value, dict)):
        holder[path] = value
    elif isinstance(holder, list) and isinstance(value, dict) and path == str(len(holder)):
        holder.append(value)
    elif isinstance(holder, list) and isinstance(value, dict) and path.count(".") == 1:
        holder.append(dict(zip(("from", "to"), path.split("."), strict=True)) | value)
    elif isinstance(holder, list) and isinstance(value, dict) and "." not in path and not path.isdigit():
        # TOML reads links.FROM.TO, without quotes, as one table inside another.
        for to, part in value.items():
            _put(holder, f"{path}.{to}", part)
    else:
        name = ".".join(path.split(".")[: 2 if isinstance(holder, list) else 1])
        raise ValueError(f"the network has no {name!r} there.{nearest_names(name, places)}")
