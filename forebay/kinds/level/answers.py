"""Answer a batch of level requests in one pass."""

from __future__ import annotations

from dataclasses import replace
from itertools import accumulate, compress, pairwise

import numpy as np

from forebay.checks.bounds import cut_off
from forebay.core import curves
from forebay.kinds.level.cases import RawForecasts
from forebay.kinds.level.ensembles import CENTRE, SUMMARY
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.questions import LevelAnswer, LevelWindow
from forebay.kinds.level.requests import Prepared
from forebay.kinds.level.windows import affordable_paths, window_chances


def answer_all(model: LevelModel, batch: list[Prepared]) -> list[LevelAnswer]:
    """An answer for each request of `batch`, in its order. All their forecasts go through the model together."""
    questions, sizes = [prepared.question for prepared in batch], [len(prepared.rows) for prepared in batch]
    parts = [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]
    cases, window = _checked_cases(model, batch, parts)
    found, review, forecasts = model.curves(cases), model.review(cases), cases.forecast.tolist()
    # Rounding in the average could take it a hair past a bound that holds the whole curve.
    means = np.clip(curves.mean(found, model.bounds), *model.bounds).tolist()
    extrapolated, remarkable = (np.asarray(flags.any(1)).tolist() for flags in (review[:, :-1], review))
    read_out = curves.read_out(found, sizes, questions, model.bounds, model.least_chance)
    chances = _window_chances(model, batch, parts, found, cases.lead, window)
    answers = []
    for prepared, question, own, read, own_chances in zip(batch, questions, parts, read_out, chances, strict=True):
        predictions = [
            {
                "issue_time": given.issue_time,
                "lead_hours": given.lead_hours,
                "forecast": forecast,
                "mean": mean,
                "quantiles": quantiles,
                "exceedance": exceedance,
                "extrapolated": flag,
            }
            for given, forecast, mean, flag, quantiles, exceedance in zip(
                question.forecasts, forecasts[own], means[own], extrapolated[own], *read, strict=True
            )
        ]
        windows = [
            LevelWindow(issue_time=time, any_exceedance=above.tolist(), any_below=below.tolist())
            for time, above, below in zip(prepared.issue_times, *own_chances, strict=True)
        ]
        warnings = model.warnings(cases.take(own), review[own]) if any(remarkable[own]) else []
        warnings += cut_off(model.spec, model.state.settings["lowest_observed"], compress(read[0], extrapolated[own]))
        body = {
            "levels": question.levels,
            "thresholds": question.thresholds,
            "predictions": predictions,
            "windows": windows,
        }
        answers.append(LevelAnswer.model_validate(model.heading(warnings, prepared.review.issues) | body))
    return answers


def _checked_cases(model: LevelModel, batch: list[Prepared], parts: list[slice]) -> tuple[RawForecasts, np.ndarray]:
    """The batch's cases as the model is to get them, and each one's window. Issues go to each caller's review."""
    day, lead, forecast, initial, date, window = np.array([row for prepared in batch for row in prepared.rows]).T
    cases = RawForecasts(day.astype(np.int64), lead, forecast, initial, date, np.full((len(day), len(SUMMARY)), np.nan))
    for prepared, own in zip(batch, parts, strict=True):
        if prepared.ensemble is not None:
            cases.ensemble[own] = prepared.ensemble
    doubted = model.checks.doubted(cases).tolist()
    for prepared, own in zip(batch, parts, strict=True):
        times = [given.issue_time for given in prepared.question.forecasts]
        if any(doubted[own]) or model.checks.may_hold(times):
            cases.initial[own] = model.checks.check(prepared.review, cases.take(own), times)
    forecast = np.where(np.isnan(cases.forecast), cases.ensemble[:, CENTRE], cases.forecast)
    return replace(cases, forecast=forecast), window.astype(np.int64)


def _window_chances(
    model: LevelModel,
    batch: list[Prepared],
    parts: list[slice],
    found: np.ndarray,
    hours: np.ndarray,
    window: np.ndarray,
) -> list[np.ndarray]:
    """Each caller's chances (2, windows, thresholds). Pollers all ask the same thing, and are answered in one pass."""
    groups: dict[tuple[tuple[float, ...], int], list[int]] = {}
    for caller, prepared in enumerate(batch):
        thresholds = tuple(prepared.question.thresholds)
        groups.setdefault((thresholds, affordable_paths(len(prepared.rows), len(thresholds))), []).append(caller)
    answered: dict[int, np.ndarray] = {}
    for (thresholds, paths), callers in groups.items():
        firsts = [0, *accumulate(len(batch[caller].issue_times) for caller in callers)]
        rows = np.r_[tuple(parts[caller] for caller in callers)]
        own = window[rows] + np.repeat(firsts[:-1], [len(batch[caller].rows) for caller in callers])
        chances = window_chances(
            model.windows,
            found[rows],
            hours[rows],
            own,
            thresholds,
            bounds=model.bounds,
            least_chance=model.least_chance,
            paths=paths,
        )
        answered |= {
            caller: chances[:, first:last] for caller, (first, last) in zip(callers, pairwise(firsts), strict=True)
        }
    return [answered[caller] for caller in range(len(batch))]
