"""`auto`: a blend of regressions that share what all sites teach, and differ in how far they trust the site itself."""

from __future__ import annotations

import torch
from torch import Tensor

from forebay.core.models import State
from forebay.kinds.supply.archive import Batch
from forebay.kinds.supply.design import SPANS, Design, lay_out, others

# Stored weights are in this order.
MEMBERS = ("pooled", "site ridge", "site ridge on indices", "site ridge on stations", "similar years", "site alone")
# Prior variances: of a site's departure from a pooled coefficient, of a coefficient with no pool behind it, and of
# what all single stations add to their indices.
_DEPARTURE, _ALONE, _STATIONS = 0.015, 0.03, 0.3
_FREE_INTERCEPT = 100.0


class Blend:
    """Arrays, for the two sets of predictors in `subsets` (2, features):

    - `pooled` (2, slots, 1 + years, features): coefficients from all years, then without each of `years`;
    - `noise` (2, slots): their residual variance; `correlation` (slots, features, features): of the predictors;
    - `weights` (members,); `errors` (knots,): the quantile curve of errors, in units of their spread.
    """

    def __init__(self, state: State, device: torch.device, has_flow: bool) -> None:
        self._held = state.tensors(device)
        self._has_flow = has_flow

    def curves(self, batch: Batch) -> Tensor:
        design = lay_out(batch, self._has_flow)
        predicted = self.members(design, fill(design, self._held["correlation"])) @ self._held["weights"]
        spread = design.spread(predicted)
        return design.volumes(predicted[:, :1, None] + spread[:, :1, None] * self._held["errors"])[:, 0]

    def members(self, design: Design, features: Tensor) -> Tensor:
        """Each member's prediction of each row from the other rows. Returns (cases, rows, members)."""
        held, weights, target = self._held, design.weights(), design.target[..., None]
        slot = design.slot.clamp(max=held["noise"].shape[1] - 1)
        without = torch.searchsorted(held["years"], design.years.contiguous(), right=True)
        # Standard scores were made with each past year's own values among the rest, and that is taken back here.
        rescale = _deviation_without(target, design.fitted) / _deviation_without(design.features, design.fitted)
        apart = 1 - torch.eye(weights.shape[1], dtype=weights.dtype, device=weights.device)
        average = apart * weights[:, None] / others(weights).clamp(min=1e-9)[..., None]

        wide, few = (pooled[slot[:, None], without] * rescale for pooled in held["pooled"])
        noise_wide, noise_few = held["noise"][:, slot, None]
        of_all, of_few = ((features * subset) @ features.mT for subset in held["subsets"])
        reporting = (design.stations != 0).any(1).sum(1).clamp(min=4)[:, None, None]
        of_stations = design.stations @ design.stations.mT / reporting
        lengths = of_few.diagonal(dim1=1, dim2=2)
        distances = (lengths[:, :, None] + lengths[:, None] - 2 * of_few) / held["subsets"][1].sum()

        def around(pooled: Tensor, smoother: Tensor) -> Tensor:
            """The pooled regression, plus the smoothed errors that it makes at this site."""
            return (smoother @ target)[..., 0] + ((features - smoother @ features) * pooled).sum(2)

        found = [
            around(wide, average),
            around(wide, leave_one_out(_DEPARTURE * of_all, weights / noise_wide)),
            around(few, leave_one_out(_DEPARTURE * of_few, weights / noise_few)),
            around(few, leave_one_out(_DEPARTURE * of_few + _STATIONS * of_stations, weights / noise_few)),
            around(wide, leave_one_out(torch.exp(-distances / 2) / 2, weights)),
            (leave_one_out(_ALONE * (of_all / 4 + of_few), weights / noise_few) @ target)[..., 0],
        ]
        return torch.stack(found, 2)


def subsets(columns: int, readings: int, has_flow: bool) -> list[list[bool]]:
    """Which features each set of predictors holds: all, and then only flow and the weighted indices."""
    flow = [has_flow and column == 0 for column in range(columns) for _ in SPANS]
    few = [*flow, True, *[True, False] * readings]
    return [[True] * len(few), few]


def leave_one_out(kernel: Tensor, precision: Tensor) -> Tensor:
    """The matrix that maps targets to each row's Gaussian-process prediction from the other rows.

    With hat matrix H = K (K + P^-1)^-1 it is H_ij / (1 - H_ii) off the diagonal. A row of zero precision teaches
    nothing and is predicted from all the rest. Shapes: (cases, rows, rows), (cases, rows) -> (cases, rows, rows).
    """
    kernel, root = kernel + _FREE_INTERCEPT, precision.sqrt()
    eye = torch.eye(kernel.shape[1], dtype=kernel.dtype, device=kernel.device)
    weighted = root[:, :, None] * kernel
    hat = torch.linalg.solve_ex(eye + weighted * root[:, None], weighted)[0].mT * root[:, None]
    return hat * (1 - eye) / (1 - hat.diagonal(dim1=1, dim2=2))[..., None]


def fill(design: Design, correlation: Tensor) -> Tensor:
    """The features, with each absent one replaced by its regression on those present."""
    rows, count = design.features.shape[1:]
    present = design.present.flatten(0, 1)
    slot = design.slot.clamp(max=len(correlation) - 1).repeat_interleave(rows)
    partial = (present.any(1) & ~present.all(1)).nonzero()[:, 0]
    if not len(partial):
        return design.features
    present, slot = present[partial], slot[partial]
    # Neighbouring years mostly lack the same things, so each run of them shares one inverse.
    starts = torch.nn.functional.pad((present[1:] != present[:-1]).any(1) | (slot[1:] != slot[:-1]), (1, 0), value=True)
    among, seen = correlation[slot[starts]], present[starts]
    eye = torch.eye(count, dtype=among.dtype, device=among.device)
    maps = torch.linalg.solve(among * (seen[:, :, None] & seen[:, None]) + 0.05 * eye, among * seen[:, :, None])
    flat = design.features.flatten(0, 1)
    guessed = (flat[partial, None] @ maps[starts.cumsum(0) - 1])[:, 0]
    return flat.index_put((partial,), flat[partial] + guessed * ~present).reshape(design.features.shape)


def _deviation_without(scores: Tensor, fitted: Tensor) -> Tensor:
    """The deviation of standard scores once a row is taken out; 1 for a row that was never in."""
    count = fitted.sum(1).double().clamp(min=2)[:, None, None]
    variance = count / (count - 1) * (1 - scores.detach() ** 2 / (count - 1))
    return torch.where(fitted[..., None], variance.clamp(min=0.1).sqrt(), 1.0)
