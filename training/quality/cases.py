"""The days that a model can learn from: a reading, and inputs that were measured."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from forebay.core.wording import counted
from forebay.core.years import month_places, water_year
from forebay.errors import RecordsError
from forebay.kinds.quality.features import LONGEST_GAP, READING_AGE, Derived, Features
from forebay.kinds.quality.history import History
from forebay.kinds.quality.spec import QualitySpec

from ..folds import record_folds
from .censoring import limits_in_force

# The column of a training history that holds the detection limit of each reading that is below one.
LIMITS = "<detection limit>"
# The least that trains: a year, so that every season has passed once.
_FEWEST_CASES, _FEWEST_DAYS = 40, 365
# The averages start from usual values, so the first days say little about their own past.
_WARM_UP_DAYS = 30
# Made-up outages of daily readings: the share that are short, and the range of days of the short and the long ones.
_SHORT_SHARE, _SHORT_DAYS, _LONG_DAYS = 0.9, (3, 12), (12, 200)


@dataclass(frozen=True)
class TrainingDays:
    """Cases, in order of time. Every array has a row for each.

    Attributes:
        described: What each column of `inputs` is.
        days, years: The day that is predicted, and its water year.
        inputs: (n, d), in their own units.
        observed: The reading. For one below a detection limit, the reader's stand-in.
        censored: Whether the reading was below a detection limit.
        limits: The detection limit in force, whether or not the reading was below it, or -inf.
    """

    described: list[Derived]
    days: np.ndarray
    years: np.ndarray
    inputs: np.ndarray
    observed: np.ndarray
    censored: np.ndarray
    limits: np.ndarray

    @property
    def names(self) -> list[str]:
        """Of the columns of `inputs`."""
        return [one.name for one in self.described]

    def column(self, name: str) -> np.ndarray:
        """One input (days,)."""
        return self.inputs[:, self.names.index(name)]

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, chosen: np.ndarray | slice) -> TrainingDays:
        arrays = (self.days, self.years, self.inputs, self.observed, self.censored, self.limits)
        return TrainingDays(self.described, *(array[chosen] for array in arrays))

    def as_reported(self, values: np.ndarray) -> np.ndarray:
        """Readings (cases,) or forecasts (cases, m), raised to the limit in force, as they are scored.

        A quantile of max(X, limit) is max(quantile of X, limit), so the pinball loss stays proper, and nothing is won
        or lost below the limit, where nothing is known.
        """
        return np.asarray(np.maximum(values.T, self.limits).T)

    def reported(self) -> TrainingDays:
        """The cases with limits in place of stand-ins."""
        return replace(self, observed=self.as_reported(self.observed))

    def keeping(self, names: list[str]) -> TrainingDays:
        """The same cases with only the inputs `names`, in that order."""
        places = [self.names.index(name) for name in names]
        return replace(self, described=[self.described[place] for place in places], inputs=self.inputs[:, places])

    def folds(self, most: int) -> np.ndarray:
        """Each case's fold, (n,): at most `most` runs of water years, or of days in a short record."""
        return record_folds(self.days, self.years, most)[0]


def features_of(spec: QualitySpec, history: History) -> Features:
    """The spec's features, with each driver's mean by calendar month, which fills its long gaps."""
    months = month_places(history.days)
    usual = {}
    for name in (spec.target, *spec.drivers):
        values = history.columns[name]
        known = np.isfinite(values)
        if not known.any():
            raise RecordsError(f"the column {name!r} holds no values" + (f" up to {spec.until}" if spec.until else ""))
        counts, sums = np.bincount(months[known], minlength=12), np.bincount(months[known], values[known], 12)
        usual[name] = np.where(counts > 0, sums / np.maximum(counts, 1), values[known].mean()).tolist()
    return Features(spec, {name: usual[name] for name in spec.drivers})


def cases_of(features: Features, history: History, visible: np.ndarray | None = None) -> TrainingDays:
    """The days of `history` that can be learned from or scored. `visible` is as in `Features.derive`."""
    cases, estimated = _every_day(features, history, visible)
    return cases[~np.any(list(_obstacles(features.spec, cases, estimated).values()), axis=0)]


def _every_day(
    features: Features, history: History, visible: np.ndarray | None = None
) -> tuple[TrainingDays, np.ndarray]:
    """Every day as a case, and the mask of those whose drivers were estimated."""
    spec = features.spec
    derived, estimated = features.derive(history, visible)
    names = [one.name for one in derived]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise RecordsError(f"the column {repeated[0]!r} has the name of an input that is derived; rename it")
    inputs, observed = np.stack([one.values for one in derived], axis=1), history.columns[spec.target]
    years = water_year(history.days, spec.water_year_start_month)
    limits = np.where(np.isfinite(observed), history.columns.get(LIMITS, np.nan), np.nan)
    cases = TrainingDays(
        derived, history.days, years, inputs, observed, np.isfinite(limits), limits_in_force(observed, limits)
    )
    return cases, estimated


def usable_inputs(features: Features, history: History, visible: np.ndarray | None = None) -> TrainingDays:
    """The days whose inputs were measured, whether or not they have a reading. All count as readings of zero."""
    cases, estimated = _every_day(features, history, visible)
    cases = replace(cases, observed=np.zeros(len(cases)))
    return cases[~np.any(list(_obstacles(features.spec, cases, estimated).values()), axis=0)]


def days_left_out(features: Features, history: History) -> dict[str, np.ndarray]:
    """For each reason why a day is no case, the mask (days,) of those for which it is the first reason."""
    obstacles = _obstacles(features.spec, *_every_day(features, history))
    first = np.argmax(list(obstacles.values()), axis=0)
    return {reason: mask & (first == place) for place, (reason, mask) in enumerate(obstacles.items())}


def _obstacles(spec: QualitySpec, cases: TrainingDays, estimated: np.ndarray) -> dict[str, np.ndarray]:
    warming = np.arange(len(cases)) < (_WARM_UP_DAYS if spec.method == "auto" else 0)
    yearly = spec.method != "auto" and (spec.flow or spec.precipitation)
    past = "the whole previous water year, or an earlier reading" if yearly else "earlier days, or an earlier reading"
    return {
        f"no reading of {spec.target}": ~np.isfinite(cases.observed),
        f"within the first {_WARM_UP_DAYS} days of the records, which only start the averages": warming,
        f"the inputs need {past}": ~np.isfinite(cases.inputs).all(1),
        f"a driver had been missing for over {LONGEST_GAP} days": estimated,
    }


def training_cases(features: Features, history: History) -> tuple[TrainingDays, list[str]]:
    """The cases, less the inputs that never vary, and notes on those."""
    spec, cases = features.spec, cases_of(features, history)
    span = int(np.ptp(cases.days).astype(int)) + 1 if len(cases) else 0
    if len(cases) < _FEWEST_CASES or span < _FEWEST_DAYS:
        yearly = spec.method != "auto" and (spec.flow or spec.precipitation)
        raise RecordsError(
            f"the record is too short: {counted(len(cases), 'reading')} of {spec.target!r}, over "
            f"{counted(span, 'day')}, have every input{', which take a whole previous water year' if yearly else ''}; "
            f"{_FEWEST_CASES} readings over {_FEWEST_DAYS} days are needed"
        )
    if cases.censored.all():
        raise RecordsError(f"every reading of {spec.target!r} is below a detection limit, so there is nothing to learn")
    if np.ptp(cases.observed) == 0:
        raise RecordsError(f"{spec.target!r} is {cases.observed[0]:g} on every day, so there is nothing to learn")
    stuck = [name for name in spec.drivers if np.nanmax(history.columns[name]) == np.nanmin(history.columns[name])]
    # The age stays even if the readings never missed a day: a request's may be older.
    kept = [
        one.name
        for one, spread in zip(cases.described, np.ptp(cases.inputs, axis=0), strict=True)
        if one.name == READING_AGE or (spread > 0 and one.source not in stuck)
    ]
    if not kept:
        raise RecordsError(f"no predictor ever changes: {', '.join(stuck)}")
    notes = [f"{name} is stuck at one value throughout, so it was left out." for name in stuck]
    return cases.keeping(kept), notes


def old_readings(spec: QualitySpec, history: History, rng: np.random.Generator) -> np.ndarray:
    """For each day, the index of the latest day whose reading it may use, as if readings stopped now and then.

    The record is cut into stretches of random length, and a day sees no reading from its own stretch. Sparser readings
    get longer stretches, by the root of their spacing in days. The result is `visible` for `Features.derive`.
    """
    count = len(history.days)
    spacing = np.median(np.diff(np.flatnonzero(np.isfinite(history.columns[spec.target]))))
    short = rng.random(count) < _SHORT_SHARE
    lengths = np.where(short, rng.uniform(*_SHORT_DAYS, count), rng.uniform(*_LONG_DAYS, count))
    stops = np.cumsum(np.append(0, lengths * np.sqrt(spacing))).astype(int)
    return np.asarray(stops[np.searchsorted(stops, np.arange(count), side="right") - 1] - max(spec.lead_days, 1))
