"""The regression problem of each forecast: standardised predictors, and the root of the volume still to come.

Rows are those of a `Batch`, and every row is treated alike. A past year is predicted from the other years' volumes, and
row 0 has none, so one pass gives both the forecast and the leave-one-year-out errors that set its interval.

Those errors are not wholly out of sample: a year's volume still enters the scalings, and the other years' indices. A
year whose volume is hidden enters nothing, and is forecast just as row 0 is. That is how training scores a whole fold
of years in one pass.

No paper gives the constants here. They are judgements, made with the scores on the contest's records in view.
"""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from forebay.core.columns import Columns
from forebay.kinds.supply.archive import FEWEST_YEARS, Batch

# A monthly column gives its mean over the last month, the last three and the year so far.
SPANS = (1, 3, 12)
# Predictors are held within this many standard deviations of normal, so that one wild input cannot run away.
_LARGEST_SCORE = 6.0
# The c of `_root`. It keeps the root's slope finite at zero, and is in units of the mean absolute value.
_OFFSET = 0.02
# A past year that lacks all of row 0's predictors loses this share of its weight.
_LOST_WEIGHT = 0.8
# A past year is left out if it has less than this share of row 0's inputs, provided that so many years remain.
_LEAST_SHARE, _ENOUGH_YEARS = 0.35, 2 * FEWEST_YEARS
# Before a correlation weights an index, it loses this many standard errors, and is raised to at least the second.
_STANDARD_ERRORS, _LEAST_CORRELATION = 0.5, 0.05
# The least mean squared error, in units of the target's variance, so that no interval has zero width.
_LEAST_VARIANCE = 1e-4
_TINY = 1e-30


@dataclass(frozen=True)
class Design(Columns):
    """The predictors and target of each row of a batch. Sums, means and deviations are over the `fitted` rows."""

    slot: Tensor  # (cases,)
    years: Tensor  # (cases, rows)
    # The past years that have enough of row 0's inputs, and those among them that have a volume to learn from.
    comparable: Tensor  # (cases, rows)
    fitted: Tensor  # (cases, rows)
    # Standard scores, 0 where absent: monthly columns by span, then their index, then two indices for each reading.
    features: Tensor  # (cases, rows, features)
    present: Tensor  # (cases, rows, features)
    # The standard scores of the single stations' readings, 0 where absent.
    stations: Tensor  # (cases, rows, stations x readings)
    # The standard score of the root of the volume still to come, 0 in a row that is not fitted.
    target: Tensor  # (cases, rows)
    # The season's flow so far, in the volume's unit.
    known: Tensor  # (cases, rows)
    # The scale, mean and deviation that lead from `target` back to the volume still to come.
    scaling: Tensor  # (cases, 3)

    def volumes(self, targets: Tensor) -> Tensor:
        """Seasonal volumes from values of `target`, of shape (cases, the first rows, any)."""
        return to_volumes(targets, self.known[:, : targets.shape[1], None], self.scaling.T[:, :, None, None])

    def weights(self) -> Tensor:
        """Each row's regression weight, (cases, rows): 0 unless fitted, and less if it lacks predictors of row 0."""
        asked = self.present[:, :1]
        absent = (asked & ~self.present).sum(2).double() / asked.sum(2).clamp(min=1)
        return self.fitted * (1 - _LOST_WEIGHT * absent)

    def spread(self, predicted: Tensor) -> Tensor:
        """The size of each row's error (cases, rows), in units of the target, from the other rows' `predicted`.

        It is their weighted root mean square error times (1 + 1 / n), where n is the sum of their weights.
        """
        weights = self.weights()
        count = sum_of_others(weights).clamp(min=1)
        squares = sum_of_others(weights * (self.target - predicted) ** 2) / count
        return squares.clamp(min=_LEAST_VARIANCE).sqrt() * (1 + 1 / count)


def to_volumes(targets: Tensor, known: Tensor, scaling: Tensor) -> Tensor:
    """Seasonal volumes from values of the target: undoes the standardising and `_root`, and adds the `known` flow.

        r = mean + deviation * target
        volume = known + scale * r * (|r| + 2 sqrt(c))

    `scaling` is (scale, mean, deviation) along its first axis. All three arguments broadcast.
    """
    scale, mean, deviation = scaling
    roots = mean + deviation * targets
    return known + scale * roots * (roots.abs() + 2 * _OFFSET**0.5)


def sum_of_others(values: Tensor) -> Tensor:
    """For each row of `values` (cases, rows, ...), the sum over all other rows."""
    return values.sum(1, keepdim=True) - values


def build_design(batch: Batch, has_flow: bool) -> Design:
    """Choose the past years that can be compared with row 0, and make every row's target and predictors.

    `has_flow` says whether monthly column 0 is the flow.
    """
    monthly, in_month = _matching_row_0(batch.monthly)
    readings, at_station = _matching_row_0(batch.readings)
    # The season's months whose flow row 0 has are taken off the volume, so a past year must have them all.
    subtracted = (batch.counted & in_month[:, 0, :, 0])[:, None]
    known = (monthly[..., 0] * subtracted).sum(2)
    usable = (batch.years > 0) & (in_month[..., 0] | ~subtracted).all(2)
    comparable = _well_observed(usable, in_month, at_station.any(2, keepdim=True))
    fitted = comparable & ~batch.volumes.isnan()
    target, scaling = _standard_target(batch.volumes.nan_to_num() - known, fitted)

    flows = len(SPANS) * has_flow
    spans, in_span = _monthly_predictors(monthly, in_month, batch.months_ended, fitted, flows)
    indices = [_weather_index(spans[..., flows:], in_span[..., flows:], target, fitted)]
    stations, reporting = _standardise(_rooted(readings, at_station, fitted), at_station, fitted)
    indices += _station_indices(stations, reporting, target, fitted)
    index, in_index = (torch.stack(part, 2) for part in zip(*indices, strict=True))
    index, in_index = _standardise(index, in_index, fitted)

    features, present = torch.cat([spans, index], 2), torch.cat([in_span, in_index], 2)
    return Design(
        batch.slot, batch.years, comparable, fitted, features, present, stations.flatten(2), target, known, scaling
    )


def _standard_target(to_come: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """`Design.target` and `Design.scaling`, from the volume still `to_come` (cases, rows).

    It is divided by its mean absolute value, the scale. Its `_root` is then given mean 0 and deviation 1.
    """
    rest, counted = (to_come * fitted)[..., None], fitted[..., None]
    scale = _mean(rest.abs(), counted).clamp(min=_TINY)
    roots = _root(rest / scale)
    mean = _mean(roots, counted)
    deviation = _mean((roots - mean) ** 2, counted).sqrt().clamp(min=1e-9)
    return ((roots - mean) / deviation)[..., 0] * fitted, torch.cat([scale, mean, deviation], 2)[:, 0]


def _monthly_predictors(
    monthly: Tensor, present: Tensor, months_ended: Tensor, fitted: Tensor, flows: int
) -> tuple[Tensor, Tensor]:
    """Standard scores of each column's mean over each span, and their presence: (cases, rows, columns x spans).

    The first `flows` of them are of flow, and are rooted first, as the target is.
    """
    spans, in_span = _span_means(monthly, present, months_ended, fitted)
    spans = torch.cat([_rooted(spans[..., :flows], in_span[..., :flows], fitted), spans[..., flows:]], 2)
    return _standardise(spans, in_span, fitted)


def _weather_index(scores: Tensor, present: Tensor, target: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """One index (cases, rows) of the monthly predictors other than flow, each signed so that more means wetter."""
    correlation, count = _correlations(scores, present, target, fitted)
    return _index(scores * correlation.sign(), present, _index_weights(correlation.abs(), count))


def _station_indices(scores: Tensor, present: Tensor, target: Tensor, fitted: Tensor) -> list[tuple[Tensor, Tensor]]:
    """Two indices (cases, rows) for each reading in `scores` (cases, rows, stations, readings): weighted, then even.

    A station whose correlation has the other sign than the stations' sum gets the least weight.
    """
    indices = []
    for own, there in zip(scores.unbind(3), present.unbind(3), strict=True):
        correlation, count = _correlations(own, there, target, fitted)
        weights = _index_weights(correlation * correlation.sum(2, keepdim=True).sign(), count)
        indices += [_index(own, there, weights), _index(own, there, torch.ones_like(weights))]
    return indices


def _matching_row_0(values: Tensor) -> tuple[Tensor, Tensor]:
    """Values (0 where absent) and their presence, keeping only the inputs that row 0 has and the past can judge."""
    present = ~values.isnan()
    present = present & present[:, :1] & (present[:, 1:].sum(1, keepdim=True) >= FEWEST_YEARS)
    return torch.where(present, values, 0.0), present


def _well_observed(usable: Tensor, *presence: Tensor) -> Tensor:
    """The `usable` rows (cases, rows), less the years from before most inputs were measured, if enough others remain.

    Each of `presence` is (cases, rows, places, columns). A row's share of row 0's inputs is averaged over columns.
    """
    held = torch.cat([present.sum(2) for present in presence], 2).double()
    share = (held / held[:, :1].clamp(min=1)).sum(2) / (held[:, :1] > 0).sum(2).clamp(min=1)
    observed = usable & (share >= _LEAST_SHARE)
    return torch.where(observed.sum(1, keepdim=True) >= _ENOUGH_YEARS, observed, usable)


def _in_fitted(present: Tensor, fitted: Tensor) -> Tensor:
    """`present` (cases, rows, ...), in the fitted rows only."""
    return present & fitted.reshape(*fitted.shape, *[1] * (present.dim() - 2))


def _mean(values: Tensor, seen: Tensor) -> Tensor:
    """The mean over the rows where `seen`, (cases, 1, ...). No gradient passes through it."""
    return (values.detach() * seen).sum(1, keepdim=True) / seen.sum(1, keepdim=True).clamp(min=1)


def _root(values: Tensor) -> Tensor:
    """sign(x) (sqrt(|x| + c) - sqrt(c)), which evens out errors that grow with the volume and allows negative flow."""
    return values / ((values.abs() + _OFFSET).sqrt() + _OFFSET**0.5)


def _rooted(values: Tensor, present: Tensor, fitted: Tensor) -> Tensor:
    """`_root` of each input, in units of its mean absolute value."""
    return _root(values / _mean(values.abs(), _in_fitted(present, fitted)).clamp(min=_TINY))


def _standardise(values: Tensor, present: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """Standard scores and their presence. A predictor that is too short or never varies is absent."""
    seen = _in_fitted(present, fitted)
    mean = _mean(values, seen)
    centred = values - mean
    deviation = _mean(centred**2, seen).sqrt()
    present = present & (seen.sum(1, keepdim=True) >= FEWEST_YEARS) & (deviation > 1e-6 * mean.abs() + _TINY)
    return (centred / deviation.clamp(min=_TINY)).clamp(-_LARGEST_SCORE, _LARGEST_SCORE) * present, present


def _span_means(monthly: Tensor, present: Tensor, months_ended: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """Each column's mean over each span, and its presence: (cases, rows, columns x spans).

    It is the normal of the span's months plus the row's mean anomaly in those that it has. So a year with a gap is
    taken to be as unusual there as in its other months.
    """
    age = months_ended[:, None] - torch.arange(monthly.shape[2], device=months_ended.device)
    within = torch.stack([age <= span for span in SPANS], 2).double()[:, None]
    normal = _mean(monthly, _in_fitted(present, fitted))

    def total(values: Tensor) -> Tensor:
        return (values.transpose(2, 3).flatten(1, 2) @ within[:, 0]).reshape(*values.shape[:2], -1)

    count = total(present.double())
    level = total(normal) / count[:, :1].clamp(min=1)
    return level + total((monthly - normal) * present) / count.clamp(min=1), count > 0


def _correlations(scores: Tensor, present: Tensor, target: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """For each row, each predictor's correlation with the target in the other rows, and how many those are."""
    seen = _in_fitted(present, fitted).double()
    x, y = scores.detach() * seen, target[..., None] * seen
    count = sum_of_others(seen).clamp(min=1)
    sum_x, sum_y = sum_of_others(x), sum_of_others(y)
    variances = (sum_of_others(x * x) - sum_x**2 / count) * (sum_of_others(y * y) - sum_y**2 / count)
    return ((sum_of_others(x * y) - sum_x * sum_y / count) / variances.clamp(min=1e-6).sqrt()).clamp(-1, 1), count


def _index_weights(correlation: Tensor, count: Tensor) -> Tensor:
    """A weight that favours predictors with a high correlation r, measured on n = `count` years.

        max(r - 0.5 (1 - r^2) / sqrt(n), 0.05)^4

    Half a standard error is taken off, so that short records win less by luck.
    """
    lowered = correlation - _STANDARD_ERRORS * (1 - correlation**2) / count.sqrt()
    return lowered.clamp(min=_LEAST_CORRELATION).square().square()


def _index(scores: Tensor, present: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """The weighted mean of the `scores` that are present, and whether any is: (cases, rows, any) -> (cases, rows)."""
    weights = weights * present
    return (weights * scores).sum(2) / weights.sum(2).clamp(min=_TINY), present.any(2)
