"""`pcr`: principal-component regression for each site and date, as the forecasting agencies practise it."""

from __future__ import annotations

import torch
from torch import Tensor

from forebay.core.curves import SCORES
from forebay.kinds.supply.archive import FEWEST_YEARS, Batch
from forebay.kinds.supply.design import SPANS, Design, lay_out

_MOST_COMPONENTS = 4
_LEAST_T = 2.0


class Components:
    """Everything is solved from the archive, so the method has no state of its own."""

    def __init__(self, device: torch.device, has_flow: bool) -> None:
        self._scores = torch.tensor(SCORES, device=device)
        self._has_flow = has_flow

    def curves(self, batch: Batch) -> Tensor:
        """Errors are normal on the scale of the root, and of the jackknife's size."""
        design = lay_out(batch, self._has_flow)
        predicted = self.predict(design, batch.monthly.shape[3])
        return design.volumes(predicted[:, :1, None] + design.spread(predicted)[:, :1, None] * self._scores)[:, 0]

    @staticmethod
    def predict(design: Design, columns: int) -> Tensor:
        """Each row's target from the other rows, by the `columns` monthly inputs and the stations: (cases, rows)."""
        predictors = torch.cat([design.features[..., : columns * len(SPANS)], design.stations], 2)
        return regress(predictors, design.target, design.fitted)


def regress(predictors: Tensor, target: Tensor, fitted: Tensor) -> Tensor:
    """Each row's prediction from the other fitted rows. Components enter in order, while each passes a t-test.

    Predictors (cases, rows, any) and target (cases, rows) have zero mean over the fitted rows. Components are
    orthogonal there, so leverages add up, and the sum of squares without a row is the whole one less e^2 / (1 - h).
    """
    past = predictors.detach() * fitted[..., None]
    variances, vectors = torch.linalg.eigh(past @ past.mT)
    variances, vectors = variances.flip(1)[:, :_MOST_COMPONENTS], vectors.flip(2)[..., :_MOST_COMPONENTS]
    real = variances > 1e-6
    scores = predictors @ (past.mT @ vectors) * (real / variances.clamp(min=1e-6))[:, None]

    def with_each(terms: Tensor) -> Tensor:
        return torch.nn.functional.pad(terms, (1, 0)).cumsum(2)

    own, count = fitted[..., None], fitted.sum(1).double()[:, None, None]
    fits = with_each(scores * (vectors * target[..., None]).sum(1, keepdim=True))
    errors = (target[..., None] - fits) * own
    leverage = (own * (1 / count + with_each(scores**2))).clamp(max=1 - 1e-9)
    squares = (errors**2).sum(1, keepdim=True) - errors**2 / (1 - leverage)
    freedom = count - own.double() - 2 - torch.arange(scores.shape[2], device=scores.device)
    gain = (squares[..., :-1] - squares[..., 1:]) * freedom
    passes = (gain > _LEAST_T**2 * squares[..., 1:] + 1e-9) & (freedom >= FEWEST_YEARS - 2)
    # The first component always stays, as it does in the agencies' equations.
    passes[..., 0] = True
    kept = passes.long().cumprod(2).sum(2, keepdim=True)
    return (fits - errors * leverage / (1 - leverage)).gather(2, kept)[..., 0]
