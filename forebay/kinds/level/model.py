"""A fitted level model: a post-processor of single forecasts, and perhaps a second one of ensembles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch

from forebay.core.models import Example, Input, Model, State
from forebay.kinds.level.cases import RawForecasts
from forebay.kinds.level.checks import LevelChecks
from forebay.kinds.level.ensembles import CENTRE, SIZE, with_few_members
from forebay.kinds.level.postprocessor import PostProcessor
from forebay.kinds.level.spec import LevelSpec
from forebay.kinds.level.windows import LeadCorrelation, Windows


class LevelModel(Model[LevelSpec]):
    """The state is that of the `PostProcessor` of single forecasts, with the settings `lowest_observed` and `example`.

    Optional are a part `ensemble`, the post-processor of ensembles; a part `baselines`, for `verify`; and the setting
    `persistence`, which holds the fields of `LeadCorrelation`.
    """

    def __init__(self, spec: LevelSpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        self.single = PostProcessor(state, device)
        self.ensemble = PostProcessor(state.part("ensemble"), device) if "ensemble" in state.settings else None
        self.leads = state.arrays["leads"]
        self.bounds = spec.bounds_for(state.settings["lowest_observed"])

    @cached_property
    def windows(self) -> Windows:
        """What gives the chance of passing a threshold at any lead of one issue time."""
        return Windows(LeadCorrelation(**self.state.settings.get("persistence", {})), self.leads, self.device)

    @cached_property
    def checks(self) -> LevelChecks:
        """The checks of a request's data, from the habits that training stored."""
        return LevelChecks(self.spec, self.state, self.bounds)

    def curves(self, cases: RawForecasts) -> np.ndarray:
        """The quantile curve of each case's observation, (cases, knots), before it is held to the bounds."""
        if self.ensemble is None or not cases.has_members().any():
            return self.single.curves(cases)
        found = self._by_route(cases, PostProcessor.curves)
        trained = self.state.settings["ensemble"]["ensemble_size"]
        if (few := cases.has_members() & (cases.ensemble[:, SIZE] < trained)).any():
            own = cases.take(few)
            plain = self.single.curves(replace(own, forecast=own.ensemble[:, CENTRE]))
            found[few] = with_few_members(found[few], plain, own.ensemble, trained)
        return found

    def review(self, cases: RawForecasts) -> np.ndarray:
        """As `TrainingRange.review`."""
        return self._by_route(cases, PostProcessor.review)

    def warnings(self, cases: RawForecasts, review: np.ndarray) -> list[str]:
        """Of cases that lie outside the training range of the fit that answers them."""
        answering = self.ensemble if self.ensemble and cases.has_members().all() else self.single
        return answering.training_range.warnings(cases, review)

    def _by_route(self, cases: RawForecasts, ask: Callable[[PostProcessor, RawForecasts], np.ndarray]) -> np.ndarray:
        """Cases with members go to the post-processor of ensembles, if there is one, and the rest to the other."""
        if self.ensemble is None or not (own := cases.has_members()).any():
            return ask(self.single, cases)
        if own.all():
            return ask(self.ensemble, cases)
        found = np.concatenate([ask(self.single, cases.take(~own)), ask(self.ensemble, cases.take(own))])
        return found[np.argsort(np.argsort(own, kind="stable"))]

    def inputs(self) -> list[Input]:
        leads, seen, unit = self.leads, self.state.arrays["forecast_range"], self.spec.unit
        low, high = float(seen.min()), float(seen.max())
        found = [
            Input(name="issue_time", description="When the forecast was made: an ISO date or time"),
            Input(name="lead_hours", unit="h", description="How far ahead it looks", low=leads[0], high=leads[-1]),
            Input(name="forecast", unit=unit, description="The deterministic forecast", low=low, high=high),
        ]
        if self.ensemble:
            about = "An ensemble of two or more, which is used in place of the forecast"
            found.append(Input(name="members", unit=unit, description=about, low=low, high=high, required=False))
        if self.state.settings["uses_initial"]:
            low, high = self.state.settings["initial_range"]
            about = "The observation at the issue time"
            found.append(Input(name="initial", unit=unit, description=about, low=low, high=high, required=False))
        return found

    def examples(self) -> list[Example]:
        return [Example(route="/v1/level/predict", body={"model": self.spec.name, **self.state.settings["example"]})]
