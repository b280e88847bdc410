"""Fit either method to a table of pairs, and forecast each fold of it with a model that never saw that fold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from forebay.core import curves
from forebay.core.devices import HOST
from forebay.core.models import Arrays, State
from forebay.core.years import water_year
from forebay.kinds.level.auto import Blend
from forebay.kinds.level.bounds import masses_in
from forebay.kinds.level.cases import RawForecasts
from forebay.kinds.level.components import Components
from forebay.kinds.level.drift import Drift
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.postprocessor import CHUNK, PostProcessor
from forebay.kinds.level.spec import LevelSpec

from ..assessment import SCORED_LEVELS
from ..crossvalidation import CASE, CrossValidation
from ..folds import independent_blocks
from ..trainer import Context
from .auto import HeldOut, learn_blend, plain_blend, subsample
from .baselines import LINEAR, baseline_forecasts, fit_baselines
from .bounds import off_bounds
from .components import BLENDED, fit_components, parts_of
from .drift import step_dates
from .records import FEWEST_TO_FIT, folds_of, scored_pairs, without_members

# Nesting k folds takes k (k + 1) / 2 fits, so `auto` has fewer folds than the copula, which has no blend to nest.
_COPULA_FOLDS, _AUTO_FOLDS, _QUICK_FOLDS = 8, 5, 4
# Every pair is learned from. Past these counts, scoring more of them, or calibrating on more, tells little.
_MOST_SCORED, _MOST_CALIBRATED, _MOST_CALIBRATED_QUICKLY = 80_000, 24_000, 6000
# Networks train faster side by side, until their activations outgrow the processor's cache.
_FITS_AT_ONCE, _QUICK_FITS_AT_ONCE = 4, 11
# A fit without a fold that holds more than this share of the pairs between two steps has too few left to find them.
_MOST_OF_ERA = 0.75


class Fitting:
    """The fits to one table of pairs, with and without its folds. Each is made once, when it is first needed.

    For `auto`, the served blend is learned from each fold's forecast by the components that were fitted without it. The
    evidence nests that: to score a fold, the blend is learned again among the other folds alone.
    """

    def __init__(self, spec: LevelSpec, table: pd.DataFrame, context: Context) -> None:
        self._spec, self._table, self._context, self._cases = spec, table, context, RawForecasts.of(table)
        most = _COPULA_FOLDS if spec.method == "copula" else _QUICK_FOLDS if spec.quick else _AUTO_FOLDS
        self.folds, self.fold_description = folds_of(table, most)
        self._scored = subsample(len(table), _MOST_SCORED)
        self._calibrated = subsample(len(table), _MOST_CALIBRATED_QUICKLY if spec.quick else _MOST_CALIBRATED)
        self._blocks = independent_blocks(table["issue_time"], water_year(table["issue_time"]))
        forecast = self._finished if spec.method == "copula" else self._components_errors
        self._folded = CrossValidation(self.folds, self._fit, forecast)

    def out_of_sample(self) -> Arrays:
        """`curves` (pairs, knots) of the pairs at `CASE`. No weight or calibration has seen a pair's own fold."""
        if self._spec.method == "copula":
            return self._folded.held_out()
        numbers = self.folds.numbers
        self._folded.fitted([], *([fold, other] for fold in numbers for other in numbers))

        def blended(fold: int, inner: Arrays, _: Arrays) -> Arrays:
            return self._finished(self._blended([fold], inner), np.flatnonzero(self.folds.labels == fold))

        return self._folded.nested(blended)

    def others(self) -> Arrays:
        """The forecasts of `others_of` for the same pairs as `out_of_sample`, each from the rest of the record."""

        def forecast(rest: pd.DataFrame, rows: np.ndarray) -> Arrays:
            rows = np.intersect1d(rows, self._scored)
            return {CASE: rows} | others_of(self._spec, rest, self._cases.take(rows))

        return CrossValidation(self.folds, lambda masks: [self._table[mask] for mask in masks], forecast).held_out()

    def whole(self) -> State:
        """The model of all the pairs, as it is served."""
        if self._spec.method == "copula":
            return fit_components(self._spec, [self._table], ["copula"], self._context.device, served=True)[0]
        self._folded.fitted([], *([fold] for fold in self.folds.numbers))
        return self._blended([], self._folded.held_out())

    def _fit(self, masks: list[np.ndarray]) -> Iterator[State | None]:
        """The components for each mask of training pairs, or None where it leaves too few."""
        step = 1 if self._spec.method == "copula" else _QUICK_FITS_AT_ONCE if self._spec.quick else _FITS_AT_ONCE
        for start in range(0, len(masks), step):
            self._context.progress(f"fit {start + 1} of {len(masks)}", start / len(masks))
            group = masks[start : start + step]
            tables = [self._table[mask] for mask in group if mask.sum() >= FEWEST_TO_FIT]
            states = iter(fit_components(self._spec, tables, parts_of(self._spec), self._context.device))
            yield from (next(states) if mask.sum() >= FEWEST_TO_FIT else None for mask in group)

    def _finished(self, state: State, rows: np.ndarray) -> Arrays:
        """The curves of the observation, as they would be served, for those of `rows` that are scored."""
        rows = np.intersect1d(rows, self._scored)
        return {
            CASE: rows,
            "curves": PostProcessor(state, self._context.device).curves(self._cases.take(rows)),
        }

    def _components_errors(self, state: State, rows: np.ndarray) -> Arrays:
        """The fields of `HeldOut`. The curves are as they would be served, widened beyond the fit's own record."""
        if len(fewer := np.intersect1d(rows, self._calibrated)):
            rows = fewer
        components = Components(state, self._context.device)
        cases = components.usable(self._cases.take(rows))
        errors = []
        for start in range(0, len(rows), CHUNK):
            asked = [cases.take(slice(start, start + CHUNK)).with_only(given) for given in (0, 1)]
            found = [
                [components.curves(own, e) - own.forecast[:, None] for e in components.errors(own)] for own in asked
            ]
            errors.append(np.array(found, "f4").transpose(2, 0, 1, 3))
        outcome = self._table["observed"].to_numpy()[rows] - cases.forecast
        return {CASE: rows} | vars(
            HeldOut(np.concatenate(errors), outcome, cases.lead, cases.given(), self._blocks[rows])
        )

    def _blended(self, without: list[int], held_out: Arrays) -> State:
        """The fit `without` some folds, with the blend that `held_out` supports. It holds none of those folds."""
        (state,) = self._folded.fitted(without)
        assert state is not None
        leads, blend = state.arrays["leads"], plain_blend(state.arrays["leads"])
        if held_out and (used := self._representative(state, held_out[CASE])).any():
            found = HeldOut(**{name: values[used] for name, values in held_out.items() if name != CASE})
            blend = learn_blend(found, leads, self._cases.date[self.folds.without(*without)])
        return state.with_part("blend", State({}, blend._asdict()))

    def _representative(self, state: State, rows: np.ndarray) -> np.ndarray:
        """Which held-out pairs show how the components of `state` will do.

        Outcomes on a bound are not theirs to forecast. Nor does a fold count whose own fit could not know of a step
        in the bias that `state` knows of: one that holds the step, or most of the pairs on one side of it.
        """
        used = off_bounds(self._table["observed"].iloc[rows], masses_in(state))
        if "drift" not in state.settings:
            return used
        folds = self.folds.labels[rows]
        era = np.searchsorted(step_dates(Drift(**state.part("drift").arrays)), self._cases.date[rows], side="right")
        counts = pd.crosstab(folds, era)
        blind = counts.index[((counts > 0).sum(axis=1) > 1) | (counts > _MOST_OF_ERA * counts.sum()).any(axis=1)]
        sighted = used & ~np.isin(folds, blind)
        return sighted if sighted.any() else used


def fit(spec: LevelSpec, table: pd.DataFrame, context: Context) -> State:
    """A model that is only to be scored. The copula needs no folds for that."""
    if spec.method == "copula":
        return fit_components(spec, [table], ["copula"], context.device)[0]
    return with_single(
        spec, table, Fitting(spec, scored_pairs(spec, table), context.stage(0, 0.7)).whole(), context.stage(0.7, 1)
    )


def with_single(spec: LevelSpec, table: pd.DataFrame, state: State, context: Context) -> State:
    """A whole model. If `state` is that of ensembles, one for requests without members is fitted beside it."""
    if "ensemble_size" not in state.settings:
        return state
    return Fitting(spec, without_members(table), context).whole().with_part("ensemble", state)


def others_of(spec: LevelSpec, table: pd.DataFrame, cases: RawForecasts) -> Arrays:
    """What a model of `table` is set beside: the baselines, and quantiles from linear regression as a rival."""
    linear = LevelModel(spec, fit_components(spec, [table], ["linear"], HOST)[0], HOST)
    rival = curves.at_levels(linear.curves(cases), SCORED_LEVELS, linear.bounds)
    return baseline_forecasts(fit_baselines(spec, table), cases) | {LINEAR: rival}


def component_weights(state: State) -> dict[str, float]:
    """Each component's share of the blend, for a request that has `initial`."""
    if "blend" not in state.settings:
        return {"copula": 1.0}
    names = [name for part in state.settings["parts"] for name in BLENDED[part]]
    weights = Blend(**state.part("blend").arrays).weights[1]
    return {name: round(float(weight), 4) for name, weight in zip(names, weights, strict=True)}
