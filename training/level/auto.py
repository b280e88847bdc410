"""The members' forecasts of folds that they never saw, and the blend that those support."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forebay.core.curves import KNOTS, SCORES
from forebay.kinds.level.auto import Blend
from forebay.kinds.level.cases import Cases, between
from forebay.kinds.level.members import Members
from forebay.kinds.level.model import CHUNK
from forebay.kinds.level.spec import LevelSpec
from forebay.scores import pinball

from ..assessment import SCORED_LEVELS
from ..blending import blend_weights
from ..calibration import recalibration
from ..trainer import Context
from .members import fit_members
from .pooling import FEWEST
from .records import apart_from, folds_of

_AT_LEVELS = np.searchsorted(KNOTS, SCORED_LEVELS)
# Every pair is learned from. Past these counts, scoring and weighing more of them costs much and tells little.
_MOST_SCORED, _MOST_WEIGHED = 80_000, 8000
# How much of the measured correction each knot takes. The members are fitted to their quantiles, so what held-out
# years show about the middle is mostly those years' luck; what they show about the tails is overfitting. Stopping
# short of all keeps outcomes that are all alike from closing a curve to a point.
_TRUST = np.interp(np.abs(SCORES), [0, 1.645], [0.3, 0.99])


@dataclass(frozen=True)
class Crossed:
    """`errors` holds curves of the error, (2, members, pairs, knots): with `initial` hidden, then as it was given."""

    table: pd.DataFrame
    folds: np.ndarray
    held_out: str
    errors: np.ndarray

    def blend(self, leads: np.ndarray, used: np.ndarray | None = None) -> Blend:
        """Weights and calibration, from the pairs that `used` marks."""
        rows = np.arange(len(self.table)) if used is None else np.flatnonzero(used)
        without = self._blend(0, rows, leads)
        known = rows[self.table["initial"].notna().to_numpy()[rows]]
        given = self._blend(1, known, leads) if len(known) >= min(FEWEST, len(rows)) else without
        return Blend(np.stack([without[0], given[0]]), np.stack([without[1], given[1]]))

    def blended(self, leads: np.ndarray) -> np.ndarray:
        """Curves of the error, (pairs, knots). Each fold takes its weights and calibration from the others."""
        found, cases = np.empty(self.errors.shape[2:]), Cases.of(self.table)
        for fold in np.unique(self.folds):
            own = self.folds == fold
            found[own] = self.blend(leads, ~own)(self.errors[1][:, own], cases.take(own), leads)
        return found

    def _blend(self, variant: int, rows: np.ndarray, leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = self.errors[variant][:, rows]
        outcome = (self.table["observed"] - self.table["forecast"]).to_numpy()[rows]
        before, share = between(leads, self.table["lead_hours"].to_numpy()[rows])
        lead = before + (share > 0.5)
        weights = _weights(errors[:, :, _AT_LEVELS], outcome, lead)
        mixed = np.maximum.accumulate(np.tensordot(weights.astype("f4"), errors, 1), axis=1)
        overall = recalibration(mixed, outcome)
        scores = np.tile(overall, (len(leads), 1))
        for place in np.flatnonzero(np.bincount(lead) >= FEWEST):
            # One lead alone has few floods to judge its tails by, so it goes only half way from what all leads show.
            scores[place] = (overall + recalibration(mixed[lead == place], outcome[lead == place])) / 2
        return weights, np.sort(SCORES + _TRUST * (scores - SCORES), axis=1)


def cross(spec: LevelSpec, table: pd.DataFrame, parts: Sequence[str], most_folds: int, context: Context) -> Crossed:
    folds, held_out = folds_of(table, most_folds)
    scored = _some(len(table), _MOST_SCORED)
    found = []
    for fold in range(folds.max() + 1):
        context.progress(f"fold {fold + 1} of {folds.max() + 1}", fold / (folds.max() + 1))
        state = fit_members(spec, apart_from(table, table[folds == fold]), parts, context.device)
        members, cases = Members(state, context.device), Cases.of(table.iloc[scored[folds[scored] == fold]])
        for start in range(0, len(cases.day), CHUNK):
            given = cases.take(slice(start, start + CHUNK))
            hidden = given._replace(initial=np.full(len(given.day), np.nan))
            found.append(np.stack([_errors(members, hidden), _errors(members, given)]))
    return Crossed(table.iloc[scored], folds[scored], held_out, np.concatenate(found, axis=2))


def _errors(members: Members, cases: Cases) -> np.ndarray:
    """As they would be served, with the widening beyond the fold's own record."""
    return np.array([members.curves(cases, own) - cases.forecast[:, None] for own in members.errors(cases)], "f4")


def _weights(quantiles: np.ndarray, outcome: np.ndarray, lead: np.ndarray) -> np.ndarray:
    """Losses count in proportion to the forecasts' own widths, so that neither one lead nor one flood decides."""
    width = (quantiles[:, :, -1] - quantiles[:, :, 0]).mean(0)
    usual = pd.Series(width).groupby(lead).transform("median").to_numpy()
    used = _some(len(outcome), _MOST_WEIGHED)
    unit = (width + usual + 1e-3 * (width.mean() or 1.0))[used]
    scaled = outcome[used] / unit
    return blend_weights(
        quantiles[:, used] / unit[:, None], lambda blend: float(pinball(scaled, blend, SCORED_LEVELS).mean())
    )


def _some(count: int, most: int) -> np.ndarray:
    """Rising positions. A regular stride could fall in step with the leads, and miss some altogether."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
