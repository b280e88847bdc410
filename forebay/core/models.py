"""What a fitted model is, whatever its kind: data that can be stored, and an object that answers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import torch
from pydantic import BaseModel

from forebay.core.questions import DataIssue, ModelVersion
from forebay.core.specs import Spec

Arrays = dict[str, np.ndarray]
Weights = dict[str, torch.Tensor]


@dataclass(frozen=True)
class State:
    """Everything that training learned: JSON values (finite numbers only) and named arrays."""

    settings: dict[str, Any] = field(default_factory=dict)
    arrays: Arrays = field(default_factory=dict)

    def part(self, prefix: str) -> State:
        """The state that `with_part` put under `prefix`."""
        start = f"{prefix}."
        arrays = {name.removeprefix(start): array for name, array in self.arrays.items() if name.startswith(start)}
        return State(self.settings[prefix], arrays)

    def with_part(self, prefix: str, part: State) -> State:
        """This state with another inside it, under the name `prefix`."""
        arrays = {f"{prefix}.{name}": array for name, array in part.arrays.items()}
        return State(self.settings | {prefix: part.settings}, self.arrays | arrays)

    def tensors(self, device: torch.device) -> Weights:
        """A copy of the arrays on a device."""
        return {name: torch.tensor(np.array(array, order="C"), device=device) for name, array in self.arrays.items()}


class Input(BaseModel):
    """Something that a request gives a model, with the range that training saw."""

    name: str
    unit: str = ""
    description: str = ""
    low: float | None = None
    high: float | None = None
    # The names that it may take, if it is a name.
    choices: list[str] = []
    # The list of the request whose rows hold it, where a request has several.
    within: str = ""
    # Promotion is refused when a version requires an input that the one in production does not.
    required: bool = True


class Example(BaseModel):
    """A small request that works."""

    route: str
    body: dict[str, Any]


SpecT = TypeVar("SpecT", bound=Spec)


class Model(ABC, Generic[SpecT]):
    """A state on a device. Answering never changes it, so threads may share one."""

    def __init__(self, spec: SpecT, state: State, device: torch.device, version: int = 0) -> None:
        self.spec = spec
        self.state = state
        self.device = device
        self.identity = ModelVersion(name=spec.name, version=version)
        # No chance is stated nearer to 0 or 1 than this, unless a bound makes it certain. Older versions have no floor.
        self.least_chance: float = state.settings.get("least_chance", 0.0)
        # Warnings about the version itself, which every answer carries. Whoever opens it from a store knows them.
        self.cautions: list[str] = []

    @abstractmethod
    def inputs(self) -> list[Input]:
        """What requests give this version."""

    @abstractmethod
    def examples(self) -> list[Example]:
        """One request for each route of the kind, the main route first. Each body names `spec.name` as its model."""

    def heading(self, warnings: list[str], issues: Sequence[DataIssue] = ()) -> dict[str, Any]:
        """The fields that open every answer. Each issue's sentence comes before the other warnings."""
        if issues or self.cautions:
            warnings = [*(issue.detail for issue in issues), *self.cautions, *warnings]
        return {"model": self.identity, "unit": self.spec.unit, "warnings": warnings, "data_issues": list(issues)}
