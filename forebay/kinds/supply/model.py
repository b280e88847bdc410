"""A stored supply model: its forecaster, its checks, and the range of inputs that it has seen."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch

from forebay.core.models import Example, Input, Model, State
from forebay.core.wording import rounded
from forebay.kinds.supply.archive import ForecastInputs
from forebay.kinds.supply.checks import SupplyChecks
from forebay.kinds.supply.dates import PER_MONTH, months_of, slot_days
from forebay.kinds.supply.forecaster import Forecaster
from forebay.kinds.supply.spec import SupplySpec

# Both are judgements. Each station breaks its own record now and then. Only a value this share of its range beyond it
# is flagged.
_MARGIN = 0.1
# A forecast has about a hundred inputs, so even that is common. A warning takes this share.
_NOTABLE = 0.5


class SupplyModel(Model[SupplySpec]):
    """Its state is a `Forecaster`'s."""

    def __init__(self, spec: SupplySpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        self.forecaster = Forecaster(spec, state, device)
        self.archive = archive = self.forecaster.archive
        self.checks = SupplyChecks(spec, archive, drops_zeros="habits" in state.settings)
        self.site_places = {name: place for place, name in enumerate(archive.sites)}
        # For each site, where each of its stations stands in a case's readings.
        self.station_places = [
            {archive.stations[station]: place for place, station in enumerate(links) if station >= 0}
            for links in archive.links.tolist()
        ]
        self._monthly_range = _range(archive.arrays["monthly"])
        self._reading_range = _range(archive.arrays["readings"])

    def far_outside(self, cases: ForecastInputs) -> dict[str, np.ndarray]:
        """By column, the cases with a value far outside what its site, or that station, had in any month."""
        monthly, readings = self._outside(cases, _NOTABLE)
        found = dict(zip(self.spec.columns, monthly.T, strict=True))
        return found | {
            name: own | found.get(name, False) for name, own in zip(self.archive.readings, readings.T, strict=True)
        }

    def extrapolated(self, cases: ForecastInputs) -> np.ndarray:
        """Whether each case has an input well outside what its site, or that station, had in any month."""
        monthly, readings = self._outside(cases, _MARGIN)
        return np.asarray(monthly.any(1) | readings.any(1))

    def _outside(self, cases: ForecastInputs, share: float) -> tuple[np.ndarray, np.ndarray]:
        monthly = _outside(cases.monthly, self._monthly_range[:, cases.site, None], share)
        return monthly, _outside(cases.readings, self._reading_range[:, self.archive.links[cases.site]], share)

    def inputs(self) -> list[Input]:
        found = [Input(name="site", choices=self.archive.sites), Input(name="issue_date", description="Any day")]
        for names, (lows, highs), within, about in (
            (self.spec.columns, self._monthly_range, "monthly", "For each finished month of the water year"),
            (self.archive.readings, self._reading_range, "stations", "At the issue date"),
        ):
            for name, low, high in zip(names, lows.min(0, initial=np.inf), highs.max(0, initial=-np.inf), strict=True):
                unit = (
                    self.spec.unit
                    if name == self.spec.flow and self.archive.arrays["summed"].any()
                    else self.spec.units.get(name, "")
                )
                ends: dict[str, Any] = {"low": _short(low), "high": _short(high)} if low <= high else {}
                found.append(Input(name=name, unit=unit, description=about, within=within, required=False, **ends))
        return found

    def examples(self) -> list[Example]:
        """The first site as its season starts, in the latest year of its record."""
        archive, start = self.archive, self.spec.water_year_start_month
        arrays = archive.arrays
        year, first = arrays["years"][0, 0], archive.season[0, 0]
        slot = first * PER_MONTH
        months = np.datetime_as_string(months_of(year, np.arange(first), start)).tolist()
        forecast: dict[str, Any] = {"site": archive.sites[0], "issue_date": str(slot_days(year, slot, start))}
        forecast["monthly"] = _rows("month", months, self.spec.columns, arrays["monthly"][0, 0, :first])
        if year in arrays["reading_years"] and archive.reads_on(slot):
            when = np.searchsorted(arrays["reading_years"], year), np.searchsorted(arrays["reading_slots"], slot)
            readings = arrays["readings"][archive.links[0][archive.links[0] >= 0], *when]
            forecast["stations"] = _rows("station", list(self.station_places[0]), archive.readings, readings)
        body = {"model": self.spec.name, "forecasts": [forecast], "levels": [0.1, 0.3, 0.5, 0.7, 0.9], "explain": True}
        return [Example(route="/v1/supply/predict", body=body | {"thresholds": [_short(arrays["median"][0])]})]


def _range(values: np.ndarray) -> np.ndarray:
    """The least and greatest of (owners, years, times, columns) as (2, owners, columns); inf and -inf for none."""
    return np.stack([np.fmin.reduce(values, (1, 2), initial=np.inf), np.fmax.reduce(values, (1, 2), initial=-np.inf)])


def _outside(values: np.ndarray, ends: np.ndarray, share: float) -> np.ndarray:
    """(cases, columns): whether a value is past the `ends` of its range by this `share` of it."""
    low, high = np.where(ends[0] <= ends[1], ends, np.nan)
    margin = share * (high - low) + 1e-6 * np.abs(high)
    return np.asarray(((values < low - margin) | (values > high + margin)).any(1))


def _short(value: float) -> float:
    """Inputs are stored in single precision, whose last digits are noise."""
    return rounded(value, 7)


def _rows(key: str, names: list[str], columns: list[str], values: np.ndarray) -> list[dict[str, Any]]:
    rows = [
        {key: name} | {column: _short(value) for column, value in zip(columns, row, strict=True) if np.isfinite(value)}
        for name, row in zip(names, values, strict=True)
    ]
    return [row for row in rows if len(row) > 1]
