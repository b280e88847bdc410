"""Past outlooks and what followed: the model's, the baselines', and the paper's replay with known inflow."""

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
from forebay.kinds.storage.questions import SHORT_WEEKS

from .baselines import persistence, same_weeks
from .inflow import HORIZON
from .years import ahead

LEVELS = USUAL_LEVELS
# The lengths, in weeks, at which the paper scores its replay.
REPLAYED = range(4, SHORT_WEEKS + 1)
_REPLAY_PATHS = 200
# The replay of so many cases needs a quarter of the longest row of draws.
_CASES_AT_ONCE = LONGEST_ROW // _REPLAY_PATHS // 4


@dataclass(frozen=True)
class PastOutlooks(Columns):
    """Each array has a row for each case. What could not be observed is NaN."""

    days: np.ndarray
    start: np.ndarray
    # (cases, weeks): storage at each week's end, capped at capacity.
    observed: np.ndarray
    # (cases, weeks, levels)
    quantiles: np.ndarray
    same_weeks: np.ndarray
    persistence: np.ndarray
    # (cases, knots): after HORIZON weeks.
    curves: np.ndarray
    # (cases, REPLAYED, with and without error, volume and spill): the share of paths in the class that happened.
    replay: np.ndarray


def scorable_places(weeks: pd.DataFrame, lead: int) -> np.ndarray:
    """The days with storage then and `lead` weeks on, and the outflows between."""
    places = np.arange(len(weeks))
    storage = ahead(weeks["storage"].to_numpy(), places, np.array([0, lead]))
    outflow = ahead(_outflow(weeks), places, np.arange(lead))
    return np.asarray(places[np.isfinite(storage).all(1) & np.isfinite(outflow).all(1)])


def case_places(weeks: pd.DataFrame) -> np.ndarray:
    """One day a week that can be scored after six weeks: Mondays, unless few are read."""
    places = scorable_places(weeks, HORIZON)
    weekdays = weeks.index.day_of_week.to_numpy()[places]
    counts = np.bincount(weekdays, minlength=7)
    return np.asarray(places[weekdays == np.argmax(counts >= 0.8 * counts.max())])


@torch.inference_mode()
def forecast(
    catchment: Catchment,
    limits: Limits,
    past: pd.Series,
    weeks: pd.DataFrame,
    places: np.ndarray,
    paths: int,
    seed: int,
    horizon: int,
) -> list[PastOutlooks]:
    """Outlooks of `horizon` weeks from the rows `places` of `weeks`, in parts of some cases each.

    Each is given the true withdrawal and release, and the inflow up to its start. `past` holds the gains that the
    baselines replay.
    """
    days = as_days(weeks.index)
    inflow, storage, coming = weeks["inflow"].to_numpy(), weeks["storage"].to_numpy(), np.arange(horizon)
    parts = []
    for some in np.array_split(places, -(-len(places) // _CASES_AT_ONCE)):
        outflow = ahead(_outflow(weeks), some, coming)
        observed = np.minimum(ahead(storage, some, coming + 1), limits.capacity)
        observed[np.isnan(outflow.cumsum(1))] = np.nan
        known = -np.nan_to_num(outflow)
        known[:, 0] += storage[some]
        fixed = catchment.tensor(known.T.copy())[..., None]

        recent = ahead(inflow, some, np.arange(-MEMORY, 0))
        quantiles, curves = _simulated(catchment, limits, days[some], recent, fixed, paths, seed)

        spill = ahead(weeks["spill"].to_numpy(), some, coming).cumsum(1)
        true_gains = catchment.gain(ahead(inflow, some, coming), days[some, None] + 7 * coming)
        replay = _replay(catchment, limits, true_gains, fixed, observed, spill, seed)
        last = ahead(weeks["gain"].fillna(weeks["inflow"]).to_numpy(), some, np.array([-1]))[:, 0]
        simple = same_weeks(past, days[some], known, limits.capacity), persistence(past, last, known, limits.capacity)
        parts.append(
            PastOutlooks(days[some], storage[some], observed, quantiles.swapaxes(0, 1), *simple, curves, replay)
        )
    return parts


def _simulated(
    catchment: Catchment,
    limits: Limits,
    days: np.ndarray,
    recent: np.ndarray,
    fixed: torch.Tensor,
    paths: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The model's quantiles of storage, (weeks, cases, levels), and its whole curves after HORIZON, (cases, knots).

    `recent` is (cases, MEMORY). `fixed`, (weeks, cases, 1), is the planned change, with the start in its first week.
    """
    gains: list[torch.Tensor] = []
    for day, inflow in zip(days, recent, strict=True):
        # Each day has a seed of its own, so that sampling errors average out over the cases.
        gains += catchment.simulate(Scenario(day, len(fixed), recent=inflow), paths, seed + day.item().toordinal())
    ordered = np.sort(_route(torch.stack(gains, 1) + fixed, limits).storage.cpu().numpy(), axis=-1)
    quantiles = np.minimum(_quantiles(ordered, np.array(LEVELS)), limits.capacity)
    curves = np.minimum(_quantiles(ordered[HORIZON - 1], KNOTS), limits.capacity)
    # Float32 holds a full lake a hair below a capacity that it cannot represent.
    for array in (quantiles, curves):
        array[array >= np.float32(limits.capacity)] = limits.capacity
    return quantiles, curves


def _outflow(weeks: pd.DataFrame) -> np.ndarray:
    return np.asarray((weeks["withdrawal"] + weeks["release"]).to_numpy())


def _route(changes: torch.Tensor, limits: Limits) -> Paths:
    """Cases differ in their start and outflows, so those are already in `changes`."""
    return route(changes, [0.0] * len(changes), 0.0, limits.capacity)


def _quantiles(ordered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return ordered[..., (levels * ordered.shape[-1]).astype(int)].astype(float)


def _replay(
    catchment: Catchment,
    limits: Limits,
    gains: np.ndarray,
    fixed: torch.Tensor,
    observed: np.ndarray,
    spill: np.ndarray,
    seed: int,
) -> np.ndarray:
    """The paper's test: given the true inflow, the share of paths that end in the class that happened.

    `gains` are those of the true inflow, and `spill` is summed from the start; like `observed`, they are (cases,
    weeks). Returns (cases, REPLAYED, with and without the balance's error, volume and spill), with NaN where it is not
    known.
    """
    plain = catchment.tensor(np.nan_to_num(gains.T[:SHORT_WEEKS]).copy())[..., None]
    noisy = plain.repeat(1, 1, _REPLAY_PATHS)
    catchment.add_error(noisy.view(SHORT_WEEKS, -1), Draws(seed, catchment.device))
    shares = np.full((len(gains), len(REPLAYED), 2, 2), np.nan)
    for row, length in enumerate(REPLAYED):
        for column, drawn in enumerate((noisy, plain)):
            paths = _route(drawn[:length] + fixed[:length], limits)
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
