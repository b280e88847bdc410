"""Check one request, and lay its forecasts out as rows."""

from __future__ import annotations

from datetime import date
from math import nan
from typing import NamedTuple

from forebay.checks import StatedUnits
from forebay.checks.units import column_unit
from forebay.core import curves
from forebay.kinds.level.cases import FIRST_DAY
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.questions import LevelQuestion, in_utc

_FIRST_DAY = FIRST_DAY.tolist()
_EPOCH = date(1970, 1, 1).toordinal()


class Prepared(NamedTuple):
    question: LevelQuestion
    # The columns of `Cases`, for each forecast.
    rows: list[tuple[float, ...]]


def prepare(model: LevelModel, question: LevelQuestion) -> Prepared:
    curves.check_size(len(question.forecasts), question)
    question = _in_own_units(model, question) if question.units else question
    rows: list[tuple[float, ...]] = []
    for given in question.forecasts:
        time, initial = in_utc(given.issue_time), nan if given.initial is None else given.initial
        day = _FIRST_DAY[time.month] + time.day - 1
        rows.append((day, given.lead_hours, given.forecast, initial, time.toordinal() - _EPOCH))
    return Prepared(question, rows)


def _in_own_units(model: LevelModel, question: LevelQuestion) -> LevelQuestion:
    """A unit that is stated for `forecasts` holds for `forecast` and `initial` alike."""
    units = StatedUnits(question.units, ["forecasts", "forecast", "initial", "thresholds"])
    own = model.spec.unit or column_unit(model.spec, "observed", {})
    forecast, initial = (
        units.convert([getattr(given, name) for given in question.forecasts], (name, "forecasts"), own, "unit")
        for name in ("forecast", "initial")
    )
    forecasts = [
        given.model_copy(update={"forecast": value, "initial": start})
        for given, value, start in zip(question.forecasts, forecast, initial, strict=True)
    ]
    thresholds = units.convert(question.thresholds, "thresholds", own, "unit")
    return question.model_copy(update={"forecasts": forecasts, "thresholds": thresholds})
