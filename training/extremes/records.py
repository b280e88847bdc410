"""Annual maxima from a daily series with gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.checks.records import Screened, screen
from forebay.core.years import as_days, water_year, water_year_length
from forebay.errors import RecordsError
from forebay.kinds.extremes.spec import ExtremesSpec
from forebay.records import Summary, read_series

_FEWEST_YEARS = 5


def read_years(spec: ExtremesSpec) -> tuple[pd.DataFrame, Summary, Screened]:
    """The table of `annual_maxima`, with the column `used` for the years that are complete enough."""
    # Sensors fail in floods, and the peak of half a day is still a peak.
    options = spec.records.model_copy(update={"min_coverage": spec.records.min_coverage or 0.0})
    records = read_series(
        spec.data, [spec.target], step="day", options=options, until=spec.until, aggregate={spec.target: "max"}
    )
    screened = screen(records.frame[spec.target], None, drop=spec.drop_faults, bounds=spec.bounds)
    if screened.series.isna().all():
        raise RecordsError(f"the column {spec.target!r} holds no readings{' within bounds' if spec.bounds else ''}")
    years = annual_maxima(screened.series, spec.water_year_start_month)
    years["used"] = years["watched"] >= spec.min_coverage
    _check_record(spec, years.loc[years["used"], "maximum"].to_numpy(), len(years))
    return years, records.summary, screened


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


def _check_record(spec: ExtremesSpec, maxima: np.ndarray, years: int) -> None:
    if len(maxima) < _FEWEST_YEARS:
        raise RecordsError(
            f"the record of {spec.target!r} is too short: {len(maxima)} of its {years} water years are at least "
            f"{spec.min_coverage:.0%} complete, and {_FEWEST_YEARS} are needed. Add records, or lower min_coverage"
        )
    if len(np.unique(maxima)) < 3:
        raise RecordsError(f"the annual maxima of {spec.target!r} hardly vary; is the sensor at its limit?")
