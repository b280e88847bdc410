"""Annual maxima from a daily series with gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.years import as_days, water_year, water_year_length


def annual_maxima(series: pd.Series, start_month: int) -> pd.DataFrame:
    """For every year of the record: its `maximum`, the `date` of it, and the share of the year `watched`.

    A reading watches the days until the next is due, at the series' usual spacing: weekly samples can cover a year.
    """
    readings = series.dropna()
    days = as_days(readings.index)
    gaps = np.diff(days).astype(int)
    usual = int(np.median(gaps)) if len(gaps) else 1
    reach = np.minimum(np.append(gaps, usual), usual + usual // 2)
    watched_days = np.repeat(days, reach) + np.arange(reach.sum()) - np.repeat(np.cumsum(reach) - reach, reach)
    first, last = water_year(series.index[[0, -1]], start_month)
    years = pd.RangeIndex(first, last + 1, name="year")
    watched = pd.Series(water_year(watched_days, start_month)).value_counts().reindex(years, fill_value=0)
    by_year = readings.groupby(water_year(days, start_month))
    if by_year.size().max() == 1:  # a list of annual peaks
        watched[:] = np.where(years.isin(by_year.size().index), water_year_length(years, start_month), 0)
    columns = {
        "maximum": by_year.max(),
        "date": by_year.idxmax(),
        "watched": watched / water_year_length(years, start_month),
    }
    return pd.DataFrame(columns).reindex(years)


def hazen_positions(count: int) -> np.ndarray:
    """The non-exceedance probability of each of `count` ascending values: (i - 0.5) / n."""
    return (np.arange(count) + 0.5) / count
