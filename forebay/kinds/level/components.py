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
    """A model whose error depends on the forecast alone, within a season and a lead: the copula, or a straight line.

    Training tabulates the error's curve over the forecast. The array `cells` (leads, seasons) says which table to read.
    A forecast beyond the table gets the errors of its nearer end.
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
    """The models of the error that a version holds: one for `copula`, and four for `auto` to blend.

    Settings:
        parts: The names of the models, each of which is a part of the state.
        season_start_months, uses_initial: As in training.
        lead_power, size_power, origin: How errors grow beyond the record. See `curves`.
        ensemble_size: Only for models of ensembles, which take the members' median for the forecast.

    Arrays:
        leads: The trained leads, in hours, rising.
        forecast_range: The least and greatest forecast of training, (leads, seasons, 2).

    The part `drift` is optional.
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
        """Each component's curve of the error, (components, cases, knots). It is linear between two trained leads."""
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
        """Curves of the observation (cases, knots): the forecast plus the curves `errors`, widened beyond the record.

        Past the longest lead, or above the highest forecast of training, a curve is stretched about its median by

            max(lead / longest, 1) ** lead_power * max((forecast - origin) / (highest - origin), 1) ** size_power
        """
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
