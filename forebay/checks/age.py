"""The check that a series' latest reading is not much older than the time asked about."""

from __future__ import annotations

import numpy as np

from forebay.checks.review import Review

# A series is stale when it has missed so many of its readings, and so many days: a long weekend is no fault.
_MISSED_READINGS, _MISSED_DAYS = 3, 4


def check_age(
    review: Review,
    field: str,
    latest: np.datetime64,
    due: np.datetime64,
    spacing: float = 1,
    subject: str | None = None,
) -> None:
    """Report a series whose `latest` reading is long before `due`, when it could have had one.

    Both are days or both are months. `spacing` is the usual number of those from one reading to the next.
    """
    missed, daily = int((due - latest).astype(int)), latest.dtype == "M8[D]"
    if missed >= max(_MISSED_READINGS * spacing, _MISSED_DAYS if daily else 0):
        since = f"{missed:,} {'days' if daily else 'months'} up to {due}"
        review.report(
            "stale",
            field,
            latest,
            f"{subject or field} was last read {'on' if daily else 'in'} {latest}, and has no value for the {since}",
        )
