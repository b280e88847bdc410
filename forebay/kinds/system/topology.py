"""What makes a network one that water can be allocated in. Faults are ValueErrors that name the node."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from forebay.errors import nearest_names

if TYPE_CHECKING:
    from forebay.kinds.system.spec import SystemSpec


def check_network(spec: SystemSpec) -> None:
    _check_names(spec)
    ranked: dict[int, str] = {}
    for name, priority in spec.priorities.items():
        if ranked.setdefault(priority, name) != name:
            raise ValueError(f"{ranked[priority]!r} and {name!r} both have priority {priority}; give each its own")
    links = [(link.source, link.to) for link in spec.links if link.capacity is None or any(link.capacity)]
    drained = reached(spec.outlets, [(to, source) for source, to in links])
    if stranded := [name for name in spec.inflows if name not in drained]:
        flooded = reached(stranded, links) - spec.demands.keys()
        names = ", ".join(repr(name) for name in spec.nodes if name in flooded)
        raise ValueError(f"water at {names} has no way to an outlet; add a link to a node under `outlets`")
    watered = reached([*spec.inflows, *spec.reservoirs], links)
    for name in [*spec.demands, *spec.minimum_flows]:
        if name not in watered:
            raise ValueError(f"no water can reach {name!r}; add a link to it from an inflow or a reservoir")


def doubts(spec: SystemSpec) -> list[str]:
    """What is allowed, but may not be what was meant."""
    fed = reached(spec.inflows, [(link.source, link.to) for link in spec.links])
    notes = [f"No inflow reaches {name!r}." for name in spec.nodes if name not in fed]
    free = reached(spec.outlets, [(link.to, link.source) for link in spec.links if link.capacity is None])
    if narrow := [name for name in spec.inflows if name not in free]:
        notes.append(
            f"Every way from {', '.join(map(repr, narrow))} to an outlet has a capacity. Water that can be neither "
            "used, stored nor carried overflows, and leaves the system."
        )
    return notes


def reached(starts: Iterable[str], links: list[tuple[str, str]]) -> set[str]:
    found = set(starts)
    while further := {to for source, to in links if source in found} - found:
        found |= further
    return found


def _check_names(spec: SystemSpec) -> None:
    nodes = Counter(spec.nodes)
    for name, count in nodes.items():
        if count > 1:
            raise ValueError(f"{count} nodes are called {name!r}; give each its own name")
    for link in spec.links:
        about = f"the link from {link.source!r} to {link.to!r}"
        for name in (link.source, link.to):
            if name not in nodes:
                where = "no inflow, junction, reservoir, demand or outlet"
                raise ValueError(f"{about} names {name!r}, which is {where}.{nearest_names(name, nodes)}".rstrip("."))
        if link.source == link.to:
            raise ValueError(f"{about} leads nowhere")
        if link.source in spec.demands or link.source in spec.outlets:
            raise ValueError(f"{about} starts where water leaves the system; branch at a junction before it")
    for name, demand in spec.demands.items():
        for rule in demand.restrictions:
            if rule.reservoir not in spec.reservoirs:
                hint = nearest_names(rule.reservoir, spec.reservoirs).rstrip(".")
                raise ValueError(f"a restriction of {name!r} names {rule.reservoir!r}, which is no reservoir.{hint}")
