"""A simulated catchment, from which sample records are made.

Nothing here was measured, and the coefficients are fitted to nothing: they only make plausible records.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from forebay.core.years import season_angle, water_year


def persistent_noise(rng: np.random.Generator, length: int, correlation: float) -> np.ndarray:
    """A standard normal first-order autoregression (length,), whose lag-1 `correlation` is r.

    x[t] = r x[t - 1] + sqrt(1 - r^2) e[t],  e standard normal
    """
    shocks = rng.standard_normal(length)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return np.asarray(lfilter([1.0], [1.0, -correlation], shocks))


def river(seed: int, first_year: int, last_year: int, storms: Mapping[str, float] = {}) -> pd.DataFrame:
    """Whole water years of a 400 km2 upland river with wet winters, some snow, and wet and dry years.

    Daily columns, indexed by `date`: precip_mm, air_temp_degc, snow_mm, flow_m3_s and turbidity_ntu. `storms` sets the
    rain of some days, in millimetres, and makes them too mild for snow. No earlier day changes with it.
    """
    rng = np.random.default_rng(seed)
    # A year more than asked, for the soil and the groundwater to settle.
    days = pd.date_range(f"{first_year - 2}-10-01", f"{last_year}-09-30", name="date")
    winter = np.cos(season_angle(days) - 0.25)
    years = water_year(days)
    wetness = np.exp(0.2 * persistent_noise(rng, last_year - first_year + 2, 0.3))[years - years[0]]
    storminess = persistent_noise(rng, len(days), 0.6) - (0.55 - 0.4 * winter)
    rain = np.where(storminess > 0, (1 + storminess) * rng.gamma(1.1, 5.2, len(days)) * wetness, 0.0)
    temperature = 10 - 9 * winter + 3 * persistent_noise(rng, len(days), 0.75)
    for day, fall in storms.items():
        place = days.get_loc(day)
        rain[place], temperature[place] = fall, max(temperature[place], 4)
    snow, runoff = _snow_and_runoff(rain, temperature)
    # Two linear reservoirs, in mm a day. One mm a day from 86.4 km2 is 1 m3/s.
    quick = lfilter([0.18, 0.22], [1, -0.6], 0.55 * runoff)
    slow = lfilter([0.02], [1, -0.98], 0.45 * runoff)
    flow = (quick + slow + 0.04) * 400 / 86.4
    # Sediment comes on the rising limb, and a wet month leaves less of it to carry.
    washed = lfilter([0.03], [1, -0.97], quick)
    load = 0.9 + 2.4 * quick**1.25 / (1 + 0.5 * washed) + 1.5 * np.maximum(np.diff(quick, prepend=0), 0)
    turbidity = load * np.exp(0.24 * persistent_noise(rng, len(days), 0.85) - 0.15 * winter)
    columns = {
        "precip_mm": rain.round(1),
        "air_temp_degc": temperature.round(1),
        "snow_mm": snow.round(1),
        "flow_m3_s": flow.round(3),
        "turbidity_ntu": turbidity.round(2),
    }
    return pd.DataFrame(columns, index=days)[years >= first_year]


def _snow_and_runoff(rain: np.ndarray, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The snowpack (mm) and runoff (mm a day) from daily precipitation (mm) and air temperature (degC).

    A degree-day snowpack lies over a soil that sheds more water the fuller it is.
    """
    pack, soil = 0.0, 80.0
    packs, runoff = [], []
    for fall, degrees in zip(rain.tolist(), temperature.tolist(), strict=True):
        frozen = fall if degrees < 0.5 else 0.0
        melt = min(pack, 2.0 * max(degrees - 1, 0))
        pack += frozen - melt
        water = fall - frozen + melt
        shed = water * min(soil / 180, 1) ** 2.5
        soil += water - shed - 0.2 * max(degrees, 0) * min(soil / 150, 1)
        packs.append(pack)
        runoff.append(shed)
    return np.array(packs), np.array(runoff)
