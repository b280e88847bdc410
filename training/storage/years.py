"""Folds of whole years for a record that has a row for the week that starts on each day."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.kinds.storage.questions import SEASON_WEEKS

from ..crossvalidation import Folds

# A shorter record has too few seasons to judge by, and cannot spare half a year beside each fold.
_FEWEST_SEASON_DAYS = 1750


def held_out_weeks(inflow: np.ndarray, otherwise: int) -> int:
    """How many weeks ahead the outlooks of held-out years go: a season, in a record of about five years or more."""
    return SEASON_WEEKS if np.isfinite(inflow).sum() >= _FEWEST_SEASON_DAYS else otherwise


def outlook_folds(labels: np.ndarray, weeks: int) -> Folds:
    """Each of the consecutive days starts an outlook of `weeks` weeks, and is embargoed for that long."""
    days = np.arange(len(labels))
    return Folds(labels, begins=days, ends=days + 7 * weeks)


def weeks_within(outlooks: np.ndarray, weeks: int) -> np.ndarray:
    """The mask (days,) of the weeks that lie within any of the `outlooks`, which is a mask of their first days."""
    return np.asarray(pd.Series(outlooks).rolling(7 * (weeks - 1) + 1, min_periods=1).max() > 0)


def ahead(values: np.ndarray, places: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """The daily `values` so many `weeks` after each of the rows `places`, or before if negative: (places, weeks).

    It is NaN beyond the record.
    """
    index = places[:, None] + 7 * weeks
    return np.where((index >= 0) & (index < len(values)), values[index.clip(0, len(values) - 1)], np.nan)
