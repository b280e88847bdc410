"""Times, chances and amounts as a message says them."""

from __future__ import annotations

from datetime import date, datetime, timedelta, tzinfo

from forebay.core.wording import MONTHS, counted, rounded, show_number

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def day_name(day: date | str) -> str:
    day = date.fromisoformat(day) if isinstance(day, str) else day
    return f"{_DAYS[day.weekday()]} {day.day} {MONTHS[day.month - 1]} {day.year}"


def month_name(month: str) -> str:
    return f"{MONTHS[int(month[5:7]) - 1]} {month[:4]}"


def time_name(moment: datetime, zone: tzinfo) -> str:
    local = moment.astimezone(zone)
    return f"{day_name(local.date())}, {local:%H:%M %Z}"


def span_name(first: str, last: str) -> str:
    return f"on {first}" if first == last else f"from {first} to {last}"


def length_name(length: timedelta) -> str:
    seconds = length.total_seconds()
    for size, name in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {name}"
    return counted(round(seconds), "second")


def percent(chance: float) -> str:
    """No forecast is certain, so none is rounded to certainty."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def amount(value: float, unit: str = "", digits: int = 4) -> str:
    return f"{show_number(float(rounded(value, digits)))} {unit}".strip()


def limit_name(value: float, unit: str) -> str:
    """A user's own limit, with all its digits."""
    return f"{value:,.12g} {unit}".strip()
