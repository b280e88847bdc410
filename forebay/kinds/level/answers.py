from __future__ import annotations

import numpy as np

from forebay.checks import Review
from forebay.core import curves
from forebay.core.questions import DataIssue
from forebay.kinds.level.cases import Cases
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.questions import LevelAnswer
from forebay.kinds.level.requests import Prepared


def answer_all(model: LevelModel, batch: list[Prepared]) -> list[LevelAnswer]:
    day, *columns = np.array([row for prepared in batch for row in prepared.rows]).T
    cases = Cases(day.astype(np.int64), *columns)
    issues = _check(model, batch, cases)
    found, review = model.curves(cases), model.experience.review(model.members.usable(cases))
    # Rounding in the average could take it a hair past a bound that holds the whole curve.
    means = np.clip(curves.mean(found, model.bounds), *model.bounds).tolist()
    extrapolated, remarkable = (np.asarray(flags.any(1)).tolist() for flags in (review[:, :-1], review))
    questions, sizes = [prepared.question for prepared in batch], [len(prepared.rows) for prepared in batch]
    answers, start = [], 0
    read_out = curves.read_out(found, sizes, questions, model.bounds, model.least_chance)
    for question, read, own_issues in zip(questions, read_out, issues, strict=True):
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
        answers.append(LevelAnswer.model_validate(model.heading(warnings, own_issues) | body))
    return answers


def _check(model: LevelModel, batch: list[Prepared], cases: Cases) -> list[list[DataIssue]]:
    """Each caller's data issues. An `initial` that is to be missing is blanked in `cases`."""
    doubted, issues, start = model.checks.doubted(cases).tolist(), [], 0
    for prepared in batch:
        own, question = slice(start, start := start + len(prepared.rows)), prepared.question
        review, times = Review(question.accept), [given.issue_time for given in question.forecasts]
        if any(doubted[own]) or model.checks.may_hold(times):
            cases.initial[own] = model.checks.check(review, cases.take(own), times)
        issues.append(review.issues)
    return issues
