"""A stored version of a supply system: its network, and the generator of its flows."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch

from forebay.core import curves
from forebay.core.models import Example, Input, Model, State
from forebay.core.questions import DataIssue
from forebay.core.wording import rounded
from forebay.errors import InputError, nearest_names
from forebay.kinds.streamflow.checks import RecentChecks
from forebay.kinds.streamflow.generator import Generator
from forebay.kinds.streamflow.requests import after_the_record, recent_inputs
from forebay.kinds.system.changes import changed_spec
from forebay.kinds.system.network import Network, Outcome
from forebay.kinds.system.spec import SystemSpec

# The example starts after a dry half year, with this share of each reservoir's live storage.
_DRY_LEVEL, _DRY_MONTHS, _LOW_STORAGE = 0.2, 6, 0.3
# The example of a yield: five years from full reservoirs, at one failed year in twenty.
_PLANNED = {"months": 60, "traces": 100, "max_annual_failure": 0.05}


class SystemModel(Model[SystemSpec]):
    """The spec's network, and in the part `streamflow` its own copy of a generator. Settings: `unit`."""

    def __init__(self, spec: SystemSpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        self.unit: str = state.settings["unit"]
        self.generator = Generator(state.part("streamflow"), device)
        self.checks = RecentChecks(self.generator)
        self._network = Network(spec, device)

    @property
    def used_sites(self) -> list[str]:
        """The generator's sites that feed some inflow, each once."""
        return list(dict.fromkeys(inflow.site for inflow in self.spec.inflows.values()))

    def changed(self, changes: Mapping[str, Any]) -> SystemModel:
        """The same version and generator, with another network."""
        if not changes:
            return self
        option, sites = copy.copy(self), self.generator.sites
        option.spec = changed_spec(self.spec, changes)
        for site in option.used_sites:
            if site not in sites:
                raise InputError(f"the model has no site {site[:80]!r}.{nearest_names(site[:80], sites)}", "changes")
        option._network = Network(option.spec, self.device)
        return option

    def operate(
        self,
        first_month: int,
        storage: Mapping[str, float],
        flows: Iterable[torch.Tensor],
        demand_factor: torch.Tensor | float = 1.0,
        growth: torch.Tensor | float = 0.0,
    ) -> Iterator[Outcome]:
        """Run the system through `flows`: for each month, (traces, the generator's sites).

        m months after the first, demands are times demand_factor * (1 + growth) ** (m / 12). Each of the two is a
        number, (demands, 1) or (demands, traces).
        """
        sites = [self.generator.sites.index(inflow.site) for inflow in self.spec.inflows.values()]
        starting = [storage[name] for name in self.spec.reservoirs]
        held = torch.tensor(starting, dtype=torch.float64, device=self.device)[:, None]
        for month, flow in enumerate(flows):
            inflow = torch.stack([flow[:, site] for site in sites])
            factor = demand_factor * (1 + growth) ** (month / 12)
            outcome = self._network.run_month((first_month + month) % 12, held.expand(-1, len(flow)), inflow, factor)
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
        full = {name: lake.capacity[month] for name, lake in self.spec.reservoirs.items()}
        planned = body | _PLANNED | {"start": outset["start"], "storage": full}
        risk = Example(route="/v1/system/risk", body=body | outset)
        return [risk, Example(route="/v1/system/yield", body=planned)] if self.spec.demands else [risk]
