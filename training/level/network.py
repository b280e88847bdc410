"""Scale the errors, and train all the networks at once on their pinball loss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from forebay.core.curves import interpolation_matrix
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
# The neurons of each hidden layer, the pairs in a batch, and Adam's highest learning rate, which is reached after so
# many steps and falls to zero by the last.
_NEURONS, _BATCH, _RATE, _WARM_UP_STEPS = 32, 256, 0.01, 20
# The networks in each group, and the steps of training.
_FULL_EFFORT, _QUICK_EFFORT = (3, 800), (1, 250)
# Standard deviations of noise on these inputs. It keeps a date and a water level from naming one past event.
_SEASON_NOISE, _FORECAST_NOISE = 0.4, 0.05
# The share of cases whose `initial` is hidden, so that the same networks can answer without it.
_HIDDEN_INITIAL = 0.2
# How much of an error's size may go with an ensemble's spread. Never all of it: members can agree and be wrong.
_SPREAD_SHARES = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92])
# What is tried for `ErrorSizes`: its powers, and its origins. An origin lies as far below the lowest forecast as the
# forecasts' quantile at one of these probabilities lies above it.
_POWERS, _ORIGIN_LEVELS = (0.0, 0.25, 0.5, 0.75, 1.0), (0.02, 0.1, 0.3)
# Ranks from 0 to 1 are centred and multiplied by about sqrt(12), for a standard deviation near 1.
_RANK_SCALE = 3.4
# In units of the error. Errors that are mostly equal leave gaps of zero between quantiles, which no stretch could open.
_LEAST_GAP = 0.02


@dataclass(frozen=True)
class ErrorSizes:
    """The mean absolute error of a forecast: factors[lead] * (forecast - origin) ** power."""

    factors: np.ndarray
    origin: float
    power: float


def error_sizes(pools: Sequence[Pool]) -> ErrorSizes:
    """The power and origin, of a few that are tried, under which the errors are likeliest as Laplace errors.

    An inflow's errors grow with it, and a water level's need not. Given a power and an origin, the best factor of a
    lead is the mean of |error| / (forecast - origin) ** power. The negative log likelihood is then the sum of the
    logarithms of the sizes, up to a constant.
    """
    forecasts = np.concatenate([pool.cases.forecast for pool in pools])
    floor = 1e-4 * float(np.concatenate([np.abs(pool.error) for pool in pools]).mean() or 1e-6)
    heights = np.maximum(np.quantile(forecasts - forecasts.min(), _ORIGIN_LEVELS), 1e-3 * np.ptp(forecasts) + floor)
    laws = []
    for power in _POWERS:
        for origin in (forecasts.min() - heights).tolist():
            shapes = [(pool.cases.forecast - origin) ** power for pool in pools]
            factors = [((np.abs(pool.error) + floor) / shape).mean() for pool, shape in zip(pools, shapes, strict=True)]
            cost = sum(np.log(factor * shape).sum() for factor, shape in zip(factors, shapes, strict=True))
            laws.append((cost, ErrorSizes(np.array(factors), origin, power)))
    return min(laws, key=lambda law: law[0])[1]


def feature_state(pools: Sequence[Pool], sizes: ErrorSizes, changes: np.ndarray, nearest_days: np.ndarray) -> State:
    """The state that `Features` reads; its docstring lists the arrays.

    `changes` (leads, 2) is the range of the change from `initial`. `nearest_days` (366,) is the day of the year in
    training that is nearest to each, so that a season that was never seen gets a known one's inputs.
    """
    shares = np.linspace(0, 1, 41)
    ranks = _RANK_SCALE * (shares - 0.5)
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
    """How the size of one lead's errors follows its members' spread: (mean ratio, s).

    The ratio is of the spread to `size` (pairs,), the error that the forecast alone suggests. The share s is the one
    for which Laplace errors are likeliest to have a size in proportion to size * (1 - s + s * ratio / mean ratio).
    """
    ratio, relative = pool.cases.ensemble[:, SPREAD] / size, np.abs(pool.error) / size + 1e-6
    usual = float(ratio.mean()) or 1.0
    units = 1 + _SPREAD_SHARES[:, None] * (ratio / usual - 1)
    return usual, float(_SPREAD_SHARES[np.argmin(np.log((relative / units).mean(1)) + np.log(units).mean(1))])


def _likely_crest(observed: np.ndarray) -> float:
    """A guess at the spillway's crest, since a lake that often spills is often found just above it.

    It is the start of the narrowest span, in the upper half of the observations, that holds a twentieth of them all.
    """
    marks = np.quantile(observed, np.linspace(0.5, 1, 51))
    return float(marks[np.argmin(marks[5:] - marks[:-5])])


def fit_networks(
    records: Sequence[tuple[Sequence[Pool], State]], *, quick: bool, seed: int, device: torch.device
) -> list[State]:
    """The state of `Networks` for each record, which is given as its pools and its `feature_state`.

    The records are folds of one site. They are trained in one tensor for speed, and no record's data reach another's
    networks.
    """
    each, steps = _QUICK_EFFORT if quick else _FULL_EFFORT
    tensors = [_tensors(pools, features, device) for pools, features in records]
    weights = _train(tensors, each, steps, make_generator(seed, device))
    state = State({"groups": len(GROUPS)}, {"to_knots": np.ascontiguousarray(interpolation_matrix(LEVELS), dtype="f4")})
    arrays = {name: np.split(tensor.detach().cpu().numpy(), len(records)) for name, tensor in weights.items()}
    return [
        state.with_part("features", features).with_part("weights", State({}, {k: v[place] for k, v in arrays.items()}))
        for place, (_, features) in enumerate(records)
    ]


def _tensors(pools: Sequence[Pool], features: State, device: torch.device) -> tuple[torch.Tensor, torch.Tensor]:
    """One record's inputs (pairs, inputs), and its outcomes (pairs, 4), or (pairs, 12) for ensembles.

    The outcomes' columns are the error in its unit, that unit, the forecast's height above the crest, and
    `Features.start` in that unit.
    """
    rows = rows_of(pools, device)
    reader = Features(features, device)
    inputs, unit, height = reader(rows)
    errors = torch.tensor(np.concatenate([pool.error for pool in pools]), device=device).float()[:, None] / unit
    return inputs, torch.cat([errors, unit, height, (reader.start(rows) / unit).float()], 1)


def _train(
    records: Sequence[tuple[torch.Tensor, torch.Tensor]], each: int, steps: int, generator: torch.Generator
) -> Weights:
    """Minimise the pinball loss by Adam, with `each` networks in every group of every record from `_tensors`.

    Networks are the first axis of the weights: record by record, and within a record group by group.
    """
    inputs, outcomes = (torch.cat(part) for part in zip(*records, strict=True))
    device, per_record, width = inputs.device, each * len(GROUPS), inputs.shape[1]
    count = per_record * len(records)

    def by_network(values: Sequence[torch.Tensor]) -> torch.Tensor:
        return torch.stack(list(values)).repeat_interleave(per_record, 0)

    learned = _starting_weights(count, inputs, generator)
    overall = [_overall(own[:, 0]) for _, own in records]
    weights = learned | {name: by_network([own[name] for own in overall]) for name in overall[0]}

    groups = inputs.new_tensor(list(GROUPS.values())).repeat_interleave(each, 0).repeat(len(records), 1)
    decay, seasonal = groups.T[:, :, None, None]
    noise, seen = inputs.new_zeros(width), inputs.new_ones(count, width, 1)
    noise[:3], noise[SEASON], seen[:, SEASON] = _FORECAST_NOISE, _SEASON_NOISE, seasonal
    # An input that was always zero must stay without effect.
    seen *= by_network([(own != 0).any(0)[:, None] for own, _ in records])
    learned["weight1"] *= seen

    sizes = torch.tensor([len(own) for own, _ in records], device=device)
    sizes, starts = (values.repeat_interleave(per_record)[:, None] for values in (sizes, sizes.cumsum(0) - sizes))
    levels, adam = inputs.new_tensor(LEVELS), Adam(learned)
    for step in range(steps):
        rows = (starts + torch.randint(2**31, (count, _BATCH), generator=generator, device=device) % sizes).ravel()
        # Drawing noise is much of a step's cost, so all networks share it. Their cases differ.
        shared = noise * torch.randn(_BATCH, width, generator=generator, device=device)
        batch = (inputs.index_select(0, rows).view(count, _BATCH, width) + shared) * seen.mT
        batch[:, : int(_HIDDEN_INITIAL * _BATCH), INITIAL] = 0
        loss = _loss(weights, batch, outcomes.index_select(0, rows).view(count, _BATCH, -1), levels)
        rate = _RATE * min((step + 1) / _WARM_UP_STEPS, 1) * (1 - step / steps)
        adam.step(loss, rate)
        # Each group of networks has a weight decay of its own, and torch's is one number for a whole tensor.
        for name in ("weight1", "weight2", "weight3"):
            learned[name].detach().mul_(1 - rate * decay)
    return weights


def _starting_weights(count: int, inputs: torch.Tensor, generator: torch.Generator) -> Weights:
    """The weights of `count` networks. The last layer is zero, so each starts from the errors' overall quantiles."""

    def normal(*shape: int) -> torch.Tensor:
        return torch.randn(count, *shape, generator=generator, device=inputs.device)

    width = inputs.shape[1]
    return {
        "weight1": normal(width, _NEURONS) / width**0.5,
        "bias1": 0.3 * normal(1, _NEURONS),
        "weight2": normal(_NEURONS, _NEURONS) / _NEURONS**0.5,
        "bias2": inputs.new_zeros(count, 1, _NEURONS),
        "weight3": inputs.new_zeros(count, _NEURONS, len(LEVELS) + 1),
        "bias3": inputs.new_zeros(count, 1, len(LEVELS) + 1),
        "kept": inputs.new_zeros(count, 1, 1),
    }


def _loss(weights: Weights, inputs: torch.Tensor, outcomes: torch.Tensor, levels: torch.Tensor) -> torch.Tensor:
    """A batch's mean pinball loss, in units of the error, summed over the networks and the probabilities `levels`."""
    errors, unit, height, start = outcomes.tensor_split([1, 2, 3], -1)
    quantiles = spill(weights, (forward(weights, inputs) + start) * unit, height) / unit
    return pinball(errors - quantiles, levels).sum() / _BATCH


def _overall(errors: torch.Tensor) -> Weights:
    """The median of all `errors`, and the matrix (gaps, levels) that sums gaps into quantiles' distances from it."""
    quantiles, middle = np.quantile(errors.cpu().numpy(), LEVELS), len(LEVELS) // 2
    passed = np.arange(len(LEVELS) - 1)[:, None] < np.arange(len(LEVELS))
    signs = passed.astype(float) - passed[:, middle, None]
    # A stretch is a softplus, which is log(2) where a network's output is zero.
    gaps = np.maximum(np.diff(quantiles), _LEAST_GAP)[:, None] * signs / np.log(2)
    return {"median": errors.new_tensor([[quantiles[middle]]]), "gaps": errors.new_tensor(gaps)}
