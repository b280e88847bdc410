"""The data issues of a storage request: its storage, its recent inflow and its outside traces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from forebay.checks import Habits, Review, SeriesChecker, check_age, check_values, learn, stored_habits, with_habits
from forebay.checks.levels import check_level
from forebay.checks.review import period
from forebay.checks.time_step import TimeStep, learn_time_step
from forebay.checks.values import plain_range
from forebay.core.models import State
from forebay.core.years import as_days
from forebay.kinds.storage.inflow import MEMORY
from forebay.kinds.storage.questions import Situation

# A spike of inflow matters for so many weeks. Other faults are looked for in all that are used.
_RECENT_WEEKS = 8


def with_learned_habits(state: State, daily: pd.DataFrame, weeks: pd.DataFrame) -> State:
    """The state, with what the checks need to know of ordinary storage and inflow.

    `daily` is the table of `read_daily`, and `weeks` that of `weekly_balance`, with a row for the week from each day.
    """
    days = as_days(weeks.index)
    gain = daily["storage"].diff().shift(-1) + daily[["withdrawal", "release", "spill"]].sum(axis=1, skipna=False)
    time_step = learn_time_step(daily.get("inflow", gain).to_numpy(), weeks["inflow"].shift(6).to_numpy(), days)
    habits = {
        "storage": learn(weeks["storage"].to_numpy(), days, "storage"),
        "inflow": learn(weeks["inflow"].to_numpy()[::7], days[::7], "flow"),
    }
    return with_habits(State(state.settings | {"time_step": time_step}, state.arrays), habits)


class StorageChecks:
    """Holds a request's measurements against the version's record, and reports what is amiss to a `Review`.

    A version that learned no habits is checked against its ranges alone.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        habits, ranges = stored_habits(settings), settings["ranges"]
        self._storage = habits.get("storage") or Habits.of_range(ranges["storage"][0], ranges["storage"][1], "storage")
        self._inflow = habits.get("inflow") or Habits.of_range(ranges["inflow"][0], ranges["inflow"][1], "flow")
        self._days = SeriesChecker({"storage": self._storage}, memory=1)
        self._weeks = {
            field: SeriesChecker({field: self._inflow}, MEMORY) for field in ("recent_inflow", "recent_daily_inflow")
        }
        self._time_step = TimeStep(settings["time_step"]) if settings.get("time_step") else None

    def storage(self, review: Review, question: Situation, storage: float, day: np.datetime64) -> None:
        """No outlook can do without `storage`, so its issues are only listed."""
        if question.as_of:
            check_age(review, "storage", day, np.datetime64(question.as_of))
        values = np.array([*question.recent_storage, storage], dtype=float)
        if question.recent_storage or not 0 < storage <= self._storage.high:
            days = day + np.arange(1 - len(values), 1)
            self._days.check(review.of_required(day), values[None], days, len(values) - 1)
        else:
            check_level(review, "storage", values, np.array([day]), self._storage)

    def recent_inflow(
        self, review: Review, field: str, given: Sequence[float | None], day: np.datetime64
    ) -> np.ndarray:
        """The weekly totals that end before `day`, with NaN for those that are not believed.

        `field` is the request's field that they came from. Each week is dated by its first day.
        """
        values = np.array(given, dtype=float)
        starts = day - 7 * np.arange(len(values), 0, -1)
        if len(values) and np.isnan(values[-1]) and len(read := starts[np.isfinite(values)]):
            check_age(review, field, read[-1] + 6, day - 1, spacing=7)
        used: np.ndarray = self._weeks[field].check(
            review, values[None], starts, spikes_since=len(values) - _RECENT_WEEKS
        )[0]
        if (
            field == "recent_inflow"
            and self._time_step
            and not review.has("unit", field)
            and self._time_step.looks_daily(used, day - 1)
        ):
            finding = (
                f"{field} {period(starts[0], day - 1)} looks like daily values, not weekly totals; used as "
                "given, so check its unit and its time step"
            )
            review.report("unit", field, starts[-1], finding)
        return used

    def days(self, review: Review, field: str, values: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Daily inflow. A code is looked for before the days are added up, since a week's total would hide it."""
        return check_values(review, field, values, days, self._inflow)

    def seasonal_volume(self, review: Review, mean_week: float, week_starts: np.ndarray) -> None:
        """Reports a forecast whose mean week is far from any on record for those weeks, as in a wrong unit."""
        check_level(review, "seasonal_volume", np.full(len(week_starts), mean_week), week_starts, self._inflow)

    def traces(
        self, review: Review, field: str, traces: np.ndarray, longest: int, day: np.datetime64, per_week: int
    ) -> np.ndarray | None:
        """`traces` (traces, steps) with the other traces' median for a missing value; None if no value is left.

        A trace is NaN after its end, and stays so. `longest` is the most values that one was given with.
        """
        (count, steps), given = traces.shape, np.isfinite(traces)
        starts, (low, high) = day + 7 // per_week * np.arange(steps), plain_range(self._inflow)
        if longest > steps:
            finding = f"{field} has {longest} values in a trace, and the outlook uses the first {steps}"
            if per_week == 1:
                finding += ", each as the total of a week; if they are daily, give them as daily_inflow_traces"
            review.report("surplus", field, None, finding)
        if np.nanmin(traces) < low or np.nanmax(traces) > high:
            by_step = check_values(review, field, traces.T.ravel(), starts.repeat(count), self._inflow)
            table = pd.DataFrame(by_step.reshape(steps, count).T)
            traces = table.fillna(table.median()).interpolate(axis=1, limit_direction="both").where(given).to_numpy()
            if np.isnan(traces[given]).any():
                return None
        reached = given.any(0)
        weekly = per_week * np.nanmean(traces[:, reached], axis=0)
        firsts = np.arange(0, len(weekly), per_week)
        weekly = np.add.reduceat(weekly, firsts) / np.diff([*firsts, len(weekly)])
        check_level(review, field, weekly, starts[firsts], self._inflow)
        return traces
