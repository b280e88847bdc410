"""A configured request as JSON values, with the clock's dates in place of `{today}` and its like."""

from __future__ import annotations

import math
import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

_CLOCK = re.compile(r"\{(?:now|(today|month)([+-][0-9]{1,4})?)\}")


def filled(template: Any, now: datetime) -> Any:
    """A fresh copy. Days and months are those of the zone of `now`."""
    if isinstance(template, dict):
        return {key: filled(value, now) for key, value in template.items()}
    if isinstance(template, list):
        return [filled(value, now) for value in template]
    if isinstance(template, date | time):
        return template.isoformat()
    if isinstance(template, float) and not math.isfinite(template):
        raise ValueError(f"a request cannot hold {template}")
    if isinstance(template, str) and template.startswith("{") and template.endswith("}"):
        return _from_clock(template, now)
    return template


def _from_clock(text: str, now: datetime) -> str:
    match = _CLOCK.fullmatch(text)
    if not match:
        raise ValueError(f"{text!r} is none of {{now}}, {{today}} and {{month}}, or one moved as in {{today-1}}")
    shift = int(match[2] or 0)
    if match[1] == "today":
        return (now.date() + timedelta(days=shift)).isoformat()
    if match[1] == "month":
        year, month = divmod(now.year * 12 + now.month - 1 + shift, 12)
        return f"{year:04}-{month + 1:02}"
    return f"{now.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z"
