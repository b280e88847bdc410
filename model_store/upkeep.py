"""Looking after a store: check it, copy it, and remove what nothing needs."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from forebay.devices import HOST
from forebay.errors import DamagedVersionError, NewerFormatError, StoreError, UnknownModelError
from forebay.names import Reference
from model_store.sealing import seal
from model_store.store import ModelStore, move_key, version_key
from model_store.versions import Manifest, Pruned

# Files without a manifest may belong to a writer that is still at work.
_ABANDONED_AFTER = timedelta(days=1)


def manifests(store: ModelStore, name: str) -> Iterator[Manifest]:
    """A model's versions that have not been pruned."""
    for number in store.known_numbers(name):
        try:
            yield store.manifest(Reference(name, version=number))
        except UnknownModelError:
            continue


def overview(store: ModelStore, name: str) -> Iterator[dict[str, Any]]:
    """A row for each version. A damaged one is a row too, so that it does not hide the others."""
    aliases = store.aliases(name)
    for number in store.known_numbers(name):
        row: dict[str, Any] = {"name": name, "version": number, "kind": None, "method": None, "created": None}
        row["aliases"] = [alias for alias, move in aliases.items() if move.version == number]
        try:
            manifest = store.manifest(Reference(name, version=number))
        except UnknownModelError:
            continue
        except (DamagedVersionError, NewerFormatError) as error:
            yield row | {"score": None, "checks": str(error)}
            continue
        evidence = manifest.evidence
        row |= {"kind": manifest.kind, "method": manifest.spec["method"], "created": f"{manifest.created:%Y-%m-%d}"}
        checks = "failed" if evidence.failures else "passed" if evidence.verified else "unverified"
        yield row | {"score": evidence.score, "checks": checks}


def check(store: ModelStore, name: str) -> Iterator[tuple[str, str | None]]:
    """Each version and alias of a model, with its fault or None. Every file is read, and every version opened."""
    for number in store.known_numbers(name):
        try:
            manifest = store.manifest(Reference(name, version=number))
            store.sections(manifest)
            store.load(manifest, HOST)
            yield manifest.label, None
        except UnknownModelError:
            continue
        except (DamagedVersionError, NewerFormatError) as error:
            yield f"{name}:{number}", str(error)
    for alias in store.alias_names(name):
        try:
            if store.history(name, alias):
                store.manifest(Reference(name, alias))
                yield f"{name}@{alias}", None
        except (DamagedVersionError, NewerFormatError, UnknownModelError) as error:
            yield f"{name}@{alias}", str(error)


def copy(source: ModelStore, target: ModelStore, name: str) -> int:
    """Copy a model with its numbers and history, and return how many records were new. It can be repeated."""
    # Moves are listed before versions and written after them, so that no copied alias names a version left behind.
    moves = [move_key(name, alias, n) for alias in source.alias_names(name) for n in source.move_numbers(name, alias)]
    keys = [version_key(name, number) for number in source.known_numbers(name)] + moves
    live = {version_key(name, manifest.version): manifest for manifest in manifests(source, name)}
    missing: dict[str, bytes] = {}
    for key in keys:
        content, there = source.objects.read(key), target.objects.read(key)
        if content is not None and there is None:
            missing[key] = content
        elif content != there and (key in moves or (key in live and not _is_pruned(target, live[key]))):
            raise StoreError(f"{target.objects.location} holds a different {key}, so {name} was not copied")
    for key, content in missing.items():
        if manifest := live.get(key):
            for file in manifest.files:
                target.objects.replace(manifest.key(file), source.file(manifest, file))
        if not target.objects.create(key, content) and target.objects.read(key) != content:
            raise StoreError(f"{key} was written in {target.objects.location} during the copy")
    return len(missing)


def prunable(store: ModelStore, name: str, keep: int) -> list[Manifest]:
    """Versions that are not among the newest `keep`, and that no alias names or could roll back to."""
    needed = _needed(store, name)
    return [manifest for manifest in list(manifests(store, name))[:-keep] if manifest.version not in needed]


def prune(store: ModelStore, name: str, keep: int) -> list[Manifest]:
    """Remove the prunable versions, and files that a killed writer left behind."""
    removed = []
    for manifest in prunable(store, name, keep):
        key = version_key(name, manifest.version)
        original = store.objects.read(key)
        store.objects.replace(key, seal(Pruned(pruned=datetime.now(UTC))))
        if original is not None and manifest.version in _needed(store, name):  # promoted since the list was made
            store.objects.replace(key, original)
            continue
        for file in manifest.files:
            store.objects.delete(manifest.key(file))
        removed.append(manifest)
    named = {manifest.key(file) for manifest in manifests(store, name) for file in manifest.files}
    for key, written in store.objects.keys(f"models/{name}/files").items():
        if key not in named and datetime.now(UTC) - written > _ABANDONED_AFTER:
            store.objects.delete(key)
    return removed


def _needed(store: ModelStore, name: str) -> set[int]:
    return {version for move in store.aliases(name).values() for version in move.stack}


def _is_pruned(store: ModelStore, manifest: Manifest) -> bool:
    try:
        store.manifest(Reference(manifest.name, version=manifest.version))
    except UnknownModelError:
        return True
    return False
