"""Random numbers for the paths, at next to no cost.

Drawing 600,000 fresh numbers takes longer than all the rest of an outlook. So each distribution's inverse CDF is
tabulated at 2^20 evenly spaced probabilities and shuffled once, and a row of draws is a slice of that table from a
random offset. Every path still gets independent draws from the whole table, so estimates are unbiased down to
probabilities of one in a million. Each block of the table holds one value from each of 4,096 strata, as in a Latin
hypercube, so the binomial standard error of a risk is on the safe side.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Literal

import numpy as np
import torch
from scipy.special import logit, ndtri

# The chances of inflow below, near and above the median.
Odds = tuple[float, float, float]
Shape = Literal["cell", "uniform", "normal", "logistic"]

# So much of the table's start is repeated at its end, so that no slice has to wrap.
LONGEST_ROW = 2**17
# A `cell` is one of this many equal intervals of probability, for looking up a table that depends on the request.
CELLS = 2**16
CELL_LEVELS = (np.arange(CELLS) + 0.5) / CELLS
# The non-exceedance probabilities that divide inflow into below, near and above the median, as in the published method.
BANDS = (0.0, 0.35, 0.65, 1.0)
_STRATA, _BLOCKS = 4096, 256
_TABLE_SIZE = _STRATA * _BLOCKS


class Draws:
    """One stream of rows. The same seed gives the same rows, on every device."""

    def __init__(self, seed: int, device: torch.device) -> None:
        self.device = device
        self._rng = np.random.default_rng(seed)

    def rows(self, shape: Shape, count: int, paths: int) -> list[torch.Tensor]:
        """`count` independent rows of `paths` draws, at most LONGEST_ROW. They are views: never write to them."""
        table = _shuffled_table(shape, self.device)
        return [table[start : start + paths] for start in self._rng.choice(_TABLE_SIZE, count, replace=False).tolist()]


# Tensors hash by identity. Callers repeat their odds, as when an operator tries one withdrawal after another.
@lru_cache(maxsize=32)
def tilted(table: torch.Tensor, odds: Odds | None) -> torch.Tensor:
    """A quantile table, (CELLS,), resampled so that its three BANDS have the given odds. Never write to the result.

    Cell u gets the old quantile at G(u), where G is linear between (0, 0), (odds[0], 0.35), (odds[0] + odds[1], 0.65)
    and (1, 1).
    """
    if odds is None:
        return table
    levels = np.interp(CELL_LEVELS, np.cumsum([0.0, *odds]), BANDS)
    cells = np.minimum(levels * CELLS, CELLS - 1).astype(np.int32)
    return table.index_select(0, torch.tensor(cells, device=table.device))


@cache
def cell_scores() -> np.ndarray:
    """The normal score of each cell's level. Never write to it."""
    return np.asarray(ndtri(CELL_LEVELS))


@cache
def _shuffled_table(shape: Shape, device: torch.device) -> torch.Tensor:
    ranks = _ranks()
    if shape == "cell":
        return torch.tensor(ranks // (_TABLE_SIZE // CELLS), device=device)
    levels = (ranks + 0.5) / _TABLE_SIZE
    values = levels if shape == "uniform" else ndtri(levels) if shape == "normal" else logit(levels)
    return torch.tensor(values.astype(np.float32), device=device)


@cache
def _ranks() -> np.ndarray:
    """Each whole number below _TABLE_SIZE once, then the start again, so that no window has to wrap."""
    rng = np.random.default_rng(0)
    strata = rng.permuted(np.arange(_TABLE_SIZE, dtype=np.int32).reshape(_STRATA, _BLOCKS), axis=1)
    ring = rng.permuted(strata.T, axis=1).ravel()
    return np.concatenate([ring, ring[:LONGEST_ROW]])
