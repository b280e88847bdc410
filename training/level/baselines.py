"""The simple forecasts that a level model must beat. A version stores them, so that `verify` can score them too."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from forebay.core.models import Arrays, State
from forebay.kinds.level.cases import RawForecasts, nearest_lead
from forebay.kinds.level.spec import LevelSpec
from forebay.scores import mean_pinball

from ..assessment import SCORED_LEVELS
from .pooling import FEWEST, pools
from .regression import scale_of

RAW, CLIMATOLOGY, PERSISTENCE = "the raw forecast", "climatology", "persistence"
ENSEMBLE = "the raw ensemble"
# Rivals, which are shown and need not be beaten. The second reads the i-th of m members at the probability i / (m + 1).
LINEAR, RANKED = "linear quantile regression", "the members at their plotting positions"
# Climatology is tabulated twice a month, from outcomes weighted by their distance in the year. These are the standard
# deviations of that weight, in days. The last is the whole year alike.
_PLACES, _WINDOWS = 24, np.array([10.0, 20, 45, 1e4])


def fit_baselines(spec: LevelSpec, table: pd.DataFrame) -> State:
    """The state from which `baseline_forecasts` forecasts. Quantiles are at `SCORED_LEVELS`.

    Arrays:
        climatology: Quantiles of the observations, (leads, windows, places in the year, levels).
        persistence: Quantiles of the change from `initial` to the observation, (leads, 2, levels): in the
            quantity's unit, and on the scale g(x) = asinh((x - origin) / width).
        scale: The origin and the width, (leads, 2).
        leads: In hours.
    """
    found = pools(table, [1])[0]
    climatology, persistence, scales = [], [], []
    for pool in found:
        observed, initial = pool.cases.forecast + pool.error, pool.cases.initial
        climatology.append(_by_season(observed, pool.cases.day))
        known = np.isfinite(initial)
        scales.append(scale_of(np.where(known, initial, observed), observed, size_power=1.0))
        changes = [observed - initial, _scaled(observed, *scales[-1]) - _scaled(initial, *scales[-1])]
        persistence.append(np.quantile(np.array(changes)[:, known] if known.any() else [[0], [0]], SCORED_LEVELS, 1).T)
    arrays = {"climatology": climatology, "persistence": persistence, "scale": scales, "leads": [p.lead for p in found]}
    uses_initial = spec.method == "auto" and bool(table["initial"].count() >= min(FEWEST, len(table)))
    return State({"uses_initial": uses_initial}, {name: np.array(values) for name, values in arrays.items()})


def baseline_forecasts(state: State, cases: RawForecasts) -> Arrays:
    """Each baseline's quantiles in all its forms, (cases, forms, levels).

    Climatology has a form for each width of window, and persistence one for each scale. Persistence is NaN without
    `initial`.
    """
    arrays, lead = state.arrays, nearest_lead(state.arrays["leads"], cases.lead)
    before, share = np.divmod(cases.day * _PLACES / 366, 1)
    early, late = (arrays["climatology"][lead, :, (before.astype(int) + step) % _PLACES] for step in (0, 1))
    initial = cases.with_only(int(state.settings["uses_initial"])).initial[:, None]
    changes, (origin, width) = arrays["persistence"][lead], arrays["scale"][lead].T[:, :, None]
    persisted = [initial + changes[:, 0], origin + width * np.sinh(_scaled(initial, origin, width) + changes[:, 1])]
    return {CLIMATOLOGY: early + share[:, None, None] * (late - early), PERSISTENCE: np.stack(persisted, 1)}


def ensemble_quantiles(table: pd.DataFrame, method: Literal["linear", "weibull"] = "linear") -> np.ndarray:
    """The members' own quantiles (cases, levels). The single forecast stands in where there are no members."""
    found, sizes = np.tile(table["forecast"].to_numpy()[:, None], len(SCORED_LEVELS)), table["ensemble_size"]
    for size in sizes.dropna().unique():
        members = np.array(table["members"][sizes == size].tolist())
        found[sizes == size] = np.quantile(members, SCORED_LEVELS, 1, method=method).T
    return found


def at_their_best(forecasts: Arrays, observed: np.ndarray, bounds: tuple[float, float]) -> Arrays:
    """Each baseline (cases, levels) in the form that scores best on these cases, which can only raise the bar.

    Climatology stands in for persistence where `initial` is missing.
    """

    def best(forms: np.ndarray) -> np.ndarray:
        held = np.clip(forms, *bounds).swapaxes(0, 1)
        return np.asarray(held[np.argmin([mean_pinball(observed, own, SCORED_LEVELS) for own in held])])

    found = {CLIMATOLOGY: best(forecasts[CLIMATOLOGY])}
    if (known := np.isfinite(forecasts[PERSISTENCE])).any():
        found[PERSISTENCE] = best(np.where(known, forecasts[PERSISTENCE], found[CLIMATOLOGY][:, None]))
    return found


def _by_season(observed: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Weighted quantiles of the observations, (windows, places in the year, levels).

    An observation whose `day` of the year is d days from the place has the weight exp(-(d / window)^2 / 2).
    """
    order = np.argsort(observed)
    apart = np.abs((np.arange(_PLACES)[:, None] * 366 / _PLACES - np.arange(366) + 183) % 366 - 183)
    # The floor gives a time of year that the record lacks the whole record's quantiles.
    by_day = np.exp(-0.5 * (apart / _WINDOWS[:, None, None]) ** 2) + 1e-6
    shares = np.cumsum(by_day[:, :, day[order]], axis=-1)
    found = [np.searchsorted(own, own[-1] * np.array(SCORED_LEVELS)) for own in shares.reshape(-1, len(order))]
    return np.asarray(observed[order][np.array(found)].reshape(len(_WINDOWS), _PLACES, -1))


def _scaled(values: np.ndarray, origin: float | np.ndarray, width: float | np.ndarray) -> np.ndarray:
    return np.asarray(np.arcsinh((values - origin) / width))
