"""From a question to what is simulated, with every check made before any work starts."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, TypeVar

import numpy as np

from forebay.checks import Review, StatedUnits
from forebay.checks.units import column_unit
from forebay.core.questions import DataIssue, seed_or_new
from forebay.core.wording import show_number
from forebay.errors import InputError
from forebay.kinds.storage.catchment import Scenario
from forebay.kinds.storage.draws import BANDS, Odds
from forebay.kinds.storage.limits import Limits
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.questions import MOST_PATH_WEEKS, VERIFIED_WEEKS, CatchmentOdds, ReleaseRule, Situation

# Records are often broken by a little. Only a measurement that is past by this share is worth a warning.
_NOTABLE = 0.25
SituationT = TypeVar("SituationT", bound=Situation)
# The fields that `units` converts, and the days that each value is a volume over; None for a volume at one time.
_DAYS_OF: dict[str, int | None] = {"withdrawal": 1, "release": 1, "recent_inflow": 7, "inflow_traces": 7}
_DAYS_OF |= dict.fromkeys(["storage", "recent_storage", "unusable", "floor", "volume_limits", "spill_limits"])
_DAYS_OF["thresholds"] = None


@dataclass(frozen=True)
class Run:
    question: Situation
    day: date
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


def in_own_units(model: StorageModel, question: SituationT) -> SituationT:
    """The question with its `units` applied. The unit of `storage` holds for `recent_storage` too."""
    if not question.units:
        return question
    fields = [name for name in _DAYS_OF if name in vars(question)]
    units, own = (
        StatedUnits(question.units, fields),
        model.spec.unit or column_unit(model.spec, model.spec.storage or "", {}),
    )

    def converted(values: Any, name: str) -> Any:
        if isinstance(values, ReleaseRule):
            return ReleaseRule(**{key: converted(rate, name) for key, rate in values})
        if isinstance(values, list) and values and isinstance(values[0], list):
            return [converted(trace, name) for trace in values]
        names = (name, "storage") if name == "recent_storage" else name
        return units.convert(values, names, own, "unit", _DAYS_OF[name])

    return question.model_copy(update={name: converted(getattr(question, name), name) for name in fields})


def prepare(model: StorageModel, question: Situation) -> Run:
    if question.simulations * question.weeks > MOST_PATH_WEEKS:
        most = MOST_PATH_WEEKS // question.weeks
        raise InputError(f"the limit for {question.weeks} weeks is {most:,} paths", "simulations")
    limits = model.limits.changed(question.unusable, question.volume_limits, question.spill_limits)
    check_volume(model, limits.unusable, "unusable")
    check_volume(model, limits.volume[1], "volume_limits")
    day = question.date or datetime.now(UTC).date()
    release, start, review = question.release, np.datetime64(day, "D"), Review(question.accept)
    model.checks.storage(review, question, start)
    traces = _traces(model, review, question, start)
    remembered = question.recent_inflow if traces is None and model.uses_recent_inflow else []
    scenario = Scenario(
        start=start,
        weeks=question.weeks,
        odds=_odds(question.inflow_odds),
        recent=model.checks.recent_inflow(review, remembered, start),
        traces=traces,
        rule=release if isinstance(release, ReleaseRule) else None,
        model_error=question.model_error,
    )
    if isinstance(release, ReleaseRule):
        weekly, outside = [0.0] * question.weeks, above_record(model, "release", max(release.rate, release.otherwise))
    else:
        weekly = weekly_totals(release, question.weeks, "release")
        outside = above_record(model, "release", max(weekly) / 7)
    measured = {"storage": np.array([question.storage]), "recent_inflow": scenario.recent}
    measured |= {} if traces is None else {"inflow_traces": traces}
    extrapolated = bool(outside) or any(_outside(model, field, values) for field, values in measured.items())
    for field, values in measured.items() if extrapolated else ():
        outside += [] if review.has("unit", field) else _outside(model, field, values, _NOTABLE)
    notes = []
    if question.weeks > VERIFIED_WEEKS:
        notes.append(f"outlooks are verified to {VERIFIED_WEEKS} weeks at most, and this one has {question.weeks}")
    if question.recent_inflow and not remembered:
        reason = "the threshold method draws each week afresh" if scenario.traces is None else "inflow_traces is given"
        notes.append(f"recent_inflow is not used: {reason}")
    return Run(
        question, day, scenario, weekly, limits, seed_or_new(question.seed), extrapolated, outside, notes, review.issues
    )


def weekly_totals(per_day: float | list[float], weeks: int, field: str) -> list[float]:
    if not isinstance(per_day, list):
        return [7 * per_day] * weeks
    if len(per_day) != weeks:
        raise InputError(f"it has {len(per_day)} values for {weeks} weeks; give one number, or one a week", field)
    return [7 * rate for rate in per_day]


def check_volume(model: StorageModel, volume: float, field: str) -> None:
    if volume > model.limits.capacity:
        raise InputError(f"{volume:.9g} is above the capacity, {model.limits.capacity:.9g}", field)


def origin_of_unusable(model: StorageModel, question: Situation) -> str:
    """Names the setting behind the unusable storage, and says so if nobody chose it."""
    if question.unusable is None and model.spec.unusable is None:
        return "`unusable`, by default a fifth of the capacity"
    return "`unusable`"


def above_record(model: StorageModel, name: str, per_day: float) -> list[str]:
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
    if given is None:
        return None
    weighted = [np.multiply(one.odds, one.weight) for one in given if isinstance(one, CatchmentOdds)]
    odds = np.sum(weighted, axis=0) if weighted else np.array(given)
    below, near, above = (odds / odds.sum()).tolist()
    return below, near, above


def _traces(model: StorageModel, review: Review, question: Situation, start: np.datetime64) -> np.ndarray | None:
    if question.inflow_traces is None:
        return None
    for place, trace in enumerate(question.inflow_traces):
        if len(trace) < question.weeks:
            message = f"it has {len(trace)} weekly totals, and the outlook has {question.weeks} weeks"
            raise InputError(message, f"inflow_traces.{place}")
    traces = np.array([trace[: question.weeks] for trace in question.inflow_traces], dtype=float)
    return model.checks.traces(review, traces, max(map(len, question.inflow_traces)), start)
