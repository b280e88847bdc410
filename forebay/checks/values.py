"""Checks of a value by itself. They need no history, so every version has them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from forebay.checks.habits import Habits
from forebay.checks.review import Review, period
from forebay.core.questions import IssueCode
from forebay.core.wording import show_number
from forebay.records.values.missing_codes import LIKELY_CODES, SURE_CODES

_CODES = np.array(sorted(SURE_CODES + LIKELY_CODES))
_SURE = np.isin(_CODES, [code for code in SURE_CODES if code < 0])
# No code lies between these.
_CODE_FREE = (-98.0, 9998.0)


def plain_range(habits: Habits) -> tuple[float, float]:
    """A range within which no value is a code or impossible, so that most requests need only two comparisons."""
    return max(habits.least, _CODE_FREE[0]), min(habits.most, max(2 * habits.high, _CODE_FREE[1]))


def faulty_values(values: np.ndarray, habits: Habits) -> dict[IssueCode, np.ndarray]:
    """Which values are codes for "missing", and which are impossible.

    A flow can be 9999, so such a code counts only far outside the record. Snow of -99.9 is plainly impossible, and
    is called so.
    """
    place = np.searchsorted(_CODES, values - 1e-3).clip(max=len(_CODES) - 1)
    # Single precision does not hold -999.9 exactly.
    listed = np.abs(_CODES[place] - values) < 1e-3
    impossible = (values < habits.least) | (values > habits.most)
    far = (values > 2 * habits.high) | ((values < 2 * habits.low) & (values < 0) & ~(impossible & (values > -100)))
    codes = listed & (_SURE[place] | far)
    return {"missing_code": codes, "impossible": impossible & ~codes}


def check_values(
    review: Review,
    field: str,
    values: np.ndarray,
    times: Sequence[Any] | np.ndarray | None,
    habits: Habits,
    *,
    required: bool = False,
    subject: str | None = None,
    remedy: str = "",
) -> np.ndarray:
    """Report codes and impossible values, and return `values` as the model is to get them.

    `subject` is what the sentence calls the series, if not `field`. `remedy` follows an impossible value.
    """
    for code, found in faulty_values(values, habits).items():
        if not found.any():
            continue
        places = np.flatnonzero(found)
        first, last, value = places[0], places[-1], float(values[places[-1]])
        when = "" if times is None else f" {period(times[first], times[last])}"
        often = f" ({len(places):,} values)" if len(places) > 1 else ""
        if code == "missing_code":
            why = "which is a code for a missing value"
        elif value > habits.most:
            why = f"and cannot be above {show_number(float(habits.most))}{remedy}"
        else:
            why = f"and cannot be below {show_number(float(habits.least))}{remedy}"
        finding = f"{subject or field} is {value:.10g}{when}{often}, {why}"
        if review.report(code, field, None if times is None else times[last], finding, required=required):
            values = np.where(found, np.nan, values)
    return values
