"""What training saw, and so which cases are flagged, and why."""

from __future__ import annotations

import numpy as np

from forebay.core.models import State
from forebay.core.wording import counted, listing
from forebay.kinds.level.cases import RawForecasts, between, season_names, seasons_of_days
from forebay.kinds.level.ensembles import SPREAD


class TrainingRange:
    """The range of the inputs that training saw.

    Arrays:
        forecast_range: The least and greatest forecast, (leads, seasons, 2).
        change_range: The least and greatest forecast less `initial`, (leads, 2).
        pooled: Whether there were too few pairs for a model of their own, (leads, seasons).
        familiar: Whether each day of the year is near one of training, (366,).
        widest_spread: Only for ensembles. The members' greatest standard deviation, (leads,).
    """

    def __init__(self, state: State) -> None:
        self._arrays = state.arrays
        self._leads = state.arrays["leads"]
        self._uses_initial: bool = state.settings["uses_initial"]
        self._seasons = seasons_of_days(state.settings["season_start_months"])
        self._names = season_names(state.settings["season_start_months"])
        near = f"{state.settings['familiar_days']} days" if "familiar_days" in state.settings else "a month"
        self._causes = (
            "the forecast is outside those of training at its lead, so the errors at their edge are carried along",
            f"the lead is outside the trained {self._leads[0]:g} to {counted(self._leads[-1], 'hour')}",
            "the change from initial is outside those of training at its lead",
            f"training saw no forecast issued within {near} of this time of year",
            "the members' spread is wider than any of training at its lead",
        )

    def review(self, cases: RawForecasts) -> np.ndarray:
        """Flags (cases, 6). The first five mark extrapolation, and the last an answer from a pooled model.

        The five are for the forecast, the lead, the change from `initial`, the time of year and the members' spread.
        """
        before, share = between(self._leads, cases.lead)
        after, season = before + (share > 0), self._seasons[cases.day]
        ranges, changes, pooled = (self._arrays[name] for name in ("forecast_range", "change_range", "pooled"))
        found = np.zeros((len(share), 6), dtype=bool)
        found[:, 0] = _outside(cases.forecast, ranges[before, season], ranges[after, season])
        found[:, 1] = (cases.lead < self._leads[0]) | (cases.lead > self._leads[-1])
        if self._uses_initial:
            found[:, 2] = _outside(cases.forecast - cases.initial, changes[before], changes[after])
        found[:, 3] = ~self._arrays["familiar"][cases.day]
        if (widest := self._arrays.get("widest_spread")) is not None:
            found[:, 4] = cases.ensemble[:, SPREAD] > np.maximum(widest[before], widest[after])
        found[:, 5] = pooled[before, season] | pooled[after, season]
        return found

    def warnings(self, cases: RawForecasts, review: np.ndarray) -> list[str]:
        """A sentence for each column of `review` that flags any of the cases."""
        counts = review.sum(0).tolist()
        said = [
            f"{count:,} of {counted(len(review), 'forecast')} extrapolated: {cause}"
            for count, cause in zip(counts, self._causes, strict=False)
            if count
        ]
        if counts[-1]:
            thin = cases.take(review[:, -1])
            cells = sorted(set(zip(thin.lead.tolist(), self._seasons[thin.day].tolist(), strict=True)))
            said.append(f"training had too few pairs for {self._listed(cells)}, so a pooled model answers there")
        return said

    def notes(self) -> list[str]:
        """For the version's evidence: the leads and seasons that a pooled model answers."""
        cells = [(self._leads[lead], season) for lead, season in np.argwhere(self._arrays["pooled"])]
        return [f"There are too few pairs for {self._listed(cells)}: a pooled model answers there."] if cells else []

    def _listed(self, cells: list[tuple[float, int]]) -> str:
        return listing([f"{counted(lead, 'hour')} in {self._names[season]}" for lead, season in cells])


def _outside(values: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray((values < np.minimum(one[:, 0], other[:, 0])) | (values > np.maximum(one[:, 1], other[:, 1])))
