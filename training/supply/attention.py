"""Fit `attention`: one network for all sites and issue months, on inputs that are dropped and lagged at random.

The write-up describes the noise, the dropping and the lagging, but the constants here are our judgements, made with the
scores on the contest's records in view.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from forebay.core.devices import make_generator
from forebay.core.models import State, Weights
from forebay.kinds.supply.archive import Archive
from forebay.kinds.supply.attention import LEVELS, SITE_CHANNELS, attend, matrices, new_weights, top
from forebay.kinds.supply.dates import PER_MONTH
from forebay.kinds.supply.spec import SupplySpec

from ..descent import Adam, pinball
from ..trainer import Context
from .archiving import site_weights

# Samples in a step, and AdamW's learning rate and weight decay. A strong decay delays overfitting.
_BATCH, _RATE, _DECAY = 128, 1e-3, 4.0
# The most steps. Years are few, so the network is at its best within some hundreds, and then starts to overfit.
_STEPS, _QUICK_STEPS = 3000, 150
# Training stops after this many validations in a row without a gain.
_PATIENCE = 5
# There is a validation after one step for each so many site-years, but within this range of steps.
_YEARS_PER_STEP, _VALIDATION_STEPS = 20, (10, 50)
# Every sixth year is kept back for validation. Each site-year gives about so many samples, up to the last number.
_VALIDATION_YEARS, _SAMPLES_PER_YEAR, _VALIDATION_SAMPLES = 6, 30, 3000
# The standard deviations of the two noise layers: one adds to each value, and one scales it.
_ADDED, _SCALED = 0.05, 0.03
# The probabilities that a channel is absent, that it is late, that a late one is two months late, and that a cell is
# absent.
_DROP_CHANNEL, _LAG_CHANNEL, _LAG_TWICE, _DROP_CELL = 0.08, 0.1, 0.3, 0.03
# The share of a sample's months that have ended is a uniform draw to this power. The first months say little and are
# seldom asked, so they are drawn less often.
_MONTH_POWER = 0.7
# Targets are held within this many standard deviations.
_LARGEST_TARGET = 10


@dataclass(frozen=True)
class _Years:
    """One row for each site and year, with all its months."""

    values: Tensor
    present: Tensor
    target: Tensor
    year: Tensor
    weight: Tensor
    # The last month of the site's season.
    last: Tensor


def fit_network(spec: SupplySpec, archive: Archive, context: Context) -> State:
    """Minimise the pinball loss by AdamW, and stop early on the validation years.

    The state holds the best weights, and the number of `steps` that led to them.
    """
    rows, device = _all_years(spec, archive), archive.device
    generator = make_generator(spec.seed, device)
    years = rows.year.unique()
    kept_back = torch.isin(rows.year, years[min(2, len(years) - 1) :: _VALIDATION_YEARS])
    validation = _draw(
        rows, rows.weight * kept_back, min(_VALIDATION_SAMPLES, _SAMPLES_PER_YEAR * int(kept_back.sum())), generator
    )
    chances = rows.weight * ~kept_back

    fresh = new_weights(archive.months, rows.values.shape[2], spec.seed)
    weights = {name: weight.to(device) for name, weight in fresh.items()}
    # Single steps are noisy, so it is a running average of the weights that is judged and kept.
    average = {name: weight.detach().clone() for name, weight in weights.items()}
    adam = Adam(weights, weight_decay=_DECAY)
    steps = _QUICK_STEPS if spec.quick else _STEPS
    every = int(np.clip(len(rows.year) // _YEARS_PER_STEP, *_VALIDATION_STEPS))
    best, least, stale = average, np.inf, 0
    for step in range(1, steps + 1):
        values, present, target = _draw(rows, chances, _BATCH, generator)
        adam.step(_loss(weights, *corrupt(values, present, generator), target), _RATE)
        with torch.no_grad():
            for name, weight in weights.items():
                average[name].lerp_(weight, max(1 / every, 1 / step))
            if step % every == 0:
                context.progress("training the network", step / steps)
                stale += 1
                if (found := float(_loss(average, *validation))) < least:
                    best, least, stale = {name: weight.clone() for name, weight in average.items()}, found, 0
                if stale >= _PATIENCE:
                    break
    return State({"steps": step - stale * every}, {name: weight.cpu().numpy() for name, weight in best.items()})


def corrupt(values: Tensor, present: Tensor, generator: torch.Generator) -> tuple[Tensor, Tensor]:
    """Inputs as they arrive in practice: noisy, with channels absent or a month or two late, and with gaps.

    `values` and `present` are (cases, months, channels), and so are the results.
    """

    def uniform(*shape: int) -> Tensor:
        return torch.rand(shape, generator=generator, device=values.device)

    cases, months, channels = values.shape
    # The site's own channels are filled up to the issue month, and are never lost.
    months_ended = present[..., -1:].sum(1, keepdim=True)
    late = (uniform(cases, 1, channels) < _LAG_CHANNEL) * (1 + (uniform(cases, 1, channels) < _LAG_TWICE))
    kept = torch.arange(months, device=values.device)[:, None] < months_ended - late
    kept &= (uniform(cases, 1, channels) >= _DROP_CHANNEL) & (uniform(cases, months, channels) >= _DROP_CELL)
    present = present * (kept | (torch.arange(channels, device=values.device) >= channels - SITE_CHANNELS))
    added, scaled = torch.randn(2, *values.shape, generator=generator, device=values.device)
    return (values + _ADDED * added) * (1 + _SCALED * scaled) * present, present


def _all_years(spec: SupplySpec, archive: Archive) -> _Years:
    """Every site-year as it stood at its season's end. Its weight is its relative chance of being drawn."""
    sites = np.arange(len(archive.sites))
    of_sites = np.sqrt(site_weights(spec, archive))
    parts = []
    for chosen, batch in archive.batches(archive.blank(sites, (archive.season[:, 1] + 1) * PER_MONTH)):
        found, known = matrices(batch), batch.years > 0
        target = ((batch.volumes - found.mean) / found.deviation).clamp(-_LARGEST_TARGET, _LARGEST_TARGET).float()
        # Years that lack most channels would teach the network to do without them.
        filled = found.present.any(2).float().mean(2)
        weight = torch.as_tensor(of_sites[chosen], device=archive.device)[:, None] * filled**2
        last = (batch.months_ended - 1)[:, None].expand_as(known)
        parts.append([part[known] for part in (found.values, found.present.float(), target, batch.years, weight, last)])
    return _Years(*map(torch.cat, zip(*parts, strict=True)))


def _draw(rows: _Years, chances: Tensor, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
    """Site-years by their chances, each as it stood at the start of some month up to its season's last."""
    chosen = torch.multinomial(chances, count, replacement=True, generator=generator)
    share = torch.rand(count, generator=generator, device=chances.device) ** _MONTH_POWER
    # A little over last + 1, so that a season which is wholly over is drawn now and then.
    months_ended = (share * (rows.last[chosen] + 1.2)).long()
    ended = (torch.arange(rows.values.shape[1], device=chances.device) < months_ended[:, None])[..., None]
    return rows.values[chosen] * ended, rows.present[chosen] * ended, rows.target[chosen]


def _loss(weights: Weights, values: Tensor, present: Tensor, target: Tensor) -> Tensor:
    """The mean pinball loss at `LEVELS`, in standard deviations of each site's volume."""
    error = target[:, None] - top(weights, attend(weights, values, present), present)
    return pinball(error, error.new_tensor(LEVELS)).mean()
