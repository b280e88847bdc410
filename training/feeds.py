"""Simulated feeds for the demo's sites: new weather for the samples' river, reservoir, lake and basin."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd

from .level.samples import lake
from .simulated import river
from .storage.samples import reservoir
from .supply.upland import upland_months

# Not the seeds of the samples' own records, so no model has seen this weather. The lake's keeps it within the levels
# that its model knows.
_RIVER, _RESERVOIR, _LAKE = 11, 12, 28
# Water years simulated around the one in which a demo begins: enough for the models' memory, and for it to run on.
_BEFORE, _AFTER = 3, 3
# The river's model has seen no wetter day than the last of these.
_RAINS_MM = range(4, 57, 4)


def tables(year: int, storms: Mapping[str, float], today: date) -> dict[str, pd.DataFrame]:
    """Each feed as it stands on the morning of `today`, by its file's name. A later day only adds to it.

    `year` is the one in which the demo began, and `storms` is as `river` takes it.
    """
    years, now = (year - _BEFORE, year + _AFTER), pd.Timestamp(today)
    intake = river(_RIVER, *years, storms).drop(columns="snow_mm").reset_index()
    storage, levels = reservoir(_RESERVOIR, *years), lake(_LAKE, year - 1, years[1], members=8)
    levels["observed"] = levels["observed"].where(
        levels["issue_time"] + pd.to_timedelta(levels["lead_hours"], "h") <= now
    )
    # The basin has the weather of the reservoir that it feeds.
    monthly = upland_months(_RESERVOIR, *years)
    return {
        "simulated_intake.csv": intake[intake["date"] < now],
        "simulated_reservoir.csv": storage[storage["date"] < now],
        "simulated_lake.csv": levels[levels["issue_time"].between(now - pd.Timedelta(days=250), now)],
        "simulated_basin.csv": monthly[monthly["month"] < f"{today:%Y-%m}"],
    }


def with_storm(year: int, storms: Mapping[str, float], turbidities: Sequence[tuple[date, float]]) -> dict[str, float]:
    """`storms`, and on each of these days the least rain that brings the river to that turbidity, or the most."""
    storms = dict(storms)
    for day, wanted in turbidities:
        for fall in _RAINS_MM:
            storms[str(day)] = fall
            if river(_RIVER, year - _BEFORE, year + _AFTER, storms).loc[str(day), "turbidity_ntu"] >= wanted:
                break
    return storms
