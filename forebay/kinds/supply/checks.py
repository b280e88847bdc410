"""The data issues of a supply request.

A version keeps its past years, so they say what is usual: each input is held against the same month at the same site,
or the same week at the same station. The limits here are judgements.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forebay.checks import Habits, Review, check_age, check_values
from forebay.checks.habits import has_true_zero, role_of
from forebay.checks.levels import report_level
from forebay.checks.review import period
from forebay.checks.values import plain_range
from forebay.core.wording import show_number
from forebay.kinds.supply.archive import FEWEST_YEARS, Archive, ForecastInputs
from forebay.kinds.supply.dates import PER_MONTH
from forebay.kinds.supply.spec import SupplySpec

# A total is in another unit when it is this many times the usual one, or that share of it, and as far past the
# wettest or driest year as the second factor. For a temperature the second holds for its distance from the usual.
_SMALLEST_FACTOR, _PAST_THE_RECORD = 3.0, 2.0
# A value is a spike at this many times the highest that its site or station has had.
_FAR_ABOVE = 4
# A zero is a dropout where so many years have never come below this share of the usual value.
_YEARS_TO_TELL, _NEVER_BELOW = 10, 0.3
# And the other values must come to this share of the usual ones.
_NO_DROUGHT = 0.8
# A river is perennial, so that a zero in any month is a dropout, if it has so many months that never came below this
# share of its highest.
_MONTHS_TO_TELL, _PERENNIAL = 50, 0.01
# Scales of temperature differ by 32 degrees at freezing, and a season by a few. A mean shift of this many gets a closer
# look.
_SUSPECT_SHIFT = 8


class _Past:
    """The past of sites' months or of stations' readings: `values` has the shape (owners, years, times, columns)."""

    def __init__(self, values: np.ndarray, columns: Sequence[str], flow: str | None) -> None:
        self.values, self.columns = values, columns
        years = np.isfinite(values).sum(1)
        # (owners, times, columns)
        self.usual = np.where(years >= FEWEST_YEARS, np.nansum(values, 1, float) / np.maximum(years, 1), np.nan)
        lowest = np.fmin.reduce(values, 1, initial=np.inf)
        # (owners, columns)
        self.low, self.high = lowest.min(1, initial=np.inf), np.fmax.reduce(values, (1, 2), initial=-np.inf)
        self.amounts = np.array(
            [name == flow or _is_amount(name, values[..., place]) for place, name in enumerate(columns)], dtype=bool
        )
        self.never_zero = (years >= _YEARS_TO_TELL) & (lowest > _NEVER_BELOW * self.usual) & self.amounts
        if flow:
            self.never_zero[..., 0] |= (
                (years[..., 0].sum(1) >= _MONTHS_TO_TELL) & (self.low[:, 0] > _PERENNIAL * self.high[:, 0])
            )[:, None]
        self.least = np.where(self.amounts & (self.low >= 0), 0.0, -np.inf)
        # A dry site's highest value says little, so the other sites have a say, unless the column is the site's flow.
        typical = np.where(np.array(columns) == flow, 0, np.nan_to_num(_median(self.high)))
        self.far = np.where(self.amounts & (self.high > 0), _FAR_ABOVE * np.maximum(self.high, typical), np.inf)
        low, high = plain_range(Habits(0, 0))
        self.plain = np.maximum(self.least, low), np.minimum(self.far, np.maximum(2 * self.high, high))

    def doubted(self, values: np.ndarray, owners: np.ndarray, times: np.ndarray | slice) -> np.ndarray:
        """Which columns of `values` (cases, places, columns) need a closer look: (cases, columns)."""
        usual = self.usual[owners, times].reshape(values.shape)
        low, high = (limit[owners].reshape(len(values), -1, values.shape[2]) for limit in self.plain)
        strange = (
            (values < low) | (values > high) | ((values == 0) & self.never_zero[owners, times].reshape(values.shape))
        )
        both = np.isfinite(values + usual)
        total, expected = values.sum(1, where=both), usual.sum(1, where=both)
        far = (total * _SMALLEST_FACTOR < expected) | (total > _SMALLEST_FACTOR * expected)
        shifted = np.abs(total - expected) > _SUSPECT_SHIFT * both.sum(1)
        return np.asarray(strange.any(1) | np.where(self.amounts, far, shifted))


@dataclass(frozen=True)
class _Inputs:
    """One column of one forecast: its values, and for each its owner and time in `past` and its time as text."""

    past: _Past
    column: int
    values: np.ndarray
    owners: np.ndarray
    places: np.ndarray
    times: np.ndarray
    subject: str

    @property
    def field(self) -> str:
        return self.past.columns[self.column]


class SupplyChecks:
    """`drops_zeros` is false for a version from before these checks, whose answers to zeros stay as they were."""

    def __init__(self, spec: SupplySpec, archive: Archive, *, drops_zeros: bool) -> None:
        self._spec, self._archive, self._drops_zeros = spec, archive, drops_zeros

    @cached_property
    def _months(self) -> _Past:
        return _Past(self._archive.arrays["monthly"], self._spec.columns, self._spec.flow)

    @cached_property
    def _readings(self) -> _Past:
        return _Past(self._archive.arrays["readings"], self._archive.readings, None)

    def check(self, review: Review, cases: ForecastInputs, days: np.ndarray, first_months: np.ndarray) -> None:
        """Report the issues of forecasts that are issued on `days`, and blank in `cases` what is to be missing."""
        archive = self._archive
        for case, column in np.argwhere(self._months.doubted(cases.monthly, cases.site, slice(None)))[::-1].tolist():
            site, places = cases.site[case], np.arange(archive.months)
            subject = f"{self._spec.columns[column]} at {archive.sites[site]}"
            values, owners = cases.monthly[case, :, column], np.full(len(places), site)
            inputs = _Inputs(self._months, column, values, owners, places, first_months[case] + places, subject)
            values[:] = self._checked(review, inputs)
        if cases.readings.size:
            self._check_stations(review, cases, days)

    def check_ages(self, review: Review, cases: ForecastInputs, first_months: np.ndarray) -> None:
        """Report forecasts whose months end long before the issue date."""
        read = np.isfinite(cases.monthly).any(2)
        latest = read.shape[1] - 1 - read[:, ::-1].argmax(1)
        due = np.minimum(cases.slot // PER_MONTH, self._archive.season[cases.site, 1] + 1) - 1
        for case in np.flatnonzero(read.any(1) & (latest < due))[::-1]:
            subject = f"monthly at {self._archive.sites[cases.site[case]]}"
            check_age(
                review, "monthly", first_months[case] + latest[case], first_months[case] + due[case], subject=subject
            )

    def _check_stations(self, review: Review, cases: ForecastInputs, days: np.ndarray) -> None:
        archive = self._archive
        links, slots = archive.links[cases.site], archive.arrays["reading_slots"]
        places = np.searchsorted(slots, cases.slot).clip(max=len(slots) - 1)
        for case, column in np.argwhere(self._readings.doubted(cases.readings, links, places[:, None]))[::-1].tolist():
            values, count = cases.readings[case, :, column], links.shape[1]
            subject = f"{archive.readings[column]} at the stations of {archive.sites[cases.site[case]]}"
            at = np.full(count, places[case]), np.full(count, days[case])
            values[:] = self._checked(review, _Inputs(self._readings, column, values, links[case], *at, subject))

    def _checked(self, review: Review, inputs: _Inputs) -> np.ndarray:
        """The column's values, with what cannot be true made missing. Other doubts are only reported."""
        past, column, times = inputs.past, inputs.column, inputs.times
        owners = inputs.owners[np.isfinite(inputs.values)]
        if not len(owners):
            return inputs.values
        low, high, least = past.low[owners, column].min(), past.high[owners, column].max(), past.least[owners, column]
        habits = Habits(float(low), float(high), least=float(least.min()))
        values = check_values(review, inputs.field, inputs.values, times, habits, subject=inputs.subject)
        zeros = (values == 0) & past.never_zero[inputs.owners, inputs.places, column]
        if zeros.any() and self._drops_zeros and _stand_alone(inputs, values, zeros):
            finding = f"{self._named(inputs, zeros)} is 0 {period(*times[zeros][[0, -1]])}, far below any past year"
            if review.report("dropout", inputs.field, times[zeros][-1], finding):
                values = np.where(zeros, np.nan, values)
        far = values > past.far[inputs.owners, column]
        # One wild value moves the total too, but a change of unit moves most of them.
        if not _check_unit(review, replace(inputs, values=values), far) and far.any():
            finding = (
                f"{self._named(inputs, far)} reaches {show_number(float(values[far].max()))} "
                f"{period(*times[far][[0, -1]])}, far above its record; it may be real, and was used"
            )
            review.report("spike", inputs.field, times[far][-1], finding)
        return values

    def _named(self, inputs: _Inputs, found: np.ndarray) -> str:
        if inputs.past is self._months or found.sum() > 1:
            return inputs.subject
        return f"{inputs.field} at {self._archive.stations[inputs.owners[found][0]]}"


def _check_unit(review: Review, inputs: _Inputs, far: np.ndarray) -> bool:
    """Hold the column's total against the totals of the same months or stations in past years."""
    past, column = inputs.past, inputs.column
    usual = past.usual[inputs.owners, inputs.places, column]
    both = np.isfinite(inputs.values + usual)
    if not both.any():
        return False
    values, usual, times = inputs.values[both], usual[both], inputs.times[both]
    years = past.values[inputs.owners[both], :, inputs.places[both], column]
    read = np.isfinite(years)
    totals, expected = years.sum(0, where=read), usual @ read
    if not past.amounts[column]:
        shift, shifts = float((values - usual).mean()), (totals - expected) / np.maximum(read.sum(0), 1)
        if found := abs(shift) > _PAST_THE_RECORD * np.abs(shifts).max():
            finding = (
                f"{inputs.subject} is {show_number(round(abs(shift), 1))} {'above' if shift > 0 else 'below'} "
                f"what is usual for the time of year {period(times[0], times[-1])}, far outside its record; "
                "used as given, so check its unit"
            )
            review.report("unit", inputs.field, times[-1], finding)
        return bool(found)
    shares = totals[expected > 0] / expected[expected > 0]
    if usual.sum() <= 0 or values.sum() <= 0 or not len(shares):
        return False
    share = values.sum() / usual.sum()
    low = share < min(shares.min() / _PAST_THE_RECORD, 1 / _SMALLEST_FACTOR)
    high = share > max(shares.max() * _PAST_THE_RECORD, _SMALLEST_FACTOR)
    if low or (high and (not far.any() or 2 * (values > _SMALLEST_FACTOR * usual).sum() > (values > 0).sum() > 1)):
        report_level(review, inputs.field, float(np.log(share)), times[0], times[-1], inputs.subject)
        return True
    return False


def _stand_alone(inputs: _Inputs, values: np.ndarray, zeros: np.ndarray) -> bool:
    """Whether zeros are not part of a drought, in which the other stations or months would be low too.

    To drop a real zero would turn bad news into good.
    """
    usual = inputs.past.usual[inputs.owners, inputs.places, inputs.column]
    others = np.isfinite(values + usual) & ~zeros
    return bool(values[others].sum() >= _NO_DROUGHT * usual[others].sum() if others.any() else zeros.sum() > 1)


def _is_amount(name: str, values: np.ndarray) -> bool:
    """Whether a column has a true zero, as snow has and a temperature has not."""
    known = values[np.isfinite(values)]
    return role_of(name) != "other" or (len(known) > 0 and known.min() >= 0 and has_true_zero(known))


def _median(highs: np.ndarray) -> np.ndarray:
    return np.array([np.median(own[np.isfinite(own)]) if np.isfinite(own).any() else 0.0 for own in highs.T])
