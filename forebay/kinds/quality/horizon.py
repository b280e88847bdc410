"""The days ahead. Training and serving both make their inputs with `inputs_ahead`.

Two fits of `auto` serve all leads, each with the lead among its inputs. One knows only the history. The other also gets
whatever is given of the drivers to come, and how much of each is not: it was trained with parts of them hidden, so its
interval allows for those parts. Day 1 depends on the last reading as no later day does, so where there are cases enough
it has two fits of its own.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch

from forebay.core.curves import KNOTS
from forebay.core.models import Arrays, State
from forebay.core.years import season_angle
from forebay.kinds.quality.features import LAST_READING, READING_AGE, SEASON, Derived, Features
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.spec import QualitySpec

# How the errors of one forecast persist from lead to lead, as `persistent_errors` takes it: the high ones under
# `above`, and the low ones under `below`.
Persistence = dict[str, list[list[float]]]

LEAD, FRESHNESS = "lead_days", "reading_freshness"
# Ends the name of a part that serves day 1 alone.
DAY_ONE = "_day_1"
# The source of the inputs that say how far ahead a day lies, and how much of the way there is unknown.
DISTANCE = "distance ahead"
# The source of the inputs that need no further transform.
FADED = "faded"
# What is left of a day's weight on the next: a half-life of two days.
_FADING = 0.5**0.5


def inputs_ahead(
    spec: QualitySpec, known: list[Derived], issued: np.ndarray, drivers: np.ndarray | None
) -> list[Derived]:
    """The inputs of every lead. Each has values of shape (issues, leads).

    `known` holds the inputs (issues,) of day 1, from what was known at the end of the days `issued`. `drivers` is
    (issues, leads, drivers) in the spec's order, with NaN for what is not given.
    """
    leads = np.arange(1, (spec.horizon_days or 0) + 1)
    angle = season_angle(issued[:, None] + leads)
    found = {one.name: one._replace(values=one.values[:, None]) for one in known}
    for name, wave in zip(SEASON, (np.sin, np.cos), strict=True):
        found[name] = Derived(name, wave(angle), "Of the day forecast", "season", False)
    inputs = [Derived(LEAD, leads, "Days ahead", DISTANCE, False)]
    if READING_AGE in found:
        age = found.pop(READING_AGE).values + leads - 1
        inputs.append(Derived(READING_AGE, age, "Days from the last reading to the day forecast", DISTANCE, False))
        inputs.append(Derived(FRESHNESS, age**-0.5, "1 / sqrt(those days), which levels off", DISTANCE, False))
    inputs += _fading(spec, found, leads)
    if drivers is not None:
        for place, name in enumerate(spec.drivers):
            if name in found:
                inputs += _to_come(spec, name, found[name].values[:, 0], drivers[:, :, place])
    return [one._replace(values=np.broadcast_to(one.values, angle.shape)) for one in (*found.values(), *inputs)]


def _fading(spec: QualitySpec, known: dict[str, Derived], leads: np.ndarray) -> Iterator[Derived]:
    """How unusual the issue day was, times a weight that halves every two days of the lead.

    Today's flood says much about tomorrow and little about next week, which a sum of separate effects cannot express.
    The measure is asinh(3 value / average) - asinh(3), which is 0 on a usual day, and near log(value / average) in a
    flood.
    """
    flow, rain = spec.flow, spec.precipitation
    pairs = [(flow, f"{flow}_mean_60d"), (flow, f"{flow}_mean_2d"), (rain, f"{rain}_mean_30d")]
    pairs += [(LAST_READING, "reading_mean_25"), (LAST_READING, "reading_mean_2")]
    for name, usual in pairs:
        if name in known and usual in known:
            value, size = known[name].values, np.abs(known[usual].values)
            # Like the logarithm of their ratio, but finite at zero.
            unusual = np.arcsinh(3 * value / (size + 0.01 * np.abs(value) + 1e-300)) - np.arcsinh(3)
            about = f"{name} beside {usual}, fading with the lead"
            yield Derived(f"{name}_over_{usual}_fading", unusual * _FADING ** (leads - 1), about, FADED, False)


def _to_come(spec: QualitySpec, name: str, latest: np.ndarray, given: np.ndarray) -> Iterator[Derived]:
    """The inputs (issues, leads) from one driver's `given` values (issues, leads), after its `latest` (issues,).

    A day that is not given keeps the value before it, or has no rain, as a short gap in a history does. The last input
    counts such days, so that the model can widen its interval for them.
    """
    rain, missing = name == spec.precipitation, np.isnan(given)
    values, before, mean, peak, unknown = np.empty((5, *given.shape))
    value, average, highest, doubt = latest, latest, latest, np.zeros(len(latest))
    for day in range(given.shape[1]):
        before[:, day] = value
        value = values[:, day] = np.where(missing[:, day], 0 if rain else value, given[:, day])
        average = mean[:, day] = _FADING * average + (1 - _FADING) * value
        highest = peak[:, day] = np.maximum(highest, value)
        doubt = unknown[:, day] = _FADING * doubt + missing[:, day]
    on_the_day, the_day_before, on_the_way = f"{name}_ahead", f"{name}_ahead_lag_1d", f"{name}_ahead_mean"
    against = () if rain else (name, on_the_way, *([the_day_before, f"{name}_mean_20d"] if name == spec.flow else []))
    yield Derived(on_the_day, values, "On the day forecast", name, against=against)
    yield Derived(on_the_way, mean, "Average up to that day, with a half-life of 2 days", name)
    if name in (spec.flow, spec.precipitation):
        yield Derived(the_day_before, before, "On the day before that", name, against=() if rain else (name,))
    if name == spec.flow:
        yield Derived(f"{name}_ahead_peak", peak, "The highest on the way", name, against=(name,))
    yield Derived(f"{name}_ahead_unknown", unknown, "Days not given, the latest counting most", DISTANCE, False)


class Horizon:
    """Forecasts each lead with the fit that suits it.

    It reads the settings `horizon`, and the parts `ahead` and, if there are drivers, `driven`. Each part may have a
    twin for day 1.
    """

    def __init__(self, features: Features, names: list[str], state: State, device: torch.device) -> None:
        self.features, self.days = features.for_day_one(), features.spec.horizon_days or 0
        self._spec, self._names, self._settings = features.spec, names, state.settings["horizon"]
        parts = [part + twin for part in ("ahead", "driven") for twin in ("", DAY_ONE) if part + twin in state.settings]
        self._predictors = {part: Predictor(state.part(part), device) for part in parts}

    def curves(self, known: np.ndarray, issued: np.ndarray, drivers: np.ndarray | None = None) -> np.ndarray:
        """Curves (issues, leads, knots), from day 1's inputs `known` (issues, inputs). See `inputs_ahead`."""
        described = [Derived(name, values, "", "") for name, values in zip(self._names, known.T, strict=True)]
        inputs = self.within_ages(
            {one.name: one.values for one in inputs_ahead(self._spec, described, issued, drivers)}
        )
        curves = np.empty((len(issued), self.days, len(KNOTS)))
        driven = np.zeros(curves.shape[:2], dtype=bool) if drivers is None else self.driven_days(drivers)
        for part, predictor in self._predictors.items():
            family = part.removesuffix(DAY_ONE)
            own = driven == (family == "driven")
            if family + DAY_ONE in self._predictors:
                own &= (inputs[LEAD] == 1) == (part != family)
            if own.any():
                curves[own] = predictor(np.stack([inputs[name][own] for name in self._settings[family]["inputs"]], 1))
        return curves

    def within_ages(self, inputs: Arrays) -> Arrays:
        """Weekly samples teach nothing about a reading that is two days old: it counts as a week old."""
        if READING_AGE not in inputs:
            return inputs
        age = inputs[READING_AGE].clip(*self._settings["ages"])
        return inputs | {READING_AGE: age, FRESHNESS: age**-0.5}

    def driven_days(self, drivers: np.ndarray) -> np.ndarray:
        """Which days (issues, leads) have a given driver on or before them. One that never varied does not count."""
        used = [name in self._names for name in self._spec.drivers]
        return np.asarray(np.logical_or.accumulate(np.isfinite(drivers[:, :, used]).any(2), axis=1))

    def persistence(self, driven: bool) -> Persistence:
        """How errors persist from lead to lead: those of the fit with drivers to come, or of the one without."""
        found: Persistence = self._settings["driven" if driven else "ahead"]["persistence"]
        return found
