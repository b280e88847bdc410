"""Pydantic's validation errors, reworded as one sentence that names each field."""

from __future__ import annotations

from datetime import date

from pydantic import ValidationError
from pydantic_core import ErrorDetails

# A day outside these is a mistake, such as a year of two digits.
FIRST_DAY, LAST_DAY = date(1800, 1, 1), date(2200, 12, 31)
_MOST_SHOWN = 5
_LONGEST_NAME = 80
# Stands in for a required field that was not given.
ABSENT = object()


def faults(error: ValidationError) -> list[tuple[str, str]]:
    """The first few (field, complaint) pairs. The field is a dotted path, empty for a fault of the whole document."""
    found = error.errors(include_url=False, include_context=False)
    for fault in found:
        if fault["input"] is ABSENT:
            fault["type"] = "missing"
    # A misspelt key also makes the right one "missing"; the misspelling is the cause, so it comes first.
    found.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    return list(dict.fromkeys((_field(fault), _complaint(fault)) for fault in found[:_MOST_SHOWN]))


def describe(error: ValidationError) -> str:
    """Every fault shown, as `field: complaint; field: complaint`."""
    text = "; ".join(f"{field}: {complaint}" if field else complaint for field, complaint in faults(error))
    more = error.error_count() - _MOST_SHOWN
    return f"{text} (and {more} more)" if more > 0 else text


def _field(fault: ErrorDetails) -> str:
    # Members of a union appear in the path under their type's name, which means nothing to the caller.
    parts = [str(part) for part in fault["loc"] if not _is_type_label(part)]
    return ".".join(part[:_LONGEST_NAME] for part in parts)


def _is_type_label(part: str | int) -> bool:
    prefixes = ("list[", "tuple[", "dict[", "function-", "constrained-", "<")
    return isinstance(part, str) and (part in {"float", "int", "str", "bool"} or part.startswith(prefixes))


def _complaint(fault: ErrorDetails) -> str:
    if fault["type"] == "extra_forbidden":
        return "unknown key"
    if fault["type"] == "missing":
        return "required, but missing"
    if fault["type"].endswith("_than_equal") and fault["msg"].endswith((str(FIRST_DAY), str(LAST_DAY))):
        return f"it is outside the years {FIRST_DAY.year} to {LAST_DAY.year}"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if fault["type"].startswith("date_"):
        message = message.replace("date or datetime", "date") + (
            "" if "YYYY" in message else "; write it as YYYY-MM-DD"
        )
    message = message.replace(" after validation", "")
    return message[:1].lower() + message[1:] if message[1:2].islower() else message
