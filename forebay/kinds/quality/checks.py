"""The data issues of a quality request: in a history of the user's own columns, or in rows of derived inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isnan
from typing import Any

import numpy as np

from forebay.checks import Habits, Review, SeriesChecker, check_age, check_values, learn, stored_habits
from forebay.checks.bounds import bounds_remedy
from forebay.checks.habits import Role, role_of, stormy
from forebay.checks.series import far_above, unremarkable_range
from forebay.core.wording import counted, show_number
from forebay.kinds.quality.features import LAST_READING, LONGEST_GAP, READING_AGE, Derived, Features
from forebay.kinds.quality.history import History
from forebay.kinds.quality.spec import QualitySpec

# A passing fault matters to predictions for so many days, or so many readings if those take longer.
_RECENT_DAYS, _RECENT_READINGS = 30, 6
# Whether a series is in the wrong unit is judged on its last so many days.
_LEVEL_DAYS = 64
# Drivers are forecast for about a week, and nobody has readings for those days.
_DAYS_AHEAD = 5
# Codes for a missing value start at -99, so an input above this needs no closer look.
_ABOVE_CODES = -98


def learn_habits(spec: QualitySpec, history: History) -> dict[str, Habits | None]:
    """The habits of each column that requests hold. Rises on days of storm are left out of them."""
    habits, storms = {}, np.zeros(len(history.days), dtype=bool)
    causes = _storm_columns(spec)
    for name, role in causes.items():
        habits[name] = learn(history.columns[name], history.days, role, storms)
        storms |= stormy(history.columns[name], habits[name], role)
    for name in spec.history_columns:
        if name not in causes:
            habits[name] = learn(history.columns[name], history.days, _role(spec, name), storms)
    return habits


class QualityChecks:
    """Compares a request with its columns' *habits*: how they ranged, fell, rose and held still in training."""

    def __init__(self, features: Features, settings: Mapping[str, Any], bounds: tuple[float, float]) -> None:
        self._spec = spec = features.spec
        ranges = {one["name"]: (one["low"], one["high"]) for one in settings["inputs"]}
        habits, self._habits = stored_habits(settings), dict[str, Habits]()
        for name in spec.history_columns:
            seen = ranges.get(LAST_READING if name == spec.target else name, (-np.inf, np.inf))
            own = habits.get(name) or replace(Habits.of_range(*seen, _role(spec, name)), spacing=LONGEST_GAP / 2)
            self._habits[name] = own
        self._lead = max(spec.lead_days, 1)
        self._remedies = {spec.target: bounds_remedy(spec)}
        example = {
            name: np.array(values, dtype=float)
            for name, values in settings["example"]["history"].items()
            if name != "date"
        }
        if spec.use_last_reading:
            own = self._habits[spec.target].within(bounds)
            # A version from before habits were learned knows the usual age of a reading, and the example's readings.
            spacing = own.spacing if spec.target in habits else settings["usual_age"] - self._lead + 1
            median = float(np.nanmedian(example[spec.target])) if own.median is None else own.median
            self._habits[spec.target] = replace(own, spacing=spacing, median=median)
        self._series = SeriesChecker(self._habits, _LEVEL_DAYS, _storm_columns(spec), self._remedies)
        self._recent = int(max(_RECENT_DAYS, _RECENT_READINGS * max(one.spacing for one in self._habits.values())))
        day = History(np.array(["2000-01-01"], "M8[D]"), {name: np.ones(1) for name in (spec.target, *spec.drivers)})
        derived = {one.name: one for one in features.derive(day)[0]}
        # What each of the version's inputs is made from.
        self.inputs: list[Derived] = [derived[name] for name in ranges]
        self._row_limits = [self._limits_of(one) for one in self.inputs]

    def history(
        self, review: Review, given: History, first: np.datetime64, last: np.datetime64, *, ahead: bool
    ) -> History:
        """The history as the model is to get it, for predictions from the day `first` to the day `last`.

        With `ahead`, the days after the first are not expected to have readings of the target.
        """
        values = np.array([given.columns[name] for name in self._habits])
        since = int((min(first, given.days[-1]) - given.days[0]).astype(int)) - self._recent
        sound = self._series.check(review, values, given.days, since)
        for name, latest in zip(self._habits, values[:, -2:].tolist(), strict=True):
            if all(map(isnan, latest)) and len(read := given.days[np.isfinite(given.columns[name])]):
                due = last - self._spec.lead_days
                if name == self._spec.target:
                    due = (first if ahead else max(first, last - _DAYS_AHEAD)) - self._lead
                check_age(review, name, read[-1], due, self._habits[name].spacing)
        return given if sound is values else History(given.days, dict(zip(self._habits, sound, strict=True)))

    def habits_of(self, column: str) -> Habits:
        """What training learned of one column of a history."""
        return self._habits[column]

    def stand_in(self, given: History, sound: History, first: np.datetime64) -> tuple[int, float] | None:
        """Where the checks have left no reading to predict `first` from: the place of one, and the usual reading."""
        if sound is given or not self._spec.use_last_reading:
            return None
        early = given.days <= first - self._lead
        read, kept = (np.isfinite(history.columns[self._spec.target][early]) for history in (given, sound))
        return (int(read.argmax()), self._habits[self._spec.target].median or 0.0) if read.any() > kept.any() else None

    def rows(self, review: Review, rows: Sequence[Sequence[float]]) -> None:
        """Every input of a row is required, so its issues are only listed."""
        limits = self._row_limits
        doubted = {
            place
            for row in rows
            for place, value in enumerate(row)
            if not limits[place][0] <= value <= limits[place][1]
        }
        for place in sorted(doubted):
            self._check_input(review, self.inputs[place], np.array([row[place] for row in rows]))

    def _limits_of(self, one: Derived) -> tuple[float, float]:
        if one.name == READING_AGE:
            return 0, self._lead + _DAYS_AHEAD + 3 * self._habits[self._spec.target].spacing - 1
        return unremarkable_range(self._habits[one.source]) if one.same_unit else (_ABOVE_CODES, np.inf)

    def _check_input(self, review: Review, one: Derived, values: np.ndarray) -> None:
        habits = self._habits[one.source] if one.same_unit else Habits.of_range(0, np.inf, "other")
        sound = check_values(Review(), one.name, values, None, habits)
        check_values(review, one.name, values, None, habits, required=True, remedy=self._remedies.get(one.source, ""))
        least, most = float(np.fmin.reduce(sound)), float(np.fmax.reduce(sound))
        if one.name == READING_AGE and most > self._limits_of(one)[1]:
            review.report("stale", one.name, None, f"the last reading is {counted(round(most, 1), 'day')} old")
        # The excess over an average is zero whenever the river falls.
        elif habits.perennial and least <= 0 and "_pulse_" not in one.name:
            finding = f"{one.name} is {show_number(least)}, far below its record"
            review.report("dropout", one.name, None, finding, required=True)
        elif most > far_above(habits):
            finding = f"{one.name} is {show_number(most)}, far above its record; it may be real, and was used"
            review.report("spike", one.name, None, finding)


def _storm_columns(spec: QualitySpec) -> dict[str, Role]:
    """Rain comes first, since it explains a rise of flow."""
    named: list[tuple[str | None, Role]] = [(spec.precipitation, "rain"), (spec.flow, "flow")]
    return {name: role for name, role in named if name}


def _role(spec: QualitySpec, name: str) -> Role:
    return "reading" if name == spec.target else _storm_columns(spec).get(name) or role_of(name)
