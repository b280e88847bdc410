"""Paths that follow an outside forecast of a season's total inflow.

The driest path gets the forecast's lowest total, the wettest its highest, and each keeps its shape through the season.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import ndtri

from forebay.kinds.storage.draws import CELLS, cell_scores

# Every week counts for this share of the mean week beside its own inflow, so that a path with none can be scaled too.
_TRICKLE = 1e-4


@dataclass(frozen=True)
class Season:
    """A volume forecast, laid over an outlook's weeks."""

    # (weeks,): the share of each week's days that lie in the season, from the outlook's first week on.
    shares: np.ndarray
    # (CELLS,): the inflow that is still to come in the season, at evenly spaced levels.
    to_come: np.ndarray

    @property
    def weeks(self) -> slice:
        """Those that have a day in the season."""
        inside = np.flatnonzero(self.shares).tolist()
        return slice(inside[0], inside[-1] + 1)


def totals_by_cell(levels: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """The whole distribution of a season's total, (CELLS,), through a few `quantiles` at rising probabilities `levels`.

    It is linear in the normal score between them and above them. Below them its logarithm is, so it stays positive.
    """
    known, scores = ndtri(levels), cell_scores()
    totals = np.interp(scores, known, quantiles)
    totals += np.maximum(scores - known[-1], 0) * (quantiles[-1] - quantiles[-2]) / (known[-1] - known[-2])
    if quantiles[0] > 0:
        totals *= (quantiles[1] / quantiles[0]) ** (np.minimum(scores - known[0], 0) / (known[1] - known[0]))
    return np.asarray(totals)


def rescale(
    free: torch.Tensor, weeks: slice, shares: torch.Tensor, to_come: torch.Tensor, fixed: torch.Tensor | None
) -> None:
    """Scales the season's `weeks` of `free`, (weeks, paths), in place, so that the paths' totals follow `to_come`.

    This is quantile mapping: of n paths, the one whose total has the rank r gets to_come at (r + 0.5) / n. `shares` and
    `to_come` are those of `Season`. `fixed` has the shape of `free`, and is inflow that counts toward the total and
    stays as it is.
    """
    shares, free = shares[weeks], free[weeks]
    free.clamp_(min=0).add_(_TRICKLE * (to_come[CELLS // 2] / shares.sum()).double() + 1e-12)
    scalable = shares @ free
    settled = torch.zeros_like(scalable) if fixed is None else shares @ fixed[weeks]
    # NumPy sorts several times as fast as torch does on a CPU.
    order = torch.from_numpy(np.argsort((scalable + settled).cpu().numpy())).to(free.device)
    cells = (2 * torch.arange(len(order), device=free.device) + 1) * CELLS // (2 * len(order))
    wanted = torch.empty_like(scalable).index_copy_(0, order, to_come.index_select(0, cells))
    free.div_(scalable).mul_(wanted.sub_(settled).clamp_(min=0))
