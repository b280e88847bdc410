"""Fit the days ahead: the parts that `forebay.kinds.quality.horizon.Horizon` reads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forebay.core.models import State
from forebay.errors import RecordsError
from forebay.kinds.quality.features import READING_AGE, Features
from forebay.kinds.quality.history import History
from forebay.kinds.quality.horizon import DAY_ONE, LEAD, inputs_ahead

from ..trainer import Context
from .auto import Effort, fit_auto
from .cases import TrainingDays, cases_of, old_readings, usable_inputs
from .fitted import Fitted
from .persistence import persistence

# The leads of one issue day say much the same, so a sample of the pairs does: at most so many, with this effort.
_FULL = {"ahead": (9000, Effort(5, 200, 200, 4, 300, 150)), "driven": (7000, Effort(4, 200, 200, 3, 250, 150))}
_QUICK = {"ahead": (2500, Effort(3, 50, 40, 1, 100, 80)), "driven": (2500, Effort(3, 50, 40, 1, 100, 80))}
# With fewer cases than this, day 1 has more to gain from the other leads than to lose.
_FEWEST_FOR_DAY_ONE = 500
# This share of the issue days is seen as if the readings had stopped some time before.
_AGED_SHARE = 0.2
# The share of the issue days that get all the drivers to come, and that which gets all for the first days alone.
_WHOLE_SHARE, _FIRST_DAYS_SHARE = 0.45, 0.2
# With fewer pairs of errors from one forecast than this, as with weekly samples, they cannot show how errors persist.
_FEWEST_PAIRS = 100
# Forecasts are laid end to end this many days apart, so that no lag of the variogram reaches from one to another.
_APART = 1000


@dataclass(frozen=True)
class Pairs:
    """Every issue day and lead whose day has a reading, in the order of the days forecast.

    `known` (issues, inputs) are day 1's inputs from the days `issued`; `issue` and `lead` (pairs,) are places in those
    and in the horizon. `outcomes` holds each pair's day and reading.
    """

    issued: np.ndarray
    known: TrainingDays
    issue: np.ndarray
    lead: np.ndarray
    outcomes: TrainingDays

    def __getitem__(self, chosen: np.ndarray) -> Pairs:
        return replace(self, issue=self.issue[chosen], lead=self.lead[chosen], outcomes=self.outcomes[chosen])


def pairs_of(features: Features, names: list[str], history: History, visible: np.ndarray | None = None) -> Pairs:
    """The `Pairs` of `history`, with the inputs `names`. `visible` is as in `Features.derive`."""
    spec = features.spec
    known = usable_inputs(features.for_day_one(), history, visible).keeping(names)
    outcomes, issued = cases_of(features, history), known.days - 1
    wanted = outcomes.days[:, None] - np.arange(1, (spec.horizon_days or 0) + 1)
    outcome, lead = np.nonzero(np.isin(wanted, issued))
    return Pairs(
        issued, known, np.searchsorted(issued, wanted[outcome, lead]), lead, outcomes.keeping(names[:1])[outcome]
    )


def true_drivers(features: Features, history: History, issued: np.ndarray) -> np.ndarray:
    """What the drivers turned out to be, (issues, leads, drivers)."""
    spec, horizon = features.spec, features.spec.horizon_days or 0
    table = np.stack([history.extended(horizon).columns[name] for name in spec.drivers], axis=1)
    return np.asarray(table[(issued - history.days[0]).astype(int)[:, None] + np.arange(1, horizon + 1)])


def cases_ahead(features: Features, pairs: Pairs, drivers: np.ndarray | None = None) -> TrainingDays:
    """A case for each pair, with the inputs of its lead. `drivers` (issues, leads, drivers) are those to come."""
    known = [
        one._replace(values=column) for one, column in zip(pairs.known.described, pairs.known.inputs.T, strict=True)
    ]
    inputs = inputs_ahead(features.spec, known, pairs.issued, drivers)
    names = [one.name for one in inputs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise RecordsError(f"the column {repeated[0]!r} has the name of an input that is derived; rename it")
    table = np.stack([one.values[pairs.issue, pairs.lead] for one in inputs], axis=1).astype(float)
    return replace(pairs.outcomes, described=inputs, inputs=table)


@dataclass(frozen=True)
class FittedHorizon:
    # The settings `horizon` and the parts, to be added to the model's own.
    state: State
    # The fit that knows only the history with its cases, and likewise its twin for day 1, if it has one.
    every: tuple[Fitted, TrainingDays]
    day_one: tuple[Fitted, TrainingDays] | None


def fit_horizon(
    features: Features,
    names: list[str],
    history: History,
    lasting: list[list[float]],
    context: Context,
    *,
    nested: bool,
    as_of: np.datetime64 | None,
) -> FittedHorizon:
    """Fit `auto` to the days ahead: the part `ahead` from the history alone, and `driven` with the drivers to come.

    `names` are the same-day model's inputs. `lasting` is how its errors persist from day to day, which stands in where
    the pairs cannot show that. `nested` and `as_of` are as in `fit_auto`.
    """
    spec, rng = features.spec, np.random.default_rng(features.spec.seed)
    pairs = _training_pairs(features, names, history, rng)
    state, settings, found = State(), dict[str, Any](), dict[str, tuple[Fitted, TrainingDays]]()
    samples = {"": np.ones(len(pairs.lead), dtype=bool)}
    if not spec.quick and pairs.lead.any() and (pairs.lead == 0).sum() >= _FEWEST_FOR_DAY_ONE:
        samples[DAY_ONE] = pairs.lead == 0
    for part in ("ahead", "driven") if set(spec.drivers) & set(names) else ("ahead",):
        most, effort = (_QUICK if spec.quick else _FULL)[part]
        drivers = _partly_hidden(true_drivers(features, history, pairs.issued), rng) if part == "driven" else None
        for twin, own in samples.items():
            cases = cases_ahead(features, pairs[np.sort(rng.permutation(np.flatnonzero(own))[:most])], drivers)
            stage = context.stage(len(found) / 2 / len(samples), (len(found) + 1) / 2 / len(samples), "days ahead, ")
            fitted = fit_auto(cases, spec, stage, nested=nested and part == "ahead", as_of=as_of, effort=effort)
            state, found[part + twin] = state.with_part(part + twin, fitted.state), (fitted, cases)
        fitted, cases = found[part]
        settings[part] = {
            "inputs": cases.names,
            "persistence": {
                side: _persistence(cases, fitted, tail) or lasting for side, tail in (("above", 1), ("below", -1))
            },
        }
    if spec.use_last_reading:
        # The youngest age that is common: an extra sample now and then does not make a weekly record a daily one.
        settings["ages"] = np.quantile(found["ahead"][1].column(READING_AGE), [0.02, 1], method="lower").tolist()
    state.settings["horizon"] = settings
    return FittedHorizon(state, found["ahead"], found.get("ahead" + DAY_ONE))


def _training_pairs(features: Features, names: list[str], history: History, rng: np.random.Generator) -> Pairs:
    """The pairs to learn from. Some issue days get an older reading than they had, as in an outage."""
    spec, visible = features.spec, None
    if spec.use_last_reading:
        aged = rng.random(len(history.days)) < _AGED_SHARE
        visible = np.where(aged, old_readings(spec, history, rng), len(history.days))
    pairs = pairs_of(features, names, history, visible)
    if len(np.unique(pairs.lead)) < (spec.horizon_days or 0):
        raise RecordsError(f"too few readings of {spec.target!r} follow a day with every input, for each of the leads")
    return pairs


def _partly_hidden(drivers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`drivers` (issues, leads, drivers) with NaN for what a request might not give.

    An issue day gets all of them; or all for the first few days; or each one for all, some or none of the days.
    """
    issues, leads, count = drivers.shape
    form = rng.random((issues, 1))
    each = np.choose(rng.integers(3, size=(issues, count)), [leads, 0, rng.integers(1, leads + 1, (issues, count))])
    together = np.where(form < _WHOLE_SHARE, leads, rng.integers(1, leads + 1, (issues, 1)))
    given = np.where(form < _WHOLE_SHARE + _FIRST_DAYS_SHARE, together, each)
    return np.where(np.arange(leads)[:, None] < given[:, None], drivers, np.nan)


def _persistence(cases: TrainingDays, fitted: Fitted, tail: int) -> list[list[float]]:
    """How the errors in one `tail` persist from lead to lead of a forecast. Empty if the cases cannot tell."""
    leads = cases.column(LEAD).astype(int)
    issued = (cases.days - leads).astype(int)
    if len(issued) - len(np.unique(issued)) < _FEWEST_PAIRS:
        return []
    return persistence(_APART * issued + leads, cases.observed, fitted.plain_curves, fitted.lasting_share, tail=tail)
