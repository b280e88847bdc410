"""The two methods of Ochoa-Rivera, Garcia-Bartual and Andreu (2002): a network, and a multivariate autoregression.

Both predict next month's normal scores at all sites from the last `lags` months, the same way in every calendar month,
and add correlated normal residuals. The paper gives none of the constants here.
"""

from __future__ import annotations

import numpy as np
import torch

from forebay.core.devices import HOST, make_generator
from forebay.core.models import State, Weights
from forebay.kinds.streamflow import ann
from forebay.kinds.streamflow.dynamics import LARGEST_SPECTRAL_RADIUS, Dynamics, StateLayout

from .correlations import between_sites, fill, repair

# The paper adds hidden nodes while they bring a significant improvement. We take that to be this share of the loss.
_LEAST_GAIN = 0.01
# Networks of so many sizes are trained side by side.
_SIZES_AT_ONCE = 8
# Least squares drops directions whose singular value is under this share of the largest, as when two sites are one
# gauge.
_SINGULAR_CUT_OFF = 1e-3
# An autoregression that is too persistent is multiplied by this until it is not.
_DAMPING = 0.98
# The record's widest score stands at this value inside the network: clear of the sigmoid's ends, which no input
# reaches.
_WIDEST_SCALED = 0.9
# The standard deviation of the first weights, by judgement.
_FIRST_WEIGHTS = 0.3
# Resilient back-propagation's usual factors on a step, after its gradient changes sign and after it keeps it.
_SHRINK, _GROW = 0.5, 1.2
# The size of a weight's first step, and the range of later ones, by judgement.
_FIRST_STEP, _STEP_RANGE = 0.05, (1e-6, 0.2)


def patterns(scores: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The training cases: the last months at all sites (cases, lags * sites), and the next month (cases, sites).

    Gaps among the last months are filled from the other sites. The next month is NaN at a site that lacks it or the
    month before it.
    """
    states = StateLayout(scores.shape[1], lags, ()).states(fill(scores, repair(between_sites(scores))[0]))
    known = np.isfinite(scores)
    return states[lags:], np.where(known[lags - 1 : -1], scores[lags:], np.nan)


def autoregression(lagged: np.ndarray, targets: np.ndarray) -> tuple[Dynamics, float, np.ndarray]:
    """The multivariate autoregression on the cases of `patterns`, by least squares for each site.

    Also returns the largest repair of a correlation, and the residuals (cases, sites).
    """
    sites = targets.shape[1]
    layout = StateLayout(sites, lagged.shape[1] // sites, ())
    weights = np.zeros((lagged.shape[1], sites))
    for site, known in enumerate(np.isfinite(targets).T):
        if known.any():
            weights[:, site] = np.linalg.lstsq(lagged[known], targets[known, site], rcond=_SINGULAR_CUT_OFF)[0]
    while _all_year(layout, weights, np.eye(sites)).spectral_radius() > LARGEST_SPECTRAL_RADIUS:
        weights *= _DAMPING
    residuals = targets - lagged @ weights
    noise, repaired = _noise_factor(residuals)
    return _all_year(layout, weights, noise), repaired, residuals


def grown_network(
    lagged: np.ndarray, targets: np.ndarray, *, steps: int, seed: int, device: torch.device
) -> tuple[State, float, np.ndarray]:
    """The smallest network that one more hidden node does not improve by `_LEAST_GAIN`, on the cases of `patterns`.

    Returns its layers with the `noise` factor, the largest repair of a correlation, and the residuals (cases, sites).
    Each size is trained for `steps` steps.
    """
    inputs, wanted = (torch.tensor(part, dtype=torch.float32, device=device) for part in (lagged, targets))
    scale = torch.tensor([max(float(np.abs(lagged).max()), 1.0) / _WIDEST_SCALED], device=device)
    networks: list[Weights] = []
    losses: list[float] = []
    while not (enough := [at for at in range(len(losses) - 1) if losses[at + 1] >= (1 - _LEAST_GAIN) * losses[at]]):
        sizes = range(len(networks) + 1, len(networks) + 1 + _SIZES_AT_ONCE)
        trained, found = train_networks(inputs, wanted, scale, sizes, steps, seed)
        losses += found.tolist()
        networks += [_one_network(trained, place, size) | {"scale": scale} for place, size in enumerate(sizes)]
        if sizes[-1] >= lagged.shape[1] + _SIZES_AT_ONCE:
            # Far more nodes than inputs: end the search.
            losses.append(np.inf)
    chosen = networks[enough[0]]
    residuals = targets - ann.predict(chosen, inputs).cpu().numpy()
    noise, repaired = _noise_factor(residuals)
    arrays = {name: layer.cpu().numpy() for name, layer in chosen.items()} | {"noise": noise}
    return State({"hidden_nodes": enough[0] + 1}, arrays), repaired, residuals


def train_networks(
    inputs: torch.Tensor, wanted: torch.Tensor, scale: torch.Tensor, sizes: range, steps: int, seed: int
) -> tuple[Weights, torch.Tensor]:
    """A network for each number of hidden nodes in `sizes`. Returns their layers, stacked, and their losses (sizes,).

    The loss is the mean squared error, to which a gap in `wanted` adds nothing. It is minimised on all cases at once by
    resilient back-propagation: each weight moves against the sign of its gradient, by a step of its own that grows
    while that sign holds and shrinks when it turns.
    """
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
    weights = (_FIRST_WEIGHTS * first).repeat(count, 1).requires_grad_()
    present = torch.arange(widest, device=device) < torch.arange(sizes[0], widest + 1, device=device)[:, None]
    known, wanted = wanted.isfinite(), wanted.nan_to_num()
    step_sizes, last_direction = torch.full_like(weights, _FIRST_STEP), torch.zeros_like(weights)
    for step in range(steps + 1):
        parts = zip(shapes.items(), weights.split(lengths, 1), strict=True)
        layers = {name: part.view(count, *shape) for (name, shape), part in parts}
        layers["output"] = layers["output"] * present[..., None]
        losses = ((ann.predict(layers | {"scale": scale}, inputs) - wanted) * known).square().mean((1, 2))
        if step < steps:
            direction = torch.autograd.grad(losses.sum(), weights)[0].sign()
            turned = direction * last_direction < 0
            step_sizes = torch.where(turned, step_sizes * _SHRINK, step_sizes * _GROW).clamp(*_STEP_RANGE)
            last_direction = direction * ~turned
            weights = (weights.detach() - last_direction * step_sizes).requires_grad_()
    return {name: layer.detach() for name, layer in layers.items()}, losses.detach()


def _one_network(layers: Weights, place: int, size: int) -> Weights:
    """The network at `place` in the stack, cut down to its `size` hidden nodes."""
    return {
        "hidden": layers["hidden"][place, :, :size],
        "hidden_bias": layers["hidden_bias"][place, :, :size],
        "output": layers["output"][place, :size],
        "output_bias": layers["output_bias"][place],
    }


def _noise_factor(residuals: np.ndarray) -> tuple[np.ndarray, float]:
    """The transposed Cholesky factor (sites, sites) of the residuals' covariance, and the largest repair it needed.

    It is B' in the paper's equations 7 and 8: residuals = B e, with B B' their covariance and e standard normal.
    """
    correlations, repaired = repair(between_sites(residuals))
    sizes = np.sqrt(np.nansum(residuals**2, 0) / np.maximum(np.isfinite(residuals).sum(0), 1))
    return np.linalg.cholesky(correlations).T * sizes, repaired


def _all_year(layout: StateLayout, weights: np.ndarray, noise: np.ndarray) -> Dynamics:
    return Dynamics(layout, np.tile(weights, (12, 1, 1)), np.tile(noise, (12, 1, 1)))
