"""A fitted generator on a device. The streamflow and system kinds both answer from one."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from forebay.core import curves
from forebay.core.devices import make_generator
from forebay.core.models import State
from forebay.core.stopping import checkpoint
from forebay.kinds.streamflow import ann
from forebay.kinds.streamflow.dynamics import Dynamics, StateLayout, square_root
from forebay.kinds.streamflow.marginals import GRID, UNINFORMATIVE_VARIANCE, to_flows, to_scores

# Earlier months than these hold about 0.1% of the weight in the longest average, of 36 months, so they are not read.
REMEMBERED_MONTHS = 120
# Flows in one stretch of months, which bounds the memory that a run takes.
_VALUES_AT_ONCE = 100_000
# With no recent flow, `ann` first runs for so many months, to leave the linear model's climate for its own.
_NETWORK_SPIN_UP = 36


@dataclass(frozen=True)
class Outset:
    """The initial conditions: the first calendar month (0 is January), and the flows before it, (months, sites)."""

    month: int
    recent: np.ndarray


class Generator:
    """Synthetic flows: normal scores are simulated month by month, and then turned into flows.

    Stored settings:

    - `sites`; `lags` and `spans`, as in `dynamics`; `low` and `high`, the bounds, null for none; `last_month` of the
      record.
    - `tributaries`: pairs of sites of which the first never passes the second. Early versions have none.

    Stored arrays:

    - `tables`, as in `marginals`; `weights` and `noise`, as in `dynamics`.
    - `doubt` (sites,): the allowance for parameter uncertainty, from 0 to 1. See `_filtered_states`.
    - `least` and `most` (12, sites), and `climatology` (12, sites, knots): the record's range and quantile curves.
    - `latest` (months, sites): the record's last months. `record` is all of it, for studies; early versions lack it.

    With `ann` there is a part `network`, which makes the months. The linear model then only infers past months that a
    request leaves out.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self.state, self.device = state, device
        settings, arrays = state.settings, state.arrays
        self.sites: list[str] = settings["sites"]
        low, high = settings["low"], settings["high"]
        self.bounds = (-np.inf if low is None else low, np.inf if high is None else high)
        layout = StateLayout(len(self.sites), settings["lags"], settings["spans"])
        self.dynamics = Dynamics(layout, arrays["weights"], arrays["noise"])
        self._tables = torch.tensor(np.array(arrays["tables"], order="C"), device=device)
        self._transitions = self._tensor(self.dynamics.transitions).unbind()
        self._shocks = self._tensor(self.dynamics.shocks).unbind()
        self._carry, self._intake = self._tensor(layout.carry), self._tensor(layout.intake)
        layers = state.part("network").arrays if "network" in settings else {}
        self._network = {name: self._tensor(array) for name, array in layers.items()}

    def traces(self, outset: Outset, months: int, traces: int, seed: int) -> torch.Tensor:
        """Equally likely flows (traces, months, sites), in the record's unit, that go on from `outset`."""
        return torch.cat(list(self.stretches(outset, months, traces, seed))).transpose(0, 1)

    def stretches(self, outset: Outset, months: int, traces: int, seed: int) -> Iterator[torch.Tensor]:
        """The same flows a few months at a time, each (months, traces, sites), so that memory stays bounded."""
        random, sites = make_generator(seed, self.device), len(self.sites)
        state = self._first_state(outset, traces, random)
        length = max(_VALUES_AT_ONCE // (traces * sites), 1)
        for done in range(0, months, length):
            checkpoint()
            scores = []
            for month, noise in enumerate(self._noise(random, min(length, months - done), traces, sites), done):
                state = self._advance(state, (outset.month + month) % 12, noise)
                scores.append(state[:, :sites])
            flows = to_flows(self._tables, torch.stack(scores), outset.month + done).clamp_(*self.bounds)
            for upper, lower in self.state.settings.get("tributaries", ()):
                flows[..., upper].clamp_(max=flows[..., lower])
            yield flows

    def month_ahead(self, flows: np.ndarray, first_month: int) -> np.ndarray:
        """Quantile curves (months, sites, knots) of each month of `flows` (months, sites), given the months before it.

        The month's score is normal, and its quantiles are turned into flows. Nothing is simulated, so a tributary is
        not held to its river here.
        """
        calendar = (first_month + np.arange(len(flows))) % 12
        centre, spread = self._predicted_scores(flows, first_month)
        scores = centre[..., None] + spread[..., None] * curves.SCORES
        for month, site in np.ndindex(12, len(self.sites)):
            own = calendar == month
            scores[own, site] = np.interp(scores[own, site], GRID, self.state.arrays["tables"][month, site])
        return np.asarray(np.clip(scores, *self.bounds))

    def _predicted_scores(self, flows: np.ndarray, first_month: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean (months, sites) of each month's scores given those before it, and their standard deviation.

        The linear model's variance is that of its noise plus that of the filtered state. The network's is that of its
        noise alone, the same in every month.
        """
        states, variances = [], []
        weights, noise = self.dynamics.weights, self.dynamics.noise
        calendar = (first_month + np.arange(len(flows))) % 12
        for month, (mean, covariance) in zip(calendar, self._filtered_states(flows, first_month), strict=False):
            states.append(mean)
            variances.append(((covariance @ weights[month]) * weights[month]).sum(0) + (noise[month] ** 2).sum(0))
        if self._network:
            centre = ann.predict(self._network, self._tensor(np.array(states))).cpu().numpy()
            return centre, np.linalg.norm(self.state.arrays["network.noise"], axis=0)
        centre = np.array([state @ weights[month] for state, month in zip(states, calendar, strict=True)])
        return centre, np.sqrt(np.maximum(variances, 0))

    def _filtered_states(self, flows: np.ndarray, first_month: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields the state's mean and covariance before each month of `flows`, and after the last.

        The Kalman filter takes the fitted parameters as true, and so is too sure after a short record. Its covariance P
        is therefore moved toward the stationary one, S, by the sites' `doubt`, d:

            P + sqrt(d_i d_j) (S - P)
        """
        scores, variances = to_scores(self.state.arrays["tables"], np.clip(flows, *self.bounds), first_month)
        scores[variances > UNINFORMATIVE_VARIANCE] = np.nan
        stationary = self.dynamics.stationary_covariances
        roots = np.resize(np.sqrt(self.state.arrays["doubt"]), stationary.shape[1])
        inflation = np.outer(roots, roots)
        filtered = self.dynamics.kalman_filter(scores, variances, first_month)
        for month, (mean, covariance) in enumerate(filtered, first_month):
            yield mean, covariance + inflation * (stationary[month % 12] - covariance)

    def _first_state(self, outset: Outset, traces: int, random: torch.Generator) -> torch.Tensor:
        """A draw of the state (traces, state) from its distribution given the recent flows."""
        recent = outset.recent[-REMEMBERED_MONTHS:]
        mean, covariance = deque(self._filtered_states(recent, (outset.month - len(recent)) % 12), maxlen=1)[0]
        state = self._tensor(mean) + self._noise(random, traces, len(mean)) @ self._tensor(square_root(covariance))
        if self._network and np.isnan(recent).all():
            for _ in range(_NETWORK_SPIN_UP):
                checkpoint()
                state = self._advance(state, 0, self._noise(random, traces, len(self.sites)))
        return state

    def _advance(self, state: torch.Tensor, month: int, noise: torch.Tensor) -> torch.Tensor:
        """The state (traces, state) after the calendar `month`, given standard normal `noise` (traces, sites)."""
        if self._network:
            scores = ann.predict(self._network, state).addmm_(noise, self._network["noise"])
            return (state @ self._carry).addmm_(scores, self._intake)
        return (state @ self._transitions[month]).addmm_(noise, self._shocks[month])

    def _noise(self, random: torch.Generator, *shape: int) -> torch.Tensor:
        return torch.randn(shape, generator=random, dtype=torch.float32, device=self.device)

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(np.array(array, dtype=np.float32, order="C"), device=self.device)
