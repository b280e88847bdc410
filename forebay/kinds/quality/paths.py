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

    They are a sum of independent, stationary first-order autoregressions. Each of `parts` is its share s of the
    variance and its correlation r from one day to the next:

        score[t] = sum of sqrt(s) x[t],    x[t] = r x[t - 1] + sqrt(1 - r^2) e[t],    e[t] standard normal
    """
    total = like.new_zeros(paths, len(like))
    for share, correlation in parts:
        part = torch.randn(total.shape, generator=generator, device=like.device, dtype=like.dtype)
        part[:, 1:] *= math.sqrt(1 - correlation**2)
        # x[t] = correlation x[t-1] + shock[t], by doubling: after each round a day holds twice as much of its past.
        reach = 1
        while reach < len(like) and correlation**reach > 1e-5:
            part[:, reach:] += correlation**reach * part[:, :-reach]
            reach *= 2
        total.add_(part, alpha=math.sqrt(share))
    return total


def any_above(parts: Sequence[Sequence[float]], limits: Tensor, generator: torch.Generator) -> Tensor:
    """The share of paths that pass their limit on at least one day, (questions,).

    `parts` is as in `persistent_errors`. `limits` (questions, members, days) are the thresholds' normal scores in each
    day's forecast. Each member of an ensemble of drivers gets an equal number of paths.
    """
    _, members, days = limits.shape
    errors = persistent_errors(parts, members * math.ceil(_PATHS / members), limits[0, 0], generator)
    return (errors.view(-1, 1, members, days) > limits).any(3).sum((0, 2)).double() / len(errors)
