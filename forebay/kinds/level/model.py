from __future__ import annotations

from functools import cached_property

import numpy as np
import torch

from forebay.core.models import Example, Input, Model, State
from forebay.kinds.level.auto import Blend
from forebay.kinds.level.bounds import chances_at_bounds, masses_in, with_masses
from forebay.kinds.level.cases import Cases
from forebay.kinds.level.checks import LevelChecks
from forebay.kinds.level.experience import Experience
from forebay.kinds.level.members import Members
from forebay.kinds.level.spec import LevelSpec

# Keeps the networks' activations in the processor's cache, and a long request's memory small.
CHUNK = 2048


class LevelModel(Model[LevelSpec]):
    """The state is that of `Members` and `Experience`; for `auto`, a part `blend`, and a part `lower` or `upper`
    where outcomes rest on that bound; a part `baselines`, for `verify`; and the settings `lowest_observed`
    and `example`.
    """

    def __init__(self, spec: LevelSpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        self.members = Members(state, device)
        self.experience = Experience(state)
        self.bounds = spec.bounds_for(state.settings["lowest_observed"])
        self._blend = Blend(**state.part("blend").arrays) if "blend" in state.settings else None
        self._masses = masses_in(state)

    @cached_property
    def checks(self) -> LevelChecks:
        return LevelChecks(self.spec, self.state, self.bounds)

    def curves(self, cases: Cases) -> np.ndarray:
        """The distribution of each case's observation, (cases, knots)."""
        if len(cases.day) > CHUNK:
            starts = range(0, len(cases.day), CHUNK)
            return np.concatenate([self.curves(cases.take(slice(start, start + CHUNK))) for start in starts])
        cases = self.members.usable(cases)
        errors = self.members.errors(cases)
        found = self.members.curves(cases, self._blend(errors, cases, self.members.leads) if self._blend else errors[0])
        return with_masses(found, chances_at_bounds(self._masses, cases), self._masses) if self._masses else found

    def inputs(self) -> list[Input]:
        leads, seen, unit = self.members.leads, self.state.arrays["forecast_range"], self.spec.unit
        low, high = float(seen.min()), float(seen.max())
        found = [
            Input(name="issue_time", description="When the forecast was made: an ISO date or time"),
            Input(name="lead_hours", unit="h", description="How far ahead it looks", low=leads[0], high=leads[-1]),
            Input(name="forecast", unit=unit, description="The deterministic forecast", low=low, high=high),
        ]
        if self.state.settings["uses_initial"]:
            low, high = self.state.settings["initial_range"]
            about = "The observation at the issue time"
            found.append(Input(name="initial", unit=unit, description=about, low=low, high=high, required=False))
        return found

    def examples(self) -> list[Example]:
        return [Example(route="/v1/level/predict", body={"model": self.spec.name, **self.state.settings["example"]})]
