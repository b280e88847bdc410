"""The paper's two methods: the multivariate autoregression, and the network that it is compared with."""

from __future__ import annotations

import numpy as np
import torch

from forebay.core.devices import HOST, make_generator
from forebay.core.models import State, Weights
from forebay.kinds.streamflow import ann
from forebay.kinds.streamflow.dynamics import MOST_PERSISTENCE, Dynamics, Memory

from .correlations import between_sites, fill, repair

# A further hidden node must remove this share of the loss.
_WORTHWHILE = 0.01
_SIZES_AT_ONCE = 8


def patterns(scores: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The last months at all sites, (cases, lags * sites), and the next, (cases, sites), which is NaN in a gap."""
    states = Memory(scores.shape[1], lags, ()).states(fill(scores, repair(between_sites(scores))[0]))
    known = np.isfinite(scores)
    return states[lags:], np.where(known[lags - 1 : -1], scores[lags:], np.nan)


def autoregression(lagged: np.ndarray, targets: np.ndarray) -> tuple[Dynamics, float, np.ndarray]:
    """Least squares, the same in every month. Also returns the size of the covariance's repair, and the residuals."""
    sites = targets.shape[1]
    memory = Memory(sites, lagged.shape[1] // sites, ())
    weights = np.zeros((lagged.shape[1], sites))
    for site, known in enumerate(np.isfinite(targets).T):
        if known.any():
            # The cut-off drops directions that the record does not hold, as when two sites are one gauge.
            weights[:, site] = np.linalg.lstsq(lagged[known], targets[known, site], rcond=1e-3)[0]
    while _all_year(memory, weights, np.eye(sites)).persistence() > MOST_PERSISTENCE:
        weights *= 0.98
    residuals = targets - lagged @ weights
    noise, repaired = _noise(residuals)
    return _all_year(memory, weights, noise), repaired, residuals


def grown_network(
    lagged: np.ndarray, targets: np.ndarray, *, steps: int, seed: int, device: torch.device
) -> tuple[State, float, np.ndarray]:
    """Add hidden nodes until one more is not worthwhile. Also returns the size of the repair, and the residuals."""
    inputs, wanted = (torch.tensor(part, dtype=torch.float32, device=device) for part in (lagged, targets))
    # The record's widest score stays clear of the ends of the sigmoid, which no input can reach.
    scale = torch.tensor([max(float(np.abs(lagged).max()), 1.0) / 0.9], device=device)
    rivals: list[Weights] = []
    losses: list[float] = []
    while not (enough := [at for at in range(len(losses) - 1) if losses[at + 1] >= (1 - _WORTHWHILE) * losses[at]]):
        sizes = range(len(rivals) + 1, len(rivals) + 1 + _SIZES_AT_ONCE)
        trained, found = train_networks(inputs, wanted, scale, sizes, steps, seed)
        losses += found.tolist()
        rivals += [_cut(trained, place, size) | {"scale": scale} for place, size in enumerate(sizes)]
        if sizes[-1] >= lagged.shape[1] + _SIZES_AT_ONCE:
            losses.append(np.inf)
    chosen = rivals[enough[0]]
    residuals = targets - ann.predict(chosen, inputs).cpu().numpy()
    noise, repaired = _noise(residuals)
    arrays = {name: layer.cpu().numpy() for name, layer in chosen.items()} | {"noise": noise}
    return State({"hidden_nodes": enough[0] + 1}, arrays), repaired, residuals


def train_networks(
    inputs: torch.Tensor, wanted: torch.Tensor, scale: torch.Tensor, sizes: range, steps: int, seed: int
) -> tuple[Weights, torch.Tensor]:
    """A network of each size, trained side by side by resilient back-propagation. Returns their layers and losses."""
    device, sites, widest, count = inputs.device, wanted.shape[1], sizes[-1], len(sizes)
    shapes = {
        "hidden": (inputs.shape[1], widest),
        "hidden_bias": (1, widest),
        "output": (widest, sites),
        "output_bias": (1, sites),
    }
    lengths = [rows * columns for rows, columns in shapes.values()]
    # All sizes start from the same weights, so that they differ by their size and not by their luck.
    first = torch.randn(sum(lengths), generator=make_generator(seed, HOST), device=HOST).to(device)
    weights = (0.3 * first).repeat(count, 1).requires_grad_()
    present = torch.arange(widest, device=device) < torch.arange(sizes[0], widest + 1, device=device)[:, None]
    known, wanted = wanted.isfinite(), wanted.nan_to_num()
    stride, before = torch.full_like(weights, 0.05), torch.zeros_like(weights)
    for step in range(steps + 1):
        parts = zip(shapes.items(), weights.split(lengths, 1), strict=True)
        layers = {name: part.view(count, *shape) for (name, shape), part in parts}
        layers["output"] = layers["output"] * present[..., None]
        losses = ((ann.predict(layers | {"scale": scale}, inputs) - wanted) * known).square().mean((1, 2))
        if step < steps:
            direction = torch.autograd.grad(losses.sum(), weights)[0].sign()
            turned = direction * before < 0
            stride = torch.where(turned, stride * 0.5, stride * 1.2).clamp(1e-6, 0.2)
            before = direction * ~turned
            weights = (weights.detach() - before * stride).requires_grad_()
    return {name: layer.detach() for name, layer in layers.items()}, losses.detach()


def _cut(layers: Weights, place: int, size: int) -> Weights:
    return {
        "hidden": layers["hidden"][place, :, :size],
        "hidden_bias": layers["hidden_bias"][place, :, :size],
        "output": layers["output"][place, :size],
        "output_bias": layers["output_bias"][place],
    }


def _noise(residuals: np.ndarray) -> tuple[np.ndarray, float]:
    """The transposed Cholesky factor of the residuals' covariance, and the size of its repair."""
    correlations, repaired = repair(between_sites(residuals))
    sizes = np.sqrt(np.nansum(residuals**2, 0) / np.maximum(np.isfinite(residuals).sum(0), 1))
    return np.linalg.cholesky(correlations).T * sizes, repaired


def _all_year(memory: Memory, weights: np.ndarray, noise: np.ndarray) -> Dynamics:
    return Dynamics(memory, np.tile(weights, (12, 1, 1)), np.tile(noise, (12, 1, 1)))
