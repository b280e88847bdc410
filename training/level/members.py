"""Fit the members of a model to a table of pairs: the state that `Members` and `Experience` read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from forebay.core.models import State
from forebay.kinds.level.cases import season_names
from forebay.kinds.level.lookup import lookup_state
from forebay.kinds.level.spec import LevelSpec

from .copula import fit_joint
from .linear import tabulate_lines
from .network import GROUPS, error_sizes, feature_state, fit_networks
from .pooling import FEWEST, Pool, pools

LINEAR = "linear quantile regression"
_FAMILIAR_DAYS = 31
# Of the 90% interval's width: for a copula that is served as it stands, and for one that is only scored or blended.
_EXACT, _ROUGH = 0.0004, 0.05


def parts_of(spec: LevelSpec) -> list[str]:
    """The copula is the slowest member to fit and seldom gets much weight, so a quick `auto` does without it."""
    return ["copula"] if spec.method == "copula" else ["networks", "linear", *([] if spec.quick else ["copula"])]


def member_names(parts: Sequence[str]) -> list[str]:
    return [name for part in parts for name in {"networks": list(GROUPS), "linear": [LINEAR]}.get(part, [part])]


def fit_members(
    spec: LevelSpec, table: pd.DataFrame, parts: Sequence[str], device: torch.device, *, served: bool = False
) -> State:
    found, lead_power = pools(table, spec.season_start_months)
    published = spec.method == "copula"
    uses_initial = not published and bool(table["initial"].count() >= min(FEWEST, len(table)))
    if not uses_initial:
        found = [replace(pool, cases=pool.cases._replace(initial=np.full(len(pool.error), np.nan))) for pool in found]
    sizes, seasons = error_sizes(found), range(len(spec.season_start_months))
    nearest_days, familiar = _days(np.unique(np.concatenate([pool.cases.day for pool in found])))
    changes = np.array([_range(pool.cases.forecast - pool.cases.initial) for pool in found])
    ranges = [[_range(pool.cases.forecast[pool.of_season(s) | (not published)]) for s in seasons] for pool in found]
    state = State(
        {
            "parts": list(parts),
            "season_start_months": spec.season_start_months,
            "uses_initial": uses_initial,
            "initial_range": _range(table["initial"].to_numpy()),
            "lowest_observed": float(table["observed"].min()),
            # Past the last lead nothing shows that errors have stopped growing.
            "lead_power": max(lead_power, 0.5),
            "size_power": 0.0 if published else sizes.power,
            "origin": sizes.origin,
        },
        {
            "leads": np.array([pool.lead for pool in found]),
            "forecast_range": np.array(ranges),
            "change_range": changes,
            "pooled": np.array([pool.own < FEWEST for pool in found]),
            "familiar": familiar,
        },
    )
    if "networks" in parts:
        features = feature_state(found, sizes, changes, nearest_days)
        state = state.with_part(
            "networks", fit_networks(found, features, quick=spec.quick, seed=spec.seed, device=device)
        )
    if "linear" in parts:
        lines = [tabulate_lines(pool.cases.forecast, pool.error) for pool in found]
        state = state.with_part("linear", _tabulated(lines, [[lead] * len(seasons) for lead in range(len(found))], {}))
    if "copula" in parts:
        state = state.with_part("copula", _copulas(spec, found, exact=published and served))
    return state


def _copulas(spec: LevelSpec, found: Sequence[Pool], *, exact: bool) -> State:
    """A model for each lead and season. Seasons with too few pairs share one of the whole year, as all do in `auto`."""
    published = spec.method == "copula"
    most = 5000 if exact else 1200 if published and not spec.quick else 400
    functions: list[tuple[np.ndarray, np.ndarray]] = []
    described: list[dict[str, Any]] = []
    cells: list[list[int]] = []
    for pool in found:
        places: dict[str, int] = {}
        cells.append([])
        for season, name in enumerate(season_names(spec.season_start_months)):
            alone = published and pool.own[season] >= FEWEST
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


def _days(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each day of the year, the nearest one that was seen, and whether it is near."""
    apart = np.abs((np.arange(366)[:, None] - seen + 183) % 366 - 183)
    return seen[apart.argmin(1)], apart.min(1) <= _FAMILIAR_DAYS


def _range(values: np.ndarray) -> list[float]:
    known = values[np.isfinite(values)]
    return [float(known.min()), float(known.max())] if len(known) else [0.0, 0.0]
