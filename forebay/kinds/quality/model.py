"""A fitted quality model: from a history to each day's inputs, and from inputs to quantile curves."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import torch

from forebay.core.models import Example, Input, Model, State
from forebay.core.questions import DataIssue
from forebay.core.wording import counted, listing
from forebay.core.years import month_places
from forebay.errors import InputError
from forebay.kinds.quality.checks import QualityChecks
from forebay.kinds.quality.features import LAST_READING, LONGEST_GAP, READING_AGE, Features
from forebay.kinds.quality.history import History
from forebay.kinds.quality.horizon import Horizon
from forebay.kinds.quality.predictor import Predictor
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec

# An input counts as outside the training range when it is past it by this share of the range.
_MARGIN = 0.02
# Records are often broken by a little. Only an input that is past by this share is worth a warning as well.
_NOTABLE = 0.1
# The slow averages start from usual values. With less history than the first of these, an answer warns of that; with
# less than the second, its days are flagged too. Both are judgements.
_FULL_HISTORY_DAYS, _LEAST_HISTORY_DAYS = 365, 90


@dataclass(frozen=True)
class Days:
    """The inputs of consecutive days. `doubtful` days rest on estimated drivers, or on too short a history."""

    dates: np.ndarray
    inputs: np.ndarray
    doubtful: np.ndarray
    warnings: list[str]


class QualityModel(Model[QualitySpec]):
    """State: the part `predictor`; with a last reading also `stale`, for readings older than usual; with a
    horizon also the parts that `Horizon` reads.
    """

    def __init__(self, spec: QualitySpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        settings = state.settings
        self.features = Features(spec, settings["usual"])
        self._inputs = [Input(**described) for described in settings["inputs"]]
        self.names = [one.name for one in self._inputs]
        self.bounds = spec.bounds_for(settings["lowest"])
        low, high = np.array([[one.low, one.high] for one in self._inputs], dtype=float).T
        self._low, self._high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        self._unseen_months = ~np.isin(np.arange(1, 13), settings["months"])
        self._predictor = Predictor(state.part("predictor"), device)
        self._stale = Predictor(state.part("stale"), device) if "stale" in settings else None
        self.horizon = Horizon(self.features, self.names, state, device) if "horizon" in settings else None

    @cached_property
    def checks(self) -> QualityChecks:
        """The checks of a request's data, from the habits that training stored."""
        return QualityChecks(self.features, self.state.settings, self.bounds)

    def curves(self, inputs: np.ndarray) -> np.ndarray:
        """Quantile curves (n, knots) from inputs (n, d), in one pass."""
        if self._stale is None:
            return self._predictor(inputs)
        # A reading older than any in training counts as the oldest: a line in its age would run to zero.
        age = self.names.index(READING_AGE)
        inputs = inputs.copy()
        inputs[:, age] = inputs[:, age].clip(max=self.state.settings["inputs"][age]["high"])
        old = inputs[:, age] > self.state.settings["usual_age"]
        both = np.concatenate([self._predictor(inputs[~old]), self._stale(inputs[old])])
        return both[np.argsort(np.argsort(old, kind="stable"))]

    def outside(self, inputs: np.ndarray) -> np.ndarray:
        """Which inputs (n, d) lie outside the range that training saw."""
        return np.asarray((inputs < self._low) | (inputs > self._high))

    def unseen(self, days: np.ndarray) -> np.ndarray:
        """Which days fall in a month of the year that had no reading in training."""
        return np.asarray(self._unseen_months[month_places(days)])

    def range_warnings(self, inputs: np.ndarray, issues: Sequence[DataIssue], *, of_history: bool) -> list[str]:
        """A warning of inputs far outside the training range, if no data issue explains them.

        It names what the caller sent: the columns of a history, or the inputs of rows.
        """
        room = _NOTABLE * (self._high - self._low)
        names = [one.source if of_history else one.name for one in self.checks.inputs]
        explained = {issue.field for issue in issues}
        # A rate of change, or another input that is not in its column's unit, means nothing to a history's sender.
        told = [
            name not in explained and (one.same_unit or not of_history)
            for name, one in zip(names, self.checks.inputs, strict=True)
        ]
        far = ((inputs < self._low - room) | (inputs > self._high + room)) & told
        if not far.any():
            return []
        listed = listing(list(dict.fromkeys(names[place] for place in np.flatnonzero(far.any(0)))))
        count = far.any(1).sum()
        have = "has" if count == 1 else "have"
        return [f"{count} of {counted(len(far), 'prediction')} {have} inputs outside the training range: {listed}"]

    def all_days(
        self, history: History, features: Features | None = None, since: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The inputs (days, inputs) of every day from the index `since` on, NaN where the history is too short; and
        the days of the whole history whose drivers were estimated.
        """
        derived, estimated = (features or self.features).derive(history, since=since)
        by_name = {one.name: one.values for one in derived}
        return np.array([by_name[name] for name in self.names]).T.copy(), estimated

    def days_from(self, history: History, start: date | None, features: Features | None = None) -> Days:
        """From `start` to the history's end; or, when `start` lies after that, as far as the lead reaches.

        `features` stands in for the version's own, to give the inputs another lead.
        """
        last, lead = history.days[-1], (features or self.features).spec.lead_days
        first = last + lead if start is None else np.datetime64(start)
        if not history.days[0] <= first <= last + lead:
            raise InputError(
                f"{first} is outside {history.days[0]} to {last + lead}, which the history covers", "start"
            )
        history = history.extended(lead) if first > last else history
        skipped = (first - history.days[0]).item().days
        inputs, estimated = self.all_days(history, features, skipped)
        if np.isnan(inputs[0]).any():
            self._check_long_enough(history, self.all_days(history, features)[0], skipped)
        return Days(history.days[skipped:], inputs, *self._doubts(history, estimated, skipped, lead))

    def _doubts(self, history: History, estimated: np.ndarray, skipped: int, lead: int) -> tuple[np.ndarray, list[str]]:
        """Which days from the index `skipped` on are doubtful, and warnings on what their inputs rest on."""
        warnings: list[str] = []
        doubtful = estimated[skipped:]
        if doubtful.any():
            warnings.append(
                f"on {counted(doubtful.sum(), 'day')} a driver had been missing for over {LONGEST_GAP} days, so its "
                f"usual value for the month stood in; those intervals are too narrow"
            )
        elif (earlier := estimated[:skipped][-_LEAST_HISTORY_DAYS:]).any():
            warnings.append(f"usual values stood in for long gaps on {earlier.sum()} of the days before the start")
        known = len(history.days) - lead
        for name in self.spec.drivers:
            if missing := np.count_nonzero(np.isnan(history.columns[name][max(skipped - lead, 0) : known])):
                warnings.append(f"{name} is missing on {missing} of the days that the predictions rest on")
        if self.spec.method == "auto" and self.spec.drivers and skipped < _FULL_HISTORY_DAYS:
            warnings.append(
                f"only {counted(skipped, 'day precedes', 'days precede')} the start; the slow averages need a year, "
                f"and lean on usual values"
            )
            doubtful = doubtful | (np.arange(skipped, len(history.days)) < _LEAST_HISTORY_DAYS)
        unseen = self.unseen(history.days[skipped:])
        if unseen.any():
            warnings.append(
                f"{counted(unseen.sum(), 'day falls', 'days fall')} in months of the year that had no reading in "
                f"training"
            )
            doubtful = doubtful | unseen
        return doubtful, warnings

    def first_day(self, history: History) -> date:
        """The first day that a history is long enough to predict."""
        inputs, _ = self.all_days(history)
        self._check_long_enough(history, inputs, len(inputs) - 1)
        day: date = history.days[np.isfinite(inputs).all(1).argmax()].item()
        return day

    def _check_long_enough(self, history: History, inputs: np.ndarray, skipped: int) -> None:
        lacking = [name for name, value in zip(self.names, inputs[skipped], strict=True) if np.isnan(value)]
        if not lacking:
            return
        if LAST_READING in lacking:
            message = f"it holds no reading early enough to predict {history.days[skipped]}"
            raise InputError(message, f"history.{self.spec.target}")
        need = "the whole previous water year" if any("_year" in name for name in lacking) else "earlier days"
        usable = np.isfinite(inputs).all(1)
        remedy = f"; this history can start at {history.days[usable.argmax()]}" if usable.any() else ""
        raise InputError(f"it is too short: {lacking[-1]} on {history.days[skipped]} needs {need}{remedy}", "history")

    def inputs(self) -> list[Input]:
        return self._inputs

    def examples(self) -> list[Example]:
        example, name = self.state.settings["example"], self.spec.name
        limit = example["threshold"]
        predict = {"model": name, "rows": [example["row"]], "levels": LEVELS, "thresholds": [limit]}
        rule = {"threshold": limit, "max_events": 2, "window_days": 365}
        compliance = {"model": name, "history": example["history"], "start": example["start"], **rule}
        examples = [
            Example(route="/v1/quality/predict", body=predict),
            Example(route="/v1/quality/compliance", body=compliance),
        ]
        if self.horizon:
            shown = bisect_right(example["history"]["date"], self.state.settings["horizon"]["example_day"])
            history = {column: values[:shown] for column, values in example["history"].items()}
            forecast = {"model": name, "history": history, "levels": LEVELS, "thresholds": [limit], "seed": 1}
            examples.append(Example(route="/v1/quality/forecast", body=forecast))
        return examples
