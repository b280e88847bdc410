"""What a network is allowed to be, but may not have been meant to be."""

from __future__ import annotations

from forebay.kinds.system.spec import SystemSpec
from forebay.kinds.system.topology import reached


def doubts(spec: SystemSpec) -> list[str]:
    fed = reached(spec.inflows, [(link.source, link.to) for link in spec.links])
    notes = [f"No inflow reaches {name!r}." for name in spec.nodes if name not in fed]
    free = reached(spec.outlets, [(link.to, link.source) for link in spec.links if link.capacity is None])
    if narrow := [name for name in spec.inflows if name not in free]:
        notes.append(
            f"Every way from {', '.join(map(repr, narrow))} to an outlet has a capacity. Water that can be neither "
            "used, stored nor carried overflows, and leaves the system."
        )
    return notes
