"""Annual maxima, from a daily series with gaps or from a list of peaks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from forebay.checks.records import Screened, screen
from forebay.core.specs import UNBOUNDED
from forebay.core.wording import MONTHS, counted, listing, show_number
from forebay.core.years import as_days, water_year, water_year_length
from forebay.errors import RecordsError
from forebay.kinds.extremes.spec import ExtremesSpec
from forebay.records import Summary, read_series

from .historic import historic_years, weighted

# These are judgements. The L-kurtosis takes four values, and a record must have more.
_FEWEST_YEARS = 5
# A series with no more readings a year than this is a list of peaks, though two may fall in one year.
_LISTED_A_YEAR = 1.5
# The season of peaks is a kernel density of their days of the year, with this standard deviation in days.
_SEASON_BANDWIDTH = 15


@dataclass(frozen=True)
class Maxima:
    """A record's annual maxima, and what was learned while reading it."""

    # The table of `annual_maxima`, with each year's `weight`: how many years it stands for, and 0 if it is left out.
    years: pd.DataFrame
    # The years that were not watched well enough.
    incomplete: list[int]
    # Before any suspect reading was left out.
    readings: pd.Series
    summary: Summary
    screened: Screened
    notes: list[str]


def read_maxima(spec: ExtremesSpec) -> Maxima:
    """Read the daily maxima of the target, screen them for faults, and weight each year."""
    # Sensors fail in floods, and the peak of half a day is still a peak.
    options = spec.records.model_copy(update={"min_coverage": spec.records.min_coverage or 0.0})
    records = read_series(
        spec.data, [spec.target], step="day", options=options, until=spec.until, aggregate={spec.target: "max"}
    )
    screened = screen(records.frame[spec.target], None, drop=spec.drop_faults, bounds=spec.bounds)
    if screened.series.isna().all():
        raise RecordsError(f"the column {spec.target!r} holds no readings{' within bounds' if spec.bounds else ''}")
    series = screened.series
    if _is_a_list(series.dropna()):
        years, incomplete, notes = _from_list(series, spec)
    else:
        years = annual_maxima(series, spec.water_year_start_month)
        used, notes = _complete(years, series.dropna(), spec)
        years["weight"], incomplete = used.astype(float), years.index[~used].tolist()
    _check_record(spec, years.loc[years["weight"] > 0, "maximum"].to_numpy(), len(years))
    readings = records.frame[spec.target].loc[lambda values: values.between(*(spec.bounds or UNBOUNDED))]
    return Maxima(years, incomplete, readings, records.summary, screened, [*notes, *screened.notes])


def annual_maxima(series: pd.Series, start_month: int) -> pd.DataFrame:
    """For every year of the record: its `maximum`, the `date` of it, and the share of the year `watched`."""
    readings = series.dropna()
    first, last = water_year(series.index[[0, -1]], start_month)
    years = pd.RangeIndex(first, last + 1, name="year")
    by_year = readings.groupby(water_year(as_days(readings.index), start_month))
    table = pd.DataFrame({"maximum": by_year.max(), "date": by_year.idxmax()}).reindex(years)
    if _is_a_list(readings):
        return table.assign(watched=table["maximum"].notna().astype(float))
    days = pd.Series(water_year(_covered_days(readings), start_month)).value_counts().reindex(years, fill_value=0)
    return table.assign(watched=days / water_year_length(years, start_month) * table["maximum"].notna())


def hazen_positions(count: int, weights: np.ndarray | None = None) -> np.ndarray:
    """The non-exceedance probability of each of `count` ascending values: (i - 0.5) / n, with i and n weighted."""
    weights = np.ones(count) if weights is None else weights
    return np.asarray((weights.cumsum() - weights / 2) / weights.sum())


def _is_a_list(readings: pd.Series) -> bool:
    return len(readings) <= _LISTED_A_YEAR * pd.DatetimeIndex(readings.index).year.nunique()


def _from_list(series: pd.Series, spec: ExtremesSpec) -> tuple[pd.DataFrame, list[int], list[str]]:
    """For a list of peaks: `Maxima.years`, with historic floods weighted; the gauged years with no peak; and notes."""
    month, notes = _year_of_a_list(series.dropna(), spec.water_year_start_month)
    years = annual_maxima(series, month)
    peaks = years["maximum"].dropna()
    historic = historic_years(spec, peaks)
    weights, about_historic = weighted(peaks, historic)
    years["weight"] = weights.reindex(years.index, fill_value=0.0)
    gauged = peaks.index.difference(historic)
    incomplete = [year for year in years.index.difference(peaks.index) if gauged.min() < year < gauged.max()]
    notes += about_historic
    if incomplete:
        notes.append(f"Incomplete years were left out: no peak is listed for {listing(list(map(str, incomplete)))}.")
    return years, incomplete, notes


def _year_of_a_list(peaks: pd.Series, start_month: int) -> tuple[int, list[str]]:
    """The month that starts the years of which `peaks` holds one each, and a note unless that is `start_month`."""
    days = as_days(peaks.index)
    shared = pd.Index(water_year(days, start_month)).duplicated(keep=False)
    if not shared.any():
        return start_month, []
    said = f"Some peaks share a water year ({listing(list(map(str, days[shared])))})"
    for month in range(1, 13):
        if pd.Index(water_year(days, month)).is_unique:
            return month, [f"{said}, so the list is taken as one of years that start in {MONTHS[month - 1]}."]
    return start_month, [f"{said}. Only the greatest of each year was used."]


def _covered_days(readings: pd.Series) -> np.ndarray:
    """The days that the readings cover, so that weekly samples can cover a year.

    A reading covers the days until the next one, up to one and a half times their median spacing.
    """
    days = as_days(readings.index)
    gaps = np.diff(days).astype(int)
    usual = int(np.median(gaps))
    reach = np.minimum(np.append(gaps, usual), usual + usual // 2)
    return np.asarray(np.repeat(days, reach) + np.arange(reach.sum()) - np.repeat(np.cumsum(reach) - reach, reach))


def _complete(years: pd.DataFrame, readings: pd.Series, spec: ExtremesSpec) -> tuple[pd.Series, list[str]]:
    """Which years were watched for long enough, and in the season that brings the peaks; and notes on the others."""
    enough = years["watched"] >= spec.min_coverage
    notes: list[str] = []
    if not enough.any():
        return enough, notes
    if listed := [f"{year} ({share:.0%} watched)" for year, share in years.loc[~enough, "watched"].items()]:
        notes.append(f"Incomplete years were left out: {', '.join(listed)}.")
    seen = _share_of_peak_season(years.loc[enough, "date"], readings, spec.water_year_start_month)
    seen = seen.reindex(years.index, fill_value=0.0)
    # A gap weighs more in a short season, so the limit is looser. A year with a large peak has not missed it.
    missed = enough & (seen < spec.min_coverage**2) & (years["maximum"] < years.loc[enough, "maximum"].median())
    if listed := [f"{year} ({share:.0%} of it watched)" for year, share in seen[missed].items()]:
        notes.append(f"Years with a gap in the season of the peaks were left out: {', '.join(listed)}.")
    used = enough & ~missed
    for year, peak in years.loc[years["maximum"] > years.loc[used, "maximum"].max(), "maximum"].items():
        notes.append(
            f"The incomplete year {year} reached {show_number(peak)}, above every year used: the tail may be too light."
        )
    return used, notes


def _share_of_peak_season(peak_dates: pd.Series, readings: pd.Series, start_month: int) -> pd.Series:
    """By water year, the probability that a peak falls on a day that the readings cover, going by `peak_dates`."""
    peak_days = np.bincount(pd.DatetimeIndex(peak_dates).day_of_year - 1, minlength=366)
    season = gaussian_filter1d(peak_days / peak_days.sum(), _SEASON_BANDWIDTH, mode="wrap")
    days = pd.DatetimeIndex(_covered_days(readings))
    return pd.Series(season[days.day_of_year - 1]).groupby(water_year(days, start_month)).sum()


def _check_record(spec: ExtremesSpec, maxima: np.ndarray, years: int) -> None:
    if len(maxima) < _FEWEST_YEARS:
        raise RecordsError(
            f"the record of {spec.target!r} is too short: {len(maxima)} of its {counted(years, 'water year')} are at "
            f"least {spec.min_coverage:.0%} complete, and {_FEWEST_YEARS} are needed. Add records, or lower "
            f"min_coverage"
        )
    if len(np.unique(maxima)) < 3:
        raise RecordsError(
            f"the annual maxima of {spec.target!r} hardly vary, and never pass {show_number(maxima.max())}; "
            "is that the ceiling of the sensor?"
        )
