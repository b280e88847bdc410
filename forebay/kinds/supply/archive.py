"""The past years that a version keeps, and a forecast's inputs laid beside them.

Regressions are solved when they are asked, on the same months and stations as the request holds. So any issue date
and any pattern of gaps gets a model fitted to just that, and an interval from that model's own errors.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from forebay.core.columns import Columns
from forebay.core.devices import HOST
from forebay.core.memory import reserve
from forebay.core.models import State
from forebay.kinds.supply.dates import PER_MONTH, SLOTS

# A judgement: a site, a month or a station with fewer years than this has no usable mean and spread.
FEWEST_YEARS = 5
# A judgement: an input that is absent from this many of a site's latest years is no longer expected.
_RECENT_YEARS = 3
# About so many numbers make a batch, which bounds the memory.
_CHUNK_VALUES = 600_000
# Memory for each of them while a batch is worked on, and how many times that it takes with gradients.
_VALUE_BYTES, _GRADIENT_COST = 120, 5


@dataclass(frozen=True)
class ForecastInputs(Columns):
    """What is known for each forecast to be made, in the records' units. NaN is missing."""

    site: np.ndarray  # its place in the archive
    slot: np.ndarray  # the last on or before the issue date: see `dates`
    # How far the issue date lies toward the next slot, from 0 to 1.
    toward_next: np.ndarray
    monthly: np.ndarray  # (cases, months, columns)
    readings: np.ndarray  # (cases, the site's stations, readings)


@dataclass(frozen=True)
class Batch:
    """Forecasts with their sites' past years beside them, on a device. NaN is missing.

    Row 0 is the year to forecast, and the rest are its site's past years, newest first. Only what is known at the issue
    date is present, in any row.
    """

    slot: Tensor  # (cases,)
    # How many months of the year are over, up to the season's end.
    months_ended: Tensor  # (cases,)
    years: Tensor  # (cases, rows); 0 in row 0 and in padding
    volumes: Tensor  # (cases, rows)
    monthly: Tensor  # (cases, rows, months, columns)
    readings: Tensor  # (cases, rows, stations, readings)
    # The months whose flow is part of the volume, and those among them that the record has often enough to subtract.
    summed: Tensor  # (cases, months)
    counted: Tensor  # (cases, months)

    def with_inputs(self, monthly: Tensor, readings: Tensor) -> Batch:
        """The same past, with other inputs in row 0."""
        return replace(
            self,
            monthly=torch.cat([monthly[:, None], self.monthly[:, 1:]], 1),
            readings=torch.cat([readings[:, None], self.readings[:, 1:]], 1),
        )

    def missing_share(self) -> Tensor:
        """The share (cases,) of the site's usual inputs that row 0 lacks, with each column counting alike.

        An input is usual if enough past years have it, and one of the latest does.
        """
        usual, absent = [], []
        for values in (self.monthly, self.readings):
            present = ~values.isnan()
            expected = present[:, 1 : 1 + _RECENT_YEARS].any(1) & (present[:, 1:].sum(1) >= FEWEST_YEARS)
            usual.append(expected.sum(1))
            absent.append((expected & ~present[:, 0]).sum(1))
        counts = torch.cat(usual, 1).double()
        return (torch.cat(absent, 1) / counts.clamp(min=1)).sum(1) / (counts > 0).sum(1).clamp(min=1)


class Archive:
    """The past years of a version's sites. NaN is missing.

    Stored settings: the names of `sites`, `stations` and `readings`. Stored arrays:

    - `years` (0 pads) and `volumes`, both (sites, years), and `monthly` (sites, years, months, columns), newest first.
      If the spec has a flow, it is column 0.
    - `season` (sites, 2): its first and last month. `summed` and `counted` (sites, months): see `Batch`.
    - `links` (sites, stations): the places of a site's stations, and -1 to pad.
    - By site: its `median` volume; whether a volume was `ever_negative`; and `least_to_come`, the lower bound on the
      rest of a season's flow, which is 0 unless flow can be negative.
    - `readings` (stations, years, slots, readings), along `reading_years` and `reading_slots`.
    """

    def __init__(self, state: State, device: torch.device = HOST) -> None:
        self.state = state
        self.device = device
        self.sites: list[str] = state.settings["sites"]
        self.stations: list[str] = state.settings["stations"]
        self.readings: list[str] = state.settings["readings"]
        self.arrays = state.arrays
        self.season, self.links = self.arrays["season"], self.arrays["links"]
        self.months: int = self.arrays["monthly"].shape[2]
        self._depth, self._width = (self.arrays["years"] > 0).sum(1), (self.links >= 0).sum(1)
        # Place -1 of each axis is blank, for padding and for the years and slots that have no readings.
        blanks = ((0, 1), (0, 1), (0, 1), (0, 0))
        self._slot_place = _places(self.arrays["reading_slots"], np.arange(SLOTS + 1))
        found = {
            "readings": np.pad(self.arrays["readings"], blanks, constant_values=np.nan),
            "year_place": _places(self.arrays["reading_years"], self.arrays["years"]),
        }
        kept = ("years", "volumes", "monthly", "links", "summed", "counted")
        self._tensors = State(arrays={name: self.arrays[name] for name in kept} | found).tensors(device)

    def reads_on(self, slot: np.ndarray) -> np.ndarray:
        """Whether past years have station readings to compare with those of each slot."""
        return np.asarray(self._slot_place[slot] >= 0)

    def blank(self, site: np.ndarray, slot: np.ndarray, value: float = np.nan) -> ForecastInputs:
        """Cases whose every input is `value`."""
        monthly = np.full((len(site), *self.arrays["monthly"].shape[2:]), value)
        readings = np.full((len(site), self.links.shape[1], len(self.readings)), value)
        return ForecastInputs(site, slot, np.zeros(len(site)), monthly, readings)

    def batches(self, cases: ForecastInputs, *, gradients: bool = False) -> Iterator[tuple[np.ndarray, Batch]]:
        """Batches of bounded size, each with the places of its cases. Sites of like size go together, to pad little."""
        depth, width = self._depth[cases.site] + 1, self._width[cases.site]
        sizes = depth * (cases.monthly[0].size + width * len(self.readings) + depth)
        order, dearer = np.argsort(sizes, kind="stable"), _GRADIENT_COST if gradients else 1
        most = _CHUNK_VALUES // dearer
        reserve("batch", min(sizes.sum(), most + sizes.max()) * _VALUE_BYTES * dearer, "forecasts")
        for chosen in np.split(order, np.flatnonzero(np.diff(np.cumsum(sizes[order]) // most)) + 1):
            yield chosen, self._batch(cases.take(chosen))

    def _batch(self, cases: ForecastInputs) -> Batch:
        def put(array: np.ndarray) -> Tensor:
            return torch.as_tensor(array, device=self.device)

        def below(asked: Tensor, past: Tensor) -> Tensor:
            return torch.cat([asked[:, None].double(), past.double()], 1)

        held, site = self._tensors, put(cases.site)
        depth, width = self._depth[cases.site].max(), self._width[cases.site].max()
        months_ended = put(np.minimum(cases.slot // PER_MONTH, self.season[cases.site, 1] + 1))
        ended = torch.arange(self.months, device=self.device) < months_ended[:, None]
        monthly = below(put(cases.monthly), held["monthly"][site, :depth])

        station, year = held["links"][site, None, :width], held["year_place"][site, :depth, None]
        past = held["readings"][station, year, put(self._slot_place[cases.slot])[:, None, None]]
        if cases.toward_next.any():
            # Between two slots, past readings are interpolated to the issue date.
            after = held["readings"][station, year, put(self._slot_place[cases.slot + 1])[:, None, None]]
            past = past + put(cases.toward_next)[:, None, None, None] * (after - past).nan_to_num()
        years, volumes = held["years"][site, :depth], held["volumes"][site, :depth]
        return Batch(
            slot=put(cases.slot),
            months_ended=months_ended,
            years=torch.nn.functional.pad(years, (1, 0)),
            volumes=torch.nn.functional.pad(volumes, (1, 0), value=torch.nan),
            monthly=monthly.masked_fill(~ended[:, None, :, None], torch.nan),
            readings=below(put(cases.readings[:, :width]), past),
            summed=held["summed"][site],
            counted=held["counted"][site],
        )


def _places(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where each value stands in the ascending `known`, or -1."""
    return np.where(np.isin(values, known), np.searchsorted(known, values), -1)
