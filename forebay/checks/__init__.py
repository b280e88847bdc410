"""Is this value believable? One set of checks, for training records and for requests of every kind.

| Module | Holds |
|---|---|
| `habits` | What a version learns about each input: its range by time of year, its jumps, how long it holds a value |
| `values` | Checks of a value by itself: codes for "missing", and impossible values |
| `series` | Checks of a value against its neighbours: dropouts, stuck values and spikes |
| `levels`, `time_step` | Checks of a series' size: another unit, or days sent as weeks |
| `age` | The check that the latest reading is not stale |
| `review` | The `data_issues` of one request, and the codes that its caller accepts |
| `bounds` | The wording for values and answers that meet a version's bounds |
| `units` | A request's `units` |
| `records`, `steps` | Notes on training records: likely sensor faults, and a change of scale |
"""

from forebay.checks.age import check_age
from forebay.checks.habits import Habits, learn, stored_habits, with_habits
from forebay.checks.review import Review
from forebay.checks.series import SeriesChecker
from forebay.checks.units import StatedUnits
from forebay.checks.values import check_values

__all__ = [
    "Habits",
    "Review",
    "SeriesChecker",
    "StatedUnits",
    "check_age",
    "check_values",
    "learn",
    "stored_habits",
    "with_habits",
]
