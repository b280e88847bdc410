"""What a series does, as its training records show. A version stores this, and holds requests against it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from forebay.core.models import State
from forebay.core.questions import LARGEST
from forebay.core.wording import rounded

# A `reading` is what a probe or a laboratory measures. Of `other` series nothing is known but their records.
Role = Literal["flow", "rain", "storage", "reading", "other"]

# Falls and rises are learned over up to so many steps of the series, since more can happen in a gap than in a step.
LAGS = (1, 2, 4, 8, 16, 32, 64)
# The level of a series is learned as its mean over so many values.
WINDOWS = (1, 2, 4, 8, 16, 24, 64, 128, 256)
# A storm explains a rise for so many days.
STORM_DAYS = 3

_FEWEST_VALUES = 20
# Records have faults of their own. A jump over twice the size that this share of jumps stays below is taken for one.
_SOUND_SHARE = 0.998
# The share of days whose rain, or whose rise of flow, is too small to count as a storm.
_CALM_SHARE = 0.95
# So many equal readings at the foot of a series show that it rests there, as at a detection limit.
_SHORTEST_REST = 3
_FOUR_YEARS = 1461


@dataclass(frozen=True)
class Habits:
    """Versions from before these checks know only a range, and leave the other fields at their defaults.

    Jumps are differences of ln(value - origin). With an origin just under zero they are ratios, as suits a flow. With
    one far below the record they are nearly plain differences, as suits a temperature.
    """

    # The record's range, and the range of what is possible at all.
    low: float
    high: float
    least: float = -LARGEST
    most: float = LARGEST
    role: Role = "other"
    median: float | None = None
    # The usual number of steps from one value to the next.
    spacing: float = 1.0
    origin: float = 0.0
    # The largest fall, and the largest rise outside storms, for each of `LAGS`.
    falls: list[float] = field(default_factory=list)
    rises: list[float] = field(default_factory=list)
    # Whether the series stays well clear of zero.
    perennial: bool = False
    # The most equal values in a row, other than at rest; 0 if unknown.
    longest_hold: int = 0
    # The same for values from each of a few rising levels up. A probe's coarse steps repeat far more at low values.
    holds_from: list[list[float]] = field(default_factory=list)
    # It rests at or below `floor`, and at `ceiling`. A dry river or rain gauge has done so for `longest_rest` values.
    floor: float | None = None
    ceiling: float | None = None
    longest_rest: int | None = None
    # The mean of ln|value| in each part of the year; zeros, which have no unit, are left out.
    usual: list[float] = field(default_factory=list)
    # The least and greatest mean departure from `usual`, by window, and by the month in which the window ends.
    departures: list[list[list[float]]] = field(default_factory=list)
    # The rain, or the rise of flow, over `STORM_DAYS` that makes a storm.
    storm: float | None = None

    @classmethod
    def of_range(cls, low: float, high: float, role: Role) -> Habits:
        """All that is known without a history. Only a quantity that has a true zero cannot be negative."""
        return cls(low, high, least=0.0 if low >= 0 and role != "other" else -LARGEST, role=role)

    def within(self, bounds: tuple[float, float]) -> Habits:
        """The same habits, for a quantity whose possible values a spec states."""
        return replace(self, least=max(bounds[0], -LARGEST), most=min(bounds[1], LARGEST))

    def hold_at(self, value: float) -> int:
        """The most equal values in a row that the record has at about this level."""
        return int(min((hold for level, hold in self.holds_from if level <= value), default=self.longest_hold))

    def heights(self, values: np.ndarray) -> np.ndarray:
        """ln(value - origin), the scale on which jumps are measured."""
        return np.asarray(np.log(np.maximum(values - self.origin, 1e-30)))


def with_habits(state: State, habits: Mapping[str, Habits | None]) -> State:
    """The state with the setting `habits`, which `stored_habits` reads."""
    return State(state.settings | {"habits": {name: asdict(one) for name, one in habits.items() if one}}, state.arrays)


def stored_habits(settings: Mapping[str, Any]) -> dict[str, Habits]:
    """What `with_habits` stored, by series. Versions from before the checks have none."""
    return {name: Habits(**fields) for name, fields in settings.get("habits", {}).items()}


def role_of(column: str) -> Role:
    """What the name of a column says of it. Snow is like rain: it cannot be negative, and may vanish at once."""
    words = re.findall("[a-z]+", column.lower())
    if any(word.startswith(("snow", "swe", "precip", "rain")) for word in words):
        return "rain"
    return "flow" if any(word.endswith(("flow", "discharge", "release", "runoff")) for word in words) else "other"


def has_true_zero(known: np.ndarray) -> bool:
    """A quantity that cannot be negative is skewed away from zero, or rests there. A temperature does neither."""
    low, median, high = np.quantile(known, [0.01, 0.5, 0.99])
    return bool(high - median > 3 * (median - low) or np.mean(known == 0) >= 0.05)


def learn(
    values: np.ndarray, days: np.ndarray, role: Role, storms: np.ndarray | None = None, *, jumps: bool = True
) -> Habits | None:
    """The habits of a series on a regular calendar, with NaN for missing; None if it has no values.

    `days` holds the middle day of each step. `storms` marks the steps on which rain or flow explains a rise.
    """
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    habits = Habits.of_range(float(known.min()), float(known.max()), role)
    if len(known) < _FEWEST_VALUES or habits.low == habits.high:
        return habits
    habits = replace(
        habits,
        median=float(np.median(known)),
        spacing=float(np.median(np.diff(np.flatnonzero(np.isfinite(values))))),
        **_scale(known, role),
        **_holds(known, role),
        **_levels(values, days),
    )
    if jumps and role != "rain":
        habits = replace(habits, **_jumps(habits.heights(values), storms))
    if role in ("flow", "rain"):
        habits = replace(habits, storm=float(np.quantile(storminess(values, habits, role), _CALM_SHARE)))
    return habits


def storminess(values: np.ndarray, habits: Habits, role: Role) -> np.ndarray:
    """For each day, the rain of the last `STORM_DAYS`, or the rise of flow over them. Missing days count as calm."""
    amounts = np.nan_to_num(values) if role == "rain" else habits.heights(values)
    padded = np.append(np.full(STORM_DAYS, 0.0 if role == "rain" else np.nan), amounts)
    before = np.array([padded[back : back + len(values)] for back in range(STORM_DAYS)])
    if role == "rain":
        return np.asarray(amounts + before[1:].sum(0))
    return np.asarray(np.nan_to_num(amounts - np.fmin.reduce(before)))


def stormy(values: np.ndarray, habits: Habits | None, role: Role) -> np.ndarray:
    """The days of a storm, by this rain or flow. A day on each side counts too: gauges and probes stand apart."""
    if habits is None or habits.storm is None:
        return np.zeros(len(values), dtype=bool)
    found = storminess(values, habits, role) > habits.storm
    return np.asarray(np.convolve(found, np.ones(3))[1:-1] > 0)


def part_of_year(days: np.ndarray, parts: int) -> np.ndarray:
    """Which of so many equal parts of the year each day falls in."""
    return np.asarray(days.astype(np.int64) * 4 % _FOUR_YEARS * parts // _FOUR_YEARS)


def runs_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and the length of each run of equal values."""
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    return edges[:-1], edges[1:] - edges[:-1]


def _scale(known: np.ndarray, role: Role) -> dict[str, Any]:
    """Where the series has its zero."""
    low, high, median = float(known.min()), float(known.max()), float(np.median(known))
    if role == "other" and not has_true_zero(known):
        # A temperature that has not yet been negative may well be.
        span = high - low
        return {"origin": low - 2 * span, "least": min(low - span / 2, 0.0) if low >= 0 else -LARGEST}
    sizes = np.abs(known[known != 0])
    perennial = role != "rain" and bool(np.quantile(known, 0.002) > 0.005 * median > 0)
    # Changes much smaller than this are noise, however large their ratio.
    noise = float(np.quantile(sizes, 0.05) / 4 if perennial else np.quantile(sizes, 0.25))
    foot = min(float(np.quantile(known, 0.002)), 0.0)
    return {"origin": 2 * foot - noise, "perennial": perennial, "least": 0.0 if low >= 0 else -LARGEST}


def _jumps(heights: np.ndarray, storms: np.ndarray | None) -> dict[str, Any]:
    """The largest fall and calm rise between values up to each of `LAGS` steps apart."""
    calm = np.ones(len(heights), dtype=bool) if storms is None else ~storms
    falls, rises = np.full((2, LAGS[-1]), np.nan)
    for lag in range(1, min(LAGS[-1] + 1, len(heights))):
        change = heights[lag:] - heights[:-lag]
        falls[lag - 1], rises[lag - 1] = largest_change(-change), largest_change(change[calm[lag:]])
    found = {}
    for name, largest in (("falls", falls), ("rises", rises)):
        if np.isfinite(largest).any():
            # Weekly samples say nothing of a day's change, except that it is no larger than a week's.
            largest = np.fmax.accumulate(largest)
            largest[np.isnan(largest)] = np.nanmin(largest)
            found[name] = [rounded(largest[lag - 1], 4) for lag in LAGS]
    return found


def largest_change(changes: np.ndarray) -> float:
    """The largest of `changes` that is not itself a fault; NaN if they are too few to tell."""
    changes = changes[np.isfinite(changes)]
    if len(changes) < _FEWEST_VALUES:
        return np.nan
    # Few pairs cannot have shown the largest change. An exponential tail grows with the logarithm of their number.
    unseen = max(np.log(1000) / np.log(len(changes)), 1.0)
    return float(max(min(changes.max(), 2 * np.quantile(changes, _SOUND_SHARE)), 0.0) * unseen)


def _holds(known: np.ndarray, role: Role) -> dict[str, Any]:
    starts, lengths = runs_of(known)
    held, long = known[starts], lengths >= _SHORTEST_REST
    # A laboratory's limit changes over the years, so a floor need only be the lowest value for some time around.
    reach = max(len(known) // 20, _FEWEST_VALUES)
    lowest = [
        value
        for start, value in zip(starts[long], held[long], strict=True)
        if value <= known[max(start - reach, 0) : start + reach].min()
    ]
    values, counts = np.unique(lowest, return_counts=True)
    floors = values[(counts > 1) | (values == known.min())].tolist()
    if np.count_nonzero(known == known.min()) >= _SHORTEST_REST:
        floors.append(float(known.min()))
    dries = role in ("flow", "rain")
    floor = 0.0 if dries else max(floors, default=None)
    ceiling = float(known.max()) if (long & (held == known.max())).any() else None
    moving = (held != ceiling) & ((held != 0) if dries else (held > (-np.inf if floor is None else floor)))
    levels = np.quantile(known, [0.25, 0.5, 0.75]).tolist() if role == "reading" else []
    return {
        "longest_hold": _longest(lengths[moving]),
        "holds_from": [[level, _longest(lengths[moving & (held >= level)])] for level in levels],
        "floor": floor,
        "ceiling": ceiling,
        "longest_rest": int(lengths[held == 0].max(initial=0)) if dries else None,
    }


def _longest(holds: np.ndarray) -> int:
    """One hold far longer than the next was a stuck sensor, and not a habit."""
    first, second, *_ = np.sort(np.append(holds, [1, 1]))[::-1].tolist()
    return int(min(first, 2 * second))


def _levels(values: np.ndarray, days: np.ndarray) -> dict[str, Any]:
    """The seasonal level, and how far the means of runs of values stray from it."""
    given = np.abs(values) > 1e-9 * np.nanmax(np.abs(values))
    sizes, dates = np.log(np.abs(values[given])), days[given]
    if len(sizes) < _FEWEST_VALUES:
        return {}
    # It takes two years to tell the seasons. A shorter record has one level, and leaves room for those it has not seen.
    seasonal = np.ptp(dates).astype(int) >= 700
    room = np.array([-1, 1]) * (0 if seasonal else np.log(3))
    parts = 12 if np.ptp(days).astype(int) > 20 * len(days) else 24
    part = part_of_year(dates, parts) * seasonal
    # Each part counts one more value at the overall mean, which stands in for a season without any.
    usual = (np.bincount(part, sizes, parts) + 0.1 * sizes.mean()) / (np.bincount(part, minlength=parts) + 0.1)
    totals, month = np.append(0, np.cumsum(sizes - usual[part])), part_of_year(dates, 12)
    departures = []
    for window in (window for window in WINDOWS if window <= len(sizes) / 2):
        means = (totals[window:] - totals[:-window]) / window
        near = (month[window - 1 :] - np.arange(12)[:, None] + 1) % 12 <= 2
        seasons = [means[own] if seasonal and own.sum() >= _FEWEST_VALUES else means for own in near]
        departures.append([(np.quantile(some, [0.002, 0.998]) + room).round(3).tolist() for some in seasons])
    return {"usual": usual.round(3).tolist(), "departures": departures}
