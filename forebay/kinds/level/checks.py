"""The data issues of a level request. `initial` and members can be made missing; a forecast's are only listed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from forebay.checks import Habits, Review, check_values, learn, stored_habits, with_habits
from forebay.checks.bounds import bounds_remedy
from forebay.checks.habits import largest_change
from forebay.checks.levels import departures_of, report_level, seasonal_limits
from forebay.checks.review import period
from forebay.checks.series import (
    SHORTEST_STUCK,
    check_holds,
    fall_limit,
    far_above,
    unremarkable_range,
)
from forebay.core.models import State
from forebay.core.wording import show_number
from forebay.core.years import as_days
from forebay.kinds.level.cases import RawForecasts, between
from forebay.kinds.level.ensembles import CENTRE, FEWEST_MEMBERS
from forebay.kinds.level.questions import LevelForecast, in_utc
from forebay.kinds.level.spec import LevelSpec

# `RawForecasts.day` counts the days of a leap year.
_DAYS = np.datetime64("2000-01-01") + np.arange(366)


def with_learned_habits(state: State, table: pd.DataFrame) -> State:
    """The steps of `initial` are the issue times, and those of `forecast` the rows."""
    issues = table.groupby("issue_time")["initial"].first()
    forecast = learn(table["forecast"].to_numpy(), as_days(table["issue_time"]), "other", jumps=False)
    initial = learn(issues.to_numpy(), as_days(issues.index), "other", jumps=False)
    state = State(state.settings | _gaps(table, state.arrays["leads"], initial), state.arrays)
    return with_habits(state, {"forecast": forecast, "initial": initial})


def _gaps(table: pd.DataFrame, leads: np.ndarray, initial: Habits | None) -> dict[str, Any]:
    """The setting `gaps`: at each trained lead, how far `initial` has been below the forecast, and above it."""
    if initial is None or initial.median is None:
        return {}
    gaps = initial.heights(table["forecast"].to_numpy()) - initial.heights(table["initial"].to_numpy())
    before, share = between(leads, table["lead_hours"].to_numpy())
    nearest = before + (share > 0.5)
    found = [[largest_change(side * gaps[nearest == lead]) for lead in range(len(leads))] for side in (1, -1)]
    # A lead with too few pairs takes the largest gap of the others.
    largest = np.where(np.isnan(found), np.fmax.reduce(found, 1)[:, None], found)
    return {"gaps": largest.round(4).tolist()} if np.isfinite(largest).all() else {}


class LevelChecks:
    """Compares a request with how forecasts and `initial` behaved in training.

    `doubted` is a quick screen of a whole batch. Only the requests that it doubts, or that `may_hold` a stuck value, go
    through `check`.
    """

    def __init__(self, spec: LevelSpec, state: State, bounds: tuple[float, float]) -> None:
        settings, seen = state.settings, state.arrays["forecast_range"]
        habits, known = stored_habits(settings), Habits.of_range(float(seen.min()), float(seen.max()), "other")
        self._uses_initial: bool = settings["uses_initial"]
        self._remedy = bounds_remedy(spec)
        forecast = habits.get("forecast", known)
        self._forecast = forecast.within((bounds[0] if forecast.low >= bounds[0] else -np.inf, np.inf))
        self._initial = habits.get("initial", known).within(bounds)
        self._leads = state.arrays["leads"]
        self._gaps = np.vectorize(fall_limit)(settings["gaps"]) if "gaps" in settings else None
        # (2, 366) each: by day of the year, the least and greatest value that needs no closer look.
        self._plain = {name: self._plain_by_day(one) for name, one in self._fields()}
        # A river that never runs dry, or a level that is far above its datum.
        self._never_zero = self._forecast.perennial or self._forecast.origin > 0
        least, most = unremarkable_range(self._forecast)
        self._plain_member = max(least, 1e-300) if self._never_zero else least, most
        self._least_gap = np.inf if self._gaps is None else float(np.exp(self._gaps.min()))

    def doubted(self, cases: RawForecasts) -> np.ndarray:
        """Which cases need a closer look, whichever request they are from. This errs only towards yes."""
        low, high = self._plain["forecast"].take(cases.day, 1)
        found = (cases.forecast < low) | (cases.forecast > high)
        median = cases.ensemble[:, CENTRE]
        found |= (median < low) | (median > high)
        cases = replace(cases, forecast=np.where(np.isnan(median), cases.forecast, median))
        if self._uses_initial:
            low, high = self._plain["initial"].take(cases.day, 1)
            found |= (cases.initial < low) | (cases.initial > high)
            if self._gaps is not None:
                forecast, initial = cases.forecast - self._initial.origin, cases.initial - self._initial.origin
                found |= np.maximum(forecast, initial) > self._least_gap * np.minimum(forecast, initial)
        return np.asarray(found)

    def may_hold(self, times: Sequence[str]) -> bool:
        """Whether a request has enough issue times to show a stuck gauge."""
        return len(times) >= SHORTEST_STUCK and self._uses_initial and len(set(times)) >= SHORTEST_STUCK

    def check(self, review: Review, cases: RawForecasts, issue_times: Sequence[str]) -> np.ndarray:
        """Report the issues of one request, and return `initial` as the model is to get it."""
        moments = {text: in_utc(text) for text in set(issue_times)}
        order = np.argsort(np.array([moments[text] for text in issue_times], "M8[us]"), kind="stable")
        cases, times = cases.take(order), np.array(issue_times)[order]
        forecast, median = self._check_forecasts(review, "forecast", cases, times), cases.ensemble[:, CENTRE]
        if np.isfinite(median).any():
            checked = self._check_forecasts(review, "members", replace(cases, forecast=median), times)
            forecast = np.where(np.isnan(median), forecast, checked)
        initial = cases.initial
        if self._uses_initial:
            cases = replace(cases, forecast=forecast)
            initial, _ = review.in_turn(
                initial,
                lambda review, given: check_values(review, "initial", given, times, self._initial, remedy=self._remedy),
                lambda review, given: self._check_holds(review, given, times),
                lambda review, given: self._check_gaps(review, replace(cases, initial=given), times),
            )
        return np.asarray(initial[np.argsort(order)])

    def sound_members(
        self, review: Review, ensembles: Sequence[list[float] | None], forecasts: Sequence[LevelForecast]
    ) -> Sequence[list[float] | None]:
        """The `ensembles` of a request's `forecasts`, without the members that are to be missing.

        Where fewer than two are left, the single forecast is used if there is one. A row is never left with nothing.
        """
        least, most = self._plain_member
        if all(least <= min(members) and max(members) <= most for members in ensembles if members):
            return ensembles
        sizes = np.array([len(members or ()) for members in ensembles])
        values, row = np.concatenate([members or [] for members in ensembles]), np.arange(len(sizes)).repeat(sizes)
        times = np.array([given.issue_time for given in forecasts], dtype=object)[row]
        left = np.bincount(row, np.isfinite(self._check_members(Review(review.accept), values, times)), len(sizes))
        needed = ((left == 0) & np.array([given.forecast is None for given in forecasts]))[row]
        self._check_members(review, values[needed], times[needed], required=True)
        values[~needed] = self._check_members(review, values[~needed], times[~needed])
        if (far := values > far_above(self._forecast)).any() and 2 * far.sum() < len(values):
            finding = f"a member reaches {show_number(float(values[far].max()))}, far above the record"
            review.report("spike", "members", times[far][-1], f"{finding}; it may be real, and was used")
        kept = [part[np.isfinite(part)].tolist() for part in np.split(values, sizes.cumsum()[:-1])]
        return [
            members if len(members) >= FEWEST_MEMBERS or given.forecast is None else None
            for members, given in zip(kept, forecasts, strict=True)
        ]

    def _check_members(
        self, review: Review, values: np.ndarray, times: np.ndarray, required: bool = False
    ) -> np.ndarray:
        values = check_values(review, "members", values, times, self._forecast, required=required, remedy=self._remedy)
        if self._never_zero and (dry := values == 0).any():
            finding = f"members hold 0 {period(times[dry][0], times[dry][-1])}, far below the record"
            if review.report("dropout", "members", times[dry][-1], finding, required=required):
                values = np.where(dry, np.nan, values)
        return values

    def _check_forecasts(self, review: Review, field: str, cases: RawForecasts, times: np.ndarray) -> np.ndarray:
        """Report the issues of single forecasts, or of members' medians. Returns those that can measure `initial`."""
        # The members' own values were reported as the request was read.
        listing = review if field == "forecast" else Review()
        check_values(listing, field, cases.forecast, times, self._forecast, required=True, remedy=self._remedy)
        forecast = check_values(Review(), field, cases.forecast, times, self._forecast)
        rescaled = self._check_size(review, field, forecast, cases.day, times)
        if self._never_zero and (dry := forecast == 0).any():
            finding = f"forecast is 0 {period(times[dry][0], times[dry][-1])}, far below its record"
            listing.report("dropout", field, times[dry][-1], finding, required=True)
            forecast = np.where(dry, np.nan, forecast)
        return np.where(rescaled, np.nan, forecast)

    def _fields(self) -> list[tuple[str, Habits]]:
        return [("forecast", self._forecast), ("initial", self._initial)]

    @staticmethod
    def _plain_by_day(habits: Habits) -> np.ndarray:
        (least, most), (low, high) = unremarkable_range(habits), seasonal_limits(habits, _DAYS)
        return np.array([np.maximum(low, least) if habits.departures else low * 0 + least, np.minimum(high, most)])

    def _check_size(
        self, review: Review, field: str, values: np.ndarray, day: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Most of a request far from its season is in another unit, and a few high values are spikes. Returns which."""
        habits = self._initial if field == "initial" else self._forecast
        (low, high), sizes = seasonal_limits(habits, _DAYS[day]), np.abs(values)
        strays = (sizes > 0) & ((sizes < low) | (sizes > high))
        if 2 * strays.sum() > (sizes > 0).sum():
            departure = float(np.median(departures_of(habits, values[strays], _DAYS[day[strays]])))
            report_level(review, field, departure, times[strays][0], times[strays][-1])
            return np.asarray(strays)
        if (far := values > far_above(habits)).any():
            finding = (
                f"{field} reaches {show_number(float(values[far].max()))} {period(times[far][0], times[far][-1])}, "
                "far above its record; it may be real, and was used"
            )
            review.report("spike", field, times[far][-1], finding)
        return np.asarray(far)

    def _check_holds(self, review: Review, initial: np.ndarray, times: np.ndarray) -> np.ndarray:
        firsts = np.append(True, times[1:] != times[:-1])
        by_issue = np.fmax.reduceat(initial, np.flatnonzero(firsts))
        # A river that runs dry rests at zero, however long.
        habits = (
            replace(self._initial, floor=max(self._initial.floor or 0.0, 0.0))
            if self._initial.low >= 0
            else self._initial
        )
        kept = check_holds(review, "initial", by_issue, times[firsts], habits)
        return np.where(np.isnan(kept)[firsts.cumsum() - 1], np.nan, initial)

    def _check_gaps(self, review: Review, cases: RawForecasts, times: np.ndarray) -> np.ndarray:
        """`initial` against the forecasts that were issued with it. A record flood may be forecast from a low river."""
        habits, initial = self._initial, cases.initial
        below = (initial == 0) & (habits.low > 0) & ~(cases.forecast < habits.low)
        above = np.zeros(len(initial), dtype=bool)
        if self._gaps is not None:
            gap = habits.heights(cases.forecast) - habits.heights(initial)
            fall, rise = (np.interp(cases.lead, self._leads, limits) for limits in self._gaps)
            # The one of the two that is further from the usual level is the one to doubt.
            stranger = 2 * habits.heights(np.asarray(habits.median)) > habits.heights(initial) + habits.heights(
                cases.forecast
            )
            below |= (gap > fall) & (stranger | (initial < habits.low))
            above = -gap > rise
        above &= ~self._check_size(review, "initial", np.where(below, np.nan, initial), cases.day, times)
        for found in (below, above):
            if not found.any():
                continue
            place = np.flatnonzero(found)[-1]
            finding = (
                f"initial is {show_number(float(initial[place]))} {period(times[found][0], times[place])}, far "
                f"{'below' if found is below else 'above'} its forecast: "
                "a change from initial that the record never shows"
            )
            if found is above:
                review.report("spike", "initial", times[place], f"{finding}; it may be real, and was used")
            elif review.report("dropout", "initial", times[place], finding):
                # One reading serves every lead of its issue time.
                initial = np.where(np.isin(times, times[found]), np.nan, initial)
        return initial
