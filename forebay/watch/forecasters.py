"""The version that answers for a site: loaded from the store, or asked over HTTP."""

from __future__ import annotations

import json
import os
import threading
from abc import ABC, abstractmethod
from collections import OrderedDict
from datetime import date
from typing import Any
from urllib.parse import quote

from pydantic import ValidationError

from forebay.api.working import StoreLike, as_store, chosen_device
from forebay.client.link import Link
from forebay.client.remote import upload
from forebay.core.models import Model
from forebay.core.names import Reference
from forebay.core.specs import Spec
from forebay.errors import NewerFormatError
from forebay.kinds import find_kind
from forebay.kinds.offline import answer_request, ask_about_records
from forebay.records import Source
from model_store import Manifest

# A morning's run asks each model once, so keeping more would only cost memory.
_MOST_LOADED = 64
_TIMEOUT_S, _RETRIES = 60.0, 2


class Forecaster(ABC):
    def __init__(self, label: str, spec: Spec, unit: str, records_end: date | None) -> None:
        self.label, self.spec, self.unit, self.records_end = label, spec, unit, records_end

    @abstractmethod
    def request(self, route: str, records: Source, start: date | None = None) -> dict[str, Any]:
        """The request that records make, as under `forebay predict`. They have the model's own names and units."""

    @abstractmethod
    def answer(self, route: str, request: dict[str, Any]) -> dict[str, Any]: ...


class Forecasters:
    """Finds what a reference means now, so that a promotion reaches a site at its next run."""

    def __init__(self, service: str | None, store: StoreLike = None) -> None:
        self._loaded: OrderedDict[str, _Loaded] = OrderedDict()
        self._lock = threading.Lock()
        self._link = None
        if service:
            self._link = Link(service, lambda: os.environ.get("FOREBAY_API_KEY"), timeout=_TIMEOUT_S, retries=_RETRIES)
        else:
            self._store, self._device = as_store(store), chosen_device()

    def find(self, reference: str) -> Forecaster:
        if self._link:
            return _Served(self._link, self._link.call(f"/v1/models/{quote(reference)}"))
        manifest = self._store.manifest(Reference.parse(reference))
        # By its folder and not its number, which a store that was restored may give out again.
        with self._lock:
            found = self._loaded.pop(manifest.folder, None)
        found = found or _Loaded(manifest, self._store.load(manifest, self._device))
        with self._lock:
            self._loaded[manifest.folder] = found
            if len(self._loaded) > _MOST_LOADED:
                self._loaded.popitem(last=False)
        return found

    def close(self) -> None:
        if self._link:
            self._link.close()


class _Loaded(Forecaster):
    def __init__(self, manifest: Manifest, model: Model[Any]) -> None:
        super().__init__(manifest.label, model.spec, manifest.unit, manifest.records_end)
        self._model = model

    def request(self, route: str, records: Source, start: date | None = None) -> dict[str, Any]:
        return ask_about_records(self._model, [records], start, route, prepared=True)

    def answer(self, route: str, request: dict[str, Any]) -> dict[str, Any]:
        answer: dict[str, Any] = json.loads(answer_request(self._model, request, route)[1].model_dump_json())
        return answer


class _Served(Forecaster):
    def __init__(self, link: Link, details: dict[str, Any]) -> None:
        label, end = f"{details['name']}:{details['version']}", details["records_end"]
        try:
            spec = find_kind(details["kind"]).spec.model_validate(details["spec"])
        except ValidationError:
            raise NewerFormatError(f"{label} was trained by a later release than this watcher's; upgrade it") from None
        super().__init__(label, spec, details["unit"], end and date.fromisoformat(end))
        self._link = link

    def request(self, route: str, records: Source, start: date | None = None) -> dict[str, Any]:
        asked = {"model": self.label, "route": route, "files": [upload(records)], "prepared": True}
        made = self._link.call("/v1/records/request", asked | {"start": start and start.isoformat()})
        request: dict[str, Any] = made["request"]
        return request

    def answer(self, route: str, request: dict[str, Any]) -> dict[str, Any]:
        return self._link.call(route, request)
