"""What `/v1/models` says about the models."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, Field

from forebay.core.evidence import Coverage, Evidence
from forebay.core.models import Example, Input
from forebay.kinds import find_kind
from model_store import Manifest
from model_store.verifications import Standing
from service.registry import Loaded


class Entry(BaseModel):
    name: str
    kind: str
    version: int
    method: str
    unit: str
    description: str
    created: datetime
    records_end: date | None = Field(description="The last day of the records that it learned from.")
    accepted: bool = Field(description="Whether it passed all its acceptance checks.")
    verified: bool = Field(description="False when there was nothing to score.")
    verdict: str
    skill: float | None = Field(description="The share of its baseline's loss that it removes, out of sample.")
    baseline: str | None
    coverage: Coverage | None
    verification: Standing | None = Field(description="What `verify` last found on newer records, if it was run.")


class Listing(BaseModel):
    models: list[Entry]


class Details(Entry):
    inputs: list[Input]
    evidence: Evidence
    spec: dict[str, Any]
    routes: list[str] = Field(description="The routes that answer for it.")
    example: Example
    examples: list[Example] = Field(description="One for each route of the kind.")


def listing(manifests: list[Manifest], standing: Callable[[Manifest], Standing | None]) -> Listing:
    return Listing(models=[Entry(**_entry(manifest), verification=standing(manifest)) for manifest in manifests])


def details(loaded: Loaded, reference: str, standing: Standing | None) -> Details:
    manifest = loaded.manifest
    examples = [Example(route=one.route, body=one.body | {"model": reference}) for one in loaded.model.examples()]
    return Details(
        **_entry(manifest),
        verification=standing,
        routes=[route.path for route in find_kind(manifest.kind).routes],
        inputs=manifest.inputs,
        evidence=manifest.evidence.for_reading(),
        spec=manifest.spec,
        example=examples[0],
        examples=examples,
    )


def _entry(manifest: Manifest) -> dict[str, Any]:
    evidence = manifest.evidence
    return {
        **{key: getattr(manifest, key) for key in ("name", "kind", "version", "unit", "created", "records_end")},
        **{key: manifest.spec[key] for key in ("method", "description")},
        "accepted": not evidence.failures,
        "verified": evidence.verified,
        "verdict": " ".join(evidence.verdict()),
        "skill": evidence.skill,
        "baseline": next(iter(evidence.baselines), None),
        "coverage": evidence.coverage,
    }
