"""Past outlooks and what followed: the model's, the baseline's, and the paper's replay with known inflow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from forebay.core.columns import Columns
from forebay.core.curves import KNOTS
from forebay.core.questions import USUAL_LEVELS
from forebay.core.years import as_days
from forebay.kinds.storage.balance import Paths, route
from forebay.kinds.storage.catchment import Catchment, Scenario
from forebay.kinds.storage.draws import LONGEST_ROW, Draws
from forebay.kinds.storage.inflow import MEMORY
from forebay.kinds.storage.limits import Limits
from forebay.kinds.storage.questions import VERIFIED_WEEKS

from .inflow import HORIZON, ahead

LEVELS = USUAL_LEVELS
REPLAYED = range(4, VERIFIED_WEEKS + 1)
_REPLAY_PATHS = 200
_CASES_AT_ONCE = LONGEST_ROW // _REPLAY_PATHS // 4


@dataclass(frozen=True)
class Forecasts(Columns):
    """Each array has a row for each case. What could not be observed is NaN."""

    days: np.ndarray
    start: np.ndarray
    # (cases, VERIFIED_WEEKS): storage at each week's end, capped at capacity.
    observed: np.ndarray
    # (cases, VERIFIED_WEEKS, levels)
    quantiles: np.ndarray
    baseline: np.ndarray
    # (cases, knots): after HORIZON weeks.
    curves: np.ndarray
    # (cases, REPLAYED, with and without error, volume and spill): the share of paths in the class that happened.
    replay: np.ndarray


def case_places(weeks: pd.DataFrame) -> np.ndarray:
    """One day a week with storage then and six weeks on, and the outflows between: Mondays, unless few are read."""
    places = np.arange(len(weeks))
    storage = ahead(weeks["storage"].to_numpy(), places, np.array([0, HORIZON]))
    outflow = ahead(_outflow(weeks), places, np.arange(HORIZON))
    places = places[np.isfinite(storage).all(1) & np.isfinite(outflow).all(1)]
    weekdays = weeks.index.day_of_week.to_numpy()[places]
    counts = np.bincount(weekdays, minlength=7)
    return np.asarray(places[weekdays == np.argmax(counts >= 0.8 * counts.max())])


def past_gains(weeks: pd.DataFrame) -> pd.Series:
    """The gains that the baseline replays. Gaps are filled from the inflow, or else from the days around them."""
    both = weeks[["gain", "inflow"]].dropna().sum()
    filled = weeks["gain"].fillna(weeks["inflow"] * (both["gain"] / both["inflow"] if both["inflow"] else 1.0))
    near = filled.ffill(limit=7).notna() & filled.bfill(limit=7).notna()
    return filled.interpolate().where(near)


@torch.inference_mode()
def forecast(
    catchment: Catchment,
    limits: Limits,
    past: pd.Series,
    weeks: pd.DataFrame,
    places: np.ndarray,
    paths: int,
    seed: int,
) -> list[Forecasts]:
    """Outlooks from `places` in `weeks`, given the true withdrawal and release, and the inflow up to then."""
    days = as_days(weeks.index)
    inflow, storage, coming = weeks["inflow"].to_numpy(), weeks["storage"].to_numpy(), np.arange(VERIFIED_WEEKS)
    parts = []
    for some in np.array_split(places, -(-len(places) // _CASES_AT_ONCE)):
        outflow = ahead(_outflow(weeks), some, coming)
        observed = np.minimum(ahead(storage, some, coming + 1), limits.capacity)
        observed[np.isnan(outflow.cumsum(1))] = np.nan
        known = -np.nan_to_num(outflow)
        known[:, 0] += storage[some]
        fixed = catchment.tensor(known.T.copy())[..., None]

        gains: list[torch.Tensor] = []
        for day, recent in zip(days[some], ahead(inflow, some, np.arange(-MEMORY, 0)), strict=True):
            # Each day has a seed of its own, so that sampling errors average out over the cases.
            gains += catchment.simulate(
                Scenario(day, VERIFIED_WEEKS, recent=recent), paths, seed + day.item().toordinal()
            )
        ordered = np.sort(_route(torch.stack(gains, 1) + fixed, limits).storage.cpu().numpy(), axis=-1)
        quantiles = np.minimum(_quantiles(ordered, np.array(LEVELS)), limits.capacity)
        curves = np.minimum(_quantiles(ordered[HORIZON - 1], KNOTS), limits.capacity)
        # Float32 holds a full lake a hair below a capacity that it cannot represent.
        for array in (quantiles, curves):
            array[array >= np.float32(limits.capacity)] = limits.capacity

        spill = ahead(weeks["spill"].to_numpy(), some, coming).cumsum(1)
        true_gains = catchment.gain(ahead(inflow, some, coming), days[some, None] + 7 * coming)
        replay = _replay(catchment, limits, true_gains, fixed, observed, spill, seed)
        baseline = _same_weeks(past, days[some], known, limits.capacity)
        parts.append(Forecasts(days[some], storage[some], observed, quantiles.swapaxes(0, 1), baseline, curves, replay))
    return parts


def _outflow(weeks: pd.DataFrame) -> np.ndarray:
    return np.asarray((weeks["withdrawal"] + weeks["release"]).to_numpy())


def _route(changes: torch.Tensor, limits: Limits) -> Paths:
    """Cases differ in their start and outflows, so those are already in `changes`."""
    return route(changes, [0.0] * len(changes), 0.0, limits.capacity)


def _quantiles(ordered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return ordered[..., (levels * ordered.shape[-1]).astype(int)].astype(float)


def _same_weeks(past: pd.Series, days: np.ndarray, known: np.ndarray, capacity: float) -> np.ndarray:
    """Quantiles over the gains that followed the same date in each other year, or failing those, on any date."""
    gains, first = past.to_numpy(dtype=float), np.datetime64(past.index[0], "D")
    runs = ahead(gains, np.arange(len(gains)), np.arange(VERIFIED_WEEKS))
    whole = np.isfinite(runs).all(1)
    anytime = runs[whole][::7] if whole.any() else np.full((1, VERIFIED_WEEKS), np.nanmean(gains))
    found = []
    for day, changes in zip(days, known, strict=True):
        places = np.round(np.arange((day - first).astype(int) % 365.25, len(gains) - 1, 365.25)).astype(int)
        members = runs[places[whole[places]]] if whole[places].any() else anytime
        storage = route(torch.from_numpy((members + changes).T), [0.0] * VERIFIED_WEEKS, 0.0, capacity).storage
        found.append(np.quantile(storage.numpy(), LEVELS, axis=1).T)
    return np.array(found)


def _replay(
    catchment: Catchment,
    limits: Limits,
    gains: np.ndarray,
    fixed: torch.Tensor,
    observed: np.ndarray,
    spill: np.ndarray,
    seed: int,
) -> np.ndarray:
    plain = catchment.tensor(np.nan_to_num(gains.T).copy())[..., None]
    noisy = plain.repeat(1, 1, _REPLAY_PATHS)
    catchment.add_error(noisy.view(VERIFIED_WEEKS, -1), Draws(seed, catchment.device))
    shares = np.full((len(gains), len(REPLAYED), 2, 2), np.nan)
    for row, length in enumerate(REPLAYED):
        for column, drawn in enumerate((noisy, plain)):
            paths = _route((drawn + fixed)[:length], limits)
            outcomes = (
                (paths.storage[-1], observed[:, length - 1], limits.volume, False),
                (paths.spill, spill[:, length - 1], limits.spill, True),
            )
            for place, (simulated, happened, pair, right) in enumerate(outcomes):
                edges = np.array(pair, dtype=np.float32)
                classes = np.digitize(simulated.cpu().numpy(), edges, right)
                same = classes == np.digitize(happened.astype(np.float32), edges, right)[:, None]
                scored = np.isfinite(happened + observed[:, length - 1] + gains[:, :length].sum(1))
                shares[scored, row, column, place] = same.mean(1)[scored]
    return shares
