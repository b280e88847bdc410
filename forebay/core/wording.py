"""Numbers, lists and months as people read them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

# Not from `calendar`, which follows the locale: stored notes and reports hold these names.
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_MOST_LISTED = 6


def rounded(value: float, digits: int) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def listing(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def counted(count: float, one: str, several: str = "") -> str:
    """`1 day` and `1,200 days`. Give `several` where an s will not do, as for "day falls" and "days fall"."""
    return f"{count:,.12g} {one if count == 1 else several or f'{one}s'}"


def with_unit(quantity: str, unit: str) -> str:
    """The label of an axis or a column."""
    return f"{quantity}, {unit}" if unit else quantity


def show_number(value: Any) -> str:
    """A table's cell as people read it."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
    return "" if value is None else str(value)
