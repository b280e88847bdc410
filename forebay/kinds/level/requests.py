"""Check one request, and lay its forecasts out as cases."""

from __future__ import annotations

from datetime import date, datetime
from itertools import chain, islice
from math import nan
from typing import NamedTuple

import numpy as np

from forebay.checks import Review, StatedUnits
from forebay.checks.units import column_unit
from forebay.core import curves
from forebay.core.memory import reserve
from forebay.errors import InputError
from forebay.kinds.level.cases import FIRST_DAY
from forebay.kinds.level.ensembles import summarise
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.questions import LevelQuestion, in_utc

_FIRST_DAY = FIRST_DAY.tolist()
# Memory for each issue time's window, and for each of its chances.
_WINDOW_BYTES, _CHANCE_BYTES = 1000, 44
_EPOCH = date(1970, 1, 1).toordinal()


class Prepared(NamedTuple):
    """One checked request, as `answer_all` takes it. A *window* is the forecasts that share an issue time."""

    question: LevelQuestion
    # For each forecast: the columns of `RawForecasts` before `ensemble`, and then its window. `forecast` may be NaN.
    rows: list[tuple[float, ...]]
    # `RawForecasts.ensemble`, if any forecast has members.
    ensemble: np.ndarray | None
    # Each window's issue time, as it was first written.
    issue_times: list[str]
    review: Review


def prepare(model: LevelModel, question: LevelQuestion) -> Prepared:
    """Convert the request's units, number its windows, and summarise its ensembles. Raises for a bad request."""
    curves.check_size(len(question.forecasts), question)
    question = _in_own_units(model, question) if question.units else question
    rows: list[tuple[float, ...]] = []
    windows: dict[datetime, tuple[int, str]] = {}
    for place, given in enumerate(question.forecasts):
        if given.forecast is None and given.members is None:
            raise InputError("required, unless members is given", f"forecasts.{place}.forecast")
        time = in_utc(given.issue_time)
        window, _ = windows.setdefault(time, (len(windows), given.issue_time))
        forecast, initial = (nan if value is None else value for value in (given.forecast, given.initial))
        day = _FIRST_DAY[time.month] + time.day - 1
        rows.append((day, given.lead_hours, forecast, initial, time.toordinal() - _EPOCH, window))
    reserve("windows", len(windows) * (_WINDOW_BYTES + _CHANCE_BYTES * 2 * len(question.thresholds)), "thresholds")
    review, ensemble = Review(question.accept), None
    # A version that was not trained on members needs them only where there is no forecast.
    used = [given.members if model.ensemble or given.forecast is None else None for given in question.forecasts]
    if any(used):
        ensemble = summarise(model.checks.sound_members(review, used, question.forecasts))
    return Prepared(question, rows, ensemble, [text for _, text in windows.values()], review)


def _in_own_units(model: LevelModel, question: LevelQuestion) -> LevelQuestion:
    """A unit that is stated for `forecasts` holds for `forecast`, `members` and `initial` alike."""
    units = StatedUnits(question.units, ["forecasts", "forecast", "members", "initial", "thresholds"])
    own = model.spec.unit or column_unit(model.spec, "observed", {})
    forecast, initial = (
        units.convert([getattr(given, name) for given in question.forecasts], (name, "forecasts"), own, "unit")
        for name in ("forecast", "initial")
    )
    pooled = list(chain.from_iterable(given.members or () for given in question.forecasts))
    members = iter(units.convert(pooled, ("members", "forecasts"), own, "unit"))
    forecasts = [
        given.model_copy(
            update={
                "forecast": value,
                "initial": start,
                "members": list(islice(members, len(given.members or ()))) or None,
            }
        )
        for given, value, start in zip(question.forecasts, forecast, initial, strict=True)
    ]
    thresholds = units.convert(question.thresholds, "thresholds", own, "unit")
    return question.model_copy(update={"forecasts": forecasts, "thresholds": thresholds})
