"""`load`: a stored version that answers in this process."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Any

import orjson

from forebay.api.working import StoreLike, as_store, chosen_device
from forebay.client.asking import Model
from forebay.core import models
from forebay.core.names import Reference
from forebay.errors import ArgumentError
from forebay.kinds import find_kind
from forebay.kinds.offline import answer_request, ask_about_records
from forebay.records import Source
from model_store import Manifest, ModelStore

if TYPE_CHECKING:
    from forebay.api.versions import Version


def load(model: str | Version, *, store: StoreLike = None) -> Model:
    """Open a stored version, to ask it in this process. It gives the answers that the service would.

    Args:
        model: `NAME` (its version in production), `NAME@ALIAS`, `NAME:VERSION`, or a `Version`.
        store: As for `train`.

    Returns:
        A `Model`. It stays the same version, whatever is promoted later.

    Example:
        >>> forebay.load("upland-reservoir")
        <forebay.Model upland-reservoir:1, storage: outlook, safe_withdrawal>
    """
    kept, manifest = find_version(model, store)
    return LoadedModel(kept, manifest)


def find_version(model: str | Version | Model, store: StoreLike) -> tuple[ModelStore, Manifest]:
    """A version and a loaded model know their own store."""
    if isinstance(model, str):
        kept = as_store(store)
        return kept, kept.manifest(Reference.parse(model))
    stored: tuple[ModelStore, Manifest] | None = getattr(model, "_stored", None)
    if stored is None:
        raise ArgumentError(f"give the name of a model in the store, not {type(model).__name__}", "model")
    return stored


class LoadedModel(Model):
    def __init__(self, store: ModelStore, manifest: Manifest) -> None:
        self._stored = store, manifest
        self._fitted: models.Model[Any] = store.load(manifest, chosen_device())
        routes = [route.path for route in find_kind(manifest.kind).routes]
        verdict = " ".join(manifest.evidence.verdict())
        super().__init__(manifest.name, manifest.version, manifest.kind, manifest.unit, verdict, routes)

    def _request_from(
        self, route: str, records: list[Source], start: date | None, as_flows: bool = False
    ) -> dict[str, Any]:
        return ask_about_records(self._fitted, records, start, route, as_flows=as_flows)

    def _answer(self, route: str, body: dict[str, Any]) -> dict[str, Any]:
        used, answer = answer_request(self._fitted, body, route)
        reply: dict[str, Any] = orjson.loads(used.with_table(answer))
        return reply
