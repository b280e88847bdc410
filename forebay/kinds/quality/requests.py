"""Check one request, and turn it into the version's inputs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forebay.core.curves import check_size
from forebay.errors import InputError, nearest_names
from forebay.kinds.quality.history import History
from forebay.kinds.quality.model import Days, QualityModel
from forebay.kinds.quality.questions import QualityQuestion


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
