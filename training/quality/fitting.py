"""From records to a quality model's state and evidence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from forebay.checks import with_habits
from forebay.checks.steps import step_notes
from forebay.core.curves import at_levels
from forebay.core.wording import counted
from forebay.kinds.quality.checks import learn_habits
from forebay.kinds.quality.questions import LEVELS
from forebay.kinds.quality.spec import QualitySpec

from ..assessment import assess, period_of
from ..trainer import Context, Trained
from . import report
from .baselines import held_out_baselines
from .comparison import compare
from .gaps import gap_notes
from .importance import correlated, importance
from .leads import assess_ahead, held_out_ahead, section_ahead
from .methods import fit
from .records import read_history
from .scoring import note_censoring


def train(spec: QualitySpec, context: Context) -> Trained:
    """A model of all the records, with the scores of forecasts that were made without each fold, and its report.

    With a horizon, the version's score is that of the days ahead, and the same-day score goes into its details.
    """
    history, summary, screened = read_history(spec, spec.data, until=spec.until)
    built = fit(spec, history, context.stage(0, 0.6), nested=True)
    model, cases = built.model, built.cases.reported()
    fitted = replace(built.fitted, curves=cases.as_reported(built.fitted.curves))
    evidence = assess(
        cases.observed,
        at_levels(fitted.curves, LEVELS, model.bounds),
        LEVELS,
        baselines=held_out_baselines(cases, fitted.folds),
        blocks=fitted.folds,
        validation=f"{_validation(fitted.folds)} "
        + (
            f"Predictions use what was known {counted(spec.lead_days, 'day')} before."
            if spec.lead_days
            else "Predictions use the same day's drivers: they are forecasts only when those drivers are."
        ),
        period=period_of(history.days[: np.flatnonzero(np.isfinite(history.columns[spec.target]))[-1] + 1]),
    )
    comparison = compare(spec, history, cases, fitted, model.bounds, context.stage(0.6, 0.95))
    context.progress("measuring importance", 0.95)
    ranking = importance(cases, fitted, np.random.default_rng(spec.seed))
    evidence.notes += [*built.notes, *screened.notes, *gap_notes(spec, history), *correlated(spec, history, cases)]
    evidence.notes += step_notes((name, pd.Series(history.columns[name], history.days)) for name in spec.drivers)
    note_censoring(evidence, cases.censored)
    evidence.details |= fitted.choices | {"importance": ranking} | comparison.details()
    sections = report.sections(model, cases, fitted, evidence, comparison, ranking)
    if built.horizon:
        context.progress("scoring the days ahead", 0.97)
        found = held_out_ahead(model, history, built.horizon)
        validation = _validation(built.horizon.every[0].folds)
        evidence = assess_ahead(found, evidence, validation, gets_reading=spec.use_last_reading)
        sections.insert(0, section_ahead(found, evidence, spec))
    return Trained(
        with_habits(model.state, learn_habits(spec, history)), evidence, [summary], [*sections, *screened.sections]
    )


def _validation(folds: np.ndarray) -> str:
    return f"The training period was cut into {folds.max() + 1} blocks of time, and each was predicted from the others."
