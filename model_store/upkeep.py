"""Looking after a store: check it, copy it, and remove what nothing needs."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from forebay.core.devices import HOST
from forebay.core.names import Reference
from forebay.errors import DamagedVersionError, NewerFormatError, StoreError, UnknownModelError
from model_store.aliases import Move
from model_store.claims import claim
from model_store.sealing import UNUSABLE, checksum, seal, unseal
from model_store.store import ModelStore, move_key, version_key
from model_store.versions import Manifest, Pruned

# Files without a manifest may belong to a writer that is still at work.
_ABANDONED_AFTER = timedelta(days=1)


class Version(NamedTuple):
    """A number that has not been pruned, with its manifest or the reason why that cannot be read."""

    name: str
    number: int
    manifest: Manifest | None
    fault: StoreError | None

    @property
    def label(self) -> str:
        return f"{self.name}:{self.number}"

    def file_keys(self) -> list[str]:
        return [self.manifest.key(file) for file in self.manifest.files] if self.manifest else []


def _versions(store: ModelStore, name: str) -> Iterator[Version]:
    for number in store.known_numbers(name):
        try:
            yield Version(name, number, store.manifest(Reference(name, version=number)), None)
        except UnknownModelError:
            continue
        except UNUSABLE as error:
            yield Version(name, number, None, error)


def overview(store: ModelStore, name: str) -> Iterator[dict[str, Any]]:
    """A row for each version. A damaged one is a row too, so that it does not hide the others."""
    try:
        aliases = store.aliases(name)
    except UNUSABLE:  # `check` reports it
        aliases = {}
    for _, number, manifest, fault in _versions(store, name):
        row: dict[str, Any] = {"name": name, "version": number, "kind": None, "method": None, "created": None}
        row["aliases"] = [alias for alias, move in aliases.items() if move.version == number]
        if manifest is None:
            yield row | {"score": None, "checks": str(fault), "records_end": None, "verification": None}
            continue
        evidence = manifest.evidence
        row |= {"kind": manifest.kind, "method": manifest.spec["method"], "created": f"{manifest.created:%Y-%m-%d}"}
        checks = "failed" if evidence.failures else "passed" if evidence.verified else "unverified"
        row |= {
            "score": evidence.score,
            "checks": checks,
            "records_end": manifest.records_end and str(manifest.records_end),
        }
        try:
            verified = store.last_verification(manifest)
            yield row | {"verification": verified and verified.standing().model_dump(mode="json")}
        except UNUSABLE as error:
            yield row | {"verification": {"result": "damaged", "verdict": str(error)}}


def check(store: ModelStore, name: str) -> Iterator[tuple[str, str | None]]:
    """Each version and alias of a model, with its fault or None. Every file is read, and every version opened."""
    for version in _versions(store, name):
        fault = version.fault
        if version.manifest:
            try:
                store.sections(version.manifest)
                store.load(version.manifest, HOST)
                store.last_verification(version.manifest)
            except UNUSABLE as error:
                fault = error
        yield version.label, str(fault) if fault else None
    for alias in store.alias_names(name):
        try:
            if store.history(name, alias):
                store.manifest(Reference(name, alias))
                yield f"{name}@{alias}", None
        except (*UNUSABLE, UnknownModelError) as error:
            yield f"{name}@{alias}", str(error)


def copy(source: ModelStore, target: ModelStore, name: str) -> int:
    """Copy a model with its numbers and history, and return how many records were new. A repeat also repairs.

    Damage is never copied, and holds up nothing else: it is raised once the rest is across.
    """
    # Moves are listed before versions and written after them, so that no copied alias names a version left behind.
    aliases = {
        alias: (source.move_numbers(name, alias), source.history(name, alias)) for alias in source.alias_names(name)
    }
    numbers = source.known_numbers(name)
    live = {version.number: version for version in _versions(source, name)}
    moves = {alias: [move_key(name, alias, number) for number in made] for alias, (made, _) in aliases.items()}
    # A version that either side has pruned may differ. Anything else that does is another model of the same name.
    theirs = {version.number for version in _versions(target, name)} if target.numbers(name) else set()
    shared = [number for number in sorted(theirs & live.keys()) if live[number].manifest]
    spoilt = (
        {version.number for version in _versions(target, name) if isinstance(version.fault, DamagedVersionError)}
        if theirs
        else set()
    )
    for key in itertools.chain(
        (version_key(name, number) for number in shared if number not in spoilt), *moves.values()
    ):
        if (found := target.objects.read(key)) not in (None, source.objects.read(key)):
            if "/aliases/" in key and not _is_move(found):
                target.objects.delete(key)
                continue
            raise StoreError(
                f"{target.objects.location} holds a different {key}, so {name} was not copied. If the two are one "
                "model and this store is right, delete that file there, and the later ones beside it. Otherwise copy "
                "to a new store"
            )
    copied, faults, pruned = 0, {}, set(target.numbers(name)) - theirs
    for number in shared:
        try:
            copied += _repair(source, target, live[number], number in spoilt)
        except UNUSABLE as error:
            faults[number] = str(error)
    for number in sorted(set(numbers) - set(target.numbers(name))):
        try:
            if number in live:
                _copy_files(source, target, live[number])
            copied += _copy_record(source, target, version_key(name, number))
        except UNUSABLE as error:
            faults[number] = str(error)
    for version in live.values():
        if version.manifest and version.number not in pruned | faults.keys():
            made, there = (set(store.verification_keys(version.manifest)) for store in (source, target))
            copied += sum(_copy_record(source, target, key) for key in sorted(made - there))
    for alias, (_, history) in aliases.items():
        # An alias stops at its last move to a version that is across.
        usable = max((place + 1 for place, move in enumerate(history) if move.version not in faults), default=0)
        copied += sum(_copy_record(source, target, key) for key in moves[alias][:usable])
    if faults:
        raise DamagedVersionError(f"{'; '.join(faults.values())}. The rest was copied")
    return copied


def _copy_files(source: ModelStore, target: ModelStore, version: Version) -> None:
    if version.manifest is None:
        raise DamagedVersionError(str(version.fault))
    for file in version.manifest.files:
        target.objects.replace(version.manifest.key(file), source.file(version.manifest, file))


def _repair(source: ModelStore, target: ModelStore, version: Version, spoilt_manifest: bool) -> int:
    """Write again each file of a version that the target has lost or damaged, and return how many those were."""
    assert version.manifest
    repaired = 0
    for file, expected in version.manifest.files.items():
        if (found := target.objects.read(version.manifest.key(file))) is None or checksum(found) != expected:
            target.objects.replace(version.manifest.key(file), source.file(version.manifest, file))
            repaired += 1
    if spoilt_manifest and (content := source.objects.read(key := version_key(version.name, version.number))):
        target.objects.replace(key, content)
    return repaired + spoilt_manifest


def _is_move(content: bytes | None) -> bool:
    try:
        return bool(unseal(content or b"", Move, "a move"))
    except DamagedVersionError:
        return False


def _copy_record(source: ModelStore, target: ModelStore, key: str) -> bool:
    content = source.objects.read(key)
    if content is None or target.objects.read(key) == content:
        return False
    if not target.objects.create(key, content):
        raise StoreError(f"{key} was written in {target.objects.location} during the copy")
    return True


def prunable(store: ModelStore, name: str, keep: int) -> list[Version]:
    """Versions that are not among the newest `keep`, and that no alias names or could roll back to."""
    needed = _needed(store, name)
    older = list(_versions(store, name))[:-keep]
    return [one for one in older if one.number not in needed and not isinstance(one.fault, NewerFormatError)]


def prune(store: ModelStore, name: str, keep: int) -> list[Version]:
    """Remove the prunable versions, and files that a killed writer left behind."""
    removed = []
    for version in prunable(store, name, keep):
        with claim(store.objects, name, version.number, "prune") as free:
            if not free or version.number in _needed(store, name):  # promoted since the list was made
                continue
            store.objects.replace(version_key(name, version.number), seal(Pruned(pruned=datetime.now(UTC))))
        for file in version.file_keys() + (store.verification_keys(version.manifest) if version.manifest else []):
            store.objects.delete(file)
        removed.append(version)
    left = list(_versions(store, name))
    # Which files belong to a manifest that cannot be read is unknown, so then all of them stay.
    if all(version.manifest for version in left):
        named = {key for version in left for key in version.file_keys()}
        for key, written in store.objects.keys(f"models/{name}/files").items():
            if key not in named and datetime.now(UTC) - written > _ABANDONED_AFTER:
                store.objects.delete(key)
    return removed


def _needed(store: ModelStore, name: str) -> set[int]:
    return {version for move in store.aliases(name).values() for version in move.stack}
