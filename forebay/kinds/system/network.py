"""A spec's network on a device, and its rules for one month."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import torch

from forebay.kinds.system.allocation import Allocator
from forebay.kinds.system.spec import SystemSpec

# A share of a reservoir's capacity, or of the water at hand if that is less: a capacity may mean "no limit".
_ROUNDING = 1e-9
# A use fails in a month when it gets less than this share of what it wants.
ENOUGH = 0.999


@dataclass(frozen=True)
class Outcome:
    """One month. Uses are the demands and then the minimum flows, each (uses, traces); `storage` is at its end."""

    wanted: torch.Tensor
    delivered: torch.Tensor
    restricted: torch.Tensor
    storage: torch.Tensor
    at_dead_storage: torch.Tensor

    @property
    def failed(self) -> torch.Tensor:
        """(uses, traces): whether the use got under 99.9% of what it wanted, after restrictions."""
        return self.delivered < ENOUGH * self.wanted


class Network:
    """A spec's volumes as tensors by calendar month, and its claims in order of priority."""

    def __init__(self, spec: SystemSpec, device: torch.device) -> None:
        def by_month(values: Iterable[list[float]]) -> torch.Tensor:
            """(12, things, 1), to go with (things, traces)."""
            return torch.tensor(list(values), dtype=torch.float64, device=device).reshape(-1, 12).T[..., None]

        reservoirs, demands = spec.reservoirs.values(), spec.demands.values()
        self._capacity = by_month(reservoir.capacity for reservoir in reservoirs)
        self._dead = by_month(reservoir.dead_storage for reservoir in reservoirs)
        self._kept = 1 - by_month(reservoir.evaporation for reservoir in reservoirs)
        self._volume = by_month(demand.volume for demand in demands)
        self._minimum = by_month(outlet.minimum_flow for outlet in spec.minimum_flows.values())
        self._link_capacity = by_month(link.capacity for link in spec.links if link.capacity)[..., 0]

        rules = [(place, rule) for place, demand in enumerate(demands) for rule in demand.restrictions]
        self._rules = [(place, list(spec.reservoirs).index(rule.reservoir)) for place, rule in rules]
        self._below = by_month(rule.below for _, rule in rules)
        self._supply = by_month(rule.supply for _, rule in rules)

        number = {name: place for place, name in enumerate(spec.nodes)}
        links = [(number[link.source], number[link.to], link.capacity is not None) for link in spec.links]
        self._allocator = Allocator(len(number), len(spec.inflows) + len(spec.reservoirs), links)
        ranked = sorted((priority, row, number[name]) for row, (name, priority) in enumerate(spec.priorities.items()))
        self._order = [(row, node) for _, row, node in ranked]

    def _after_restrictions(self, month: int, storage: torch.Tensor, full: torch.Tensor) -> torch.Tensor:
        """The `full` demands, (demands, traces), each cut by the deepest of its rules that `storage` sets off."""
        share = torch.ones_like(full)
        rules = zip(self._rules, self._below[month], self._supply[month], strict=True)
        for (demand, reservoir), below, supply in rules:
            share[demand] = torch.where(storage[reservoir] < below, share[demand].minimum(supply), share[demand])
        return full * share

    def run_month(
        self, month: int, storage: torch.Tensor, inflow: torch.Tensor, demand_factor: torch.Tensor | float
    ) -> Outcome:
        """One month in all traces: restrictions, then evaporation, then allocation by priority.

        `month` 0 is January. `storage` (reservoirs, traces) is at its start, and `inflow` is (inflows, traces).
        `demand_factor` is one for all, (demands, 1) or (demands, traces). All are volumes in the month.
        """
        traces = inflow.shape[1]
        full = (self._volume[month] * demand_factor).expand(-1, traces)
        minimum = self._minimum[month].expand(-1, traces)
        wanted = torch.cat([self._after_restrictions(month, storage, full), minimum])

        # A reservoir offers all its live water, and claims back what it can hold at its own priority.
        held = storage * self._kept[month]
        locked = held.minimum(self._dead[month])
        water = torch.cat([inflow.clamp(min=0), held - locked])
        claims = torch.cat([wanted, self._capacity[month] - locked])
        given = self._allocator.allocate(water, self._link_capacity[month], claims, self._order)[0].clamp_(min=0)
        after = (locked + given[len(wanted) :]).minimum(self._capacity[month])
        rounding = _ROUNDING * self._capacity[month].minimum(water.sum(0) + locked)
        return Outcome(
            wanted=wanted,
            delivered=given[: len(wanted)],
            restricted=wanted < torch.cat([full, minimum]),
            storage=after,
            at_dead_storage=after <= self._dead[month] + rounding,
        )
