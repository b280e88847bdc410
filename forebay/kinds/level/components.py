"""The fitted models of the error, evaluated together for any mix of leads and seasons."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

from forebay.core.curves import MEDIAN
from forebay.core.models import State
from forebay.kinds.level.cases import RawForecasts, Rows, between, seasons_of_days
from forebay.kinds.level.drift import Drift
from forebay.kinds.level.ensembles import CENTRE
from forebay.kinds.level.lookup import Lookup
from forebay.kinds.level.network import Networks
from forebay.kinds.level.regression import Regressions


class Tabulated:
    """A model whose error depends on the forecast alone, within a season and a lead. `cells` is (leads, seasons).

    Past the fitted forecasts the error keeps the edge's distribution, which so moves along with the forecast.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._cells = torch.tensor(state.arrays["cells"], device=device)
        self._curves = Lookup(state.part("curves"), device)

    def __call__(self, rows: Rows) -> torch.Tensor:
        """Curves of the error, (1, cases, knots)."""
        return self._curves(self._cells[rows.lead, rows.season], rows.forecast)[None]


_READERS: dict[str, Callable[[State, torch.device], Callable[[Rows], torch.Tensor]]] = {
    "regressions": Regressions,
    "networks": Networks,
    "linear": Tabulated,
    "copula": Tabulated,
}


class Components:
    """Settings: `parts` (the models, each a part of the state), `season_start_months`, `uses_initial`, and how errors
    grow: `lead_power` with the lead, `size_power` with the forecast's height above `origin`.

    Arrays: `leads` (hours, rising) and `forecast_range` (leads, seasons, 2). A part `drift` is optional. With the
    setting `ensemble_size`, the components take the members' median for the forecast, and their spread too.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self._device = device
        self._settings = state.settings
        self._parts = [_READERS[name](state.part(name), device) for name in state.settings["parts"]]
        self._seasons = seasons_of_days(state.settings["season_start_months"])
        self._highest = state.arrays["forecast_range"][:, :, 1].max(1)
        self._drift = Drift(**state.part("drift").arrays) if "drift" in state.settings else None
        self.leads = state.arrays["leads"]

    def usable(self, cases: RawForecasts) -> RawForecasts:
        """The cases as the components take them: corrected for any drift, and without inputs that training lacked."""
        cases = cases.with_only(int(self._settings["uses_initial"]))
        if "ensemble_size" in self._settings:
            cases = replace(cases, forecast=cases.ensemble[:, CENTRE])
        return self._drift.corrected(cases) if self._drift else cases

    def errors(self, cases: RawForecasts) -> np.ndarray:
        """Each component's curve of the observation less the forecast, (components, cases, knots)."""
        before, share = between(self.leads, cases.lead)
        # A case between two trained leads is asked at both; the second askings go after all the first.
        split = np.flatnonzero(share)
        asked = cases.take(np.append(np.arange(len(share)), split)) if len(split) else cases
        rows = Rows.of(asked, np.append(before, before[split] + 1), self._seasons[asked.day], self._device)
        found = torch.cat([part(rows) for part in self._parts]).cpu().numpy()
        errors = found[:, : len(share)]
        if len(split):
            errors[:, split] += share[split, None] * (found[:, len(share) :] - errors[:, split])
        return errors

    def curves(self, cases: RawForecasts, errors: np.ndarray) -> np.ndarray:
        """Curves of the observation from curves of the error, (cases, knots), widened beyond the record."""
        stretch = np.maximum(cases.lead / max(self.leads[-1], 1.0), 1) ** self._settings["lead_power"]
        if power := self._settings["size_power"]:
            origin = self._settings["origin"]
            highest = np.interp(cases.lead, self.leads, self._highest)
            stretch *= np.maximum((cases.forecast - origin) / (highest - origin), 1) ** power
        found = errors.astype(float)
        if len(beyond := np.flatnonzero(stretch > 1)):
            median = found[beyond, MEDIAN, None]
            found[beyond] = median + stretch[beyond, None] * (found[beyond] - median)
        # Rounding in single precision can cross knots that are all but equal. Looking costs less than mending.
        if (errors[:, 1:] < errors[:, :-1]).any():
            np.maximum.accumulate(found, axis=1, out=found)
        found += cases.forecast[:, None]
        return found
