"""Fit the source report's composite quantile regression neural network (CQRNN).

`forebay.kinds.quality.published.monotone_network` gives its formula. Every bag, random start and size is a slice of one
tensor, so all are trained at once.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor

from forebay.core.curves import SCORES
from forebay.core.devices import make_generator
from forebay.core.models import Weights
from forebay.kinds.quality.published import monotone_network
from forebay.kinds.quality.questions import LEVELS

from ..descent import descend, pinball

# The cases in a batch, and Adam's first learning rate.
_BATCH, _RATE = 256, 0.04


def fit_networks(
    inputs: Tensor, targets: Tensor, samples: Tensor, used: Tensor, steps: int, generator: torch.Generator
) -> tuple[Weights, Tensor]:
    """Minimise each network's pinball loss, summed over the five `LEVELS`, by `steps` steps of Adam.

    `inputs` (n, d) and `targets` (n,) are standardised. A network learns from the cases that its row of `samples`
    (networks, draws) lists, with the neurons that its row of `used` (networks, neurons) marks.

    Returns the weights, and each network's mean loss on its own sample, (networks,).
    """
    (count, neurons), device = used.shape, inputs.device
    levels, scores = inputs.new_tensor(LEVELS), inputs.new_tensor(ndtri(LEVELS))

    def start(*shape: int) -> Tensor:
        return torch.rand(count, *shape, generator=generator, device=device) - 0.5

    weights = {"w": start(inputs.shape[1], neurons), "b": start(neurons) - 1, "u": start(neurons) - 1}
    weights |= {"v": start(neurons), "c": start() - 1}

    def losses(rows: Tensor) -> Tensor:
        quantiles = monotone_network(weights | {"used": used}, inputs[rows], scores)
        return pinball(targets[rows][:, :, None] - quantiles, levels).sum((1, 2))

    def step_loss() -> Tensor:
        return losses(samples[:, torch.randint(samples.shape[1], (_BATCH,), generator=generator, device=device)]).sum()

    descend(weights, step_loss, steps, rate=_RATE)
    final = torch.stack([losses(rows) for rows in samples.split(4096, dim=1)]).sum(0)
    return weights | {"used": used}, final / samples.shape[1] / len(LEVELS)


def fit_ensembles(
    inputs: np.ndarray,
    targets: np.ndarray,
    plans: Sequence[tuple[np.ndarray, int]],
    *,
    starts: int,
    steps: int,
    seed: int,
    device: torch.device,
) -> list[dict[str, np.ndarray]]:
    """The arrays of an ensemble for each plan, which is its bags (bags, draws) of indices and its number of neurons.

    Each bag is fitted from `starts` random starts, and keeps the one with the least loss on itself.
    """
    bags, widest = len(plans[0][0]), max(neurons for _, neurons in plans)
    samples = np.concatenate([drawn for drawn, _ in plans]).repeat(starts, axis=0)
    used = (np.arange(widest) < np.array([[neurons] for _, neurons in plans])).repeat(bags * starts, axis=0)
    x, y, mask = (torch.tensor(array, dtype=torch.float32, device=device) for array in (inputs, targets, used))
    weights, losses = fit_networks(
        x, y, torch.tensor(samples, device=device), mask, steps, make_generator(seed, device)
    )
    best = (losses.view(-1, starts).argmin(1).cpu().numpy() + starts * np.arange(len(plans) * bags)).reshape(-1, bags)
    arrays = {name: tensor.double().cpu().numpy() for name, tensor in weights.items()}
    return [{name: array[chosen] for name, array in arrays.items()} | {"scores": SCORES} for chosen in best]


def garson(weights: dict[str, np.ndarray]) -> np.ndarray:
    """Garson's (1991) relative importance of each input, (d,), in percent: the report's Equation 7.

        importance[i] = 100 * sum over j of |w[i, j]| |v[j]| / (the same, summed over all inputs)

    Here j runs over the neurons, and v is the output weight, which is stored as its logarithm. The result is the mean
    over the bags.
    """
    strength = (np.abs(weights["w"]) * (np.exp(weights["v"]) * weights["used"])[:, None]).sum(2)
    return np.asarray(100 * (strength / strength.sum(1, keepdims=True)).mean(0))
