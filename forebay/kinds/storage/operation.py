"""Outflows that have no plan, and go on as the reservoir's operators ran them in the record.

Each of withdrawal and release follows a linear operating rule, with coefficients that are local in the year:

    outflow[k] = max(a + b outflow[k-1] + c storage[k] + d gain[k] + residual[k], 0)

where storage[k] is at the week's start, and all else is a week's total. A path takes its residuals from consecutive
weeks of the record, from about the same date of some year. So they keep their season, their persistence, their heavy
tails and the tie between the two outflows, with no distribution assumed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import torch

from forebay.core.models import State
from forebay.kinds.storage.draws import Draws
from forebay.kinds.storage.inflow import day_of_year
from forebay.kinds.storage.regression import on_day

OPERATED = ("withdrawal", "release")
# Residuals come from runs that start within so many days of the outlook's date: 29 runs for each year of record.
_WINDOW_DAYS = 14
_YEAR_DAYS = 365.25
# Added to the request's seed, so that the choice of residuals is independent of the weather.
_OWN_STREAM = 2**64


class OperatingRules:
    """Arrays: `coefficients` (SEASONS, OPERATED, 4), which are a, b, c and d above; and `residuals` (days, OPERATED),
    of the week that starts on each day from the setting `first_day`, with no gaps.
    """

    def __init__(self, state: State) -> None:
        self._coefficients, self._residuals = state.arrays["coefficients"], state.arrays["residuals"]
        self._first_day = np.datetime64(state.settings["first_day"], "D")

    def less_outflows(
        self,
        chunks: Iterable[torch.Tensor],
        *,
        start: np.datetime64,
        storage: float,
        capacity: float,
        planned: Sequence[float],
        last_week: Mapping[str, float],
        seed: int,
    ) -> Iterator[torch.Tensor]:
        """Subtracts the unplanned outflows from each chunk of gains, (weeks, paths), in place.

        `last_week` names the unplanned outflows, each with its total in the week before `start`. `planned` is each
        week's total of the others. It is not subtracted, but the rules react to the storage that it leaves.
        """
        rows, weeks = [OPERATED.index(name) for name in last_week], len(planned)
        rules = on_day(self._coefficients, day_of_year(start + 7 * np.arange(weeks)))[:, rows].tolist()
        runs, draws = self._residual_runs(start, weeks)[:, rows], None
        for gains in chunks:
            draws = draws or Draws(seed + _OWN_STREAM, gains.device)
            chosen = (
                (draws.rows("uniform", 1, gains.shape[1])[0] * runs.shape[-1]).long().clamp_(max=runs.shape[-1] - 1)
            )
            volume = torch.full_like(gains[0], storage)
            outflows = [torch.full_like(volume, total) for total in last_week.values()]
            for gain, rule, residuals, leaving in zip(gains, rules, gains.new_tensor(runs), planned, strict=True):
                for outflow, (a, b, c, d), residual in zip(outflows, rule, residuals, strict=True):
                    outflow.mul_(b).add_(volume, alpha=c).add_(gain, alpha=d).add_(residual[chosen] + a).clamp_(min=0)
                for outflow in outflows:
                    gain.sub_(outflow)
                volume.add_(gain).sub_(leaving).clamp_(0, capacity)
            yield gains

    def _residual_runs(self, start: np.datetime64, weeks: int) -> np.ndarray:
        """(weeks, OPERATED, runs). A run that passes the record's end wraps to that season of its first year."""
        days = len(self._residuals)
        offset = (start - self._first_day).astype(int) % _YEAR_DAYS
        firsts = np.arange(offset, days, _YEAR_DAYS)[:, None] + np.arange(-_WINDOW_DAYS, _WINDOW_DAYS + 1)
        places = firsts.ravel() + 7 * np.arange(weeks)[:, None]
        whole_years = days // _YEAR_DAYS * _YEAR_DAYS
        places = np.where((places < 0) | (places >= days), places % whole_years, places)
        return np.asarray(self._residuals[places.astype(int)].swapaxes(1, 2))
