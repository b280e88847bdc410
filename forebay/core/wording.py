"""Numbers, lists and months as people read them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

# Not from `calendar`, which follows the locale: stored notes and reports hold these names.
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_MOST_LISTED = 6
# Baselines by their stored names. Each reads well after "than".
_BASELINES = {
    "flow so far plus climatology": "adding past years to the flow so far",
    "climatology": "going by past years alone",
    "persistence": "repeating the last reading",
    "past seasons": "going by past seasons",
    "same weeks of past years": "going by the same weeks of past years",
}
_BASELINE = re.compile(rf"\b({'|'.join(_BASELINES)})\b")
_ONE_OF_SEVERAL = re.compile(
    r"(?<![\w.,:/-])(1 (?:likely sensor |monthly )?(?:hour|day|week|month|year|reading|fault|flow|row|neuron))s\b"
)


def rounded(value: float, digits: int) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def listing(names: Sequence[str]) -> str:
    """The first few names with commas between, and a count of the rest."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def counted(count: float, one: str, several: str = "") -> str:
    """`1 day` and `1,200 days`. Give `several` where an s will not do, as for "day falls" and "days fall"."""
    return f"{count:,.12g} {one if count == 1 else several or f'{one}s'}"


def singular_ones(text: str) -> str:
    """For text that the first release stored, which says "1 days"."""
    return _ONE_OF_SEVERAL.sub(r"\1", text)


def plainly(text: str) -> str:
    """With what each baseline does in place of its name."""
    return _BASELINE.sub(lambda found: _BASELINES[found[0]], text)


def with_unit(quantity: str, unit: str) -> str:
    """The label of an axis or a column."""
    return f"{quantity}, {unit}" if unit else quantity


def show_number(value: Any) -> str:
    """A table's cell as people read it."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
    return "" if value is None else str(value)
