"""A quality model's days ahead in the Open Inference Protocol. An input named `date` asks for them.

`date` and the model's columns are the history. `drivers.date` and `drivers.COLUMN` are the days to come, with
`drivers.member` to say whose each row is if they are an ensemble.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from forebay.errors import InputError
from forebay.kinds.quality.questions import QualityForecast

ROUTE = "/v1/quality/forecast"
_DRIVERS = "drivers."


def asks_ahead(kind: str, columns: dict[str, list[Any]]) -> bool:
    return kind == "quality" and "date" in columns


def fields_of(columns: dict[str, list[Any]]) -> dict[str, Any]:
    """The request's `history`, and its `drivers` and `seed` if it has any."""
    history = {name: values for name, values in columns.items() if not name.startswith(_DRIVERS)}
    drivers = {name.removeprefix(_DRIVERS): values for name, values in columns.items() if name not in history}
    fields: dict[str, Any] = {"history": history}
    if len(history.get("seed", [])) == 1:
        (fields["seed"],) = history.pop("seed")
    if "member" not in drivers:
        return fields | ({"drivers": drivers} if drivers else {})
    if len({len(values) for values in drivers.values()}) > 1:
        raise InputError("each input of the drivers needs one value a row", f"{_DRIVERS}member")
    rows = dict[str, list[int]]()
    for row, member in enumerate(drivers.pop("member")):
        rows.setdefault(str(member), []).append(row)
    members = [{name: [values[row] for row in own] for name, values in drivers.items()} for own in rows.values()]
    return fields | {"drivers": members}


def outputs_of(answer: QualityForecast) -> dict[str, np.ndarray]:
    """A row for each day; and the chances on any day, with one value for each threshold."""
    daily = ("lead_days", "quantiles", "exceedance", "extrapolated")
    outputs = {name: np.array([getattr(day, name) for day in answer.predictions]) for name in daily}
    return outputs | {"any_exceedance": np.array(answer.any_exceedance), "any_below": np.array(answer.any_below)}
