"""Named keys with roles, in the TOML file that FOREBAY_KEYS_FILE names. It holds only their hashes."""

from __future__ import annotations

import hashlib
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from forebay.core.specs import TomlTable, parse_table, read_toml

# A reader may ask. An operator may also acknowledge alerts.
Role = Literal["reader", "operator"]


class NamedKey(TomlTable):
    name: str = Field(min_length=1, max_length=100)
    sha256: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{64}$"), AfterValidator(str.lower)]
    role: Role


class KeyFile(TomlTable):
    key: list[NamedKey] = Field([])

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        """One name may have two keys, as during a rotation. One key with two names could not say who asked."""
        if max(Counter(key.sha256 for key in self.key).values(), default=0) > 1:
            raise ValueError("two entries have the same sha256")
        return self

    def as_toml(self) -> str:
        """The whole file."""
        entries = (
            f'[[key]]\nname = {_quoted(key.name)}\nsha256 = "{key.sha256}"\nrole = "{key.role}"\n' for key in self.key
        )
        return "\n".join(
            ["# Forebay's keys. `forebay keys` rewrites this file, without any other comment.\n", *entries]
        )


def read_keys(path: Path) -> KeyFile:
    """The keys in a file. A faulty one is refused whole."""
    return parse_table(KeyFile, read_toml(path), path)


def hash_of(key: bytes) -> str:
    """A key is 256 random bits, so a plain hash is as hard to invert as a slow one."""
    return hashlib.sha256(key).hexdigest()


def _quoted(text: str) -> str:
    return '"' + "".join(f"\\U{ord(c):08X}" if c in '"\\' or not c.isprintable() else c for c in text) + '"'
