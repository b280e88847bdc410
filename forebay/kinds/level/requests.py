"""Check one request, and lay its forecasts out as rows."""

from __future__ import annotations

from math import nan
from typing import NamedTuple

from forebay.core import curves
from forebay.kinds.level.cases import FIRST_DAY
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.questions import LevelQuestion, in_utc

_FIRST_DAY = FIRST_DAY.tolist()


class Prepared(NamedTuple):
    question: LevelQuestion
    # The columns of `Cases`, for each forecast.
    rows: list[tuple[float, float, float, float]]


def prepare(model: LevelModel, question: LevelQuestion) -> Prepared:
    curves.check_size(len(question.forecasts), question)
    rows = []
    for given in question.forecasts:
        time, initial = in_utc(given.issue_time), nan if given.initial is None else given.initial
        rows.append((_FIRST_DAY[time.month] + time.day - 1, given.lead_hours, given.forecast, initial))
    return Prepared(question, rows)
