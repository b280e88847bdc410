from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch

from forebay.core import curves
from forebay.core.models import Example, Input, Model, State
from forebay.core.questions import DataIssue
from forebay.core.wording import rounded
from forebay.kinds.streamflow.checks import RecentChecks
from forebay.kinds.streamflow.generator import Generator
from forebay.kinds.streamflow.requests import after_the_record, recent_inputs
from forebay.kinds.system.network import Network, Outcome
from forebay.kinds.system.spec import SystemSpec

# The example starts after a dry half year, with this share of each reservoir's live storage.
_DRY_LEVEL, _DRY_MONTHS, _LOW_STORAGE = 0.2, 6, 0.3


class SystemModel(Model[SystemSpec]):
    """The spec's network, and in the part `streamflow` its own copy of a generator. Settings: `unit`."""

    def __init__(self, spec: SystemSpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        self.unit: str = state.settings["unit"]
        self.generator = Generator(state.part("streamflow"), device)
        self.checks = RecentChecks(self.generator)
        self._network = Network(spec, device)
        self._sites = [self.generator.sites.index(inflow.site) for inflow in spec.inflows.values()]

    def operate(
        self, first_month: int, storage: Mapping[str, float], flows: Iterable[torch.Tensor], demand_factor: float = 1.0
    ) -> Iterator[Outcome]:
        """Run the system through `flows`: for each month, (traces, the generator's sites)."""
        starting = [storage[name] for name in self.spec.reservoirs]
        held = torch.tensor(starting, dtype=torch.float64, device=self.device)[:, None]
        for month, flow in enumerate(flows, first_month):
            inflow = torch.stack([flow[:, site] for site in self._sites])
            outcome = self._network.run_month(month % 12, held.expand(-1, len(flow)), inflow, demand_factor)
            held = outcome.storage
            yield outcome

    def heading(self, warnings: list[str], issues: Sequence[DataIssue] = ()) -> dict[str, Any]:
        return super().heading(warnings, issues) | {"unit": self.unit}

    def inputs(self) -> list[Input]:
        about = "Storage as the first month begins"
        storages = [
            Input(name=f"storage.{name}", unit=self.unit, description=about, low=0, high=max(reservoir.capacity))
            for name, reservoir in self.spec.reservoirs.items()
        ]
        return storages + recent_inputs(self.generator, self.unit)

    def examples(self) -> list[Example]:
        month = int(self.generator.state.settings["last_month"][-2:]) % 12
        usual = self.generator.state.arrays["climatology"][(month + np.arange(-_DRY_MONTHS, 0)) % 12]
        dry = curves.at_levels(usual.reshape(-1, usual.shape[-1]), [_DRY_LEVEL]).reshape(usual.shape[:2])
        storage = {
            name: rounded(
                lake.dead_storage[month] + _LOW_STORAGE * (lake.capacity[month] - lake.dead_storage[month]), 4
            )
            for name, lake in self.spec.reservoirs.items()
        }
        body = {"model": self.spec.name, "months": 24, "traces": 500, "seed": 1, "storage": storage}
        outset = after_the_record(self.generator, np.vectorize(rounded)(dry, 4))
        return [Example(route="/v1/system/risk", body=body | outset)]
