"""Name the gaps that a count of missing rows hides: those that fall in one season, or in the floods."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.wording import MONTHS

# A month is thin with under this share of the pairs of the months that are best covered.
_THIN = 0.15
# The highest tenth of each lead's forecasts are the floods. It takes this many of them, and this much larger a share
# than of the other forecasts, to lack their outcome before that is named.
_HIGH, _FEWEST_LOST, _LARGER_SHARE = 0.9, 10, 0.25


def thin_months(pairs: pd.DataFrame) -> list[str]:
    """A note on the months in which few or none of the `pairs` were issued."""
    counts = np.bincount(pairs["issue_time"].dt.month - 1, minlength=12)
    thin = [MONTHS[month] for month in np.flatnonzero(counts <= _THIN * np.quantile(counts, 0.9))]
    said = f"The record has few or no pairs issued in {', '.join(thin)}, so its scores say nothing of that season."
    return [said] if thin else []


def uneven_gaps(rows: pd.DataFrame) -> list[str]:
    """A note if observations are missing mostly in floods. `rows` are those of the files, with or without one."""
    rows = rows.dropna(subset="forecast")
    high = (rows.groupby("lead_hours")["forecast"].rank(pct=True) > _HIGH).to_numpy()
    lost = rows["observed"].isna().to_numpy()
    if lost[high].sum() < _FEWEST_LOST or high.all() or lost[high].mean() < lost[~high].mean() + _LARGER_SHARE:
        return []
    return [
        f"The gaps fall where they matter: {lost[high].mean():.0%} of the highest tenth of forecasts lack an "
        f"observation, against {lost[~high].mean():.0%} of the others. The scores say little of floods."
    ]
