"""Gradient descent for the small networks."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import torch
from torch import Tensor


def descend(parameters: Iterable[Tensor], loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """Adam (Kingma and Ba, 2015), with a rate that falls to zero. `torch.optim` takes seconds to import."""
    tensors = [parameter.requires_grad_() for parameter in parameters]
    moments = [(torch.zeros_like(tensor), torch.zeros_like(tensor)) for tensor in tensors]
    for step in range(1, steps + 1):
        gradients = torch.autograd.grad(loss(), tensors)
        size = rate * (1 - (step - 1) / steps) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        with torch.no_grad():
            for tensor, gradient, (mean, square) in zip(tensors, gradients, moments, strict=True):
                mean.lerp_(gradient, 0.1)
                square.lerp_(gradient.square(), 0.01)
                tensor.addcdiv_(mean, square.sqrt().add_(1e-8), value=-size)
    for tensor in tensors:
        tensor.requires_grad_(False)


def pinball(errors: Tensor, levels: Tensor) -> Tensor:
    """For `errors` = observed - quantile, with the levels along the last axis."""
    return errors * levels + torch.relu(-errors)
