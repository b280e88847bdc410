"""Fit the components of a model to a table of pairs: the state that `Components` and `TrainingRange` read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch

from forebay.core.models import Arrays, State
from forebay.kinds.level.cases import RawForecasts, season_names
from forebay.kinds.level.ensembles import SPREAD
from forebay.kinds.level.lookup import lookup_state
from forebay.kinds.level.spec import LevelSpec

from .bounds import fit_masses, off_bounds
from .copula import fit_joint
from .drift import find_drift
from .linear import tabulate_lines
from .network import GROUPS, ErrorSizes, error_sizes, feature_state, fit_networks
from .pooling import FEWEST, Pool, pools
from .records import without_members
from .regression import SIMPLE, fit_regressions

# The components of each part that `auto` blends.
BLENDED = {"regressions": SIMPLE, "networks": list(GROUPS)}
# Forecasts that are issued once a month still make every day of the year familiar.
_FAMILIAR_DAYS = 16
# How far a copula's table may miss, as a share of the 90% interval's width: if it is served, and if it is only scored.
_EXACT, _ROUGH = 0.0004, 0.05
# The most pairs that a copula is fitted to, which bounds the time: if it is served, only scored, or scored quickly.
_MOST_SERVED, _MOST_SCORED, _MOST_SCORED_QUICKLY = 5000, 1200, 400
# Past the last lead nothing shows that errors have stopped growing, so they grow at least as a random walk's do.
_LEAST_LEAD_POWER = 0.5


def parts_of(spec: LevelSpec) -> list[str]:
    """The names of the parts that the spec's method fits."""
    return ["copula"] if spec.method == "copula" else list(BLENDED)


def fit_components(
    spec: LevelSpec, tables: Sequence[pd.DataFrame], parts: Sequence[str], device: torch.device, *, served: bool = False
) -> list[State]:
    """A state for each table of pairs, from that table alone. Their networks are trained side by side.

    `parts` names the models to fit, from "regressions", "networks", "copula" and "linear". A copula that is to be
    `served` is fitted and tabulated more finely. Where every pair has an ensemble, `auto`'s components learn from that,
    and not from `forecast`.
    """
    states, for_networks = [], []
    for table in tables:
        state, found, sizes = _outline(spec, table, parts)
        if "regressions" in parts:
            state = state.with_part("regressions", fit_regressions(found, sizes.power, quick=spec.quick))
        if "linear" in parts:
            lines = [tabulate_lines(pool.cases.forecast, pool.error) for pool in found]
            cells = [[lead] * len(spec.season_start_months) for lead in range(len(found))]
            state = state.with_part("linear", _tabulated(lines, cells, {}))
        if "copula" in parts:
            state = state.with_part("copula", _copulas(spec, found, exact=served))
        if "networks" in parts:
            for_networks.append((found, feature_state(found, sizes, _changes(found), _days(found)[0])))
        states.append(state)
    if for_networks:
        networks = fit_networks(for_networks, quick=spec.quick, seed=spec.seed, device=device)
        states = [state.with_part("networks", own) for state, own in zip(states, networks, strict=True)]
    return states


def _outline(spec: LevelSpec, table: pd.DataFrame, parts: Sequence[str]) -> tuple[State, list[Pool], ErrorSizes]:
    """All of a state but its components, and the pairs that those learn from: drift taken out, and off bounds."""
    # The published method, and the rival that is fitted alone, take the record as it is.
    blended = list(parts) == list(BLENDED)
    uses_initial = blended and bool(table["initial"].count() >= min(FEWEST, len(table)))
    table = _usable_inputs(table, members=blended, initial=uses_initial)
    if drift := find_drift(table) if blended else None:
        table = table.assign(forecast=drift.corrected(RawForecasts.of(table)).forecast)
    masses = fit_masses(spec, table) if blended else {}
    seen, lead_power = pools(table, spec.season_start_months)
    found = pools(table, spec.season_start_months, off_bounds(table["observed"], masses))[0] if masses else seen
    sizes = error_sizes(found)
    settings = {
        "parts": list(parts),
        "season_start_months": spec.season_start_months,
        "uses_initial": uses_initial,
        "initial_range": _range(table["initial"].to_numpy()),
        "lowest_observed": float(table["observed"].min()),
        "familiar_days": _FAMILIAR_DAYS,
        "lead_power": max(lead_power, _LEAST_LEAD_POWER),
        "size_power": 0.0 if spec.method == "copula" else sizes.power,
        "origin": sizes.origin,
    }
    if seen[0].cases.has_members().all():
        settings["ensemble_size"] = float(table["ensemble_size"].median())
    state = State(settings, _training_range(spec, seen))
    for name, part in (masses | ({"drift": State({}, drift._asdict())} if drift else {})).items():
        state = state.with_part(name, part)
    return state, found, sizes


def _usable_inputs(table: pd.DataFrame, *, members: bool, initial: bool) -> pd.DataFrame:
    """The pairs with only the inputs that are to be used. Members are used only if every pair has them."""
    if members and RawForecasts.of(table).has_members().all():
        table = table.assign(forecast=table["ensemble_median"])
    else:
        table = without_members(table)
    return table if initial else table.assign(initial=np.nan)


def _training_range(spec: LevelSpec, seen: Sequence[Pool]) -> Arrays:
    """The arrays of `TrainingRange`. Only the copula, which fits each season apart, has a range for each."""
    seasons, whole_year = range(len(spec.season_start_months)), spec.method != "copula"
    ranges = [[_range(pool.cases.forecast[pool.of_season(s) | whole_year]) for s in seasons] for pool in seen]
    arrays = {
        "leads": np.array([pool.lead for pool in seen]),
        "forecast_range": np.array(ranges),
        "change_range": _changes(seen),
        "pooled": np.array([pool.own < FEWEST for pool in seen]),
        "familiar": _days(seen)[1],
    }
    if seen[0].cases.has_members().all():
        arrays["widest_spread"] = np.array([pool.cases.ensemble[:, SPREAD].max() for pool in seen])
    return arrays


def _copulas(spec: LevelSpec, found: Sequence[Pool], *, exact: bool) -> State:
    """A model for each lead and season. Seasons with too few pairs share one of the whole year."""
    most = _MOST_SERVED if exact else _MOST_SCORED_QUICKLY if spec.quick else _MOST_SCORED
    functions: list[tuple[np.ndarray, np.ndarray]] = []
    described: list[dict[str, Any]] = []
    cells: list[list[int]] = []
    for pool in found:
        places: dict[str, int] = {}
        cells.append([])
        for season, name in enumerate(season_names(spec.season_start_months)):
            alone = pool.own[season] >= FEWEST
            key, used = (name, pool.of_season(season)) if alone else ("all year", np.full(len(pool.error), True))
            # A record of one season needs no second fit for the rest of the year.
            key = "all year" if used.all() else key
            if key not in places:
                forecast = pool.cases.forecast[used]
                joint = fit_joint(forecast, forecast + pool.error[used], most)
                places[key] = len(functions)
                functions.append(joint.tabulate(forecast, _EXACT if exact else _ROUGH))
                described.append({"lead_hours": pool.lead, "season": key, "pairs": len(forecast), **joint.described()})
            cells[-1].append(places[key])
    return _tabulated(functions, cells, {"fits": described})


def _tabulated(functions: list[tuple[np.ndarray, np.ndarray]], cells: Any, settings: dict[str, Any]) -> State:
    return State(settings, {"cells": np.array(cells, dtype=np.int64)}).with_part("curves", lookup_state(functions))


def _changes(found: Sequence[Pool]) -> np.ndarray:
    """The least and greatest forecast less `initial`, (leads, 2)."""
    return np.array([_range(pool.cases.forecast - pool.cases.initial) for pool in found])


def _days(found: Sequence[Pool]) -> tuple[np.ndarray, np.ndarray]:
    """For each day of the year, the nearest one that was seen, and whether it is near."""
    seen = np.unique(np.concatenate([pool.cases.day for pool in found]))
    apart = np.abs((np.arange(366)[:, None] - seen + 183) % 366 - 183)
    return seen[apart.argmin(1)], apart.min(1) <= _FAMILIAR_DAYS


def _range(values: np.ndarray) -> list[float]:
    known = values[np.isfinite(values)]
    return [float(known.min()), float(known.max())] if len(known) else [0.0, 0.0]
