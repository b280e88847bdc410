"""Both storage methods as obvious NumPy loops, with exact samplers: the peer for speed, and a check of the answers."""

from __future__ import annotations

from typing import Any

import numpy as np

from forebay.core.curves import SCORES
from forebay.kinds.storage.model import StorageModel

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_BANDS = np.array([0, 0.35, 0.65, 1])


def little_nerang(body: dict[str, Any], paths: int, rng: np.random.Generator) -> dict[str, Any]:
    """The paper's steps, with its printed coefficients."""
    lake = _Lake(body, paths, 6705.0)
    for _ in range(body.get("weeks", 6)):
        inflow = -np.log(1 - _level(body.get("inflow_odds"), paths, rng)) / 0.001274
        low = np.exp(0.4494 * np.log(inflow) + 2.4128)
        gain = np.where(inflow <= 2000, low, 6e-5 * inflow**2 - 0.1113 * inflow + 185.69)
        if body.get("model_error", True):
            gain += rng.logistic(-50.75, 581.74, paths)
        lake.step(inflow, gain)
    return lake.outcome()


def seasonal(model: StorageModel, body: dict[str, Any], paths: int, rng: np.random.Generator) -> dict[str, Any]:
    """An `auto` model without odds. Only the weeks' curves and the covariance of their scores come from the product."""
    catchment: Any = model.catchment
    start, weeks = np.datetime64(body["date"]), body.get("weeks", 6)
    forecast = catchment.inflow.forecast(start, weeks, np.array(body.get("recent_inflow", []), dtype=float))
    scores = forecast.mean[:, None] + forecast.factor @ rng.standard_normal((weeks, paths))
    error, shared = model.state.settings["seasonal"]["error"], rng.logistic(size=paths)
    knots = np.concatenate([[-6], SCORES, [6]])
    lake = _Lake(body, paths, model.limits.capacity)
    for week in range(weeks):
        day = np.array([start + 7 * week])
        inflow = np.interp(scores[week], knots, forecast.at_scores(knots)[week])
        gain = catchment.gain(inflow, day)
        if body.get("model_error", True):
            noise = np.sqrt(1 - error["shared"]) * rng.logistic(size=paths) + np.sqrt(error["shared"]) * shared
            gain = gain + (error["base"] + error["growth"] * np.maximum(gain, 0)) * noise
        lake.step(inflow, gain)
    return lake.outcome()


def _level(odds: list[float] | None, paths: int, rng: np.random.Generator) -> np.ndarray:
    if odds is None:
        return rng.random(paths)
    band = rng.choice(3, paths, p=odds)
    return _BANDS[band] + rng.random(paths) * np.diff(_BANDS)[band]


class _Lake:
    def __init__(self, body: dict[str, Any], paths: int, capacity: float) -> None:
        self.body, self.capacity = body, capacity
        self.storage = np.full(paths, float(body["storage"]))
        self.spill, self.lowest = np.zeros(paths), np.full(paths, np.inf)
        self.week, self.below_floor = 0, np.zeros(paths, bool)
        self.quantiles: list[np.ndarray] = []

    def step(self, inflow: np.ndarray, gain: np.ndarray) -> None:
        release = self.body["release"]
        if isinstance(release, dict):
            release = np.where(inflow / 7 > release["inflow_above"], release["rate"], release.get("otherwise", 0))
        withdrawal, floor = self.body["withdrawal"], self.body.get("floor")
        withdrawal = withdrawal[self.week] if isinstance(withdrawal, list) else withdrawal
        storage = self.storage + gain - 7 * (withdrawal + release)
        if isinstance(floor, list):
            self.below_floor |= storage < floor[self.week]
        self.spill += np.maximum(storage - self.capacity, 0)
        self.storage = np.clip(storage, 0, self.capacity)
        self.lowest = np.minimum(self.lowest, self.storage)
        self.week += 1
        if self.week == self.body.get("weeks", 6) or not self.body.get("last_week_only"):
            self.quantiles.append(np.quantile(self.storage, self.body.get("levels", LEVELS)))

    def outcome(self) -> dict[str, Any]:
        return {
            "quantiles": np.array(self.quantiles),
            "final": self.storage,
            "spill": self.spill,
            "lowest": self.lowest,
            "below_floor": self.below_floor,
        }
