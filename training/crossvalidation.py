"""The one loop over folds. Every kind's evidence comes from here, so no case is forecast by a model that saw it.

A fit is given masks, and never the folds themselves: what is not in its mask it must not use, be it for a scale, a
weight or a calibration.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from forebay.core.columns import joined
from forebay.core.models import Arrays

FitT = TypeVar("FitT")
# The place of each forecast's case, which every result of this module carries beside the kind's own arrays.
CASE = "case"


@dataclass(frozen=True)
class Folds:
    """`labels` (cases,) is each case's fold.

    `begins` and `ends` (cases,) are the first and last moment that a case's outcome depends on. Where they are given, a
    case that overlaps a held-out fold in time is not learned from: that is the embargo.
    """

    labels: np.ndarray
    begins: np.ndarray | None = None
    ends: np.ndarray | None = None

    @property
    def numbers(self) -> list[int]:
        """The distinct labels, rising."""
        return [int(label) for label in np.unique(self.labels)]

    def without(self, *held_out: int) -> np.ndarray:
        """The mask (cases,) of what may be learned from while these folds are held out."""
        kept = ~np.isin(self.labels, held_out)
        if self.begins is not None and self.ends is not None:
            for fold in held_out:
                own = self.labels == fold
                kept &= (self.ends < self.begins[own].min()) | (self.begins > self.ends[own].max())
        return kept


class CrossValidation(Generic[FitT]):
    """Forecasts of held-out folds, plain or nested. Each set of training cases is fitted once, however often it serves.

    `fit` takes several masks of training cases at once, so that networks can be trained side by side, and gives a fit
    for each, or None where too little is left. `forecast(fit, cases)` gives arrays with a row for each of the `cases`,
    which are places. If it gives other rows, it says whose they are under `CASE`.
    """

    def __init__(
        self,
        folds: Folds,
        fit: Callable[[list[np.ndarray]], Iterable[FitT | None]],
        forecast: Callable[[FitT, np.ndarray], Arrays],
    ) -> None:
        self.folds, self._fit, self._forecast = folds, fit, forecast
        self._fits: dict[frozenset[int], FitT | None] = {}

    def fitted(self, *held_out: Sequence[int]) -> list[FitT | None]:
        """The fit without each of these groups of folds. An empty group gives the fit to all cases."""
        keys = [frozenset(group) for group in held_out]
        if missing := [key for key in dict.fromkeys(keys) if key not in self._fits]:
            self._fits.update(zip(missing, self._fit([self.folds.without(*key) for key in missing]), strict=True))
        return [self._fits[key] for key in keys]

    def held_out(self, only: Sequence[int] | None = None, *, hiding: Sequence[int] = ()) -> Arrays:
        """Each fold, or `only` some, forecast by the fit without it. The folds in `hiding` are not used in any way.

        The result is empty when no fold could be fitted.
        """
        numbers = [fold for fold in (self.folds.numbers if only is None else only) if fold not in hiding]
        allowed = self.folds.without(*hiding)
        parts = []
        for fold, fit in zip(numbers, self.fitted(*([fold, *hiding] for fold in numbers)), strict=True):
            cases = np.flatnonzero((self.folds.labels == fold) & allowed)
            if fit is not None and len(cases):
                parts.append({CASE: cases} | self._forecast(fit, cases))
        return in_order(parts)

    def nested(self, combine: Callable[[int, Arrays, Arrays], Arrays]) -> Arrays:
        """Each fold, forecast through a blend or a calibration that was learned without it.

        `combine(fold, inner, own)` learns from `inner`, the forecasts of every other fold by fits that saw neither that
        one nor `fold`, and returns its finished forecasts of `own`. For k folds this takes k (k + 1) / 2 fits.
        """
        numbers = self.folds.numbers
        self.fitted(*([fold, other] for fold in numbers for other in numbers))
        parts = []
        for fold in numbers:
            if own := self.held_out([fold]):
                parts.append({CASE: own[CASE]} | combine(fold, self.held_out(hiding=[fold]), own))
        return in_order(parts)


def in_order(parts: Sequence[Arrays]) -> Arrays:
    """The forecasts of several folds as one, in the order of their cases."""
    if not parts:
        return {}
    found = joined(parts)
    order = np.argsort(found[CASE], kind="stable")
    return {name: values[order] for name, values in found.items()}
