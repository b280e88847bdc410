"""What a version consists of: a manifest, and the files that it names with their checksums."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, Field, RootModel, TypeAdapter

from forebay.core.evidence import Evidence, Section
from forebay.core.models import Input, State
from forebay.core.specs import Spec
from forebay.records import Summary

SETTINGS, ARRAYS, REPORT = "state.json", "weights.safetensors", "report.json"
SECTIONS = TypeAdapter(list[Section])


@dataclass(frozen=True)
class Draft:
    """A trained model that has no number yet."""

    spec: Spec
    state: State
    evidence: Evidence
    inputs: list[Input] = field(default_factory=list)
    records: list[Summary] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    run: str = ""

    def files(self) -> dict[str, bytes]:
        # safetensors writes an array's memory as it lies, which scrambles one that is not in C order.
        arrays = {name: np.array(array, order="C") for name, array in self.state.arrays.items()}
        return {
            SETTINGS: json.dumps(self.state.settings, allow_nan=False).encode(),
            ARRAYS: safetensors.numpy.save(arrays),
            REPORT: SECTIONS.dump_json(self.sections, exclude_defaults=True),
        }


class Manifest(BaseModel):
    name: str
    version: int
    kind: str
    created: datetime
    code_version: str
    spec: dict[str, Any]
    evidence: Evidence
    inputs: list[Input]
    records: list[Summary]
    # Where below the model the files lie, and the SHA-256 of each.
    folder: str = Field(pattern=r"^[0-9a-f]{32}$")
    files: dict[str, str]
    # The `run` of `train_all` that made it, by which a second try knows its own work.
    run: str = ""

    @property
    def label(self) -> str:
        return f"{self.name}:{self.version}"

    @property
    def unit(self) -> str:
        """The unit of its answers. A system that names none has that of its flows, which its inputs state."""
        return self.spec["unit"] or (self.inputs[0].unit if self.kind == "system" else "")

    @property
    def records_end(self) -> date | None:
        """The last day of the records that it learned from. That, and not the day of its training, is its age."""
        return self.evidence.period[1] if self.evidence.period else None

    def described(self) -> dict[str, Any]:
        """What users are shown, as JSON values."""
        headline = {"method": self.spec["method"], "unit": self.unit, "description": self.spec["description"]}
        shown = self.model_dump(mode="json", exclude={"folder", "files", "run"})
        shown["evidence"] = self.evidence.described()
        return {key: shown.pop(key) for key in ("name", "kind", "version")} | headline | shown

    def key(self, file: str) -> str:
        return f"models/{self.name}/files/{self.folder}/{file}"


class Pruned(BaseModel):
    """Stands where a removed version's manifest stood, so that its number is never given out again."""

    pruned: datetime


class Slot(RootModel[Manifest | Pruned]):
    """Whatever holds a version number."""


def state_from(settings: bytes, arrays: bytes) -> State:
    return State(json.loads(settings), safetensors.numpy.load(arrays))
