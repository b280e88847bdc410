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
from forebay.kinds.streamflow.dynamics import Dynamics, Memory, square_root
from forebay.kinds.streamflow.marginals import GRID, to_flows, to_scores

# Earlier months than these have no weight left in the state.
REMEMBERED_MONTHS = 120
_VALUES_AT_ONCE = 100_000
_NETWORK_WARM_UP = 36


@dataclass(frozen=True)
class Outset:
    """Where traces start: the first calendar month (0 is January), and the flows before it, (months, sites)."""

    month: int
    recent: np.ndarray


class Generator:
    """Settings: `sites`, `lags`, `spans`, `low` and `high` (the bounds; null for none), `last_month` of the record;
    and, unless the version is an early one, `tributaries`: pairs of sites of which the first never passes the second.

    Arrays: `tables` (see marginals); `weights` and `noise` (see dynamics); `doubt`, each site's share of the certainty
    that recent flows seem to give but that its record is too short to support; by calendar month and site, the record's
    `least`, `most` and `climatology` (quantile curves); `latest`, its last months; and in all but early versions
    the whole `record`, for studies. With `ann` there is a part `network`, which makes the months, while the linear
    model only infers past months that a request leaves out.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self.state, self.device = state, device
        settings, arrays = state.settings, state.arrays
        self.sites: list[str] = settings["sites"]
        low, high = settings["low"], settings["high"]
        self.bounds = (-np.inf if low is None else low, np.inf if high is None else high)
        memory = Memory(len(self.sites), settings["lags"], settings["spans"])
        self.dynamics = Dynamics(memory, arrays["weights"], arrays["noise"])
        self._tables = torch.tensor(np.array(arrays["tables"], order="C"), device=device)
        self._steps = self._tensor(self.dynamics.steps).unbind()
        self._shocks = self._tensor(self.dynamics.shocks).unbind()
        self._carry, self._intake = self._tensor(memory.carry), self._tensor(memory.intake)
        layers = state.part("network").arrays if "network" in settings else {}
        self._network = {name: self._tensor(array) for name, array in layers.items()}

    def traces(self, outset: Outset, months: int, traces: int, seed: int) -> torch.Tensor:
        """Flows of shape (traces, months, sites)."""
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
        """Quantile curves of each month of `flows` (months, sites), given those before it: (months, sites, knots)."""
        states, spreads = [], []
        weights, noise = self.dynamics.weights, self.dynamics.noise
        calendar = (first_month + np.arange(len(flows))) % 12
        for month, (mean, covariance) in zip(calendar, self._follow(flows, first_month), strict=False):
            states.append(mean)
            spreads.append(((covariance @ weights[month]) * weights[month]).sum(0) + (noise[month] ** 2).sum(0))
        if self._network:
            centre = ann.predict(self._network, self._tensor(np.array(states))).cpu().numpy()
            spread = np.linalg.norm(self.state.arrays["network.noise"], axis=0)
        else:
            centre = np.array([state @ weights[month] for state, month in zip(states, calendar, strict=True)])
            spread = np.sqrt(np.maximum(spreads, 0))
        scores = centre[..., None] + spread[..., None] * curves.SCORES
        for month, site in np.ndindex(12, len(self.sites)):
            own = calendar == month
            scores[own, site] = np.interp(scores[own, site], GRID, self.state.arrays["tables"][month, site])
        return np.asarray(np.clip(scores, *self.bounds))

    def _follow(self, flows: np.ndarray, first_month: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        scores, variances = to_scores(self.state.arrays["tables"], np.clip(flows, *self.bounds), first_month)
        # A month that was always the same, such as always dry, says nothing about the state.
        scores[variances > 0.99] = np.nan
        settled = self.dynamics.settled
        doubts = np.resize(np.sqrt(self.state.arrays["doubt"]), settled.shape[1])
        doubt = np.outer(doubts, doubts)
        for month, (mean, covariance) in enumerate(self.dynamics.follow(scores, variances, first_month), first_month):
            yield mean, covariance + doubt * (settled[month % 12] - covariance)

    def _first_state(self, outset: Outset, traces: int, random: torch.Generator) -> torch.Tensor:
        recent = outset.recent[-REMEMBERED_MONTHS:]
        mean, covariance = deque(self._follow(recent, (outset.month - len(recent)) % 12), maxlen=1)[0]
        state = self._tensor(mean) + self._noise(random, traces, len(mean)) @ self._tensor(square_root(covariance))
        if self._network and np.isnan(recent).all():
            for _ in range(_NETWORK_WARM_UP):
                checkpoint()
                state = self._advance(state, 0, self._noise(random, traces, len(self.sites)))
        return state

    def _advance(self, state: torch.Tensor, month: int, noise: torch.Tensor) -> torch.Tensor:
        if self._network:
            scores = ann.predict(self._network, state).addmm_(noise, self._network["noise"])
            return (state @ self._carry).addmm_(scores, self._intake)
        return (state @ self._steps[month]).addmm_(noise, self._shocks[month])

    def _noise(self, random: torch.Generator, *shape: int) -> torch.Tensor:
        return torch.randn(shape, generator=random, dtype=torch.float32, device=self.device)

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(np.array(array, dtype=np.float32, order="C"), device=self.device)
