"""Correct a forecast whose bias trends or steps, as when its model or the gauge's rating was changed."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.kinds.level.cases import RawForecasts


class Drift(NamedTuple):
    """How the forecast's bias has changed over time, relative to its bias at the record's end.

    The bias is of the observation less the forecast, on the scale g(x) = asinh((x - origin) / width).

    Attributes:
        dates: Days since 1970, rising. A step is two dates half a day apart.
        shape: The bias at `dates`, in units of the usual error. It is linear between them, and constant beyond.
        leads: The trained leads, in hours.
        by_lead: (leads, 3). Each lead's `size`, which takes `shape` to the scale g, and its origin and width.
    """

    dates: np.ndarray
    shape: np.ndarray
    leads: np.ndarray
    by_lead: np.ndarray

    def corrected(self, cases: RawForecasts) -> RawForecasts:
        """The cases with the forecasts that would have been issued with the bias of the record's end.

        g(corrected) = g(forecast) + size * shape(date)
        """
        size, origin, width = (np.interp(cases.lead, self.leads, column) for column in self.by_lead.T)
        transformed = np.arcsinh((cases.forecast - origin) / width)
        moved = origin + width * np.sinh(transformed + size * np.interp(cases.date, self.dates, self.shape))
        # A forecast of no flow says that the river is dry, whatever the bias.
        return replace(cases, forecast=np.where(cases.forecast == 0, 0.0, moved))
