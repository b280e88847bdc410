"""Correct a forecast whose bias trends or steps, as when its model or the gauge's rating was changed."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.kinds.level.cases import RawForecasts


class Drift(NamedTuple):
    """The bias over time less that at the record's end, on the scale g(x) = asinh((x - origin) / width).

    `shape` is its course at `dates` (days since 1970), with straight lines between and no change beyond. `by_lead`
    (leads, 3) holds, for each of `leads`, its multiple of that course, its origin and its width.
    """

    dates: np.ndarray
    shape: np.ndarray
    leads: np.ndarray
    by_lead: np.ndarray

    def corrected(self, cases: RawForecasts) -> RawForecasts:
        """The cases with the forecasts that would have been issued with the bias of the record's end."""
        size, origin, width = (np.interp(cases.lead, self.leads, column) for column in self.by_lead.T)
        level = np.arcsinh((cases.forecast - origin) / width)
        moved = origin + width * np.sinh(level + size * np.interp(cases.date, self.dates, self.shape))
        # A forecast of no flow says that the river is dry, whatever the bias.
        return replace(cases, forecast=np.where(cases.forecast == 0, 0.0, moved))
