"""From a daily history to a version's inputs. Training and serving both call `Features.derive`.

The published methods get the report's predictors. `auto` gets averages over several spans instead of water-year totals,
which take so few distinct values that a model can tell the years apart by them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forebay.core.years import month_places, season_angle
from forebay.kinds.quality.antecedent import dry_spell, lagged, latest, smoothed, water_year_totals
from forebay.kinds.quality.history import History
from forebay.kinds.quality.spec import QualitySpec

LONGEST_GAP = 7
LAST_READING, READING_AGE = "last_reading", "last_reading_age_days"
SEASON = ("season_sin", "season_cos")


class _Antecedents(NamedTuple):
    """What `auto` is given of a driver's past: so many earlier days, and averages with these half-lives in days.

    The day's value is also seen as a difference from the inputs in `against`.
    """

    lags: int
    half_lives: tuple[int, ...]
    against: tuple[str, ...]


# These spans are a judgement: a storm, a wet spell, a season. Stored versions name their inputs by them.
_FLOW = _Antecedents(2, (2, 7, 20, 60, 150), ("lag_1d", "mean_2d", "mean_7d", "mean_20d", "mean_60d"))
_RAIN = _Antecedents(1, (2, 7, 30), ())
_OTHER = _Antecedents(0, (3, 30), ("mean_3d", "mean_30d"))
# Half-lives in days of the root mean square of flow, each with that of the plain average that it is set against; and
# of the flow's excess.
_FLOODS, _PULSES = {7: 7, 30: 20, 90: 60}, (5, 20, 60)
# Half-lives, in readings, of the averages of the readings and of their relative change, which starts at a tenth.
_READINGS, _CHANGES, _USUAL_CHANGE = (2, 5, 25), (2, 15), 0.1


class Derived(NamedTuple):
    """One input of a model, with its `values` for each day."""

    name: str
    values: np.ndarray
    description: str
    # The column that it comes from, and whether it is still in that column's unit.
    source: str
    same_unit: bool = True
    # Inputs that `auto` also sees it as a difference from, after both are transformed.
    against: tuple[str, ...] = ()


@dataclass(frozen=True)
class Features:
    """Derives a spec's inputs. A *driver* is a column that the target is predicted from."""

    spec: QualitySpec
    # Each driver's mean in the training records, by calendar month. It fills long gaps, and starts the averages.
    usual: dict[str, list[float]]

    def for_day_one(self) -> Features:
        """The features of a day from what was known at the end of the day before."""
        return Features(self.spec.model_copy(update={"lead_days": 1}), self.usual)

    def derive(
        self, history: History, visible: np.ndarray | None = None, since: int = 0
    ) -> tuple[list[Derived], np.ndarray]:
        """The inputs of each day from the index `since` on, NaN where the history is too short. Also which days of the
        whole history (days,) rest on a driver that had to be estimated.

        `visible` is the index of the latest day whose reading each day may use, for a model of older readings.
        """
        spec, lead = self.spec, self.spec.lead_days
        drivers, estimated = {}, np.zeros(len(history.days), bool)
        for name in spec.drivers:
            drivers[name] = self._fill(name, history, estimated)
        # The drivers are needed from `begin` on: a lead earlier, and on the day of any reading that is used.
        begin = max(since - lead, 0)
        if spec.use_last_reading:
            taken, which = self._usable_readings(history, visible, since)
            begin = min(begin, int(taken[max(which.min(), 0)])) if len(taken) else begin
        auto = spec.method == "auto"
        known = list(self._averages(drivers, begin) if auto else self._published(drivers, history.days, begin))
        inputs = known.copy()
        if lead or begin < since:
            inputs = [Derived(one.name, lagged(one.values, lead, since=since - begin), *one[2:]) for one in known]
        if spec.use_last_reading:
            inputs += self._readings(history, taken, which, {one.name: one for one in known}, begin)
        if auto:
            angle = season_angle(history.days[since:])
            for name, wave in zip(SEASON, (np.sin, np.cos), strict=True):
                about = f"{wave.__name__}(2 pi day of year / 365.25)"
                inputs.append(Derived(name, wave(angle), about, "season", False))
        return inputs, lagged(estimated, lead, 0) > 0

    def _fill(self, name: str, history: History, estimated: np.ndarray) -> np.ndarray:
        """A driver without gaps. A short gap keeps the last value (rain does not persist, so it gets none). A long one
        gets the month's usual value, and its days are marked in `estimated`.
        """
        values = history.columns[name]
        present = np.isfinite(values)
        if present.all():
            return values
        source = latest(present)
        long = (source < 0) | (np.arange(len(values)) - source > LONGEST_GAP)
        filled = np.where(present, values, 0.0) if name == self.spec.precipitation else values[source]
        filled[long] = np.take(self.usual[name], month_places(history.days[long]))
        estimated |= long
        return filled

    def _published(self, drivers: dict[str, np.ndarray], days: np.ndarray, since: int) -> Iterator[Derived]:
        """The source report's predictors: the day's drivers, and the state of this water year and the last."""
        flow, rain, month = self.spec.flow, self.spec.precipitation, self.spec.water_year_start_month
        yield from (Derived(name, values[since:], "On the day", name) for name, values in drivers.items())
        if flow:
            this, last = water_year_totals(drivers[flow], days, month, since)
            yield Derived(f"{flow}_lag_1d", lagged(drivers[flow], 1, since=since), "On the day before", flow)
            yield Derived(f"{flow}_sum_this_year", this, "Sum over the water year so far", flow, False)
            yield Derived(f"{flow}_sum_last_year", last, "Sum over the previous water year", flow, False)
        if rain:
            dry = drivers[rain] <= self.spec.dry_day_limit
            this, last = water_year_totals(dry, days, month, since)
            yield Derived("dry_spell_days", dry_spell(dry)[since:], "Days since the last wet day", rain, False)
            yield Derived("dry_days_this_year", this, "Dry days in the water year so far", rain, False)
            yield Derived("dry_days_last_year", last, "Dry days in the previous water year", rain, False)

    def _averages(self, drivers: dict[str, np.ndarray], since: int) -> Iterator[Derived]:
        """The inputs of `auto` from each driver: the day's value, its lags and averages, and for flow its floods."""
        for name, values in drivers.items():
            usual = self._yearly_means[name]
            lags, half_lives, against = {self.spec.flow: _FLOW, self.spec.precipitation: _RAIN}.get(name, _OTHER)
            yield Derived(name, values[since:], "On the day", name, True, tuple(f"{name}_{other}" for other in against))
            for days in range(1, lags + 1):
                earlier = (f"{name}_lag_{days + 1}d",) if days < lags else ()
                about = "On the day before" if days == 1 else f"{days} days before"
                yield Derived(f"{name}_lag_{days}d", lagged(values, days, values[0], since), about, name, True, earlier)
            for days, average in zip(half_lives, smoothed(values, half_lives, usual, since), strict=True):
                yield Derived(f"{name}_mean_{days}d", average, f"Average with a half-life of {days} days", name)
            if name == self.spec.flow:
                yield from _floods(name, values, usual, since)

    @cached_property
    def _yearly_means(self) -> dict[str, float]:
        return {name: float(np.mean(by_month)) for name, by_month in self.usual.items()}

    def _usable_readings(
        self, history: History, visible: np.ndarray | None, since: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The days that have a reading; and for each day from `since` on, which of them is the latest that it may use,
        or -1. A day's own reading is never an input.
        """
        cutoff = np.arange(since, len(history.days)) - max(self.spec.lead_days, 1)
        taken = np.isfinite(history.columns[self.spec.target]).nonzero()[0]
        which = taken.searchsorted(cutoff if visible is None else np.minimum(cutoff, visible[since:]), "right") - 1
        return taken, which

    def _readings(
        self, history: History, taken: np.ndarray, which: np.ndarray, known: dict[str, Derived], begin: int
    ) -> Iterator[Derived]:
        """Inputs from earlier readings. `known` holds the drivers' inputs from the day `begin` on."""
        spec, target = self.spec, self.spec.target
        unread = np.where(which < 0, np.nan, 0)
        if not len(taken):
            taken = np.array([begin])
        readings, which = history.columns[target][taken], np.maximum(which, 0)
        # Series of readings are worked out from the reading `oldest` on.
        oldest = int(which.min())
        places = which - oldest

        def pick(name: str, values: np.ndarray, about: str, *against: str, same_unit: bool = True) -> Derived:
            return Derived(name, values[places] + unread, about, target, same_unit, against)

        yield pick(LAST_READING, readings[oldest:], "The latest earlier reading")
        today = np.arange(len(history.days) - len(which), len(history.days))
        yield Derived(READING_AGE, today - taken[which] + unread, "Days since it", target, False)
        if spec.method != "auto":
            return
        first = readings[0]
        before = lagged(readings, 1, first)
        yield pick("previous_reading", before[oldest:], "The reading before the latest", LAST_READING)
        last_five = np.array([lagged(readings, back, first, oldest) for back in range(5)])
        yield pick("reading_median_5", np.sort(last_five, 0)[2], "Median of the last 5 readings", LAST_READING)
        for count, average in zip(_READINGS, smoothed(readings, _READINGS, first, oldest), strict=True):
            yield pick(f"reading_mean_{count}", average, f"Average with a half-life of {count} readings", LAST_READING)
        change = np.abs(readings - before) / np.maximum(np.abs(readings) + np.abs(before), 1e-300) * 2
        for count, average in zip(_CHANGES, smoothed(change, _CHANGES, _USUAL_CHANGE, oldest), strict=True):
            about = f"Relative change between readings, averaged with a half-life of {count} readings"
            yield pick(f"reading_change_{count}", average, about, same_unit=False)
        then, read_on = [spec.flow, f"{spec.flow}_mean_7d", f"{spec.precipitation}_mean_2d"], taken[which] - begin
        for one in (known[name] for name in (*then, *spec.predictors) if name in known):
            about = f"{one.name} on the day of the latest reading"
            yield Derived(f"{one.name}_at_reading", one.values[read_on] + unread, about, one.source, True, (one.name,))


def _floods(name: str, flow: np.ndarray, usual: float, since: int) -> Iterator[Derived]:
    """Sediment moves with a high power of flow, so a flood is remembered for longer than its volume would suggest.

    Each input is sqrt(average of x^2), where x is the flow, or its excess over its own 30-day average.
    """
    strengths = np.sqrt(smoothed(flow**2, tuple(_FLOODS), usual**2, since))
    for (days, beside), strength in zip(_FLOODS.items(), strengths, strict=True):
        about = f"Root mean square with a half-life of {days} days"
        yield Derived(f"{name}_rms_{days}d", strength, about, name, True, (f"{name}_mean_{beside}d",))
    excess = np.maximum(flow - smoothed(flow, (30,), usual)[0], 0)
    for days, pulse in zip(_PULSES, np.sqrt(smoothed(excess**2, _PULSES, (usual / 4) ** 2, since)), strict=True):
        about = f"Root mean square of the excess over the 30-day average, with a half-life of {days} days"
        yield Derived(f"{name}_pulse_{days}d", pulse, about, name)
