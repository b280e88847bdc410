"""Notes on what a network is allowed to be, but may not have been meant to be."""

from __future__ import annotations

import numpy as np

from forebay.core.wording import MONTHS
from forebay.kinds.system.spec import Demand, Reservoir, Restriction, SystemSpec
from forebay.kinds.system.topology import reached

# A lake whose live water is under this share of a month's demand, and of all it can hold, has nothing left to save.
_AS_GOOD_AS_EMPTY = 0.25


def network_notes(spec: SystemSpec) -> list[str]:
    """Of nodes that no inflow reaches, inflows that can overflow, and restrictions that never or always apply."""
    fed = reached(spec.inflows, [(link.source, link.to) for link in spec.links])
    notes = [f"No inflow reaches {name!r}." for name in spec.nodes if name not in fed]
    free = reached(spec.outlets, [(link.to, link.source) for link in spec.links if link.capacity is None])
    if narrow := [name for name in spec.inflows if name not in free]:
        notes.append(
            f"Every way from {', '.join(map(repr, narrow))} to an outlet has a capacity. Water that can be neither "
            "used, stored nor carried overflows, and leaves the system."
        )
    for name, demand in spec.demands.items():
        for rule in demand.restrictions:
            notes += _curve_notes(name, demand, rule, spec.reservoirs[rule.reservoir])
    return notes


def in_months(months: np.ndarray) -> str:
    """A mask (12,) in words."""
    return "in every month" if months.all() else f"in {', '.join(np.array(MONTHS)[months])}"


def _curve_notes(name: str, demand: Demand, rule: Restriction, lake: Reservoir) -> list[str]:
    """A curve that the reservoir is as good as never below, or always. A month whose curve is zero has no rule."""
    below, volume = np.array(rule.below), np.array(demand.volume)
    meant = (below > 0) & (np.array(rule.supply) < 1) & (volume > 0)
    # A month's curve is held against the storage that the month before left.
    dead, capacity = np.roll(lake.dead_storage, 1), np.roll(lake.capacity, 1)
    about = f"The restriction of {name!r} when {rule.reservoir!r} is below"
    hint = "`below` is a volume, not a share or a percentage of the capacity"
    notes = []
    never = meant & (below <= dead)
    if never.any():
        at = never.argmax()
        notes.append(
            f"{about} {below[at]:g} is idle {in_months(never)}: it never applies unless the lake starts or "
            f"evaporates below its dead storage of {dead[at]:g}: {hint}."
        )
    late = meant & ~never & (below - dead < _AS_GOOD_AS_EMPTY * np.minimum(volume, capacity - dead))
    if late.any():
        at = late.argmax()
        notes.append(
            f"{about} {below[at]:g} applies {in_months(late)} only once the lake is as good as empty, since a month's "
            f"demand is {volume[at]:g}: {hint}."
        )
    always = meant & (below > capacity)
    if always.any():
        at = always.argmax()
        notes.append(
            f"{about} {below[at]:g} always applies {in_months(always)}, as that is above the capacity of "
            f"{capacity[at]:g}: {hint}."
        )
    return notes
