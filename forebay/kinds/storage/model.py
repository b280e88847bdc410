"""A stored version of a reservoir's model, ready to simulate."""

from __future__ import annotations

from typing import Any

import torch

from forebay.core.level_table import level_at
from forebay.core.models import Example, Input, Model, State
from forebay.kinds.storage.auto import SeasonalCatchment
from forebay.kinds.storage.catchment import Catchment
from forebay.kinds.storage.checks import StorageChecks
from forebay.kinds.storage.limits import Limits
from forebay.kinds.storage.operation import OperatingRules
from forebay.kinds.storage.questions import SHORT_WEEKS
from forebay.kinds.storage.spec import StorageSpec
from forebay.kinds.storage.threshold import ThresholdCatchment

_ABOUT = {
    "storage": ("", "Storage at the start of the first day"),
    "withdrawal": ("/d", "Planned withdrawal per day"),
    "release": ("/d", "Planned release per day"),
    "recent_inflow": ("/week", "Weekly totals of inflow, oldest first"),
}


class StorageModel(Model[StorageSpec]):
    """A reservoir: its catchment's model, its limits, and the checks of a request.

    Settings: `limits`; `ranges`, the least and most that training saw of storage, inflow, withdrawal and release;
    `example`, the fields of a realistic request; and `verified_weeks`. Parts: `threshold` or `seasonal`, by the method;
    and `operation`, in a version that has learned how its outflows are run.
    """

    def __init__(self, spec: StorageSpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        self.limits = Limits(**state.settings["limits"])
        self.ranges: dict[str, list[float]] = state.settings["ranges"]
        self.verified_weeks: int = state.settings.get("verified_weeks", SHORT_WEEKS)
        self.uses_recent_inflow = "seasonal" in state.settings
        self.catchment = catchment_of(state, device)
        self.operation = OperatingRules(state.part("operation")) if "operation" in state.settings else None
        self.checks = StorageChecks(state.settings)

    def inputs(self) -> list[Input]:
        found = []
        for name, (per, about) in _ABOUT.items():
            optional = name == "recent_inflow"
            if self.uses_recent_inflow or not optional:
                low, high = self.ranges["inflow" if optional else name]
                unit = self.spec.unit and self.spec.unit + per
                found.append(Input(name=name, unit=unit, description=about, low=low, high=high, required=not optional))
        if table := self.spec.level_table:
            low, high = level_at(table, self.ranges["storage"]).tolist()
            about, unit = "In place of the storage", self.spec.level_unit
            found.append(Input(name="water_level", unit=unit, description=about, low=low, high=high, required=False))
        return found

    def examples(self) -> list[Example]:
        given: dict[str, Any] = {"model": self.spec.name} | self.state.settings["example"]
        outlook = {key: value for key, value in given.items() if key not in ("floor", "max_risk")}
        safe = {key: value for key, value in given.items() if key != "withdrawal"}
        return [
            Example(route="/v1/storage/outlook", body=outlook),
            Example(route="/v1/storage/safe-withdrawal", body=safe),
        ]


def catchment_of(state: State, device: torch.device) -> Catchment:
    """The catchment of whichever method the state holds."""
    if "seasonal" in state.settings:
        return SeasonalCatchment(state.part("seasonal"), device)
    return ThresholdCatchment(state.settings["threshold"], device)
