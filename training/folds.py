"""Cross-validation by whole years. Neighbouring days share their errors, so series are never split at random."""

from __future__ import annotations

from typing import Any

import numpy as np

from forebay.core.years import as_days
from forebay.errors import ArgumentError

# These are judgements. Folds are whole years only if there are three, over two and a half years of days; a shorter
# record is cut into at most five stretches.
_FEWEST_YEARS, _FEWEST_DAYS, _MOST_STRETCHES = 3, 900, 5
# A year is a stub if its cases span less than this share of the longest year's.
_STUB = 0.25
# Fewer blocks than this give too rough a standard error.
_FEWEST_INDEPENDENT_YEARS = 5


def year_folds(years: np.ndarray, most: int) -> np.ndarray:
    """The fold (0, 1, ...) of each case: at most `most` runs of consecutive years, of about equal numbers of years."""
    distinct, place = np.unique(years, return_inverse=True)
    return np.asarray(place * min(most, len(distinct)) // len(distinct))


def record_folds(times: Any, years: np.ndarray, most: int, *, length: int = 1) -> tuple[np.ndarray, str]:
    """The fold (cases,) of each case in a record of any length, and what a fold is, in words.

    `times` rise, and `years` are their water years. A fold is `length` water years where that gives from three to
    `most` folds. Where it gives fewer, a fold is one year, and where it gives more, the years are cut into `most` runs.
    A stub of a year joins its neighbour, and a record of under three years is cut into stretches of days.
    """
    days = as_days(times).astype(int)
    distinct, firsts = np.unique(years, return_index=True)
    spans = np.maximum.reduceat(days, firsts) - days[firsts]
    whole = distinct[spans >= _STUB * spans.max()]
    if len(whole) < _FEWEST_YEARS or np.ptp(days) < _FEWEST_DAYS:
        folds = year_folds(np.asarray(times), min(most, _MOST_STRETCHES))
        return folds, f"each of {folds.max() + 1} stretches of the record"
    place = np.maximum(np.searchsorted(whole, years, side="right") - 1, 0)
    length = length if len(whole) >= _FEWEST_YEARS * length else 1
    if len(whole) > length * most:
        return year_folds(place, most), f"each of {most} runs of water years"
    return place // length, "each water year" if length == 1 else f"each run of {length} water years"


def independent_blocks(times: Any, years: np.ndarray) -> np.ndarray:
    """Each case's block for a standard error or a bootstrap: its year, or its month where the years are too few."""
    return years if len(np.unique(years)) >= _FEWEST_INDEPENDENT_YEARS else as_days(times).astype("datetime64[M]")


def years_to_hold_out(years: np.ndarray, asked: tuple[int, int] | None) -> list[int]:
    """The years of the record that a hindcast was asked for."""
    distinct = [int(year) for year in np.unique(years)]
    if asked is None:
        return distinct
    chosen = [year for year in distinct if asked[0] <= year <= asked[1]]
    if not chosen:
        raise ArgumentError(f"the records can be scored in {distinct[0]} to {distinct[-1]} only", "years")
    return chosen
