"""Runs of days above a limit. Each day keeps its own forecast, and its error persists into the next days.

This is a Gaussian copula. A day with the chance p of passing the limit passes it in a simulated path when its standard
normal score is above -Phi^-1(p). The scores are correlated from day to day, as `paths.persistent_errors` draws them.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import torch
from scipy.special import ndtri
from torch import Tensor

from forebay.checks import Habits, Review, check_values
from forebay.core.curves import exceedance
from forebay.core.devices import make_generator
from forebay.core.memory import reserve
from forebay.core.questions import seed_or_new
from forebay.core.stopping import checkpoint
from forebay.core.wording import counted
from forebay.errors import InputError
from forebay.kinds.quality.history import History
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.paths import persistent_errors
from forebay.kinds.quality.questions import Compliance, ComplianceQuestion
from forebay.kinds.quality.requests import checked_days, read_history, stated_units, unit_of

# The most days times simulations: in one request, which bounds its time, and in one pass, which bounds its memory.
_MOST_VALUES = 200_000_000
_VALUES_AT_ONCE = 4_000_000
# Memory for each of those values, and for each day's forecast.
_VALUE_BYTES, _DAY_BYTES = 48, 2000


def compliance(model: QualityModel, question: ComplianceQuestion) -> Compliance:
    """The expected days and events above the threshold, and the chance of more events than the rule allows.

    The expected days are the sum of the days' chances, and need no simulation. The chance of a breach is the share s of
    the n paths that break the rule, with the standard error sqrt(s (1 - s) / n).
    """
    spec, warnings, review = model.spec, list[str](), Review(question.accept)
    history = read_history(model, question, question.history, warnings)
    threshold = stated_units(model, question).convert(question.threshold, "threshold", *unit_of(model))
    if spec.use_last_reading and question.measured is None:
        # With each day's true predecessor in hand, the simulated days would not be one another's past.
        later = history.days >= np.datetime64(question.start)
        if np.isfinite(history.columns[spec.target][later]).any():
            warnings.append(f"readings of {spec.target} from the start on were not used: those days are simulated")
        history = history.replace(spec.target, np.where(later, np.nan, history.columns[spec.target]))
    days = checked_days(model, review, history, question.start, ahead=True)
    count, simulations = len(days.dates), question.simulations
    if count * simulations > _MOST_VALUES:
        raise InputError(f"{count:,} days allow at most {_MOST_VALUES // count:,} simulations", "simulations")
    reserve("paths", _VALUE_BYTES * min(count * simulations, _VALUES_AT_ONCE) + _DAY_BYTES * count, "simulations")
    if count < question.window_days:
        warnings.append(
            f"the rule's window is {counted(question.window_days, 'day')} (`window_days`), "
            f"and only events in the {counted(count, 'day')} asked for are counted"
        )
    outside = model.outside(days.inputs)
    if outside.any():
        warnings += model.range_warnings(days.inputs, review.issues, of_history=True)

    chances = exceedance(model.curves(days.inputs), [threshold], model.bounds, model.least_chance)[:, 0]
    readings = _readings(model, question, review, history, days.dates)
    read = np.isfinite(readings)
    above = readings[read] > threshold
    # A chance of 0 or 1 makes an infinite limit, which every path keeps to.
    chances[read] = above
    if chances.mean() > 0.5:
        warnings.append("most days are above the threshold, and a long run counts as one event; read expected_days too")
    seed = seed_or_new(question.seed)
    events, breaches = _simulate(model, question, chances, make_generator(seed, model.device))
    share = breaches / simulations
    return Compliance(
        **model.heading(days.warnings + warnings, review.issues),
        seed=seed,
        simulations=simulations,
        days=count,
        threshold=threshold,
        expected_days=float(chances.sum()),
        expected_events=events / simulations,
        measured_days=int(read.sum()),
        measured_events=int(above[:1].sum() + (above[1:] > above[:-1]).sum()),
        breach_probability=share,
        breach_standard_error=math.sqrt(share * (1 - share) / simulations),
        extrapolated=bool(outside.any() or days.doubtful.any()),
    )


def _simulate(
    model: QualityModel, question: ComplianceQuestion, chances: np.ndarray, generator: torch.Generator
) -> tuple[int, int]:
    """The events in all paths together, and the number of paths that break the rule. `chances` is (days,)."""
    limits = torch.tensor(-ndtri(chances), dtype=torch.float32, device=model.device)
    events = breaches = 0
    for done in range(0, question.simulations, step := max(_VALUES_AT_ONCE // len(chances), 1)):
        checkpoint()
        paths = min(step, question.simulations - done)
        errors = persistent_errors(model.state.settings["persistence"], paths, limits, generator)
        total, worst = count_events(errors > limits, question.window_days)
        events, breaches = events + int(total.sum()), breaches + int((worst > question.max_events).sum())
    return events, breaches


def _readings(
    model: QualityModel, question: ComplianceQuestion, review: Review, history: History, dates: np.ndarray
) -> np.ndarray:
    """The sound reading of each of `dates` in `measured`, in the version's unit; NaN where there is none."""
    target, given = model.spec.target, question.measured
    if given is None:
        return np.full(len(dates), np.nan)
    values = (given.model_extra or {}).get(target)
    if values is None or len(values) != len(given.date):
        raise InputError(f"it needs a reading or null for each of the {len(given.date):,} dates", f"measured.{target}")
    series = pd.Series(values, np.array(given.date, "M8[D]"), float)
    if series.index.has_duplicates:
        raise InputError(f"{series.index[series.index.duplicated()][0]:%Y-%m-%d} is repeated", "measured.date")
    readings = stated_units(model, question).convert(series.reindex(dates).to_numpy(), target, *unit_of(model))
    if model.spec.use_last_reading:
        # What the history's checks set aside, such as a stuck probe's values, is no measurement either.
        sound = model.checks.history(Review(question.accept), history, dates[0], dates[-1], ahead=True)
        doubted = history.days[np.isnan(sound.columns[target]) > np.isnan(history.columns[target])]
        readings = np.where(np.isin(dates, doubted), np.nan, readings)
    habits = Habits.of_range(0, np.inf, "reading").within(model.bounds)
    return check_values(review, f"measured.{target}", readings, dates, habits, subject=target)


def count_events(above: Tensor, window: int) -> tuple[Tensor, Tensor]:
    """For each path of `above` (paths, days): its runs, and the most that start within any `window` days."""
    starts = above.clone()
    starts[:, 1:] &= ~above[:, :-1]
    so_far = starts.cumsum(1, dtype=torch.int32)
    within = so_far.clone()
    within[:, window:] -= so_far[:, :-window]
    return so_far[:, -1], within.amax(1)


def as_table(answer: Compliance) -> pd.DataFrame:
    """The answer's figures, in one row."""
    return pd.DataFrame([answer.model_dump(exclude={"model", "warnings", "data_issues"})])
