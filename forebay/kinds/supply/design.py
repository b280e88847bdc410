"""The regression problem of each forecast: standardised predictors, and the root of the volume still to come.

Every row is treated alike. What is computed for a past year leaves that year's volume out, and row 0 has none, so
one pass gives both the forecast and the leave-one-year-out errors that set its interval. A past year whose volume is
hidden is forecast just as row 0 is, which is how training scores a whole fold of years in one pass.
"""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from forebay.core.columns import Columns
from forebay.kinds.supply.archive import FEWEST_YEARS, Batch

# A monthly column gives its mean over the last month, the last three and the year so far.
SPANS = (1, 3, 12)
_WILDEST = 6.0
# Keeps the root's slope finite at zero, in units of the typical value.
_OFFSET = 0.02
_TINY = 1e-30


@dataclass(frozen=True)
class Design(Columns):
    slot: Tensor  # (cases,)
    years: Tensor  # (cases, rows)
    # The past years that have enough of row 0's inputs, and those among them that have a volume to learn from.
    comparable: Tensor  # (cases, rows)
    fitted: Tensor  # (cases, rows)
    # Standard scores, 0 where absent: monthly columns by span, then their index, then two indices for each reading.
    features: Tensor  # (cases, rows, features)
    present: Tensor
    stations: Tensor  # (cases, rows, stations x readings)
    target: Tensor  # (cases, rows)
    # The season's flow so far, and the scale, mean and deviation that lead from `target` back to the rest.
    known: Tensor  # (cases, rows)
    scaling: Tensor  # (cases, 3)

    def volumes(self, targets: Tensor) -> Tensor:
        """Seasonal volumes from values of `target`, of shape (cases, the first rows, any)."""
        return to_volumes(targets, self.known[:, : targets.shape[1], None], self.scaling.T[:, :, None, None])

    def weights(self) -> Tensor:
        """How much each row counts: less when it lacks predictors that row 0 has. Returns (cases, rows)."""
        asked = self.present[:, :1]
        absent = (asked & ~self.present).sum(2).double() / asked.sum(2).clamp(min=1)
        return self.fitted * (1 - 0.8 * absent)

    def spread(self, predicted: Tensor) -> Tensor:
        """For each row, the root mean square of the other rows' errors, enlarged when they are few."""
        weights = self.weights()
        count = others(weights).clamp(min=1)
        squares = others(weights * (self.target - predicted) ** 2) / count
        return squares.clamp(min=1e-4).sqrt() * (1 + 1 / count)


def to_volumes(targets: Tensor, known: Tensor, scaling: Tensor) -> Tensor:
    """Undoes the standardising and the root, and adds the flow so far. `scaling` is (scale, mean, deviation)."""
    scale, mean, deviation = scaling
    roots = mean + deviation * targets
    return known + scale * roots * (roots.abs() + 2 * _OFFSET**0.5)


def others(values: Tensor) -> Tensor:
    """For each row, the sum over all other rows."""
    return values.sum(1, keepdim=True) - values


def lay_out(batch: Batch, has_flow: bool) -> Design:
    monthly, in_month = _as_asked(batch.monthly)
    readings, at_station = _as_asked(batch.readings)
    subtracted = (batch.counted & in_month[:, 0, :, 0])[:, None]
    known = (monthly[..., 0] * subtracted).sum(2)
    usable = (batch.years > 0) & (in_month[..., 0] | ~subtracted).all(2)
    comparable = _informed(usable, in_month, at_station.any(2, keepdim=True))
    fitted = comparable & ~batch.volumes.isnan()

    rest = ((batch.volumes.nan_to_num() - known) * fitted)[..., None]
    everywhere = fitted[..., None]
    scale = _mean(rest.abs(), everywhere).clamp(min=_TINY)
    roots = _root(rest / scale)
    mean = _mean(roots, everywhere)
    deviation = _mean((roots - mean) ** 2, everywhere).sqrt().clamp(min=1e-9)
    target = ((roots - mean) / deviation)[..., 0] * fitted

    spans, in_span = _spans(monthly, in_month, batch.over, fitted)
    flows = len(SPANS) * has_flow
    spans = torch.cat([_rooted(spans[..., :flows], in_span[..., :flows], fitted), spans[..., flows:]], 2)
    parts = [_standardise(spans, in_span, fitted)]
    weather, in_weather = (part[..., flows:] for part in parts[0])
    correlation, count = _correlations(weather, in_weather, target, fitted)
    indices = [_index(weather * correlation.sign(), in_weather, _merit(correlation.abs(), count))]

    stations, seen = _standardise(_rooted(readings, at_station, fitted), at_station, fitted)
    for scores, there in zip(stations.unbind(3), seen.unbind(3), strict=True):
        correlation, count = _correlations(scores, there, target, fitted)
        merit = _merit(correlation * correlation.sum(2, keepdim=True).sign(), count)
        indices += [_index(scores, there, merit), _index(scores, there, torch.ones_like(merit))]
    values, there = (torch.stack(part, 2) for part in zip(*indices, strict=True))
    parts.append(_standardise(values, there, fitted))
    features, present = (torch.cat(part, 2) for part in zip(*parts, strict=True))
    scaling = torch.cat([scale, mean, deviation], 2)[:, 0]
    return Design(
        batch.slot, batch.years, comparable, fitted, features, present, stations.flatten(2), target, known, scaling
    )


def _as_asked(values: Tensor) -> tuple[Tensor, Tensor]:
    """Values (0 where absent) and their presence, keeping only the inputs that row 0 has and the past can judge."""
    present = ~values.isnan()
    present = present & present[:, :1] & (present[:, 1:].sum(1, keepdim=True) >= FEWEST_YEARS)
    return torch.where(present, values, 0.0), present


def _informed(usable: Tensor, *presence: Tensor) -> Tensor:
    """Leaves out the years from before most inputs were measured, if enough others remain."""
    held = torch.cat([present.sum(2) for present in presence], 2).double()
    share = (held / held[:, :1].clamp(min=1)).sum(2) / (held[:, :1] > 0).sum(2).clamp(min=1)
    informed = usable & (share >= 0.35)
    return torch.where(informed.sum(1, keepdim=True) >= 2 * FEWEST_YEARS, informed, usable)


def _over(present: Tensor, fitted: Tensor) -> Tensor:
    return present & fitted.reshape(*fitted.shape, *[1] * (present.dim() - 2))


def _mean(values: Tensor, seen: Tensor) -> Tensor:
    return (values.detach() * seen).sum(1, keepdim=True) / seen.sum(1, keepdim=True).clamp(min=1)


def _root(values: Tensor) -> Tensor:
    """sign(x) (sqrt(|x| + c) - sqrt(c)), which evens out errors that grow with the volume and allows negative flow."""
    return values / ((values.abs() + _OFFSET).sqrt() + _OFFSET**0.5)


def _rooted(values: Tensor, present: Tensor, fitted: Tensor) -> Tensor:
    return _root(values / _mean(values.abs(), _over(present, fitted)).clamp(min=_TINY))


def _standardise(values: Tensor, present: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """Standard scores and their presence. A predictor that is too short or never varies is absent."""
    seen = _over(present, fitted)
    mean = _mean(values, seen)
    centred = values - mean
    deviation = _mean(centred**2, seen).sqrt()
    present = present & (seen.sum(1, keepdim=True) >= FEWEST_YEARS) & (deviation > 1e-6 * mean.abs() + _TINY)
    return (centred / deviation.clamp(min=_TINY)).clamp(-_WILDEST, _WILDEST) * present, present


def _spans(monthly: Tensor, present: Tensor, over: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """Each column's mean over each span. A year with a gap is taken to be as unusual there as in its other months."""
    age = over[:, None] - torch.arange(monthly.shape[2], device=over.device)
    within = torch.stack([age <= span for span in SPANS], 2).double()[:, None]
    normal = _mean(monthly, _over(present, fitted))

    def total(values: Tensor) -> Tensor:
        return (values.transpose(2, 3).flatten(1, 2) @ within[:, 0]).reshape(*values.shape[:2], -1)

    count = total(present.double())
    level = total(normal) / count[:, :1].clamp(min=1)
    return level + total((monthly - normal) * present) / count.clamp(min=1), count > 0


def _correlations(scores: Tensor, present: Tensor, target: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """For each row, each predictor's correlation with the target in the other rows, and how many those are."""
    seen = _over(present, fitted).double()
    x, y = scores.detach() * seen, target[..., None] * seen
    count = others(seen).clamp(min=1)
    sum_x, sum_y = others(x), others(y)
    variances = (others(x * x) - sum_x**2 / count) * (others(y * y) - sum_y**2 / count)
    return ((others(x * y) - sum_x * sum_y / count) / variances.clamp(min=1e-6).sqrt()).clamp(-1, 1), count


def _merit(correlation: Tensor, count: Tensor) -> Tensor:
    """A weight that favours high correlations, less half a standard error so that short records win less by luck."""
    return (correlation - 0.5 * (1 - correlation**2) / count.sqrt()).clamp(min=0.05).square().square()


def _index(scores: Tensor, present: Tensor, merit: Tensor) -> tuple[Tensor, Tensor]:
    weights = merit * present
    return (weights * scores).sum(2) / weights.sum(2).clamp(min=_TINY), present.any(2)
