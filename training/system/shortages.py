"""Claims that a network cannot meet whatever the weather: a link is too narrow, or the rivers bring too little."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import torch

from forebay.core.wording import listing
from forebay.kinds.system.allocation import Allocator
from forebay.kinds.system.network import ENOUGH
from forebay.kinds.system.spec import Link, SystemSpec
from forebay.kinds.system.topology import reached

from .notes import in_months

# A link is full within this share of its capacity.
_ROUNDING = 1e-9


class _Shortage(NamedTuple):
    """A claim that got less than it wanted."""

    name: str
    wanted: float
    given: float
    # What holds it back, in words.
    causes: str


def shortages(spec: SystemSpec, yearly_inflows: Mapping[str, float]) -> list[str]:
    """Notes from two trials: each month with all the water that it could want, and a year of mean inflow."""
    uses = {name: demand.volume for name, demand in spec.demands.items()}
    uses |= {name: outlet.minimum_flow for name, outlet in spec.minimum_flows.items()}
    limited = np.reshape([link.capacity for link in spec.links if link.capacity], (-1, 12))
    volumes = np.reshape([*uses.values()], (-1, 12))

    months: dict[str, np.ndarray] = {}
    worst: dict[str, _Shortage] = {}
    for month in range(12 if len(limited) else 0):
        plenty = dict.fromkeys([*spec.inflows, *spec.reservoirs], 2 * volumes[:, month].sum())
        for short in _trial(spec, plenty, limited[:, month], dict(zip(uses, volumes[:, month], strict=True))):
            months.setdefault(short.name, np.zeros(12, bool))[month] = True
            worst[short.name] = min(worst.get(short.name, short), short, key=lambda one: one.given / one.wanted)
    notes = [
        f"{name!r} falls short {in_months(months[name])}, however much water there is. It claims "
        f"{short.wanted:g} and can get {short.given:g}, because of {short.causes}."
        for name, short in worst.items()
    ]
    notes += [
        f"{short.name!r} cannot be met for long. It claims {short.wanted:g} a year, and a year of mean inflow gives it "
        f"at most {short.given:.4g}, because of {short.causes}. Check that volumes are per month, in the flows' unit."
        for short in _trial(spec, yearly_inflows, limited.sum(1), dict(zip(uses, volumes.sum(1), strict=True)))
        if short.name not in worst
    ]
    return notes


def _residual_network(
    spec: SystemSpec, capacities: np.ndarray, flows: list[float]
) -> tuple[list[tuple[Link, float]], list[tuple[str, str]]]:
    """The links that are full, with their capacities; and the pairs (a, b) of nodes where b could send a more water."""
    limits = iter(capacities.tolist())
    full, upstream = [], []
    for link, flow in zip(spec.links, flows, strict=True):
        limit = next(limits) if link.capacity else np.inf
        if flow >= (1 - _ROUNDING) * limit:
            full.append((link, limit))
        else:
            upstream.append((link.to, link.source))
        if flow > 0:
            upstream.append((link.source, link.to))
    return full, upstream


def _trial(
    spec: SystemSpec, water: Mapping[str, float], capacities: np.ndarray, claims: Mapping[str, float]
) -> Iterator[_Shortage]:
    """The claims that fall short when `water` is shared by priority. Its nodes are the first of the spec's.

    The nodes from which more water could still reach a claim are one side of a minimum cut. The causes are the full
    links into them, the rivers among them, and the earlier claims that they serve.
    """
    number, ranks = {name: place for place, name in enumerate(spec.nodes)}, spec.priorities
    links = [(number[link.source], number[link.to], link.capacity is not None) for link in spec.links]
    order = [(row, number[name]) for row, name in sorted(enumerate(claims), key=lambda pair: ranks[pair[1]])]
    amounts = [torch.tensor([*values], dtype=torch.float64) for values in (water.values(), capacities, claims.values())]
    allocator = Allocator(len(number), len(water), links)
    given, carried = allocator.allocate(amounts[0].clamp(min=0)[:, None], amounts[1], amounts[2][:, None], order)

    full, upstream = _residual_network(spec, capacities, carried[:, 0].tolist())
    for (name, wanted), got in zip(claims.items(), given[:, 0].tolist(), strict=True):
        if got < ENOUGH * wanted:
            side = reached([name], upstream)
            causes = [
                f"the link from {link.source!r} to {link.to!r} (capacity {limit:g})"
                for link, limit in full
                if link.to in side and link.source not in side
            ]
            causes += [f"the inflow {river!r} ({water[river]:.4g})" for river in spec.inflows if river in side]
            earlier = [other for other in claims if other in side and ranks[other] < ranks[name]]
            causes += [f"the earlier claim of {other!r} ({claims[other]:g})" for other in earlier]
            yield _Shortage(name, wanted, got, listing(causes) or "having no inflow upstream")
