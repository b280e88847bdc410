"""The table of kinds. A kind NAME is the folder `forebay/kinds/NAME`, which exports `KIND`, and `training/NAME`."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forebay.errors import SpecError, nearest_names

if TYPE_CHECKING:
    from forebay.core.routes import Kind, Route
    from forebay.core.specs import Spec

# A kind that copies another's model comes after it.
KINDS = ("quality", "extremes", "storage", "level", "supply", "streamflow", "system")


def find_kind(name: str) -> Kind:
    """Kinds are imported on demand, so that a command pays only for the one it uses."""
    if name not in KINDS:
        raise SpecError(f"unknown kind {name!r}.{nearest_names(str(name), KINDS)}")
    kind: Kind = import_module(f"forebay.kinds.{name}").KIND
    return kind


def all_routes() -> dict[str, Route]:
    """Every kind's routes, by path."""
    return {route.path: route for name in KINDS for route in find_kind(name).routes}


def load_spec(path: Path) -> Spec:
    """A TOML file as the spec of the kind that it names."""
    from forebay.core.specs import read_toml

    return parse_spec(read_toml(path), path)


def parse_spec(content: dict[str, Any], path: Path) -> Spec:
    """The spec with these keys. Messages name `path`, and relative file names count from its folder."""
    from forebay.core.specs import parse_table

    if content.get("kind") not in KINDS:
        given = f"unknown kind {content['kind']!r}" if "kind" in content else "required, but missing"
        raise SpecError(f"{path}: kind: {given}. Use one of {', '.join(KINDS)}.")
    return parse_table(find_kind(content["kind"]).spec, content, path)
