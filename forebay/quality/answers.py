from __future__ import annotations

from datetime import date
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from forebay.curves import check_size, read_out
from forebay.errors import InputError, nearest_names
from forebay.quality.history import History, read_daily
from forebay.quality.model import Days, QualityModel
from forebay.quality.questions import QualityAnswer, QualityQuestion


class Prepared(NamedTuple):
    question: QualityQuestion
    # Rows stay lists until the whole batch becomes one array.
    inputs: list[list[float]] | np.ndarray
    days: Days | None


def prepare(model: QualityModel, question: QualityQuestion) -> Prepared:
    if question.history is None:
        assert question.rows is not None
        check_size(len(question.rows), question)
        return Prepared(question, [_ordered(model, row, place) for place, row in enumerate(question.rows)], None)
    warnings: list[str] = []
    days = model.days_from(History.from_request(question.history, model.spec.history_columns, warnings), question.start)
    days.warnings.extend(warnings)
    check_size(len(days.dates), question)
    return Prepared(question, days.inputs, days)


def answer_all(model: QualityModel, batch: list[Prepared]) -> list[QualityAnswer]:
    inputs = np.array([row for one in batch for row in one.inputs], dtype=float)
    sizes = [len(one.inputs) for one in batch]
    read = read_out(model.curves(inputs), sizes, [one.question for one in batch], model.bounds)
    outside = model.outside(inputs)
    beyond = (outside.sum(1) > 0).tolist()
    answers, start = [], 0
    for (question, _, days), size, (quantiles, chances) in zip(batch, sizes, read, strict=True):
        flags, warnings = beyond[start : start + size], list(days.warnings) if days else []
        if any(flags):
            warnings.append(model.range_warning(outside[start : start + size]))
        start += size
        if days:
            flags = (days.doubtful | flags).tolist()
        predictions = [
            {"date": day, "quantiles": values, "exceedance": chance, "extrapolated": flag}
            for day, values, chance, flag in zip(
                days.dates.tolist() if days else repeat(None), quantiles, chances, flags, strict=False
            )
        ]
        fields = {"levels": question.levels, "thresholds": question.thresholds, "predictions": predictions}
        answers.append(QualityAnswer.model_validate(model.heading(warnings) | fields))
    return answers


def ask_records(model: QualityModel, paths: list[Path], start: date | None) -> dict[str, Any]:
    history = History.from_frame(read_daily(model.spec, paths, model.spec.history_columns, all_days=True).frame)
    start = start or model.first_day(history)
    # A forecast reaches past the end of the file, and that is the part that matters most.
    return {"history": as_lists(history.extended(model.spec.lead_days)), "start": start.isoformat()}


def as_lists(history: History) -> dict[str, list[Any]]:
    """A history as requests carry it."""
    columns = {name: np.where(np.isnan(values), None, values).tolist() for name, values in history.columns.items()}  # type: ignore[call-overload]
    return {"date": history.days.astype(str).tolist(), **columns}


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
