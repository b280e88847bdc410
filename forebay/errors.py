"""The one family of exceptions. Each message names the cause and, where there is one, the remedy."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class ForebayError(Exception):
    """A failure that a user can understand without a traceback."""


class InputError(ForebayError):
    """A question or an argument is wrong. `field` is the dotted path of the culprit, when one can be named."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.field = field


class SpecError(ForebayError):
    """A spec or another settings file is wrong."""


class RecordsError(ForebayError):
    """Records cannot be read, or do not hold what the model needs."""


class UnknownModelError(ForebayError):
    """No such model, alias or version."""


class StoreError(ForebayError):
    """The model store cannot be read or written."""


class DamagedVersionError(StoreError):
    """A stored record is missing a part or fails its checksum."""


class NewerFormatError(StoreError):
    """A stored record was written by a later release."""


class PromotionError(ForebayError):
    """An alias may not move as asked."""


class SettingsError(ForebayError):
    """A setting from the environment or the command line cannot be honoured."""


class StoppedError(ForebayError):
    """Long work was abandoned, because its deadline passed or its caller left."""


def nearest_names(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names closest to a wrong one, with a leading space; empty if none is known."""
    names = sorted(known)
    close = get_close_matches(name, names, n=3, cutoff=0.6)
    if close:
        return f" Did you mean {' or '.join(map(repr, close))}?"
    if not names:
        return ""
    return f" Known: {', '.join(map(repr, names[:12]))}{' and others' if len(names) > 12 else ''}."
