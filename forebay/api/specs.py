"""From the `spec` and `data` arguments to a spec."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, get_args, get_origin

import pandas as pd

from forebay.client.arguments import Data, as_sources
from forebay.core.specs import Spec, read_toml
from forebay.errors import ArgumentError, nearest_names
from forebay.kinds import KINDS, find_kind, parse_spec
from forebay.records import FrameSource

SpecLike = str | PathLike[str] | Mapping[str, Any]
# Records for the spec's key `data`, or for each of several keys.
SpecData: TypeAlias = Data | Mapping[str, Data]


def as_spec(spec: SpecLike, data: SpecData | None = None, name: str = "spec") -> Spec:
    """`data` stands in for the files that the spec names. In a dict, file names count from the working folder."""
    if isinstance(spec, Mapping):
        content, path = dict(spec), Path(name)
    elif isinstance(spec, str | PathLike):
        path = Path(spec).expanduser()
        content = read_toml(path)
    else:
        raise ArgumentError(f"give a TOML file's path or a dict, not {type(spec).__name__}", name)
    if isinstance(content.get("kind"), str) and content["kind"] in KINDS:
        content |= _records(content, data, name)
    return parse_spec(content, path)


def _records(content: dict[str, Any], data: SpecData | None, name: str) -> dict[str, Any]:
    kind, keys = content["kind"], _keys_of_records(content["kind"])
    given = {key: (value, f"{name}[{key!r}]") for key, value in content.items() if key in keys and _has_table(value)}
    if data is not None and not keys:
        raise ArgumentError(f"a model of kind {kind} is trained on no records of its own", "data")
    if isinstance(data, Mapping):
        for key, value in data.items():
            if key not in keys:
                raise ArgumentError(
                    f"a {kind} spec has no records called {key!r}.{nearest_names(str(key), keys)}", "data"
                )
            given[key] = value, f"data[{key!r}]"
    elif data is not None:
        if "data" not in keys:
            raise ArgumentError(f"a {kind} spec has several tables; give a dict with keys of {', '.join(keys)}", "data")
        given["data"] = data, "data"
    # A path given here counts from the working folder, and not from the spec's.
    sources = {
        key: [one.absolute() if isinstance(one, Path) else one for one in as_sources(*found)]
        for key, found in given.items()
    }
    return {key: found[0] if len(found) == 1 else found for key, found in sources.items()}


def _keys_of_records(kind: str) -> list[str]:
    def takes_table(annotation: Any) -> bool:
        return annotation is FrameSource or (
            bool(get_origin(annotation)) and any(map(takes_table, get_args(annotation)))
        )

    return [key for key, field in find_kind(kind).spec.model_fields.items() if takes_table(field.annotation)]


def _has_table(value: Any) -> bool:
    return any(isinstance(part, pd.DataFrame | pd.Series) for part in (value if isinstance(value, list) else [value]))
