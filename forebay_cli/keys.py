"""`forebay keys`: who may ask the service, and who may acknowledge."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forebay.api.writing import write_file
from forebay.core.names import check_name
from forebay.errors import InputError, SettingsError, nearest_names
from forebay_cli.printing import note, say_table

if TYPE_CHECKING:
    from forebay.core.keys import NamedKey

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Named keys, in the file that FOREBAY_KEYS_FILE names."
)
NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="The person or system that holds the key.")]


class Role(StrEnum):
    READER = "reader"
    OPERATOR = "operator"


@app.command()
def add(
    name: NameArgument, role: Annotated[Role, typer.Option(help="An operator may also acknowledge alerts.")]
) -> None:
    """Make a key and print it, this once. Only its hash is kept."""
    from forebay.core.keys import NamedKey, hash_of

    try:
        check_name(name)
    except ValueError as error:
        raise InputError(str(error)) from None
    key = f"forebay_{secrets.token_urlsafe(32)}"
    with _changing() as keys:
        if any(one.name == name for one in keys):
            raise InputError(f"there is a key called {name!r}; remove it first, or choose another name")
        keys.append(NamedKey(name=name, sha256=hash_of(key.encode()), role=role.value))
    print(key)
    note(f"That is the key of {name}, as {role.value}. It cannot be shown again.")


@app.command()
def remove(name: NameArgument) -> None:
    """Revoke a key. Running services notice at once."""
    with _changing() as keys:
        if name not in (names := [one.name for one in keys]):
            raise InputError(f"there is no key called {name!r}.{nearest_names(name, names)}")
        keys[:] = [one for one in keys if one.name != name]
    note(f"The key of {name} is revoked.")


@app.command("list")
def list_keys() -> None:
    """Every key's name and role."""
    from forebay.core.keys import read_keys

    say_table(["name", "role"], [[one.name, one.role] for one in read_keys(_path()).key])


def _path() -> Path:
    if not (text := os.environ.get("FOREBAY_KEYS_FILE")):
        raise SettingsError("FOREBAY_KEYS_FILE is not set; it names the file of keys, for this command and the service")
    return Path(text).expanduser().resolve()


@contextmanager
def _changing() -> Iterator[list[NamedKey]]:
    """The keys, to change in place. The file is replaced whole, and two commands take turns, so no change is lost."""
    from filelock import FileLock

    from forebay.core.keys import KeyFile, read_keys

    path = _path()
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):
        keys = list(read_keys(path).key) if path.exists() else []
        yield keys
        write_file(path, KeyFile(key=keys).as_toml())
