"""Paths of days whose errors persist. Compliance and the chance of passing a limit on any day both draw them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor

# The chance of an event is then within about a point and a half, 19 times in 20.
_PATHS = 4000


def persistent_errors(parts: Sequence[Sequence[float]], paths: int, like: Tensor, generator: torch.Generator) -> Tensor:
    """Standard normal scores (paths, days), for as many days as `like` has and on its device.

    They are a sum of first-order autoregressions, each given as (its share of the variance, its correlation from one
    day to the next).
    """
    total = like.new_zeros(paths, len(like))
    for share, memory in parts:
        part = torch.randn(total.shape, generator=generator, device=like.device, dtype=like.dtype)
        part[:, 1:] *= math.sqrt(1 - memory**2)
        # x[t] = memory x[t-1] + shock[t], by doubling: after each round a day holds twice as much of its past.
        reach = 1
        while reach < len(like) and memory**reach > 1e-5:
            part[:, reach:] += memory**reach * part[:, :-reach]
            reach *= 2
        total.add_(part, alpha=math.sqrt(share))
    return total


def any_above(parts: Sequence[Sequence[float]], limits: Tensor, generator: torch.Generator) -> Tensor:
    """The share of paths that pass their limit on at least one day, (questions,).

    `limits` (questions, members, days) are normal scores. Each member of an ensemble gets an equal number of paths.
    """
    _, members, days = limits.shape
    errors = persistent_errors(parts, members * math.ceil(_PATHS / members), limits[0, 0], generator)
    return (errors.view(-1, 1, members, days) > limits).any(3).sum((0, 2)).double() / len(errors)
