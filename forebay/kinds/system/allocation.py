"""Share a month's water by strict priority, exactly, in all traces at once.

Each claim in turn draws along augmenting paths until it is met or none is left. A path may take back water that was
sent along a link, and replace it from elsewhere, so earlier claims keep their amounts while giving way on routes. By
the max-flow min-cut theorem, each claim then has the most that it can have without costing an earlier one anything.

Amounts are tensors with a value for each trace. The search for paths runs on the host, for all traces together: a set
of traces is an integer with a bit for each.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch

from forebay.core.stopping import checkpoint

# Below this share of a claim, an amount is what rounding left over.
_TOLERANCE = 1e-12
# So many times the smallest claim or capacity of a link stands for "no limit".
_BOUNDLESS = 1e8
# A round's search stops growing past this size once it has found some water, which bounds its time and memory.
_MOST_BRANCHES = 5000


class _Arc(NamedTuple):
    """An arc of the residual network: a way for water to come from the node `origin`.

    Using it lowers the row `room` of the residual capacities, and raises the row `undo`. None is no limit.
    """

    origin: int
    room: int | None
    undo: int | None


@dataclass(slots=True)
class _Branch:
    """A step of the search, which goes upstream from a claim, and the bitset of the traces that can take it.

    It `supplies` if its own node has water for some of them, and is `useful` if it or a branch beyond it does.
    """

    arc: _Arc
    traces: int
    parent: _Branch | None = None
    supplies: bool = False
    useful: bool = False
    children: list[_Branch] = field(default_factory=list)


class Allocator:
    """A network's shape, and the allocation of water in it.

    Nodes are numbered from 0, and the first `sources` of them hold water. Links are (from, to, has a capacity). The
    residual capacities are a tensor (rows, traces), with a row for the water left at each source, for the flow in each
    link, which can be taken back, and for the room left in each limited link.
    """

    def __init__(self, nodes: int, sources: int, links: Sequence[tuple[int, int, bool]]) -> None:
        self._sources, self._links = sources, len(links)
        self._into: list[list[_Arc]] = [[] for _ in range(nodes)]
        rooms = iter(range(sources + len(links), sources + 2 * len(links)))
        for flow, (source, to, limited) in enumerate(links, sources):
            room = next(rooms) if limited else None
            self._into[to].append(_Arc(source, room, flow))
            self._into[source].append(_Arc(to, flow, room))

    def allocate(
        self, water: torch.Tensor, capacities: torch.Tensor, claims: torch.Tensor, order: Sequence[tuple[int, int]]
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """What each claim gets, (claims, traces), and the flow in each link that brings it, (links, traces).

        `water` is (sources, traces), and `capacities` is (limited links,). `order` holds (row of `claims`, its node),
        the first priority first.
        """
        traces = water.shape[1]
        residual = torch.cat([water, water.new_zeros(self._links, traces), capacities[:, None].expand(-1, traces)])
        # A claim that is meant as boundless must not make real amounts look like rounding, even beside boundless water.
        amounts = torch.cat([claims, residual[self._sources + self._links :], claims.new_zeros(1, traces)])
        ordinary = _BOUNDLESS * amounts.masked_fill(amounts <= 0, torch.inf).amin(0)
        claims = claims.minimum(water.sum(0))
        rows, unmet, given = residual.unbind(), claims.clone(), torch.zeros_like(claims)
        tolerances = claims.minimum(ordinary) * _TOLERANCE
        # On a GPU each `_as_bitsets` is a stall. So the one that asks whether a claim is now met, as it mostly is,
        # also brings what the next claim's first search needs.
        needy_at_first, for_next = _as_bitsets(unmet > tolerances), None
        turns = [(claim, node) for claim, node in order if needy_at_first[claim]]
        for turn, (claim, node) in enumerate(turns, 1):
            need, tolerance, needy = unmet[claim], tolerances[claim], needy_at_first[claim]
            usable, for_next = for_next, None
            while needy:
                checkpoint()
                root = self._search(node, needy, usable or _as_bitsets(residual > tolerance))
                if not root.useful:
                    break
                came = _draw(root, need, rows)
                need -= came
                given[claim] += came
                flags = [
                    (need > tolerance)[None],
                    *(residual > tolerances[following] for following, _ in turns[turn : turn + 1]),
                ]
                needy, *for_next = _as_bitsets(torch.cat(flags))
                usable = None
        return torch.where(unmet > tolerances, given, claims), residual[self._sources : self._sources + self._links]

    def _search(self, node: int, needy: int, usable: list[int]) -> _Branch:
        """The shortest paths from water to `node` for the `needy` traces, as one tree, by breadth-first search.

        `usable` has a bitset for each row of the residual capacities: the traces in which it is above zero.
        """
        root = _Branch(_Arc(node, None, None), needy)
        unseen = [needy] * len(self._into)
        unseen[node] = 0
        queue = [root]
        for branch in queue:
            here = branch.arc.origin
            if here < self._sources and branch.traces & usable[here]:
                branch.supplies = True
                step = branch
                while not step.useful:
                    step.useful = True
                    if step.parent:
                        step.parent.children.append(step)
                        step = step.parent
            # In a mesh nearly every trace could have a path of its own. The others get theirs in a later round.
            if root.useful and len(queue) > _MOST_BRANCHES:
                continue
            for arc in self._into[here]:
                traces = branch.traces & unseen[arc.origin]
                if traces and (arc.room is None or (traces := traces & usable[arc.room])):
                    unseen[arc.origin] ^= traces
                    queue.append(_Branch(arc, traces, branch))
        return root


def _draw(branch: _Branch, wanted: torch.Tensor, rows: Sequence[torch.Tensor]) -> torch.Tensor:
    """Move as much of `wanted` down the branch as it can bring, nearest water first. Returns what came."""
    origin, room, undo = branch.arc
    if room is not None:
        wanted = torch.minimum(wanted, rows[room])
    came = None
    if branch.supplies:
        came = torch.minimum(wanted, rows[origin])
        rows[origin].sub_(came)
    for child in branch.children:
        came = _draw(child, wanted, rows) if came is None else came.add_(_draw(child, wanted - came, rows))
    assert came is not None
    if room is not None:
        rows[room].sub_(came)
    if undo is not None:
        rows[undo].add_(came)
    return came


def _as_bitsets(flags: torch.Tensor) -> list[int]:
    """Each row of `flags`, (rows, traces), as an integer with a bit for each trace. It waits for the device."""
    packed = np.packbits(flags.cpu().numpy(), axis=1)
    content, width = packed.tobytes(), packed.shape[1]
    return [int.from_bytes(content[start : start + width]) for start in range(0, len(content), width)]
