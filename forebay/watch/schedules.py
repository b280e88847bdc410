"""When a site is due. Schedules are cron expressions on the site's own clock, and every time here is UTC.

As in cron, a fixed time that a clock change skips runs just after it, and one that it repeats runs once.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import takewhile

from cronsim import CronSim, CronSimError

_NAMED = {"@hourly": "0 * * * *", "@daily": "0 0 * * *", "@weekly": "0 0 * * 0", "@monthly": "0 0 1 * *"}
# A search starts this much early, outside any repeated hour: from within one, cronsim can return a past time.
_RUN_UP = timedelta(hours=2)
_LOOK_BACK_DAYS = (0.05, 1.1, 8, 32, 367, 9 * 366)


def check_schedule(text: str) -> str:
    expression = _NAMED.get(text, text)
    try:
        next(CronSim(expression, datetime.now(UTC)))
    except (CronSimError, StopIteration) as error:
        cause = str(error).lower() or "it never comes"
        raise ValueError(f"{text!r} is not a cron schedule such as '0 6 * * *': {cause}") from None
    return expression


def due_times(schedule: str, zone: tzinfo, after: datetime) -> Iterator[datetime]:
    """Every due time later than `after`, in order."""
    for local in CronSim(schedule, (after - _RUN_UP).astimezone(zone)):
        if (due := local.astimezone(UTC)) > after:
            yield (after := due)


def next_due(schedule: str, zone: tzinfo, after: datetime) -> datetime:
    return next(due_times(schedule, zone, after))


def latest_due(schedule: str, zone: tzinfo, now: datetime) -> datetime:
    """The last due time that is not later than `now`."""
    for days in _LOOK_BACK_DAYS:
        if past := list(takewhile(lambda due: due <= now, due_times(schedule, zone, now - timedelta(days=days)))):
            return past[-1]
    raise AssertionError("every schedule comes round within nine years")
