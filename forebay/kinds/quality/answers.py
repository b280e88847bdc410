"""`/v1/quality/predict`: answer a batch of requests in one pass."""

from __future__ import annotations

from itertools import compress, repeat

import numpy as np

from forebay.checks.bounds import cut_off
from forebay.core.curves import read_out
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.questions import QualityAnswer
from forebay.kinds.quality.requests import Prepared


def answer_all(model: QualityModel, batch: list[Prepared]) -> list[QualityAnswer]:
    """An answer for each request of `batch`, in its order. All their days go through the model together."""
    inputs = np.array([row for one in batch for row in one.inputs], dtype=float)
    sizes = [len(one.inputs) for one in batch]
    read = read_out(model.curves(inputs), sizes, [one.question for one in batch], model.bounds, model.least_chance)
    beyond = (model.outside(inputs).sum(1) > 0).tolist()
    answers, start = [], 0
    for (question, _, days, issues), size, (quantiles, chances) in zip(batch, sizes, read, strict=True):
        flags, warnings = beyond[start : start + size], list(days.warnings) if days else []
        if any(flags):
            warnings += model.range_warnings(inputs[start : start + size], issues, of_history=days is not None)
            warnings += cut_off(model.spec, model.state.settings["lowest"], compress(quantiles, flags))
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
        answers.append(QualityAnswer.model_validate(model.heading(warnings, issues) | fields))
    return answers
