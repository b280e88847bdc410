"""The `from` and `to` of a question about the archive."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import sqlalchemy as sql

from forebay.errors import InputError

_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
# In a query string, the plus of an offset that was not escaped arrives as a space.
_LOST_PLUS = re.compile(r"(?<=[0-9]:[0-9]{2}) (?=[0-9]{2}:[0-9]{2}$)")


@dataclass(frozen=True)
class Period:
    """Both ends are included, or open. A date is that whole day; without an offset, the clock is the site's."""

    start: str | None = None
    end: str | None = None

    @staticmethod
    def moment(text: str, zone: tzinfo, field: str = "issued_at") -> datetime:
        try:
            found = datetime.fromisoformat(_LOST_PLUS.sub("+", text))
            if 1800 <= found.year <= 2200:
                return (found if found.tzinfo else found.replace(tzinfo=zone)).astimezone(UTC)
        except ValueError:
            pass
        raise InputError(f"{text[:60]!r} is not a date or time such as 2019-12-01 or 2019-12-01T14:00:00Z", field)

    def bounds(self, zone: tzinfo) -> tuple[datetime | None, datetime | None]:
        start = self.moment(self.start, zone, "from") if self.start else None
        end = self.moment(self.end, zone, "to") if self.end else None
        if end and _DAY.fullmatch(self.end or ""):
            end = (end.astimezone(zone) + timedelta(days=1)).astimezone(UTC) - timedelta(microseconds=1)
        if start and end and start > end:
            raise InputError(f"{self.end} is before the period's start, {self.start}", "to")
        return start, end

    def holds(self, column: sql.Column[datetime], zone: tzinfo) -> list[Any]:
        start, end = self.bounds(zone)
        return [*([column >= start] if start else []), *([column <= end] if end else [])]
