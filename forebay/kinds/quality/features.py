"""From a daily history to a version's inputs. Training and serving both call `Features.derive`.

The published methods get the report's predictors. `auto` gets averages over several spans instead of water-year totals,
which take so few distinct values that a model can tell the years apart by them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.core.years import month_places, season_angle
from forebay.kinds.quality.history import History
from forebay.kinds.quality.memory import dry_spell, lagged, latest, smoothed, water_year_totals
from forebay.kinds.quality.spec import QualitySpec

LONGEST_GAP = 7
LAST_READING, READING_AGE = "last_reading", "last_reading_age_days"
SEASON = ("season_sin", "season_cos")


class Derived(NamedTuple):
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
    spec: QualitySpec
    # Each driver's mean in the training records, by calendar month. It fills long gaps, and starts the averages.
    usual: dict[str, list[float]]

    def for_day_one(self) -> Features:
        """The features of a day from what was known at the end of the day before."""
        return Features(self.spec.model_copy(update={"lead_days": 1}), self.usual)

    def derive(self, history: History, visible: np.ndarray | None = None) -> tuple[list[Derived], np.ndarray]:
        """The inputs of each day (NaN where the history is too short), and the days whose drivers were estimated.

        `visible` is the index of the latest day whose reading each day may use, for a model of older readings.
        """
        spec, lead = self.spec, self.spec.lead_days
        filled = {name: self._fill(name, history) for name in spec.drivers}
        drivers = {name: values for name, (values, _) in filled.items()}
        estimated = np.any([np.zeros(len(history.days), bool), *(gaps for _, gaps in filled.values())], axis=0)
        known = list(self._averages(drivers) if spec.method == "auto" else self._published(drivers, history.days))
        inputs = [one._replace(values=lagged(one.values, lead)) for one in known]
        if spec.use_last_reading:
            inputs += self._readings(history, {one.name: one for one in known}, visible)
        if spec.method == "auto":
            angle = season_angle(history.days)
            for name, wave in zip(SEASON, (np.sin, np.cos), strict=True):
                inputs.append(
                    Derived(name, wave(angle), f"{wave.__name__}(2 pi day of year / 365.25)", "season", False)
                )
        return inputs, lagged(estimated, lead, 0) > 0

    def _fill(self, name: str, history: History) -> tuple[np.ndarray, np.ndarray]:
        """A short gap keeps the last value (rain does not persist, so it gets none), and a long one the usual value."""
        values = history.columns[name]
        source = latest(np.isfinite(values))
        long = (source < 0) | (np.arange(len(values)) - source > LONGEST_GAP)
        usual = np.array(self.usual[name])[month_places(history.days)]
        return np.where(long, usual, np.nan_to_num(values) if name == self.spec.precipitation else values[source]), long

    def _published(self, drivers: dict[str, np.ndarray], days: np.ndarray) -> Iterator[Derived]:
        flow, rain, month = self.spec.flow, self.spec.precipitation, self.spec.water_year_start_month
        yield from (Derived(name, values, "On the day", name) for name, values in drivers.items())
        if flow:
            this, last = water_year_totals(drivers[flow], days, month)
            yield Derived(f"{flow}_lag_1d", lagged(drivers[flow], 1), "On the day before", flow)
            yield Derived(f"{flow}_sum_this_year", this, "Sum over the water year so far", flow, False)
            yield Derived(f"{flow}_sum_last_year", last, "Sum over the previous water year", flow, False)
        if rain:
            dry = drivers[rain] <= self.spec.dry_day_limit
            this, last = water_year_totals(dry, days, month)
            yield Derived("dry_spell_days", dry_spell(dry), "Days since the last wet day", rain, False)
            yield Derived("dry_days_this_year", this, "Dry days in the water year so far", rain, False)
            yield Derived("dry_days_last_year", last, "Dry days in the previous water year", rain, False)

    def _averages(self, drivers: dict[str, np.ndarray]) -> Iterator[Derived]:
        for name, values in drivers.items():
            usual = float(np.mean(self.usual[name]))
            if name == self.spec.flow:
                lags, spans, against = 2, [2, 7, 20, 60, 150], ["lag_1d", "mean_2d", "mean_7d", "mean_20d", "mean_60d"]
            elif name == self.spec.precipitation:
                lags, spans, against = 1, [2, 7, 30], []
            else:
                lags, spans, against = 0, [3, 30], ["mean_3d", "mean_30d"]
            yield Derived(name, values, "On the day", name, against=tuple(f"{name}_{other}" for other in against))
            for days in range(1, lags + 1):
                earlier = (f"{name}_lag_{days + 1}d",) if days < lags else ()
                about = "On the day before" if days == 1 else f"{days} days before"
                yield Derived(f"{name}_lag_{days}d", lagged(values, days, values[0]), about, name, against=earlier)
            for days in spans:
                about = f"Average with a half-life of {days} days"
                yield Derived(f"{name}_mean_{days}d", smoothed(values, days, usual), about, name)
            if name == self.spec.flow:
                yield from _floods(name, values, usual)

    def _readings(self, history: History, known: dict[str, Derived], visible: np.ndarray | None) -> Iterator[Derived]:
        spec, target = self.spec, history.columns[self.spec.target]
        today = np.arange(len(target))
        # A day's own reading is never an input.
        cutoff = np.minimum(today - max(spec.lead_days, 1), today if visible is None else visible)
        taken = np.flatnonzero(np.isfinite(target))
        which = np.searchsorted(taken, cutoff, side="right") - 1
        readings = target[taken]

        def pick(name: str, values: np.ndarray, about: str, *against: str) -> Derived:
            return Derived(name, np.append(values, np.nan)[which], about, spec.target, against=against)

        yield pick(LAST_READING, readings, "The latest earlier reading")
        yield Derived(READING_AGE, today - np.append(taken, np.nan)[which], "Days since it", spec.target, False)
        if spec.method != "auto":
            return
        first = readings[0] if len(readings) else 0.0
        before = lagged(readings, 1, first)
        yield pick("previous_reading", before, "The reading before the latest", LAST_READING)
        recent = np.median([lagged(readings, back, first) for back in range(5)], axis=0)
        yield pick("reading_median_5", recent, "Median of the last 5 readings", LAST_READING)
        for count in (2, 5, 25):
            about = f"Average with a half-life of {count} readings"
            yield pick(f"reading_mean_{count}", smoothed(readings, count, first), about, LAST_READING)
        change = np.abs(readings - before) / np.maximum(np.abs(readings) + np.abs(before), 1e-300) * 2
        for count in (2, 15):
            about = f"Relative change between readings, averaged with a half-life of {count} readings"
            yield pick(f"reading_change_{count}", smoothed(change, count, 0.1), about)._replace(same_unit=False)
        then = [spec.flow, f"{spec.flow}_mean_7d", f"{spec.precipitation}_mean_2d", *spec.predictors]
        for one in (known[name] for name in then if name in known):
            about = f"{one.name} on the day of the latest reading"
            yield pick(f"{one.name}_at_reading", one.values[taken], about, one.name)._replace(source=one.source)


def _floods(name: str, flow: np.ndarray, usual: float) -> Iterator[Derived]:
    """Sediment moves with a high power of flow, so a flood is remembered for longer than its volume would suggest."""
    for days, beside in ((7, 7), (30, 20), (90, 60)):
        about = f"Root mean square with a half-life of {days} days"
        strength = np.sqrt(smoothed(flow**2, days, usual**2))
        yield Derived(f"{name}_rms_{days}d", strength, about, name, against=(f"{name}_mean_{beside}d",))
    excess = np.maximum(flow - smoothed(flow, 30, usual), 0)
    for days in (5, 20, 60):
        about = f"Root mean square of the excess over the 30-day average, with a half-life of {days} days"
        yield Derived(f"{name}_pulse_{days}d", np.sqrt(smoothed(excess**2, days, (usual / 4) ** 2)), about, name)
