from __future__ import annotations

from datetime import date
from math import nan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from forebay import curves
from forebay.errors import RecordsError
from forebay.level.cases import FIRST_DAY, Cases
from forebay.level.model import LevelModel
from forebay.level.questions import MOST_FORECASTS, LevelAnswer, LevelQuestion, in_utc
from forebay.level.tables import as_forecasts, read_forecasts
from forebay.routes import only_file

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


def answer_all(model: LevelModel, batch: list[Prepared]) -> list[LevelAnswer]:
    day, *columns = np.array([row for prepared in batch for row in prepared.rows]).T
    cases = Cases(day.astype(np.int64), *columns)
    found, review = model.curves(cases), model.experience.review(cases)
    # Rounding in the average could take it a hair past a bound that holds the whole curve.
    means = np.clip(curves.mean(found, model.bounds), *model.bounds).tolist()
    extrapolated, remarkable = (np.asarray(flags.any(1)).tolist() for flags in (review[:, :-1], review))
    questions, sizes = [prepared.question for prepared in batch], [len(prepared.rows) for prepared in batch]
    answers, start = [], 0
    for question, read in zip(questions, curves.read_out(found, sizes, questions, model.bounds), strict=True):
        own = slice(start, start := start + len(question.forecasts))
        predictions = [
            {
                "issue_time": given.issue_time,
                "lead_hours": given.lead_hours,
                "forecast": given.forecast,
                "mean": mean,
                "quantiles": quantiles,
                "exceedance": exceedance,
                "extrapolated": flag,
            }
            for given, mean, flag, quantiles, exceedance in zip(
                question.forecasts, means[own], extrapolated[own], *read, strict=True
            )
        ]
        warnings = model.experience.warnings(cases.take(own), review[own]) if any(remarkable[own]) else []
        body = {"levels": question.levels, "thresholds": question.thresholds, "predictions": predictions}
        answers.append(LevelAnswer.model_validate(model.heading(warnings) | body))
    return answers


def ask_records(model: LevelModel, paths: list[Path], start: date | None) -> dict[str, Any]:
    """Every row that holds a forecast, in the file's order, and the spec's threshold."""
    path = only_file(paths)
    table = read_forecasts(path, model.spec.records, observed=False).frame.dropna(subset="forecast")
    if start:
        table = table[table["issue_time"] >= np.datetime64(start)]
    if table.empty:
        raise RecordsError(f"{path.name} holds no forecast{f' issued on or after {start}' if start else ''}")
    if len(table) > MOST_FORECASTS:
        limit = f"the limit is {MOST_FORECASTS:,}. Split the file, or give --start"
        raise RecordsError(f"{path.name} holds {len(table):,} forecasts, and {limit}")
    threshold = model.spec.threshold
    return {"forecasts": as_forecasts(table), "thresholds": [] if threshold is None else [threshold]}
