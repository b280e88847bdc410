"""Names of models and aliases, and the three ways to refer to a version."""

from __future__ import annotations

import re
from dataclasses import dataclass

from forebay.errors import InputError

PRODUCTION = "production"
# Names become folders and metric labels, so they hold nothing that a path or a label treats specially.
_NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}"
REFERENCE_PATTERN = rf"^({_NAME})(?:@({_NAME})|:([0-9]{{1,9}}))?$"
_RULE = "a name is up to 100 letters, digits, '-', '_' or '.', and starts with a letter or digit"


def check_name(name: str) -> str:
    """The name, or a ValueError that states the rule."""
    if not re.fullmatch(_NAME, name):
        raise ValueError(f"{name[:120]!r} is not allowed: {_RULE}")
    return name


@dataclass(frozen=True)
class Reference:
    """`NAME` (its production alias), `NAME@ALIAS` or `NAME:VERSION`. An alias counts only without a version."""

    name: str
    alias: str = PRODUCTION
    version: int | None = None

    @classmethod
    def parse(cls, text: str) -> Reference:
        """From NAME, NAME@ALIAS or NAME:VERSION."""
        match = re.fullmatch(REFERENCE_PATTERN, text)
        if not match:
            raise InputError(f"{text[:120]!r} is not NAME, NAME@ALIAS or NAME:VERSION; {_RULE}", "model")
        name, alias, version = match.groups()
        return cls(name, alias or PRODUCTION, int(version) if version else None)

    def __str__(self) -> str:
        if self.version is not None:
            return f"{self.name}:{self.version}"
        return self.name if self.alias == PRODUCTION else f"{self.name}@{self.alias}"
