"""Scores of the days ahead: by lead beside persistence, and of the chance of passing the limit on any day."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from forebay.core.curves import at_levels, exceedance, scores_of
from forebay.core.devices import HOST, make_generator
from forebay.core.evidence import Chart, Evidence, Section, Trace
from forebay.core.models import Arrays
from forebay.core.tables import quantile_columns
from forebay.core.wording import with_unit
from forebay.kinds.quality.history import History
from forebay.kinds.quality.horizon import LEAD
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.paths import any_above
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec
from forebay.scores import coverage, mean_pinball, reliability

from ..assessment import assess, period_of
from ..folds import independent_blocks
from ..report import parts
from ..trainer import Hindcast
from .baselines import baselines_by_lead, quantiles_by_lead
from .cases import TrainingDays
from .fitted import Fitted
from .horizon import FittedHorizon, Pairs, cases_ahead, pairs_of

# Training scores every lead of about so many issue days, evenly spaced.
_MOST_ISSUES = {"full": 4000, "quick": 1000}
_ISSUES_AT_ONCE = 200
_BASELINES = ("climatology", "persistence")


def forecast_ahead(model: QualityModel, history: History, days: np.ndarray) -> Arrays:
    """Forecasts of the readings on `days`, at every lead that the history allows, with no drivers to come.

    The arrays are those of `_rows`, and each baseline's quantiles under its name.
    """
    assert model.horizon
    pairs = pairs_of(model.features, model.names, history)
    pairs = pairs[np.isin(pairs.outcomes.days, days)]
    issues, place = np.unique(pairs.issue, return_inverse=True)
    curves = model.horizon.curves(pairs.known.inputs[issues], pairs.issued[issues])[place, pairs.lead]
    cases = cases_ahead(model.features, pairs)
    tables = model.state.settings["horizon"]["baselines"]
    return _rows(model, cases, curves) | quantiles_by_lead(tables, model.spec, history, cases)


def held_out_ahead(model: QualityModel, history: History, horizon: FittedHorizon) -> Arrays:
    """As `forecast_ahead`, for the training period. Each day is forecast by the fit that never saw its fold."""
    assert model.horizon
    spec, pairs = model.spec, pairs_of(model.features, model.names, history)
    pairs = _thinned(pairs, _MOST_ISSUES[spec.effort])
    cases = cases_ahead(model.features, pairs)
    inputs = model.horizon.within_ages(dict(zip(cases.names, cases.inputs.T, strict=True)))
    cases = replace(cases, inputs=np.stack(list(inputs.values()), axis=1))
    folds, curves = _out_of_fold(*horizon.every, cases)
    if horizon.day_one:
        first = cases.column(LEAD) == 1
        curves[first] = _out_of_fold(*horizon.day_one, cases[first])[1]
    simple = [
        quantiles_by_lead(baselines_by_lead(spec, history, cases[folds != fold]), spec, history, cases[folds == fold])
        for fold in np.unique(folds)
    ]
    return _rows(model, cases, curves) | {name: np.concatenate([one[name] for one in simple]) for name in _BASELINES}


def _out_of_fold(fitted: Fitted, learned: TrainingDays, cases: TrainingDays) -> tuple[np.ndarray, np.ndarray]:
    """The fold that each of `cases` falls in by its day, and its curve from the fit without that fold."""
    folds = fitted.folds[np.searchsorted(learned.days, cases.days).clip(max=len(learned) - 1)]
    return folds, np.concatenate([fitted.without[fold](cases.inputs[folds == fold]) for fold in np.unique(folds)])


def _thinned(pairs: Pairs, most: int) -> Pairs:
    """The pairs of about `most` evenly spaced issue days.

    The step is never a multiple of a week, which would always meet weekly samples at the same lead.
    """
    step = 1 + len(pairs.lead) // (most * (pairs.lead.max() + 1))
    return pairs[pairs.issue % (step + (step % 7 == 0)) == 0]


def _rows(model: QualityModel, cases: TrainingDays, curves: np.ndarray) -> Arrays:
    """Arrays with a row for each case and its curve. `passed` and `chance` are about being above the model's limit."""
    limit, leads = model.state.settings["example"]["threshold"], cases.column(LEAD).astype(int)
    found = {"time": cases.days, LEAD: leads, "water_year": cases.years}
    found |= {"observed": cases.as_reported(cases.observed), "passed": cases.observed > limit}
    found |= {"quantiles": cases.as_reported(at_levels(curves, LEVELS, model.bounds))}
    found |= {"chance": exceedance(curves, [limit], model.bounds)[:, 0]}
    return found | _any_day(model, cases, curves, limit) | {"limit": np.full(len(cases), limit)}


def _any_day(model: QualityModel, cases: TrainingDays, curves: np.ndarray, limit: float) -> Arrays:
    """The chance of passing `limit` on any day of the horizon, and whether that happened, both (n,).

    They stand on the row of day 1, for each issue day whose every lead has a reading. Other rows have a NaN chance.
    """
    assert model.horizon
    leads = cases.column(LEAD).astype(int)
    issued = np.unique(cases.days - leads, return_inverse=True)[1]
    rows = np.full((issued.max(initial=0) + 1, model.horizon.days), -1)
    rows[issued, leads - 1] = np.arange(len(cases))
    rows = rows[(rows >= 0).all(1)]
    chance, passed = np.full(len(cases), np.nan), np.zeros(len(cases), dtype=bool)
    if len(rows):
        scores = torch.tensor(scores_of(curves, np.full((len(cases), 1), limit))[rows, 0], dtype=torch.float32)
        autoregressions, generator = model.horizon.persistence(False)["above"], make_generator(model.spec.seed, HOST)
        chances = [any_above(autoregressions, some[:, None], generator) for some in scores.split(_ISSUES_AT_ONCE)]
        chance[rows[:, 0]] = torch.cat(chances).numpy()
        passed[rows[:, 0]] = (cases.observed > limit)[rows].any(1)
    return {"any chance": chance, "any passed": passed}


def assess_ahead(found: Arrays, same_day: Evidence, validation: str, *, gets_reading: bool) -> Evidence:
    """The evidence of all leads together, which also holds the checks of the estimates for the day itself.

    Persistence must be beaten only by a model that `gets_reading`; for another it is shown.
    """
    simple = {name: found[name] for name in _BASELINES}
    evidence = assess(
        found["observed"],
        found["quantiles"],
        LEVELS,
        baselines=simple if gets_reading else {"climatology": simple["climatology"]},
        rivals=simple,
        blocks=_blocks(found),
        validation=f"{validation} Days 1 to {found[LEAD].max()} are scored together, with no drivers to come.",
        period=same_day.period or period_of(found["time"]),
    )
    evidence.checks += [check.model_copy(update={"name": f"on the day, {check.name}"}) for check in same_day.checks]
    evidence.notes = same_day.notes.copy()
    evidence.details = same_day.details | {"threshold": float(found["limit"][0]), "by_lead": _by_lead(found)}
    evidence.details["same_day"] = same_day.model_dump(include={"score", "baselines", "coverage", "cases"})
    whole = np.isfinite(found["any chance"])
    if whole.any():
        evidence.details["any_day"] = _chance_scores(found["any passed"][whole], found["any chance"][whole])
    if not gets_reading:
        evidence.notes.append(
            "The forecast gets no reading; use_last_reading = true usually helps its first days most."
        )
    return evidence


def _blocks(found: Arrays) -> np.ndarray:
    return independent_blocks(found["time"], found["water_year"])


def _by_lead(found: Arrays) -> list[dict[str, float | None]]:
    rows = []
    for lead in np.unique(found[LEAD]).tolist():
        own = {name: values[found[LEAD] == lead] for name, values in found.items()}
        observed, low, high = own["observed"], own["quantiles"][:, 0], own["quantiles"][:, -1]
        row = {LEAD: lead, "cases": len(observed), "loss": mean_pinball(observed, own["quantiles"], LEVELS)}
        row |= {name: mean_pinball(observed, own[name], LEVELS) for name in _BASELINES}
        row |= {"coverage": coverage(observed, low, high), "mean_width": float((high - low).mean())}
        rows.append(row | {"brier_skill": _chance_scores(own["passed"], own["chance"])["brier_skill"]})
    return rows


def _chance_scores(happened: np.ndarray, chance: np.ndarray) -> dict[str, float | None]:
    """Brier skill is 1 - mean((chance - happened)^2) / (f (1 - f)), against always giving the event's frequency f."""
    brier, reference = float(((chance - happened) ** 2).mean()), float(happened.var())
    found = {"cases": len(chance), "mean_chance": float(chance.mean()), "frequency": float(happened.mean())}
    return found | {"brier": brier, "brier_skill": 1 - brier / reference if reference else None}


def section_ahead(found: Arrays, evidence: Evidence, spec: QualitySpec) -> Section:
    """The report's section on the days ahead: scores by lead, and the reliability of the chances."""
    by_lead, limit = pd.DataFrame(evidence.details["by_lead"]), evidence.details["threshold"]
    lines = {"this model": "loss", "persistence": "persistence", "climatology": "climatology"}
    traces = [Trace(style="line", name=name, x=by_lead[LEAD], y=by_lead[column]) for name, column in lines.items()]
    label = with_unit(evidence.metric, spec.unit)
    charts = [Chart(title="Loss by lead (lower is better)", x_label="days ahead", y_label=label, traces=traces)]
    by_lead["coverage"] = by_lead["coverage"].map("{:.0%}".format)
    names = {LEAD: "days ahead", "coverage": "95% interval held", "mean_width": "its mean width"}
    names["brier_skill"] = f"Brier skill above {limit:.12g}"
    tables = [parts.grid(by_lead.rename(columns=names), "Scores by lead")]
    rng, blocks, last = np.random.default_rng(spec.seed), _blocks(found), found[LEAD].max()
    events = {f"on day {lead}": ("passed", "chance", found[LEAD] == lead) for lead in (found[LEAD].min(), last)}
    if any_day := evidence.details.get("any_day"):
        skill = "" if any_day["brier_skill"] is None else f" (Brier skill {any_day['brier_skill']:.2f})"
        events[f"on any of the {last} days{skill}"] = ("any passed", "any chance", np.isfinite(found["any chance"]))
    for when, (happened, chance, own) in events.items():
        reliable = reliability(found[happened][own], found[chance][own], blocks[own], rng)
        charts.append(parts.reliability_chart(reliable, f"above {limit:.12g} {when}"))
    tables.append(parts.reliability_table(reliable, f"above {limit:.12g} {when}"))
    text = (
        "Each day was forecast from the history alone, by a fit that never saw its block of time. A Brier skill of 1 "
        "is perfect, and 0 is no better than always giving the event's frequency. The sections that follow are about "
        "the estimate for the day itself."
    )
    return Section(title="The days ahead", text=text, charts=charts, tables=tables)


def as_hindcast_ahead(found: Arrays, same_day: Hindcast, spec: QualitySpec) -> Hindcast:
    """The rows of `forecast_ahead` as a table by day and lead, with their evidence and the `same_day` hindcast."""
    gets_reading = spec.use_last_reading
    evidence = assess_ahead(found, same_day.evidence, same_day.evidence.validation, gets_reading=gets_reading)
    columns = {name: found[name] for name in ("time", LEAD, "observed")} | quantile_columns(LEVELS, found["quantiles"])
    table = pd.DataFrame(columns | {"water_year": found["water_year"]}).sort_values(["time", LEAD], ignore_index=True)
    return Hindcast(table, evidence, (LEAD,), section_ahead(found, evidence, spec).tables, same_day)
