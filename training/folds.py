"""Cross-validation by whole years. Neighbouring days share their errors, so series are never split at random."""

from __future__ import annotations

import numpy as np

from forebay.errors import InputError


def year_folds(years: np.ndarray, most: int) -> np.ndarray:
    """The fold (0, 1, ...) of each case: at most `most` runs of consecutive years, of about equal numbers of years."""
    distinct, place = np.unique(years, return_inverse=True)
    return np.asarray(place * min(most, len(distinct)) // len(distinct))


def years_to_hold_out(years: np.ndarray, asked: tuple[int, int] | None) -> list[int]:
    """The years of the record that a hindcast was asked for."""
    distinct = [int(year) for year in np.unique(years)]
    if asked is None:
        return distinct
    chosen = [year for year in distinct if asked[0] <= year <= asked[1]]
    if not chosen:
        raise InputError(f"the records can be scored in {distinct[0]} to {distinct[-1]} only", "--years")
    return chosen
