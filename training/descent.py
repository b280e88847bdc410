"""Gradient descent for the networks of every kind."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import torch
from torch import Tensor

from forebay.core.models import Weights


class Adam:
    """Kingma and Ba (2015), with decoupled weight decay. It is here because `torch.optim` takes seconds to import.

    `memory` is the share of the mean square gradient that a step keeps. `decay` is by the name of the weight.
    """

    def __init__(self, weights: Weights, *, memory: float = 0.999, decay: Mapping[str, Tensor | float] = {}) -> None:
        self._weights = {name: weight.requires_grad_() for name, weight in weights.items()}
        self._moments = [(torch.zeros_like(weight), torch.zeros_like(weight)) for weight in weights.values()]
        self._memory, self._decay, self._steps = memory, decay, 0

    def step(self, loss: Tensor, rate: float) -> None:
        gradients = torch.autograd.grad(loss, list(self._weights.values()))
        self._steps += 1
        size = rate * (1 - self._memory**self._steps) ** 0.5 / (1 - 0.9**self._steps)
        with torch.no_grad():
            for name, gradient, (mean, square) in zip(self._weights, gradients, self._moments, strict=True):
                if name in self._decay:
                    self._weights[name].mul_(1 - rate * self._decay[name])
                mean.lerp_(gradient, 0.1)
                square.lerp_(gradient.square(), 1 - self._memory)
                self._weights[name].addcdiv_(mean, square.sqrt().add_(1e-8), value=-size)


def descend(weights: Weights, loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """A short run of Adam, with a rate that falls to zero."""
    adam = Adam(weights, memory=0.99)
    for step in range(steps):
        adam.step(loss(), rate * (1 - step / steps))
    for weight in weights.values():
        weight.requires_grad_(False)


def pinball(errors: Tensor, levels: Tensor) -> Tensor:
    """For `errors` = observed - quantile, with the levels along the last axis."""
    return errors * levels + torch.relu(-errors)
