"""The versions that a worker holds in memory, and what each reference means now.

Requests read a dictionary, and never wait for the store once their model is loaded. A new version is loaded before
the old one is let go, so a promotion fails no request, and a damaged version or a lost store changes no answer.
"""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch

from forebay.core.background import in_background
from forebay.core.models import Model
from forebay.core.names import PRODUCTION, Reference
from forebay.errors import DamagedVersionError, StoreError, UnknownModelError
from model_store import UNUSABLE, Manifest, ModelStore
from model_store.verifications import Standing
from service import logs, metrics
from service.metrics import labelled

_RETRY_S = 5.0
# How long following the store waits for one model, and how long callers do.
_PATIENCE_S, _LONGEST_LOAD_S = 5.0, 15.0
# How long a caller waits for a fresh list of the models, and how old the list gets while nobody asks.
_LISTING_PATIENCE_S, _RELIST_EVERY_S = 2.0, 60.0


@dataclass
class Loaded:
    model: Model[Any]
    manifest: Manifest
    megabytes: float
    last_used: float


class Registry:
    def __init__(self, store: ModelStore, device: torch.device, memory_mb: float) -> None:
        self._store = store
        self.ready = False
        self.store_up: bool | None = None
        self._device = device
        self._memory_mb = memory_mb
        self._versions: dict[str, Loaded] = {}
        self._meaning: dict[str, Loaded] = {}
        # Versions that failed, with when and why: asking for one again and again must not read it again and again.
        self._failed: dict[str, tuple[float, str]] = {}
        self._listed: dict[str, Manifest] = {}
        # By a version's folder, which no other version ever has.
        self._standings: dict[str, Standing] = {}
        # One lock for each model, with the time at which it was taken, and one for changes to the dictionaries.
        self._loading: dict[str, tuple[threading.RLock, list[float]]] = {}
        self._changing = threading.RLock()
        self._stalled: dict[str, Future[float]] = {}
        self._relisting: Future[None] | None = None
        self._relisted = time.monotonic()
        self._reading: dict[str, threading.Lock] = {}
        self._held_models = False
        self._heard = time.monotonic()
        # Processor seconds that following the store has taken, in all threads.
        self.spent = 0.0

    def find(self, text: str) -> Loaded | None:
        """The loaded version that a reference means, at once."""
        loaded = self._meaning.get(text) or self._versions.get(text)
        if loaded is None and text.endswith(f"@{PRODUCTION}"):
            loaded = self._meaning.get(text.partition("@")[0])
        if loaded:
            loaded.last_used = time.monotonic()
        return loaded

    def load(self, reference: Reference) -> Loaded:
        """Ask the store what a reference means, and load that. It blocks."""
        try:
            # Resolving inside the lock keeps a slow thread from putting back what an alias used to mean.
            with self._turn_of(reference.name):
                loaded = self._version(reference.name, self._store.resolve(reference))
                if reference.version is not None:
                    return loaded
                with self._changing:
                    before = self._meaning.get(str(reference))
                    self._meaning[str(reference)] = loaded
        except UnknownModelError:
            self._names()
            raise
        if before and before is not loaded:
            logs.write("info", "alias moved", model=str(reference), version=loaded.manifest.version)
        if reference.alias == PRODUCTION:
            labelled(metrics.VERSION, reference.name).set(loaded.manifest.version)
            labelled(metrics.VERSION_AGE, reference.name).set(time.time() - loaded.manifest.created.timestamp())
        return loaded

    def preload(self) -> None:
        """Load the models in production, as far as memory allows. Ready means that the store has answered."""
        try:
            names, unreadable = self._names(), list[StoreError]()
            for name in names:
                if self.megabytes() < 0.8 * self._memory_mb:
                    self._try(Reference(name), unreadable)
            # With no model readable the fault is the store's, and this worker must not take another's place.
            if unreadable and not self._versions:
                raise unreadable[0]
            self.relist(_PATIENCE_S)
            self._note_store(None)
            self.ready = True
        except StoreError as error:
            self._note_store(error)

    def refresh(self) -> None:
        """Follow the aliases in use, and see that each version asked for by number is still the store's."""
        try:
            self._names()
            for text in list(self._meaning):
                if text in self._meaning:
                    self._try(Reference.parse(text), [])
            for label in set(self._versions) - {loaded.manifest.label for loaded in list(self._meaning.values())}:
                if label in self._versions:
                    self._try(Reference.parse(label), [])
            if time.monotonic() - self._relisted > _RELIST_EVERY_S:
                self.relist(0)
            self._note_store(None)
        except StoreError as error:
            self._note_store(error)

    def note_silence(self, seconds: float) -> None:
        """A lost network volume gives no error: its calls never return. So another thread has to notice."""
        if time.monotonic() - self._heard > seconds:
            self._note_store(StoreError(f"the store at {self._store.objects.location} has stopped answering"))

    def relist(self, seconds: float = _LISTING_PATIENCE_S) -> bool:
        """Ask the store what is in production, and say whether it answered in time. Meanwhile its last word stands.

        A thousand models in a bucket are a thousand round trips, so callers share one round. One that is stuck at a
        model is left there, and the next goes past that model.
        """
        with self._changing:
            if not self._relisting or self._relisting.done() or time.monotonic() - self._relisted > _PATIENCE_S:
                self._relisting, self._relisted = in_background(self._relist), time.monotonic()
            relisting = self._relisting
        with suppress(TimeoutError):
            relisting.result(seconds)
        return relisting.done()

    def _relist(self) -> None:
        try:
            names = self._names()
            for name in self._listed.keys() - set(names):
                self._listed.pop(name, None)
            for name in names:
                self._relisted = time.monotonic()
                self._unless_stuck(name, partial(self._list, name))
        except StoreError:
            if not self.ready:
                raise

    def _list(self, name: str) -> None:
        if manifest := self._in_production(name):
            self._listed[name] = manifest
            self._read_standing(manifest)
        else:
            self._listed.pop(name, None)

    def read_standing(self, manifest: Manifest) -> None:
        """Ask the store for a version's last verification. If it cannot say, what it last said stands."""
        self._unless_stuck(manifest.name, partial(self._read_standing, manifest))

    def _read_standing(self, manifest: Manifest) -> None:
        with suppress(StoreError):
            if found := self._store.last_verification(manifest):
                self._standings[manifest.folder] = found.standing()

    def _unless_stuck(self, name: str, read: Callable[[], None]) -> None:
        """A model whose files never answer holds one thread, however often it is asked about."""
        lock = self._reading.setdefault(name, threading.Lock())
        if lock.acquire(timeout=0.1):
            try:
                read()
            finally:
                lock.release()

    def standing(self, manifest: Manifest) -> Standing | None:
        return self._standings.get(manifest.folder)

    def production(self) -> list[Manifest]:
        """The version that each model's name means, at once."""
        served = {text: loaded.manifest for text, loaded in list(self._meaning.items()) if "@" not in text}
        return [manifest for _, manifest in sorted((self._listed | served).items())]

    def _in_production(self, name: str) -> Manifest | None:
        if loaded := self._meaning.get(name):
            return loaded.manifest
        try:
            return self._store.manifest(Reference(name))
        except (UnknownModelError, *UNUSABLE):
            return None
        except StoreError:
            self._names()
            return self._listed.get(name)

    def _names(self) -> list[str]:
        """The store's models. It raises in an outage, and a volume that was swapped for an empty one is that."""
        names = self._store.objects.folders("models")
        if self._held_models and not names:
            raise StoreError(f"the store at {self._store.objects.location} held models, and is now empty")
        self._held_models = bool(names)
        return names

    def _try(self, reference: Reference, unreadable: list[StoreError]) -> None:
        """Whatever is wrong with one model, even slowness, the others go on. Only an outage is raised."""
        name = reference.name
        if name in self._stalled and not self._stalled[name].done():
            return self._note_failure(name, str(reference), f"the files of {name} are slow to read")
        self._stalled[name] = following = in_background(partial(self._follow, reference))
        try:
            self.spent += following.result(_PATIENCE_S)
        except TimeoutError:
            self._names()
        except StoreError as error:
            self._names()
            unreadable.append(error)
            self._note_failure(name, str(reference), str(error))
        self._heard = time.monotonic()

    def _follow(self, reference: Reference) -> float:
        try:
            self.load(reference)
            self._failed.pop(str(reference), None)
        except (UnknownModelError, *UNUSABLE) as error:
            if reference.version is not None and isinstance(error, UnknownModelError):
                self._forget(str(reference))
            # A failed version is counted where it is read. This counts an alias that cannot be followed, and in every
            # round, because the alert waits for a count that keeps rising.
            counted = (why for label, (_, why) in list(self._failed.items()) if ":" in label)
            if str(reference) in self._meaning and str(error) not in counted:
                self._note_failure(reference.name, str(reference), str(error))
        return time.thread_time()

    @contextmanager
    def _turn_of(self, name: str) -> Iterator[None]:
        """Callers wait for a model that is being loaded, but not for a stuck one: they would use up the threads."""
        # A name that no model has must not leave a lock behind.
        if name not in self._loading:
            self._store.known_numbers(name)
        lock, since = self._loading.setdefault(name, (threading.RLock(), [time.monotonic()]))
        if not (lock.acquire(False) or lock.acquire(timeout=max(since[0] + _LONGEST_LOAD_S - time.monotonic(), 0.05))):
            raise StoreError(f"the files of {name} are slow to read")
        try:
            since[0] = time.monotonic()
            yield
        finally:
            lock.release()

    def _version(self, name: str, version: int) -> Loaded:
        """A loaded version is known by its folder. After a restore from backup, its number may be another's."""
        label = f"{name}:{version}"
        if loaded := self._versions.get(label):
            with suppress(*UNUSABLE):
                if self._store.manifest(Reference(name, version=version)).folder != loaded.manifest.folder:
                    logs.write("warning", "version replaced", model=name, version=version)
                    self._forget(label)
                    loaded = None
        if loaded is None:
            when, why = self._failed.get(label, (-_RETRY_S, ""))
            if time.monotonic() - when < _RETRY_S:
                raise DamagedVersionError(why)
            loaded = self._open(name, version)
            self._failed.pop(label, None)
            with self._changing:
                self._make_room(loaded.megabytes)
                self._versions[label] = loaded
                metrics.LOADED.set(len(self._versions))
        return loaded

    def _forget(self, label: str) -> None:
        with self._changing:
            gone = self._versions.pop(label, None)
            if gone and self._meaning.get(gone.manifest.name) is gone:
                # Nothing follows it from here on, and a gauge of several workers cannot be removed.
                for gauge in (metrics.VERSION, metrics.VERSION_AGE):
                    labelled(gauge, gone.manifest.name).set(0)
            self._meaning = {text: loaded for text, loaded in self._meaning.items() if loaded is not gone}
            metrics.LOADED.set(len(self._versions))

    def _open(self, name: str, version: int) -> Loaded:
        try:
            manifest = self._store.manifest(Reference(name, version=version))
            model = self._store.load(manifest, self._device)
        except UNUSABLE as error:
            self._note_failure(name, f"{name}:{version}", str(error))
            raise
        # The state, its copy on the device, and what a model derives from them.
        size = 3 * (sum(array.nbytes for array in model.state.arrays.values()) + len(json.dumps(model.state.settings)))
        return Loaded(model, manifest, 0.1 + size / 2**20, time.monotonic())

    def _make_room(self, megabytes: float) -> None:
        """Versions that no alias means go first, and then the least recently used."""
        if self.megabytes() + megabytes <= self._memory_mb:
            return
        meant = {loaded.manifest.label for loaded in self._meaning.values()}
        for label in sorted(self._versions, key=lambda label: (label in meant, self._versions[label].last_used)):
            self._forget(label)
            if self.megabytes() + megabytes <= self._memory_mb:
                return

    def megabytes(self) -> float:
        return sum(loaded.megabytes for loaded in list(self._versions.values()))

    def _note_failure(self, name: str, label: str, why: str) -> None:
        if self._failed.get(label, (0, ""))[1] != why:
            logs.write("error", "version refused", model=name, error=why)
        self._failed[label] = time.monotonic(), why
        labelled(metrics.RELOAD_FAILURES, name).inc()

    def _note_store(self, error: StoreError | None) -> None:
        if error and self.store_up is not False:
            logs.write("error", "store failed", error=str(error))
        elif not error and self.store_up is False:
            logs.write("info", "store is back")
        self.store_up = error is None
        self._heard = time.monotonic()
        metrics.STORE_UP.set(self.store_up)
