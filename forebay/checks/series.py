"""Checks of series in a request against the habits that training learned.

`SeriesChecker` first looks at all series at once, with a few array operations. Only a series that this cannot clear
is gone through by itself, so that a sound request pays little.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, partial
from math import exp, inf, log

import numpy as np

from forebay.checks.habits import LAGS, Habits, Role, runs_of, stormy
from forebay.checks.levels import LevelChecker
from forebay.checks.review import Review, period
from forebay.checks.values import check_values, plain_range
from forebay.core.wording import show_number

# Records are broken now and then, so a jump is suspect only at this multiple of the largest, on the logarithmic scale.
_JUMP_MARGIN = 1.5
# However smooth the record, a fall of under a quarter or a rise of under a half is no fault. A gate or a distant
# storm can treble a flow.
_SMALLEST_FALL, _SMALLEST_RISE, _SMALLEST_RISE_OF_FLOW = log(4 / 3), log(1.5), log(3)
# However rough the record, a thirtyfold rise with no storm is worth a look.
_LARGEST_RISE = log(30)
# A value is stuck when held for this multiple of the longest hold, and for at least so many values.
_HOLD_MARGIN, SHORTEST_STUCK = 2, 5
# A river or a rain gauge may be dry for this multiple of its longest dry spell, and for at least a year.
_REST_MARGIN = 3
# Whatever came before, a value so many times the record's highest is a spike.
_FAR_ABOVE = 4


class SeriesChecker:
    """The checks of several series that share a regular calendar of days, weeks or months.

    `habits` is by the name that issues give as their field. The level of each series is judged on its last `memory`
    steps. `storms` names the series of rain and flow, which can explain another's rise. `remedies` follow the report
    of an impossible value.
    """

    def __init__(
        self,
        habits: Mapping[str, Habits],
        memory: int,
        storms: Mapping[str, Role] | None = None,
        remedies: Mapping[str, str] | None = None,
    ) -> None:
        self.habits, self._names = dict(habits), list(habits)
        self._storms, self._remedies = storms or {}, remedies or {}
        each = list(habits.values())
        self._plain = np.array([unremarkable_range(one) for one in each]).reshape(-1, 2).T
        self._origin = np.array([[one.origin] for one in each])
        self._fall = np.array([[exp(-_step_fall_limit(one, 1))] for one in each])
        self._rise = np.array([[exp(_rise_limit(one, 1))] for one in each])
        self._hold = np.array([_hold_limit(one) for one in each])
        self._floor = np.array([[np.nan if one.floor is None else one.floor] for one in each])
        self._levels = LevelChecker(self.habits, memory)
        self._learned = any(one.longest_hold for one in each)

    def check(
        self, review: Review, values: np.ndarray, times: np.ndarray, since: int = 0, spikes_since: int = 0
    ) -> np.ndarray:
        """Report the issues of `values` (series, steps), and return them as the model is to get them.

        `times` are the steps' days or months. A passing fault that was over before the step `since` is let be, and
        so is a spike before `spikes_since`.
        """
        if not values.size:
            return values
        since = max(since, 0)
        suspect = (np.fmin.reduce(values, 1) < self._plain[0]) | (np.fmax.reduce(values, 1) > self._plain[1])
        if self._learned:
            suspect |= self._restless(values[:, since:], values[:, :since]) | _long_dry(values, times)
        rows = np.flatnonzero(suspect).tolist()
        used, values = (values.copy(), values.copy()) if rows else (values, values)
        for row in rows:
            used[row], values[row] = self._without_faults(review, self._names[row], values[row], times, since)
        rescaled = self._levels.check(review, values, times)
        for row in rows:
            if (name := self._names[row]) not in rescaled:
                storms = cache(partial(self._storms_beside, name, values))
                check_spikes(review, name, values[row], times, self.habits[name], max(since, spikes_since), storms)
        return used

    def _without_faults(
        self, review: Review, name: str, values: np.ndarray, times: np.ndarray, since: int
    ) -> tuple[np.ndarray, np.ndarray]:
        habits, remedy = self.habits[name], self._remedies.get(name, "")
        return review.in_turn(
            values,
            lambda review, values: check_values(review, name, values, times, habits, remedy=remedy),
            lambda review, values: check_dropouts(review, name, values, times, habits, since),
            lambda review, values: check_holds(review, name, values, times, habits, since),
        )

    def _restless(self, recent: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Which series may have a jump or a long hold in `recent`. This errs only towards yes."""
        if earlier.size:
            # The first recent value is compared with the last one before it.
            last = earlier.shape[1] - 1 - np.isnan(earlier[:, ::-1]).argmin(1)
            recent = np.concatenate([earlier[np.arange(len(earlier)), last][:, None], recent], axis=1)
        given = ~np.isnan(recent)
        if not given.all():
            latest = np.maximum.accumulate(given * np.arange(recent.shape[1]), axis=1)
            recent = recent[np.arange(len(recent))[:, None], latest]
        above = recent - self._origin
        before, after = above[:, :-1], above[:, 1:]
        with np.errstate(invalid="ignore"):  # No limit times a reading of zero.
            jumps = ((after < before * self._fall) | (after > before * self._rise)) & np.isfinite(self._rise)
        same = after == before
        repeats = (same & given[:, 1:] & (recent[:, 1:] != self._floor)).cumsum(1)
        held = (repeats - np.maximum.accumulate(repeats * ~same, axis=1)).max(1, initial=0) + 1
        # A series that never moves here may have been still for much longer.
        still = ~(above > np.fmin.reduce(above, 1)[:, None]).any(1) if earlier.size else False
        return np.asarray(jumps.any(1) | (held >= self._hold) | (still & (recent[:, -1] != self._floor[:, 0])))

    def _storms_beside(self, name: str, values: np.ndarray) -> np.ndarray:
        found = np.zeros(values.shape[1], dtype=bool)
        for other, role in self._storms.items():
            if other != name and other in self.habits:
                found |= stormy(values[self._names.index(other)], self.habits[other], role)
        return found


def _long_dry(values: np.ndarray, times: np.ndarray) -> np.ndarray | bool:
    """Which series may be zero for a year. Such a run holds a whole one of the half years that they are cut into."""
    half = 5 if times.dtype == "M8[M]" else 182 // max(int(np.ptp(times[:2].astype(np.int64))), 1)
    if values.shape[1] < 2 * half:
        return False
    halves = values[:, : values.shape[1] // half * half].reshape(len(values), -1, half)
    return np.asarray((np.fmax.reduce(halves, 2) == 0).any(1))


def check_dropouts(
    review: Review, field: str, values: np.ndarray, times: np.ndarray, habits: Habits, since: int = 0
) -> np.ndarray:
    """Report falls that the series never makes, and return `values` as the model is to get them."""
    for first, last, before in reversed(dropouts(values, habits)):
        if last >= since or values[first] <= 0:
            start = "is" if before is None else f"falls from {show_number(before)} to"
            finding = (
                f"{field} {start} {show_number(float(values[first]))} {period(times[first], times[last])}, "
                f"{'far below its record' if before is None else 'a fall that its record never makes'}"
            )
            if review.report("dropout", field, times[last], finding):
                values = values.copy()
                values[first : last + 1] = np.nan
    return values


def dropouts(values: np.ndarray, habits: Habits) -> list[tuple[int, int, float | None]]:
    """The first and last step of each dropout, and the value before it.

    A dropout lasts until the series is back within reach of that value. The reach grows as time passes, but never
    takes in values that stay far below the whole record. The way down from a spike or a record flood is no dropout.
    """
    steps = np.flatnonzero(~np.isnan(values))
    if not habits.falls or not len(steps):
        return []
    known = values[steps]
    heights = habits.heights(known)
    # However flashy a river that has never been dry, it recedes through its lowest flows before it is.
    dry = habits.perennial & (known[1:] <= 0) & (known[:-1] > habits.low / 2) & (habits.low > 0)
    starts = (np.flatnonzero(dry | (heights[:-1] - heights[1:] > _step_fall_limit(habits, 1))) + 1).tolist()
    found: list[tuple[int, int, float | None]] = []
    done = 0
    if habits.perennial and known[0] <= 0:
        done = int(np.append(known > 0, True).argmax())
        found.append((steps[0], steps[done - 1], None))
    for start in starts:
        if start <= done:
            continue
        recent = slice(max(start - SHORTEST_STUCK * 2, done), start)
        leapt = np.diff(heights[recent]).max(initial=0) > _rise_limit(habits, 1) or known[start - 1] > habits.high
        level = heights[recent].min() if leapt else heights[start - 1]
        lags = steps[start:] - steps[start - 1]
        down = level - heights[start:] > np.maximum(_JUMP_MARGIN * np.interp(lags, LAGS, habits.falls), _SMALLEST_FALL)
        if down[0] or dry[start - 1]:
            down |= (known[start:] <= known[start]) & (known[start] < habits.low / 2)
            done = start + int(np.append(down, False).argmin())
            found.append((steps[start], steps[done - 1], float(known[start - 1])))
    return found


def check_holds(
    review: Review,
    field: str,
    values: np.ndarray,
    times: np.ndarray,
    habits: Habits,
    since: int = 0,
) -> np.ndarray:
    """Report values held far longer than the series ever held one, and return `values` as the model is to get them."""
    steps = np.flatnonzero(~np.isnan(values))
    if not habits.longest_hold or not len(steps):
        return values
    starts, lengths = runs_of(values[steps])
    long = lengths >= SHORTEST_STUCK
    for start, length in zip(starts[long][::-1].tolist(), lengths[long][::-1].tolist(), strict=True):
        first, last = steps[start], steps[start + length - 1]
        value = float(values[first])
        if habits.longest_rest is not None and value == 0:
            a_year = (times[last] - times[first]).astype("m8[s]") >= np.timedelta64(365, "D")
            longest, stuck = habits.longest_rest, a_year and length > _REST_MARGIN * habits.longest_rest
        else:
            at_floor = habits.longest_rest is None and habits.floor is not None and value <= habits.floor
            longest = habits.hold_at(value)
            stuck = length > _HOLD_MARGIN * longest and not at_floor and value != habits.ceiling
        if stuck and (last >= since or value == 0):
            finding = (
                f"{field} stays at {show_number(value)} for {length:,} values {period(times[first], times[last])}, "
                f"where {longest:,} in a row is the most that it usually holds"
            )
            if review.report("stuck", field, times[last], finding):
                values = values.copy()
                values[first : last + 1] = np.nan
    return values


def check_spikes(
    review: Review,
    field: str,
    values: np.ndarray,
    times: np.ndarray,
    habits: Habits,
    since: int,
    storms: Callable[[], np.ndarray],
) -> None:
    """Report rises that the series never makes, unless a storm explains them. They may be real, so they are kept."""
    steps = np.flatnonzero(~np.isnan(values))
    if not habits.longest_hold or not len(steps):
        return
    known = values[steps]
    heights = habits.heights(known)
    far = known > far_above(habits)
    rises = np.append(0, heights[1:] - heights[:-1])
    sudden = (rises > _rise_limit(habits, 1)) & (steps >= since)
    for place in np.flatnonzero(sudden | (far & ~np.append(False, far[:-1])))[::-1].tolist():
        step, before = steps[place], steps[max(place - 1, 0)]
        # The way back up from a dip is no spike.
        recovers = heights[place] - heights[max(place - 4, 0) : place].max(initial=-inf) < _SMALLEST_RISE
        if not far[place] and (recovers or rises[place] <= _rise_limit(habits, step - before)):
            continue
        if storms()[min(before + 1, step) : step + 1].any() and known[place] < _FAR_ABOVE * far_above(habits):
            continue
        start = f"jumps from {show_number(float(values[before]))} to" if place else "is"
        finding = (
            f"{field} {start} {show_number(float(known[place]))} {period(times[step], times[step])}, "
            f"{'far above its record' if far[place] else 'a rise that its record does not lead one to expect'}; "
            "it may be real, and was used"
        )
        review.report("spike", field, times[step], finding)


def _step_fall_limit(habits: Habits, lag: int) -> float:
    return fall_limit(float(np.interp(lag, LAGS, habits.falls))) if habits.falls else inf


def fall_limit(largest: float) -> float:
    """The size from which a fall is a dropout, given the record's largest. Both are differences of `heights`."""
    return max(_JUMP_MARGIN * largest, _SMALLEST_FALL)


def _rise_limit(habits: Habits, lag: int) -> float:
    if not habits.rises:
        return inf
    largest = float(np.interp(lag, LAGS, habits.rises))
    return max(
        min(_JUMP_MARGIN * largest, max(_LARGEST_RISE, largest)),
        _SMALLEST_RISE_OF_FLOW if habits.role == "flow" else _SMALLEST_RISE,
    )


def _hold_limit(habits: Habits) -> float:
    """No shorter hold is stuck, at any value."""
    return max(_HOLD_MARGIN * habits.hold_at(inf) + 1, SHORTEST_STUCK) if habits.longest_hold else inf


def far_above(habits: Habits) -> float:
    """Above this a value is a spike, whatever came before it. It takes learned habits to tell."""
    return habits.high + (_FAR_ABOVE - 1) * (habits.high - min(habits.low, 0)) if habits.longest_hold else inf


def unremarkable_range(habits: Habits) -> tuple[float, float]:
    """The values that are no issue by themselves."""
    low, high = plain_range(habits)
    return max(low, 1e-300) if habits.perennial else low, min(high, far_above(habits))
