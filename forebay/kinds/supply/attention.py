"""`attention`: the network of Miron's write-up for the Water Supply Forecast Rodeo.

Its input is a matrix of months by channels. Blocks of self-attention, feed-forward and convolution rescale each cell,
and a dense top turns the result into three quantiles. The write-up gives that outline and the number of parameters. Its
figure is lost, so the sizes and limits here are our judgements.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from forebay.core.curves import SCORES
from forebay.core.devices import HOST, make_generator
from forebay.core.models import State, Weights
from forebay.kinds.supply.archive import FEWEST_YEARS, Batch

LEVELS = (0.1, 0.5, 0.9)
# The standard normal quantile at 0.9.
_SCORE_OF_90 = 1.2815515655446004
# Blocks, attention heads in each, the width of a month's embedding, and that of the feed-forward layer.
_BLOCKS, _HEADS, _WIDTH, _INNER = 2, 2, 32, 64
# The width of the top's last hidden layer. The one before it takes up the rest of the write-up's parameters.
_LAST, _PARAMETERS = 112, 94_000
# Inputs are held within this many standard deviations of normal.
_LARGEST_SCORE = 6
# The site's mean and standard deviation follow the spec's columns.
SITE_CHANNELS = 2


@dataclass(frozen=True)
class Matrices:
    """The network's input for each row of a batch, scaled by the site's other years."""

    values: Tensor  # (cases, rows, months, channels); 0 where absent
    present: Tensor  # (cases, rows, months, channels)
    # The mean and standard deviation of the seasonal volume in the other years.
    mean: Tensor  # (cases, rows)
    deviation: Tensor


def matrices(batch: Batch, rows: int | None = None) -> Matrices:
    """The input of the batch's first `rows`, or of all: the columns' standard scores, then the site's channels."""
    monthly = batch.monthly[:, :rows]
    mean, deviation, _ = _without_each(batch.volumes, rows)
    deviation = torch.maximum(deviation, 1e-6 * mean.abs()).clamp(min=1e-30)
    normal, usual, count = _without_each(batch.monthly, rows)
    # Flow within the season is part of the volume, so it is measured against the volume's own spread.
    in_season = functional.pad(batch.summed[..., None], (0, batch.monthly.shape[3] - 1))[:, None]
    usual = torch.where(in_season, deviation[..., None, None] / 2, usual)
    present = ~monthly.isnan() & (count >= FEWEST_YEARS - 1) & (usual > 1e-6 * normal.abs())
    values = ((monthly.nan_to_num() - normal) / usual.clamp(min=1e-30)).clamp(-_LARGEST_SCORE, _LARGEST_SCORE) * present

    ended = torch.arange(values.shape[2], device=values.device) < batch.months_ended[:, None]
    ended = ended[:, None, :, None].expand(*values.shape[:3], SITE_CHANNELS)
    site = _site_channels(mean[:, :1], deviation[:, :1])[:, :, None] * ended
    return Matrices(torch.cat([values, site], 3).float(), torch.cat([present, ended], 3), mean, deviation)


def _site_channels(mean: Tensor, deviation: Tensor) -> Tensor:
    """The site's size, as a logarithm near 1, and its coefficient of variation: two of (cases, 1) -> (cases, 1, 2).

    They are the same in every year of a site: figures that left out each year in turn would give its volume away.
    """
    size = mean.abs().clamp(min=1e-30)
    return torch.stack([1 + size.log10().clamp(-10, 15) / 10, (deviation / size).clamp(max=3)], 2)


def new_weights(months: int, channels: int, seed: int) -> Weights:
    """About 94,000 numbers, as the write-up has, whatever the input's shape. Each layer's last row is its bias."""
    layers: dict[str, tuple[int, int]] = {}
    for block in range(_BLOCKS):
        sizes = {
            "embed": (2 * channels, _WIDTH),
            "attend": (_WIDTH, 3 * _WIDTH),
            "merge": (_WIDTH, _WIDTH),
            "widen": (_WIDTH, _INNER),
            "narrow": (_INNER, _WIDTH),
            "convolve": (3 * _WIDTH, channels),
        }
        layers |= {f"{block}.{name}": size for name, size in sizes.items()}
    layers["top.2"] = (_LAST, len(LEVELS))
    spent = sum((inputs + 1) * outputs for inputs, outputs in layers.values()) + _BLOCKS * months * _WIDTH + _LAST
    first = round((_PARAMETERS - spent) / (2 * months * channels + 1 + _LAST))
    layers |= {"top.0": (2 * months * channels, first), "top.1": (first, _LAST)}
    generator = make_generator(seed, HOST)
    weights = {}
    for name, (inputs, outputs) in layers.items():
        gain = 0.1 if name.endswith(("convolve", "top.2")) else 1.0
        drawn = torch.randn(inputs, outputs, generator=generator, device=HOST) * gain / math.sqrt(inputs)
        weights[name] = functional.pad(drawn, (0, 0, 0, 1))
    return weights | {"months": 0.5 * torch.randn(_BLOCKS, months, _WIDTH, generator=generator, device=HOST)}


def attend(weights: Weights, values: Tensor, present: Tensor) -> Tensor:
    """The blocks: `values` (cases, months, channels), with every cell multiplied by a gain from 0 to 2 in each block.

    A block embeds each month's values and `present` mask, lets the months attend to each other, and applies a
    feed-forward layer. A convolution over three neighbouring months then gives the gains. So the matrix keeps its shape
    and meaning.
    """
    for block in range(_BLOCKS):

        def layer(name: str, inputs: Tensor, block: int = block) -> Tensor:
            return _dense(weights[f"{block}.{name}"], inputs)

        hidden = layer("embed", torch.cat([values, present], 2)) + weights["months"][block]
        query, key, value = layer("attend", _normed(hidden)).unflatten(2, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        mixed = functional.scaled_dot_product_attention(query, key, value)
        hidden = hidden + layer("merge", mixed.transpose(1, 2).flatten(2))
        hidden = hidden + layer("narrow", layer("widen", _normed(hidden)).relu())
        padded = functional.pad(_normed(hidden), (0, 0, 1, 1))
        neighbours = torch.cat([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]], 2)
        values = values * 2 * layer("convolve", neighbours).sigmoid()
    return values


def top(weights: Weights, attended: Tensor, present: Tensor) -> Tensor:
    """The dense top: quantiles (cases, 3) at `LEVELS`, in standard deviations from the site's mean volume.

    They are a median and two positive gaps, so they cannot cross.
    """
    hidden = torch.cat([attended, 0.5 * present], 2).flatten(1)
    for name in ("top.0", "top.1"):
        hidden = functional.silu(_dense(weights[name], hidden))
    below, median, above = _dense(weights["top.2"], hidden).unbind(1)
    return torch.stack([median - functional.softplus(below), median, median + functional.softplus(above)], 1)


class Attention:
    """A trained network. Its stored arrays are the weights that `new_weights` names."""

    def __init__(self, state: State, device: torch.device) -> None:
        # Double precision, so that an answer does not depend on who else is in the batch.
        self._weights = {name: weight.double() for name, weight in state.tensors(device).items()}
        self._multiples = torch.tensor(SCORES / _SCORE_OF_90, device=device)

    def curves(self, batch: Batch) -> Tensor:
        """The curves (cases, knots) of row 0's volume: on each side of the median, half a normal distribution."""
        found, attended, present = self._attended(batch)
        low, median, high = top(self._weights, attended, present).T[..., None]
        scores = median + self._multiples * torch.where(self._multiples < 0, median - low, high - median)
        return found.mean[:, :1] + found.deviation[:, :1] * scores

    def effects(self, batch: Batch) -> Tensor:
        """Each cell's effect on the median, in the volume's unit: (cases, months, columns).

        It is what the blocks let through of the cell, times the median's gradient halfway from a normal year to this
        one.
        """
        found, attended, present = self._attended(batch)
        halfway = (attended / 2).requires_grad_()
        (slope,) = torch.autograd.grad(top(self._weights, halfway, present)[:, 1].sum(), halfway)
        return (attended * slope * found.deviation[:, :1, None])[..., :-SITE_CHANNELS]

    def _attended(self, batch: Batch) -> tuple[Matrices, Tensor, Tensor]:
        found = matrices(batch, 1)
        present = found.present[:, 0].double()
        return found, attend(self._weights, found.values[:, 0].double(), present), present


def _dense(weight: Tensor, inputs: Tensor) -> Tensor:
    return functional.linear(inputs, weight[:-1].T, weight[-1])


def _normed(hidden: Tensor) -> Tensor:
    return functional.layer_norm(hidden, hidden.shape[-1:])


def _without_each(values: Tensor, rows: int | None) -> tuple[Tensor, Tensor, Tensor]:
    """For each of the first `rows`, the mean, deviation and number of the other past years' values."""
    seen = ~values.isnan()
    seen[:, 0] = False
    values = torch.where(seen, values, 0.0)
    count, total, squares = (part.sum(1, keepdim=True) - part[:, :rows] for part in (seen.double(), values, values**2))
    mean = total / count.clamp(min=1)
    return mean, ((squares - total * mean) / (count - 1).clamp(min=1)).clamp(min=0).sqrt(), count
