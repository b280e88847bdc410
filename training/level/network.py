"""Scale the errors, and train all the networks at once on their pinball loss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from forebay.core.curves import joining
from forebay.core.devices import make_generator
from forebay.core.models import State, Weights
from forebay.kinds.level.ensembles import SPREAD
from forebay.kinds.level.lookup import lookup_state
from forebay.kinds.level.network import INITIAL, LEVELS, SEASON, Features, forward, spill

from ..descent import Adam, pinball
from .pooling import Pool, rows_of

# The weight decay of each group, and whether it sees the season. A record holds few floods, and a network with little
# decay learns them by heart; the blend finds out which group a record can support.
GROUPS = {"seasonal network": (0.3, True), "smooth network": (1.5, False)}
_HIDDEN, _BATCH, _RATE = 32, 256, 0.01
# Noise on the season and on the forecast's place keeps a date and a level from naming one past event.
_SEASON_NOISE, _PLACE_NOISE = 0.4, 0.05
# The share of cases whose `initial` is hidden, so that the same networks can answer without it.
_HIDDEN_INITIAL = 0.2
# How much of an error's size may go with an ensemble's spread. Never all of it: members can agree and be wrong.
_SPREAD_SHARES = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92])


@dataclass(frozen=True)
class Sizes:
    """The usual size of an error: its lead's factor times (forecast - origin) ** power."""

    factors: np.ndarray
    origin: float
    power: float


def error_sizes(pools: Sequence[Pool]) -> Sizes:
    """The likeliest of a few laws, for Laplace errors. An inflow's errors grow with it, and a level's need not."""
    forecasts = np.concatenate([pool.cases.forecast for pool in pools])
    floor = 1e-4 * float(np.concatenate([np.abs(pool.error) for pool in pools]).mean() or 1e-6)
    heights = np.maximum(np.quantile(forecasts - forecasts.min(), [0.02, 0.1, 0.3]), 1e-3 * np.ptp(forecasts) + floor)
    laws = []
    for power in (0.0, 0.25, 0.5, 0.75, 1.0):
        for origin in (forecasts.min() - heights).tolist():
            shapes = [(pool.cases.forecast - origin) ** power for pool in pools]
            factors = [((np.abs(pool.error) + floor) / shape).mean() for pool, shape in zip(pools, shapes, strict=True)]
            cost = sum(np.log(factor * shape).sum() for factor, shape in zip(factors, shapes, strict=True))
            laws.append((cost, Sizes(np.array(factors), origin, power)))
    return min(laws, key=lambda law: law[0])[1]


def feature_state(pools: Sequence[Pool], sizes: Sizes, changes: np.ndarray, nearest_days: np.ndarray) -> State:
    """What `Features` reads. `changes` is each lead's range of change from `initial`."""
    shares = np.linspace(0, 1, 41)
    ranks = 3.4 * (shares - 0.5)
    overall = np.quantile(np.concatenate([pool.cases.forecast for pool in pools]), shares)
    leads = np.log1p([pool.lead for pool in pools])
    leads = (leads - leads.mean()) / (leads.std() or 1.0)
    crest = _likely_crest(np.concatenate([pool.cases.forecast + pool.error for pool in pools]))
    functions, usual, spreads = [], [], []
    for pool, factor, lead in zip(pools, sizes.factors, leads, strict=True):
        forecast = pool.cases.forecast
        own = np.quantile(forecast, shares)
        nodes = np.union1d(own, np.linspace(own[0], own[-1], 21))
        columns = [
            factor * (nodes - sizes.origin) ** sizes.power,
            nodes - crest,
            np.interp(nodes, own, ranks),
            np.interp(nodes, overall, ranks),
            np.arcsinh((nodes - forecast.mean()) / (forecast.std() or 1.0)),
            np.full(len(nodes), lead),
        ]
        functions.append((nodes, np.column_stack(columns)))
        if pool.cases.has_members().all():
            spreads.append(_spread_law(pool, factor * (forecast - sizes.origin) ** sizes.power))
        change = np.abs(forecast - pool.cases.initial)
        usual.append(np.nanmean(change) if (change > 0).any() else 1.0)
    angle = 2 * np.pi * nearest_days / 366
    season = np.column_stack([np.sin(angle), np.cos(angle)]).astype("f4")
    state = State(
        {},
        {"change": np.column_stack([changes, usual]), "season": season}
        | ({"spread": np.array(spreads)} if spreads else {}),
    )
    return state.with_part("places", lookup_state(functions))


def _spread_law(pool: Pool, size: np.ndarray) -> tuple[float, float]:
    """The mean ratio of the members' spread to `size`, and the share s for which Laplace errors are likeliest to have
    the size `size` * (1 - s + s * ratio / mean ratio).
    """
    ratio, relative = pool.cases.ensemble[:, SPREAD] / size, np.abs(pool.error) / size + 1e-6
    usual = float(ratio.mean()) or 1.0
    units = 1 + _SPREAD_SHARES[:, None] * (ratio / usual - 1)
    return usual, float(_SPREAD_SHARES[np.argmin(np.log((relative / units).mean(1)) + np.log(units).mean(1))])


def _likely_crest(observed: np.ndarray) -> float:
    """Where the upper half of the record piles up most: the start of the narrowest span that holds a twentieth."""
    marks = np.quantile(observed, np.linspace(0.5, 1, 51))
    return float(marks[np.argmin(marks[5:] - marks[:-5])])


def fit_networks(
    records: Sequence[tuple[Sequence[Pool], State]], *, quick: bool, seed: int, device: torch.device
) -> list[State]:
    """The networks of several records, each given as its pools and its features. No record's data reach another's."""
    each, steps = (1, 250) if quick else (3, 800)
    tensors = [_tensors(pools, features, device) for pools, features in records]
    weights = _train(tensors, each, steps, make_generator(seed, device))
    state = State({"groups": len(GROUPS)}, {"to_knots": np.ascontiguousarray(joining(LEVELS), dtype="f4")})
    arrays = {name: np.split(tensor.detach().cpu().numpy(), len(records)) for name, tensor in weights.items()}
    return [
        state.with_part("features", features).with_part("weights", State({}, {k: v[place] for k, v in arrays.items()}))
        for place, (_, features) in enumerate(records)
    ]


def _tensors(pools: Sequence[Pool], features: State, device: torch.device) -> tuple[torch.Tensor, torch.Tensor]:
    """The inputs, and beside them the error in its unit, that unit, the forecast's height, and the start."""
    rows = rows_of(pools, device)
    reader = Features(features, device)
    inputs, unit, height = reader(rows)
    errors = torch.tensor(np.concatenate([pool.error for pool in pools]), device=device).float()[:, None] / unit
    return inputs, torch.cat([errors, unit, height, (reader.start(rows) / unit).float()], 1)


def _train(
    records: Sequence[tuple[torch.Tensor, torch.Tensor]], each: int, steps: int, generator: torch.Generator
) -> Weights:
    """Networks are the first axis: record by record, and within a record group by group."""
    inputs, outcomes = (torch.cat(part) for part in zip(*records, strict=True))
    device, per_record, width = inputs.device, each * len(GROUPS), inputs.shape[1]
    count = per_record * len(records)

    def by_network(values: Sequence[torch.Tensor]) -> torch.Tensor:
        return torch.stack(list(values)).repeat_interleave(per_record, 0)

    def normal(*shape: int) -> torch.Tensor:
        return torch.randn(count, *shape, generator=generator, device=device)

    learned = {
        "weight1": normal(width, _HIDDEN) / width**0.5,
        "bias1": 0.3 * normal(1, _HIDDEN),
        "weight2": normal(_HIDDEN, _HIDDEN) / _HIDDEN**0.5,
        "bias2": inputs.new_zeros(count, 1, _HIDDEN),
        "weight3": inputs.new_zeros(count, _HIDDEN, len(LEVELS) + 1),
        "bias3": inputs.new_zeros(count, 1, len(LEVELS) + 1),
        "kept": inputs.new_zeros(count, 1, 1),
    }
    overall = [_overall(own[:, 0]) for _, own in records]
    weights = learned | {name: by_network([own[name] for own in overall]) for name in overall[0]}
    groups = inputs.new_tensor(list(GROUPS.values())).repeat_interleave(each, 0).repeat(len(records), 1)
    decay, seasonal = groups.T[:, :, None, None]
    noise, seen = inputs.new_zeros(width), inputs.new_ones(count, width, 1)
    noise[:3], noise[SEASON], seen[:, SEASON] = _PLACE_NOISE, _SEASON_NOISE, seasonal
    # An input that was always zero must stay without effect.
    seen *= by_network([(own != 0).any(0)[:, None] for own, _ in records])
    learned["weight1"] *= seen
    sizes = torch.tensor([len(own) for own, _ in records], device=device)
    sizes, starts = (values.repeat_interleave(per_record)[:, None] for values in (sizes, sizes.cumsum(0) - sizes))
    levels = inputs.new_tensor(LEVELS)
    adam = Adam(learned)
    for step in range(steps):
        rows = (starts + torch.randint(2**31, (count, _BATCH), generator=generator, device=device) % sizes).ravel()
        # Drawing noise is much of a step's cost, so all networks share it. Their cases differ.
        shared = noise * torch.randn(_BATCH, width, generator=generator, device=device)
        batch = (inputs.index_select(0, rows).view(count, _BATCH, width) + shared) * seen.mT
        batch[:, : int(_HIDDEN_INITIAL * _BATCH), INITIAL] = 0
        errors, unit, height, start = outcomes.index_select(0, rows).view(count, _BATCH, -1).tensor_split([1, 2, 3], -1)
        quantiles = spill(weights, (forward(weights, batch) + start) * unit, height) / unit
        rate = _RATE * min((step + 1) / 20, 1) * (1 - step / steps)
        adam.step(pinball(errors - quantiles, levels).sum() / _BATCH, rate)
        # Each group of networks has a weight decay of its own, and torch's is one number for a whole tensor.
        for name in ("weight1", "weight2", "weight3"):
            learned[name].detach().mul_(1 - rate * decay)
    return weights


def _overall(errors: torch.Tensor) -> Weights:
    """The errors' median, and the matrix that sums stretched gaps into each level's distance from it."""
    quantiles, middle = np.quantile(errors.cpu().numpy(), LEVELS), len(LEVELS) // 2
    passed = np.arange(len(LEVELS) - 1)[:, None] < np.arange(len(LEVELS))
    # Errors that are mostly equal leave gaps of zero, which no stretch could open.
    gaps = np.maximum(np.diff(quantiles), 0.02)[:, None] * (passed.astype(float) - passed[:, middle, None]) / np.log(2)
    return {"median": errors.new_tensor([[quantiles[middle]]]), "gaps": errors.new_tensor(gaps)}
