"""The weekly water balance of many paths at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import torch

_FAR_BEYOND = 20


class Paths(NamedTuple):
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
    """V' = V + gain - outflow; what is above capacity spills, and V' stops at zero.

    `gains` has shape (weeks, ...), and is overwritten to become the storage. `outflow` is each week's total.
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
    gains: torch.Tensor, release: Sequence[float], start: float, capacity: float, floor: float
) -> torch.Tensor:
    """The most that each path can give per day without ending a week below `floor`. Negative if nothing will do.

    Spill makes a lake forget its past, so its storage is the least of: the start plus all changes since, and, for each
    earlier week, the capacity plus all changes since that week's end. Each of these is linear in the withdrawal, so
    the answer is the least of (water above the floor) / (days) over all those spans, and nothing has to be searched.

    Shapes: (weeks, paths) -> (paths,).
    """
    spare = torch.full_like(gains, capacity - floor)
    spare[0] = start - floor
    least, rate = torch.full_like(gains[0], torch.inf), torch.empty_like(gains[0])
    spans = spare.unbind()
    for week, (gain, leaving) in enumerate(zip(gains, release, strict=True)):
        change = gain - leaving
        for first, span in enumerate(spans[: week + 1]):
            torch.mul(span.add_(change), 1 / (7 * (week + 1 - first)), out=rate)
            torch.minimum(least, rate, out=least)
    return least
