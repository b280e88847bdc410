"""A stored streamflow generator, with the checks of its requests."""

from __future__ import annotations

import torch

from forebay.core.models import Example, Input, Model, State
from forebay.kinds.streamflow.checks import RecentChecks
from forebay.kinds.streamflow.generator import Generator
from forebay.kinds.streamflow.requests import after_the_record, recent_inputs
from forebay.kinds.streamflow.spec import StreamflowSpec


class StreamflowModel(Model[StreamflowSpec]):
    """Its state is a `Generator`'s."""

    def __init__(self, spec: StreamflowSpec, state: State, device: torch.device, version: int = 0) -> None:
        super().__init__(spec, state, device, version)
        self.generator = Generator(state, device)
        self.checks = RecentChecks(self.generator)

    def inputs(self) -> list[Input]:
        return recent_inputs(self.generator, self.spec.unit)

    def examples(self) -> list[Example]:
        outset = after_the_record(self.generator, self.state.arrays["latest"])
        body = {"model": self.spec.name, "months": 24, "traces": 20, "seed": 1} | outset
        return [Example(route="/v1/streamflow/generate", body=body)]
