"""What a method must say about the water that reaches the lake, and the weekly gains that are drawn from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch

from forebay.core.stopping import checkpoint
from forebay.kinds.storage.draws import BANDS, LONGEST_ROW, Draws, Odds
from forebay.kinds.storage.questions import ReleaseRule

# Far above any lake, and small enough that sums over weeks and paths stay finite in float32.
_LARGEST_VOLUME = 1e20
_VALUES_IN_A_CHUNK = 1_500_000


@dataclass(frozen=True)
class Scenario:
    """All that the gains depend on. The withdrawal is not among it, so every withdrawal meets the same weather."""

    start: np.datetime64
    weeks: int
    odds: Odds | None = None
    # Weekly inflow before `start`, oldest first; NaN is missing.
    recent: np.ndarray = field(default_factory=lambda: np.empty(0))
    # (traces, weeks)
    traces: np.ndarray | None = None
    rule: ReleaseRule | None = None
    model_error: bool = True

    def week_starts(self) -> np.ndarray:
        return self.start + 7 * np.arange(self.weeks)


@dataclass(frozen=True)
class Inflows:
    """For each week, a table of the inflows that it may have and of what the lake gains from each."""

    inflow: Sequence[torch.Tensor]
    gain: Sequence[torch.Tensor]
    # (draws, paths) -> for each week in turn, every path's place in that week's tables.
    pick: Callable[[Draws, int], Iterable[torch.Tensor]]


class Catchment(ABC):
    """A week's gain is its change of storage before withdrawal, release and spill."""

    device: torch.device

    @abstractmethod
    def gain(self, inflow: np.ndarray, week_starts: np.ndarray) -> np.ndarray:
        """The expected gain from weekly totals of inflow, in the weeks that start on the given days."""

    @abstractmethod
    def inflows(self, scenario: Scenario) -> Inflows:
        """The method's own inflow."""

    @abstractmethod
    def add_error(self, gains: torch.Tensor, draws: Draws) -> None:
        """Adds the balance's error to `gains`, (weeks, paths)."""

    def tensor(self, volumes: np.ndarray) -> torch.Tensor:
        return torch.tensor(volumes.clip(-_LARGEST_VOLUME, _LARGEST_VOLUME).astype(np.float32), device=self.device)

    def simulate(self, scenario: Scenario, paths: int, seed: int) -> Iterator[torch.Tensor]:
        """Gains less any release by rule, in chunks of shape (weeks, some paths), so that memory stays bounded."""
        source = self.inflows(scenario) if scenario.traces is None else self._outside(scenario, scenario.traces)
        rule, released = scenario.rule, []
        if rule:
            released = [
                torch.full_like(inflow, 7 * rule.otherwise).masked_fill_(inflow > 7 * rule.inflow_above, 7 * rule.rate)
                for inflow in source.inflow
            ]
        draws = Draws(seed, self.device)
        step = min(LONGEST_ROW, _VALUES_IN_A_CHUNK // scenario.weeks)
        for done in range(0, paths, step):
            checkpoint()
            size = min(step, paths - done)
            gains = torch.empty(scenario.weeks, size, dtype=torch.float32, device=self.device)
            releases = []
            for week, places in enumerate(source.pick(draws, size)):
                torch.index_select(source.gain[week], 0, places, out=gains[week])
                if rule:
                    releases.append(released[week].index_select(0, places))
            if scenario.model_error:
                self.add_error(gains, draws)
            for week, release in enumerate(releases):
                gains[week].sub_(release)
            yield gains

    def _outside(self, scenario: Scenario, traces: np.ndarray) -> Inflows:
        """Each path follows one whole trace. Odds weight the traces by the rank of their totals."""
        traces = traces[np.argsort(traces.sum(1), kind="stable")]
        edges = np.arange(1, len(traces)) / len(traces)
        if scenario.odds:
            edges = np.interp(edges, BANDS, np.cumsum([0.0, *scenario.odds]))
        limits = self.tensor(edges)

        def pick(draws: Draws, paths: int) -> list[torch.Tensor]:
            return [torch.bucketize(draws.rows("uniform", 1, paths)[0], limits)] * scenario.weeks

        gain = self.gain(traces, scenario.week_starts())
        return Inflows(self.tensor(traces.T.copy()).unbind(), self.tensor(gain.T.copy()).unbind(), pick)
