"""Random numbers for the paths, at next to no cost.

Drawing 600,000 fresh numbers takes longer than all the rest of an outlook. So each distribution is tabulated once, at
2^20 evenly spaced levels in shuffled order, and a row of draws is a window of that ring which starts at a random place.
Every path still gets independent draws from the whole table, so estimates are unbiased down to levels of one in a
million. Each block of the ring holds one level from each of 4,096 strata, as in a Latin hypercube, so the binomial
standard error of a risk is on the safe side.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Literal

import numpy as np
import torch
from scipy.special import logit, ndtri

Odds = tuple[float, float, float]
Shape = Literal["cell", "uniform", "normal", "logistic"]

LONGEST_ROW = 2**17
# A `cell` is one of this many equally likely intervals of level, for looking up a table that depends on the request.
CELLS = 2**16
CELL_LEVELS = (np.arange(CELLS) + 0.5) / CELLS
# The levels that divide inflow into below, near and above the median.
BANDS = (0.0, 0.35, 0.65, 1.0)
_STRATA, _BLOCKS = 4096, 256
_RING = _STRATA * _BLOCKS


class Draws:
    """One stream of rows. The same seed gives the same rows, on every device."""

    def __init__(self, seed: int, device: torch.device) -> None:
        self.device = device
        self._rng = np.random.default_rng(seed)

    def rows(self, shape: Shape, count: int, paths: int) -> list[torch.Tensor]:
        """`count` independent rows of `paths` draws, at most LONGEST_ROW. They are views: never write to them."""
        ring = _ring(shape, self.device)
        return [ring[start : start + paths] for start in self._rng.choice(_RING, count, replace=False).tolist()]


# Tensors hash by identity. Callers repeat their odds, as when an operator tries one withdrawal after another.
@lru_cache(maxsize=32)
def tilted(table: torch.Tensor, odds: Odds | None) -> torch.Tensor:
    """A table by cell, redrawn so that its bands have the given odds, evenly within each band. Never write to it."""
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
def _ring(shape: Shape, device: torch.device) -> torch.Tensor:
    ranks = _ranks()
    if shape == "cell":
        return torch.tensor(ranks // (_RING // CELLS), device=device)
    levels = (ranks + 0.5) / _RING
    values = levels if shape == "uniform" else ndtri(levels) if shape == "normal" else logit(levels)
    return torch.tensor(values.astype(np.float32), device=device)


@cache
def _ranks() -> np.ndarray:
    """Each whole number below _RING once, then the start again, so that no window has to wrap."""
    rng = np.random.default_rng(0)
    strata = rng.permuted(np.arange(_RING, dtype=np.int32).reshape(_STRATA, _BLOCKS), axis=1)
    ring = rng.permuted(strata.T, axis=1).ravel()
    return np.concatenate([ring, ring[:LONGEST_ROW]])
