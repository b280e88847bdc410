"""From a question to what is simulated, with every check made before any work starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from forebay.checks import Review
from forebay.core.questions import DataIssue, seed_or_new
from forebay.core.wording import counted, show_number
from forebay.errors import InputError
from forebay.kinds.storage.catchment import Scenario
from forebay.kinds.storage.draws import BANDS, Odds
from forebay.kinds.storage.flows import Flows, flows_of
from forebay.kinds.storage.limits import Limits
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.questions import MOST_PATH_WEEKS, CatchmentOdds, ReleaseRule, Situation

# Records are often broken by a little. Only a measurement that is past by this share is worth a warning.
_NOTABLE = 0.25
# Levels can be told from volumes only if, as numbers, their range is under this share of the capacity. A judgement.
_NARROW_LEVELS = 0.01


@dataclass(frozen=True)
class Run:
    """One checked request, ready to simulate. Volumes are in the version's unit."""

    question: Situation
    day: date
    storage: float
    scenario: Scenario
    # Each week's total. A release by rule depends on the inflow, so it is in the scenario instead.
    release: list[float]
    limits: Limits
    seed: int
    # Whether an input is outside the training range; warnings of those that are well outside; and all other warnings.
    extrapolated: bool
    outside: list[str]
    notes: list[str]
    issues: list[DataIssue]
    # If it is given, depletion is ending a week below that week's value, and not below `limits.unusable`.
    floors: Sequence[float] = ()

    def sample_size(self, paths: int) -> float:
        """The number of independent cases that a share of `paths` is worth.

        Paths that follow one outside trace share its weather. With k traces, 1 / size = 1 / paths + 1 / k, which is
        exact without the balance's error and errs on the safe side with it. Odds weight the traces, so k is Kish's
        effective number, 1 / sum(weight^2).
        """
        traces, odds = self.scenario.traces, self.scenario.odds
        if traces is None:
            return paths
        edges = np.linspace(0, 1, len(traces) + 1)
        weights = np.diff(np.interp(edges, BANDS, np.cumsum([0.0, *odds])) if odds else edges)
        return 1 / (1 / paths + float(weights @ weights))


def prepare(model: StorageModel, question: Situation) -> Run:
    """Checks a question that is already in the version's units, and gathers its scenario and its warnings."""
    limits = model.limits.changed(question.unusable, question.volume_limits, question.spill_limits)
    check_volume(model, limits.unusable, "unusable")
    floors: Sequence[float] = ()
    if question.floor is not None:
        weekly_floors = by_week(question.floor, question.weeks, floor_field(question))
        check_volume(model, max(weekly_floors), floor_field(question))
        if question.unusable is None:
            limits = limits.changed(min(weekly_floors), None, None)
            floors = weekly_floors if isinstance(question.floor, list) else ()
    check_volume(model, limits.volume[1], "volume_limits")
    day = question.date or datetime.now(UTC).date()
    release, start, review = question.release, np.datetime64(day, "D"), Review(question.accept)
    if (storage := question.storage) is None:
        raise InputError("it is required" + (", or else `water_level`" if model.spec.level_table else ""), "storage")
    model.checks.storage(review, question, storage, start)
    flows = flows_of(model, review, question, start)
    scenario = Scenario(
        start=start,
        weeks=question.weeks,
        odds=None if flows.season else _odds(question.inflow_odds),
        recent=flows.recent,
        traces=flows.traces,
        rule=release if isinstance(release, ReleaseRule) else None,
        model_error=question.model_error,
        given=flows.given,
        season=flows.season,
    )
    if question.simulations * scenario.span > MOST_PATH_WEEKS:
        most = MOST_PATH_WEEKS // scenario.span
        raise InputError(f"the limit for {counted(scenario.span, 'week')} is {most:,} paths", "simulations")
    if isinstance(release, ReleaseRule):
        weekly, outside = [0.0] * question.weeks, above_record(model, "release", max(release.rate, release.otherwise))
    else:
        weekly = weekly_totals(release, question.weeks, "release")
        outside = above_record(model, "release", max(weekly) / 7)
    measured = {"storage": np.array([storage])} | flows.measured
    extrapolated = bool(outside) or any(_outside(model, field, values) for field, values in measured.items())
    for field, values in measured.items() if extrapolated else ():
        outside += [] if review.has("unit", field) else _outside(model, field, values, _NOTABLE)
    notes, seed = _notes(model, question, flows), seed_or_new(question.seed)
    return Run(
        question, day, storage, scenario, weekly, limits, seed, extrapolated, outside, notes, review.issues, floors
    )


def floor_field(question: Situation) -> str:
    """The field that the caller gave the floor in."""
    return "floor" if question.floor_level is None else "floor_level"


def _notes(model: StorageModel, question: Situation, flows: Flows) -> list[str]:
    """Warnings of a horizon that was not verified, and of inputs that are not used as given."""
    notes = []
    if question.weeks > model.verified_weeks:
        notes.append(
            f"outlooks are verified to {model.verified_weeks} weeks at most, and this one has {question.weeks}"
        )
    notes += flows.notes + _levels_as_volumes(model, question)
    if flows.season and question.inflow_odds:
        notes.append("inflow_odds is not used: seasonal_volume already says how wet it will be")
    return notes


def _levels_as_volumes(model: StorageModel, question: Situation) -> list[str]:
    """Warnings of volumes that lie among the level table's levels, where few true volumes could."""
    table = model.spec.level_table
    if not table or table[-1][0] - table[0][0] > _NARROW_LEVELS * model.limits.capacity:
        return []
    volumes = {
        "storage": (question.storage if question.water_level is None else None, "give it as `water_level`"),
        "floor": (question.floor if question.floor_level is None else None, "give it as `floor_level`"),
        "unusable": (question.unusable, "give it as `floor_level`"),
        "thresholds": (question.thresholds, "give the volume at that level"),
    }
    return [
        f"`{field}` is taken as a volume, but {like[0]:.9g} is also a water level of this lake; if it is one, {remedy}"
        for field, (given, remedy) in volumes.items()
        if given and (like := [value for value in np.ravel(given) if table[0][0] < value <= table[-1][0]])
    ]


def by_week(given: float | list[float], weeks: int, field: str) -> list[float]:
    """A value for each week, from one for all or from a list of the right length."""
    if not isinstance(given, list):
        return [given] * weeks
    if len(given) != weeks:
        advice = "give one a week" if field == "pattern" else "give one number, or one a week"
        raise InputError(f"it has {counted(len(given), 'value')} for {counted(weeks, 'week')}; {advice}", field)
    return given


def weekly_totals(per_day: float | list[float], weeks: int, field: str) -> list[float]:
    """Each week's volume, from rates per day."""
    return [7 * rate for rate in by_week(per_day, weeks, field)]


def check_volume(model: StorageModel, volume: float, field: str) -> None:
    """Refuses a volume above the capacity."""
    if volume > model.limits.capacity:
        raise InputError(f"{volume:.9g} is above the capacity, {model.limits.capacity:.9g}", field)


def origin_of_unusable(model: StorageModel, question: Situation) -> str:
    """Names the setting behind the unusable storage, and says so if nobody chose it."""
    if question.unusable is None and model.spec.unusable is None:
        return "`unusable`, by default a fifth of the capacity"
    return "`unusable`"


def above_record(model: StorageModel, name: str, per_day: float) -> list[str]:
    """A warning if the rate of the outflow `name` is above any weekly mean that training saw."""
    most = model.ranges[name][1]
    if per_day <= most * (1 + 1e-9):
        return []
    return [f"a {name} of {show_number(per_day)} a day is above the model's range, which ends at {show_number(most)}"]


def _outside(model: StorageModel, field: str, values: np.ndarray, share: float = 0.0) -> list[str]:
    """A warning if a value is past an end of the training range by this `share` of that end."""
    low, high = model.ranges["storage" if field == "storage" else "inflow"]
    strays = values[(values < low - share * abs(low)) | (values > high + share * abs(high))]
    if not len(strays):
        return []
    span = f"{show_number(low)} to {show_number(high)}"
    return [f"{field} has {show_number(strays[0])}, outside the model's range of {span}"]


def _odds(given: list[float] | list[CatchmentOdds] | None) -> Odds | None:
    """The three odds, scaled to sum to 1. Those of several catchments are averaged by their weights."""
    if given is None:
        return None
    weighted = [np.multiply(one.odds, one.weight) for one in given if isinstance(one, CatchmentOdds)]
    odds = np.sum(weighted, axis=0) if weighted else np.array(given)
    below, near, above = (odds / odds.sum()).tolist()
    return below, near, above
