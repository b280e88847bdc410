"""The one family of exceptions. Each message names the cause and, where there is one, the remedy."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

# How a refused promotion ends. The command says it with its flag.
FORCE_OVERRIDES = "force=True overrides this"


class ForebayError(Exception):
    """Any failure that bad input or an outage explains. Its message names the argument, key or column at fault."""


class InputError(ForebayError):
    """A question or an argument is wrong. `field` is the dotted path of the culprit, when one can be named."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.field = field


class ArgumentError(InputError):
    """An argument of a Python function is wrong. `field` is its name, which the command shows as its own flag."""


class TooLargeError(InputError):
    """A request would take more memory than one may have."""


class SpecError(ForebayError):
    """A spec or another settings file is wrong."""


class RecordsError(ForebayError):
    """Records cannot be read, or do not hold what the model needs."""


class NoCasesError(RecordsError):
    """The records can be read, but hold nothing to score in the period asked for."""


class SourceError(ForebayError):
    """A watched site's file, address or historian could not be read."""


class NotFoundError(ForebayError):
    """No such site, forecast or alert."""


class ArchiveError(ForebayError):
    """The archive's database cannot be used."""


class UnknownModelError(ForebayError):
    """No such model, alias or version."""


class StoreError(ForebayError):
    """The model store cannot be read or written."""


class DamagedVersionError(StoreError):
    """A stored record is missing a part or fails its checksum."""


class NewerFormatError(StoreError):
    """A stored record was written by a later release."""


class PromotionError(ForebayError):
    """An alias may not move as asked. From `forebay.train`, `version` is the version, which stays registered."""

    version: Any = None


class SettingsError(ForebayError):
    """A setting from the environment or the command line cannot be honoured."""


class StoppedError(ForebayError):
    """Long work was abandoned, because its deadline passed or its caller left."""


class ServiceError(ForebayError):
    """The service refused a request, or gave no answer. `status` is its HTTP status, or None without a reply."""

    def __init__(self, message: str, status: int | None = None, field: str | None = None) -> None:
        Exception.__init__(self, message)
        self.status = status
        self.field = field


class UnavailableError(ServiceError):
    """The service gave no answer, and may at the next try. `retry_after` is the pause that it asked for, in seconds."""

    retry_after: float = 0.0


class ForebayWarning(UserWarning):
    """A warning that came with an answer, such as an input outside the training range."""


def check_force(promote: bool, force: bool) -> None:
    if force and not promote:
        raise ArgumentError("it overrides a refused promotion, so it needs promote=True", "force")


def nearest_names(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names closest to a wrong one, with a leading space; empty if none is known."""
    names = sorted(known)
    close = get_close_matches(name, names, n=3, cutoff=0.6)
    if close:
        return f" Did you mean {' or '.join(map(repr, close))}?"
    if not names:
        return ""
    return f" Known: {', '.join(map(repr, names[:12]))}{' and others' if len(names) > 12 else ''}."
