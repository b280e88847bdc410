"""Gradient descent for the networks of every kind."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor
from torch.optim.adamw import adamw

from forebay.core.models import Weights


class Adam:
    """The running moments of torch's AdamW, with decoupled weight decay, for weights that are updated in place.

    It calls torch's functional form. The classes of `torch.optim` import torch's compiler on first use, which takes
    longer than most of these networks take to train.
    """

    def __init__(self, weights: Weights, *, beta2: float = 0.999, weight_decay: float = 0.0) -> None:
        self._weights = [weight.requires_grad_() for weight in weights.values()]
        self._means, self._squares = ([torch.zeros_like(weight) for weight in self._weights] for _ in range(2))
        self._steps = [weight.new_zeros((), dtype=torch.float32) for weight in self._weights]
        self._beta2, self._weight_decay = beta2, weight_decay
        # The fused kernel is several times as fast on small weights, but reads every tensor in the order of its memory.
        self._fused = all(weight.is_contiguous() for weight in self._weights)

    def step(self, loss: Tensor, rate: float) -> None:
        """Move the weights one step down the gradient of `loss`, at the learning rate `rate`."""
        gradients = [gradient.contiguous() for gradient in torch.autograd.grad(loss, self._weights)]
        with torch.no_grad():
            adamw(
                self._weights,
                gradients,
                self._means,
                self._squares,
                [],
                self._steps,
                fused=self._fused,
                amsgrad=False,
                beta1=0.9,
                beta2=self._beta2,
                lr=rate,
                weight_decay=self._weight_decay,
                eps=1e-8,
                maximize=False,
            )


def descend(weights: Weights, loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """Minimise `loss` by `steps` steps of Adam, with a learning rate that falls linearly from `rate` toward zero.

    The weights change in place. The mean of squared gradients spans about 100 steps and not Adam's usual 1,000: a
    judgement for runs this short.
    """
    adam = Adam(weights, beta2=0.99)
    for step in range(steps):
        adam.step(loss(), rate * (1 - step / steps))
    for weight in weights.values():
        weight.requires_grad_(False)


def pinball(errors: Tensor, levels: Tensor) -> Tensor:
    """The pinball loss max(t e, (t - 1) e), for `errors` e = observed - quantile and `levels` t along the last axis."""
    return errors * levels + torch.relu(-errors)
