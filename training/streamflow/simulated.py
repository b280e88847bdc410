"""A simulated basin of several rivers, by monthly water balance.

Nothing here was measured, and the coefficients are fitted to nothing: they only make plausible records.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..simulated import persistent_noise


def basin(seed: int, years: int, sites: int, *, aridity: float = 0.0) -> np.ndarray:
    """Monthly runoff of shape (years * 12, sites) from a January on, with a mean of 1 at each site.

    Wet winters, snow at the higher sites, aquifers, and runs of wet and dry years. With `aridity` near 1, river beds
    lose the summer's flow.
    """
    rng = np.random.default_rng(seed)
    settling = 60
    months = 12 * years + settling
    winter = np.cos(2 * np.pi * np.arange(months) / 12)[:, None]
    place = np.linspace(0, 1, sites)
    near = np.linalg.cholesky(0.85 * np.exp(-np.abs(place[:, None] - place) / 2) + 0.15 * np.eye(sites))
    weather = rng.standard_normal((months, sites)) @ near.T
    climate = persistent_noise(rng, months, 0.96)[:, None]
    rain = 62 * (1 + 0.55 * winter) * np.exp((0.5 + 0.3 * aridity) * weather + 0.16 * climate)
    frozen = np.clip(winter + 0.2, 0, 1) * rng.uniform(0, 0.7, sites)
    recharge, drainage = rng.uniform(0.3, 0.6, sites), rng.uniform(0.06, 0.25, sites)
    snow, soil, aquifer = np.zeros(sites), np.full(sites, 80.0), np.zeros(sites)
    runoff = np.empty((months, sites))
    for month in range(months):
        melt = snow * np.clip(0.6 - 0.6 * winter[month], 0, 1)
        snow = snow + rain[month] * frozen[month] - melt
        water = rain[month] * (1 - frozen[month]) + melt
        shed = water * np.tanh((soil + water / 2) / 220) ** 2
        soil = (soil + water - shed) * (0.72 + 0.22 * winter[month])
        aquifer = aquifer * (1 - drainage) + recharge * shed
        runoff[month] = (1 - recharge) * shed + drainage * aquifer
    runoff = np.maximum(runoff[settling:] - 0.6 * aridity * runoff.mean(0), 0)
    return np.asarray(runoff / runoff.mean(0))


def as_records(flows: np.ndarray, sites: list[str]) -> pd.DataFrame:
    """Flows (months, sites) that end with 2025, indexed by `date`."""
    months = pd.date_range(end="2025-12-01", periods=len(flows), freq="MS", name="date")
    return pd.DataFrame(flows, index=months, columns=sites)
