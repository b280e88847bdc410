"""What a method must say about the water that reaches the lake, and the weekly gains that are drawn from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch

from forebay.core.memory import reserve
from forebay.core.stopping import checkpoint
from forebay.kinds.storage.draws import BANDS, LONGEST_ROW, Draws, Odds
from forebay.kinds.storage.questions import ReleaseRule
from forebay.kinds.storage.volume import Season, rescale

# Far above any lake, and small enough that sums over weeks and paths stay finite in float32.
_LARGEST_VOLUME = 1e20
# Path-weeks that are simulated at once: 6 MB in float32, which bounds a request's memory.
_VALUES_IN_A_CHUNK = 1_500_000
# Memory for each of them, with the copies that routing and counting make.
_VALUE_BYTES = 40
# Traces that leave less of a season than this to the model are scaled themselves, or a few weeks would bear it all.
_LEAST_FREE = 0.5


@dataclass(frozen=True)
class Scenario:
    """All that the gains depend on. The withdrawal is not among it, so every withdrawal meets the same weather."""

    start: np.datetime64
    weeks: int
    odds: Odds | None = None
    # Weekly inflow before `start`, oldest first; NaN is missing.
    recent: np.ndarray = field(default_factory=lambda: np.empty(0))
    # (traces, span): weekly totals. A week that is given in part has the total of a whole one at that rate.
    traces: np.ndarray | None = None
    rule: ReleaseRule | None = None
    model_error: bool = True
    # (traces, span): the share of each week that a trace gives, if any trace ends early.
    given: np.ndarray | None = None
    season: Season | None = None

    @property
    def span(self) -> int:
        """The weeks of inflow that are drawn. A season is drawn to its end, even if the outlook stops before."""
        return len(self.season.shares) if self.season else self.weeks

    def week_starts(self) -> np.ndarray:
        """The first day of each week that is drawn: (span,)."""
        return self.start + 7 * np.arange(self.span)


@dataclass(frozen=True)
class Inflows:
    """For each week, a table of the inflows that it may have and of what the lake gains from each."""

    inflow: Sequence[torch.Tensor]
    gain: Sequence[torch.Tensor]
    # (draws, paths, the trace that each path goes on from) -> for each week in turn, every path's place in its tables.
    pick: Callable[[Draws, int, torch.Tensor | None], Iterable[torch.Tensor]]


# (draws, paths) -> the gains, (weeks, paths), and each week's inflow. Only a release by rule needs the second.
_Sampler = Callable[[Draws, int], tuple[torch.Tensor, Iterable[torch.Tensor]]]


class Catchment(ABC):
    """A method's model of the lake's weekly gain: its change of storage before withdrawal, release and spill.

    A subclass gives the inflow, the gain from it, and the error of that. All are weekly totals in the unit of storage.
    """

    device: torch.device

    @abstractmethod
    def gain(self, inflow: np.ndarray, week_starts: np.ndarray) -> np.ndarray:
        """The expected gain from weekly totals of inflow, in the weeks that start on the given days."""

    @abstractmethod
    def inflows(self, scenario: Scenario) -> Inflows:
        """The method's own inflow, for the scenario's whole span."""

    @abstractmethod
    def add_error(self, gains: torch.Tensor, draws: Draws) -> None:
        """Adds the balance's error to `gains`, (weeks, paths)."""

    def tensor(self, volumes: np.ndarray) -> torch.Tensor:
        """`volumes` as float32 on the device, held to a size that cannot overflow."""
        return torch.tensor(volumes.clip(-_LARGEST_VOLUME, _LARGEST_VOLUME).astype(np.float32), device=self.device)

    def gains_from(self, inflow: torch.Tensor, week_starts: np.ndarray) -> torch.Tensor:
        """`gain` for paths of shape (weeks, paths)."""
        return self.tensor(self.gain(inflow.cpu().numpy().astype(float), week_starts[:, None]))

    def simulate(self, scenario: Scenario, paths: int, seed: int) -> Iterator[torch.Tensor]:
        """Gains less any release by rule, in chunks of shape (weeks, some paths), so that memory stays bounded."""
        tabulated = scenario.season is None and scenario.given is None
        sample = self._from_tables(scenario) if tabulated else self._reshaped(scenario)
        draws, rule = Draws(seed, self.device), scenario.rule
        step = min(LONGEST_ROW, _VALUES_IN_A_CHUNK // scenario.span)
        reserve("paths", min(step, paths) * scenario.span * _VALUE_BYTES, "simulations")
        for done in range(0, paths, step):
            checkpoint()
            gains, inflows = sample(draws, min(step, paths - done))
            if scenario.model_error:
                self.add_error(gains, draws)
            if rule:
                for gain, inflow in zip(gains, inflows, strict=True):
                    gain.sub_(torch.where(inflow > 7 * rule.inflow_above, 7.0 * rule.rate, 7.0 * rule.otherwise))
            yield gains

    def _from_tables(self, scenario: Scenario) -> _Sampler:
        """For inflow that is one of a table's values each week: the method's own, or a whole outside trace."""
        source = self.inflows(scenario) if scenario.traces is None else self._outside(scenario, scenario.traces)

        def sample(draws: Draws, paths: int) -> tuple[torch.Tensor, Iterable[torch.Tensor]]:
            gains, inflows = torch.empty(scenario.weeks, paths, dtype=torch.float32, device=self.device), []
            for week, places in enumerate(source.pick(draws, paths, None)):
                torch.index_select(source.gain[week], 0, places, out=gains[week])
                if scenario.rule:
                    inflows.append(source.inflow[week].index_select(0, places))
            return gains, inflows

        return sample

    def _reshaped(self, scenario: Scenario) -> _Sampler:
        """For inflow that no table holds: traces that the method goes on from, or paths scaled to a season's volume.

        A week of which a trace gives the share g has g of the trace's total, and 1 - g of the method's own.
        """
        traces, given, season = scenario.traces, scenario.given, scenario.season
        own = self.inflows(scenario) if traces is None or given is not None else None
        if traces is not None:
            given = np.ones_like(traces) if given is None else given
            choose = self._chooser(traces * given, scenario.odds)
            known, left = self.tensor((traces * given).T.copy()), self.tensor((1 - given).T.copy())
        keeps_traces = False
        if season:
            shares, to_come = self.tensor(season.shares), self.tensor(season.to_come)
            keeps_traces = (
                given is not None and ((1 - given) @ season.shares).min() >= _LEAST_FREE * season.shares.sum()
            )

        def sample(draws: Draws, paths: int) -> tuple[torch.Tensor, Iterable[torch.Tensor]]:
            inflow = torch.zeros(scenario.span, paths, dtype=torch.float32, device=self.device)
            followed, fixed = None if traces is None else choose(draws, paths), None
            if own:
                for table, places, row in zip(own.inflow, own.pick(draws, paths, followed), inflow, strict=True):
                    torch.index_select(table, 0, places, out=row)
            if followed is not None:
                inflow.mul_(left[:, followed])
                fixed = known[:, followed]
                if not keeps_traces:
                    inflow, fixed = inflow.add_(fixed), None
            if season:
                rescale(inflow, season.weeks, shares, to_come, fixed)
            inflow = (inflow if fixed is None else inflow.add_(fixed))[: scenario.weeks]
            return self.gains_from(inflow, scenario.week_starts()[: scenario.weeks]), inflow

        return sample

    def _outside(self, scenario: Scenario, traces: np.ndarray) -> Inflows:
        """Each path follows one whole trace."""
        choose, gain = self._chooser(traces, scenario.odds), self.gain(traces, scenario.week_starts())
        tables = self.tensor(traces.T.copy()).unbind(), self.tensor(gain.T.copy()).unbind()
        return Inflows(*tables, lambda draws, paths, _: [choose(draws, paths)] * scenario.weeks)

    def _chooser(self, traces: np.ndarray, odds: Odds | None) -> Callable[[Draws, int], torch.Tensor]:
        """Draws the trace that each path follows. Odds weight the traces by the rank of their totals."""
        order = torch.tensor(np.argsort(traces.sum(1), kind="stable"), device=self.device)
        edges = np.arange(1, len(traces)) / len(traces)
        if odds:
            edges = np.interp(edges, BANDS, np.cumsum([0.0, *odds]))
        limits = self.tensor(edges)
        return lambda draws, paths: order[torch.bucketize(draws.rows("uniform", 1, paths)[0], limits)]
