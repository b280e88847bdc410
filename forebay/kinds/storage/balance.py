"""The weekly water balance of many paths at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import torch

# A capacity over so many times the water at hand stands for "no limit", and is no scale for a tolerance.
_FAR_BEYOND = 20
# A span whose weights add up to less withdraws nothing, so it holds at every rate or at none.
_NO_DAYS = 1e-12


class Paths(NamedTuple):
    """What became of each path, in the unit of storage."""

    # (weeks, ...): at the end of each week, from zero to capacity.
    storage: torch.Tensor
    # (...): the total over all weeks.
    spill: torch.Tensor
    # (...): the least storage at a week's end, before it is held at zero. It is negative if the lake ran dry.
    lowest: torch.Tensor


def scale_of(volume: float, capacity: float) -> float:
    """What a tolerance is a share of: the capacity, unless that is far beyond the `volume` at hand ("no limit")."""
    return min(capacity, _FAR_BEYOND * volume) or capacity


def route(gains: torch.Tensor, outflow: Sequence[float], start: float, capacity: float) -> Paths:
    """The weekly water balance: V' = V + gain - outflow. What is above `capacity` spills, and V' stops at zero.

    `gains` has shape (weeks, ...), and is overwritten to become the storage. `outflow` is each week's total, and
    `start` the storage before the first.
    """
    spill, excess = torch.zeros_like(gains[0]), torch.empty_like(gains[0])
    lowest = torch.full_like(spill, capacity)
    before = None
    for volume, leaving in zip(gains, outflow, strict=True):
        if before is None:
            volume.add_(start - leaving)
        else:
            volume.sub_(leaving).add_(before)
        torch.minimum(lowest, volume, out=lowest)
        spill.add_(torch.sub(volume, capacity, out=excess).clamp_(min=0))
        before = volume.clamp_(0, capacity)
    return Paths(gains, spill, lowest)


def critical_withdrawal(
    gains: torch.Tensor,
    release: Sequence[float],
    start: float,
    capacity: float,
    floor: float | Sequence[float],
    pattern: Sequence[float] | None = None,
) -> torch.Tensor:
    """The most that each path can give per day without ending a week below `floor`. Negative if nothing will do.

    `floor` may be one for each week. With a `pattern`, week k gives the answer times pattern[k] per day.

    Spill makes a lake forget its past, so its storage is the least of: the start plus all changes since, and, for each
    earlier week, the capacity plus all changes since that week's end. Each of these is linear in the withdrawal, so
    the answer is the least of (water above the floor) / (days, each counted by its weight) over all those spans, and
    nothing has to be searched:

        min over weeks i <= k of  (V[i] + sum(gain - release)[i..k] - floor[k]) / (7 sum(pattern)[i..k])

    where V[i] is `start` for the first week, and `capacity` for the others. `release` is each week's total.

    Shapes: (weeks, paths) -> (paths,).
    """
    floors = list(floor) if isinstance(floor, Sequence) else [floor] * len(gains)
    spare = torch.empty_like(gains)
    spans, before = spare.unbind(), [floors[0], *floors[:-1]]
    least, rate = torch.full_like(gains[0], torch.inf), torch.empty_like(gains[0])
    days = [0.0] * len(gains)
    for week, (gain, leaving) in enumerate(zip(gains, release, strict=True)):
        spans[week].fill_((capacity if week else start) - before[week])
        change = gain - (leaving + (floors[week] - before[week]))
        for first, span in enumerate(spans[: week + 1]):
            days[first] += 7 * (pattern[week] if pattern else 1)
            span.add_(change)
            if days[first] > _NO_DAYS:
                torch.minimum(least, torch.mul(span, 1 / days[first], out=rate), out=least)
            else:
                least.masked_fill_(span < 0, -torch.inf)
    return least
