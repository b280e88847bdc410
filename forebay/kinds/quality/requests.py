"""Check one request, and turn it into the version's inputs."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from forebay.checks import Review, StatedUnits
from forebay.checks.units import column_unit
from forebay.core.curves import check_size
from forebay.core.memory import reserve
from forebay.core.questions import DataIssue, Question
from forebay.errors import InputError, nearest_names
from forebay.kinds.quality.drivers import median_given, read_drivers
from forebay.kinds.quality.features import READING_AGE, Features
from forebay.kinds.quality.history import History
from forebay.kinds.quality.horizon import Horizon
from forebay.kinds.quality.model import Days, QualityModel
from forebay.kinds.quality.questions import ForecastQuestion, HistoryColumns, QualityQuestion

# Memory for one member's inputs and curve on one day, and for mixing it with the others.
_MEMBER_DAY_BYTES = 5000


class Prepared(NamedTuple):
    """One checked request to `/predict`: its inputs (n, d), and their `days` if they came from a history."""

    question: QualityQuestion
    # Rows stay lists until the whole batch becomes one array.
    inputs: list[list[float]] | np.ndarray
    days: Days | None
    issues: list[DataIssue]


def prepare(model: QualityModel, question: QualityQuestion) -> Prepared:
    """Convert and check a request to `/predict`, and derive its inputs. Raises for a bad request."""
    review = Review(question.accept)
    if question.units:
        thresholds = stated_units(model, question).convert(question.thresholds, "thresholds", *unit_of(model))
        question = question.model_copy(update={"thresholds": thresholds})
    if question.history is None:
        assert question.rows is not None
        check_size(len(question.rows), question)
        rows = [_ordered(model, row, place) for place, row in enumerate(question.rows)]
        rows = _converted_rows(model, question, rows) if question.units else rows
        model.checks.rows(review, rows)
        return Prepared(question, rows, None, review.issues)
    warnings: list[str] = []
    days = checked_days(model, review, read_history(model, question, question.history, warnings), question.start)
    days.warnings.extend(warnings)
    check_size(len(days.dates), question)
    return Prepared(question, days.inputs, days, review.issues)


class PreparedForecast(NamedTuple):
    """One checked request to `/forecast`."""

    question: ForecastQuestion
    # The horizon's days (leads,), day 1's inputs (inputs,), and the drivers to come (members, leads, drivers).
    days: np.ndarray
    known: np.ndarray
    drivers: np.ndarray
    extrapolated: np.ndarray
    warnings: list[str]
    issues: list[DataIssue]


def horizon_of(model: QualityModel) -> Horizon:
    """The model's days ahead. Raises if it was trained without them."""
    if model.horizon is None:
        cause = f"{model.spec.name} has no horizon: set horizon_days in its spec and train again, or ask /predict"
        raise InputError(cause, "model")
    return model.horizon


def prepare_forecast(model: QualityModel, question: ForecastQuestion) -> PreparedForecast:
    """Convert and check a request to `/forecast`, and derive day 1's inputs. Raises for a bad request."""
    horizon, review, warnings = horizon_of(model), Review(question.accept), list[str]()
    units = stated_units(model, question)
    thresholds = units.convert(question.thresholds, "thresholds", *unit_of(model))
    history = read_history(model, question, question.history, warnings)
    first = checked_days(model, review, history, None, ahead=True, features=horizon.features)
    days, known = first.dates[0] + np.arange(horizon.days), first.inputs[0]
    drivers = read_drivers(
        model, question, days, known, review, lambda values, name: units.convert(values, name, *unit_of(model, name))
    )
    check_size(horizon.days, question)
    reserve("members", len(drivers) * horizon.days * _MEMBER_DAY_BYTES, "drivers")
    rows = _rows_to_compare(model, known, drivers)
    outside = np.logical_or.accumulate(model.outside(rows).any(1))[1:]
    if outside.any():
        warnings += model.range_warnings(rows[1:], review.issues, of_history=True)
    if len(drivers) == 1 and np.isfinite(drivers).any():
        warnings.append("one set of drivers is taken as certain; give an ensemble for their own errors to count")
    question = question.model_copy(update={"thresholds": thresholds})
    flags = outside | model.unseen(days) | first.doubtful[0]
    return PreparedForecast(question, days, known, drivers, flags, first.warnings + warnings, review.issues)


def _rows_to_compare(model: QualityModel, known: np.ndarray, drivers: np.ndarray) -> np.ndarray:
    """Inputs (1 + leads, d) to compare with the training range.

    The first row is the history's. In the others, the members' median of the drivers to come stands in for the drivers
    on the day.
    """
    # A reading that is younger than any in training counts as the youngest, and is no extrapolation.
    youngest = [one.low if one.name == READING_AGE else -np.inf for one in model.inputs()]
    rows = np.tile(np.maximum(known, np.array(youngest, dtype=float)), (drivers.shape[1] + 1, 1))
    for place, name in enumerate(model.spec.drivers):
        if name in model.names:
            middle = np.append(np.nan, median_given(drivers[:, :, place]))
            rows[np.isfinite(middle), model.names.index(name)] = middle[np.isfinite(middle)]
    return rows


def read_history(model: QualityModel, question: Question, given: HistoryColumns, warnings: list[str]) -> History:
    """A request's history, in the version's own units."""
    history = History.from_request(given, model.spec.history_columns, warnings)
    if not question.units:
        return history
    units = stated_units(model, question)
    columns = {name: units.convert(values, name, *unit_of(model, name)) for name, values in history.columns.items()}
    return History(history.days, columns)


def checked_days(
    model: QualityModel,
    review: Review,
    given: History,
    start: date | None,
    *,
    ahead: bool = False,
    features: Features | None = None,
) -> Days:
    """The inputs of the days from `start` on, without the values that the checks set aside.

    With `ahead`, the days after the first are not expected to have readings. `features` is as in `days_from`.
    """
    end, lead = given.days[-1], (features or model.features).spec.lead_days
    first = end + lead if start is None else np.datetime64(start)
    last = end + model.spec.lead_days if first > end else end
    sound = model.checks.history(review, given, first, last, ahead=ahead)
    if (stand_in := model.checks.stand_in(given, sound, first)) is None:
        return model.days_from(sound, start, features)
    # A model of last readings needs one. The usual reading, given as the oldest that training saw, says least.
    place, usual = stand_in
    readings = sound.columns[model.spec.target].copy()
    readings[place] = usual
    days = model.days_from(sound.replace(model.spec.target, readings), start, features)
    age = model.names.index(READING_AGE)
    unread = days.inputs[:, age] == (days.dates - given.days[place]).astype(int)
    days.inputs[unread, age], days.doubtful[unread] = model.inputs()[age].high, True
    return days


def stated_units(model: QualityModel, question: Question) -> StatedUnits:
    """The request's `units`, which may name only the columns and fields that this request can hold."""
    limit = [name for name in ("threshold", "thresholds") if name in vars(question)]
    inputs = [one.name for one in model.checks.inputs if one.same_unit] if vars(question).get("rows") else []
    measured = [model.spec.target] if vars(question).get("measured") else []
    return StatedUnits(question.units, [*model.spec.history_columns, *limit, *inputs, *measured])


def unit_of(model: QualityModel, column: str | None = None) -> tuple[str, str]:
    """The unit of a column, by default the target, and the spec's key for it."""
    spec = model.spec
    if column in (None, spec.target):
        return spec.unit or column_unit(spec, spec.target, spec.units), "unit"
    return column_unit(spec, str(column), spec.units), f"units.{column}"


def _converted_rows(model: QualityModel, question: Question, rows: Sequence[Sequence[float]]) -> list[list[float]]:
    """The unit of a column holds for its lags and averages too."""
    units, columns = stated_units(model, question), np.array(rows).T
    for place, one in enumerate(model.checks.inputs):
        if one.same_unit:
            columns[place] = units.convert(columns[place], (one.name, one.source), *unit_of(model, one.source))
    converted: list[list[float]] = columns.T.tolist()
    return converted


def _ordered(model: QualityModel, row: dict[str, float], place: int) -> list[float]:
    if len(row) == len(model.names):
        try:
            return [row[name] for name in model.names]
        except KeyError:
            pass
    for name in row:
        if name not in model.names:
            raise InputError(f"unknown input.{nearest_names(name[:80], model.names)}", f"rows.{place}.{name[:80]}")
    missing = next(name for name in model.names if name not in row)
    raise InputError("required, but missing. A history spares you the derived inputs", f"rows.{place}.{missing}")
