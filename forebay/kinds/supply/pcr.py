"""`pcr`: principal-component regression for each site and date, as the forecasting agencies practise it."""

from __future__ import annotations

import torch
from torch import Tensor

from forebay.core.curves import SCORES
from forebay.kinds.supply.archive import FEWEST_YEARS, Batch
from forebay.kinds.supply.design import SPANS, Design, build_design

# A judgement: a few dozen years cannot support more.
_MOST_COMPONENTS = 4
# A further component enters if its t statistic is above this, which is about the 5% level.
_LEAST_T = 2.0


class PrincipalComponents:
    """Everything is solved from the archive, so the method has no state of its own."""

    def __init__(self, device: torch.device, has_flow: bool) -> None:
        self._scores = torch.tensor(SCORES, device=device)
        self._has_flow = has_flow

    def curves(self, batch: Batch) -> Tensor:
        """The quantile curves (cases, knots) of row 0's seasonal volume.

        Errors are normal on the scale of the root, and of the size of the past years' leave-one-out (jackknife) errors.
        """
        design = build_design(batch, self._has_flow)
        predicted = self.predict(design, batch.monthly.shape[3])
        return design.volumes(predicted[:, :1, None] + design.spread(predicted)[:, :1, None] * self._scores)[:, 0]

    @staticmethod
    def predict(design: Design, columns: int) -> Tensor:
        """Each row's target from the other rows, by the `columns` monthly inputs and the stations: (cases, rows)."""
        predictors = torch.cat([design.features[..., : columns * len(SPANS)], design.stations], 2)
        return regress(predictors, design.target, design.fitted)


def regress(predictors: Tensor, target: Tensor, fitted: Tensor) -> Tensor:
    """Each row's prediction (cases, rows) from the other fitted rows.

    `predictors` (cases, rows, any) and `target` (cases, rows) have zero mean over the fitted rows. Components enter in
    order, while each passes a t test. They are those of all fitted rows' predictors; the coefficients and the t tests
    leave each row out. The components are orthogonal, so leverages add up, and no refit is needed. For a row with error
    e and leverage h:

        prediction without it     = fit - e h / (1 - h)
        sum of squares without it = sum of squares - e^2 / (1 - h)
    """
    scores, vectors = _components(predictors, fitted)

    def with_each(terms: Tensor) -> Tensor:
        """The sum of the first 0, 1, 2, ... components' terms."""
        return torch.nn.functional.pad(terms, (1, 0)).cumsum(2)

    own, count = fitted[..., None], fitted.sum(1).double()[:, None, None]
    fits = with_each(scores * (vectors * target[..., None]).sum(1, keepdim=True))
    errors = (target[..., None] - fits) * own
    leverage = (own * (1 / count + with_each(scores**2))).clamp(max=1 - 1e-9)
    squares = (errors**2).sum(1, keepdim=True) - errors**2 / (1 - leverage)
    kept = _components_kept(squares, count - own.double())
    return (fits - errors * leverage / (1 - leverage)).gather(2, kept)[..., 0]


def _components(predictors: Tensor, fitted: Tensor) -> tuple[Tensor, Tensor]:
    """Each row's scores on the leading components, and the eigenvectors: both (cases, rows, components).

    The eigenvectors are those of the rows' Gram matrix, X X', whose size does not grow with the stations. Scores have
    a sum of squares of 1 over the fitted rows, where they equal the eigenvectors. A component of no variance scores 0.
    """
    past = predictors.detach() * fitted[..., None]
    variances, vectors = torch.linalg.eigh(past @ past.mT)
    variances, vectors = variances.flip(1)[:, :_MOST_COMPONENTS], vectors.flip(2)[..., :_MOST_COMPONENTS]
    real = variances > 1e-6
    return predictors @ (past.mT @ vectors) * (real / variances.clamp(min=1e-6))[:, None], vectors


def _components_kept(squares: Tensor, years: Tensor) -> Tensor:
    """How many components each row's equation has, (cases, rows, 1), when it is fitted to so many `years`.

    `squares` (cases, rows, 1 + components) is the residual sum of squares S with each number of components. The k-th
    has t^2 = (S[k - 1] - S[k]) / (S[k] / f), on f = years - 1 - k degrees of freedom, of which it needs three.
    """
    freedom = years - 2 - torch.arange(squares.shape[2] - 1, device=squares.device)
    gain = (squares[..., :-1] - squares[..., 1:]) * freedom
    passes = (gain > _LEAST_T**2 * squares[..., 1:] + 1e-9) & (freedom >= FEWEST_YEARS - 2)
    # The first component always stays, as it does in the agencies' equations.
    passes[..., 0] = True
    return passes.long().cumprod(2).sum(2, keepdim=True)
