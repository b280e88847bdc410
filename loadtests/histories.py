"""Requests as real clients send them: two years of daily history, and never the same twice in a row.

The four models are trained on simulated rivers. Two of them also take the plant's own readings.
"""

from __future__ import annotations

import random
from functools import cache
from typing import Any

import pandas as pd

import forebay
from model_store import ModelStore
from training.simulated import river

ROUTE, DAYS = "/v1/quality/predict", 730
_DRIVERS = {"flow": "flow_m3_s", "precipitation": "precip_mm"}
_TEMPERATURE = {"predictors": ["air_temp_degc"]}
# The keys that set each model's spec apart.
MODELS: dict[str, dict[str, Any]] = {
    "intake-1": _TEMPERATURE,
    "intake-2": _TEMPERATURE | {"use_last_reading": True},
    "intake-3": {},
    "intake-4": {"use_last_reading": True},
}
_LAST_TRAINED = "2020-09-30"


@cache
def _record(name: str) -> pd.DataFrame:
    return river(list(MODELS).index(name) + 1, 2015, 2026)


def stock(location: str) -> None:
    """Put the four models into production in this store, unless they are there."""
    for name, keys in MODELS.items():
        if not ModelStore(location).history(name):
            spec = {"name": name, "kind": "quality", "target": "turbidity_ntu", "unit": "NTU", "effort": "quick"}
            records = _record(name).loc[:_LAST_TRAINED]
            forebay.train(spec | _DRIVERS | keys, records, promote=True, force=True, store=location)


def bodies(count: int, seed: int = 0) -> list[dict[str, Any]]:
    """The models in turn, each asked about a day that it was not trained on, from the two years up to that day."""
    draw, found = random.Random(seed), []
    for number in range(count):
        name = list(MODELS)[number % len(MODELS)]
        keys, later = MODELS[name], _record(name).loc[_LAST_TRAINED:].iloc[1:]
        columns = [*_DRIVERS.values(), *keys.get("predictors", [])]
        columns += ["turbidity_ntu"] if keys.get("use_last_reading") else []
        first = draw.randrange(len(later) - DAYS)
        window = later.iloc[first : first + DAYS]
        history = {"date": window.index.strftime("%Y-%m-%d").tolist(), **window[columns].to_dict("list")}
        found.append({"model": name, "history": history, "thresholds": [10]})
    return found
