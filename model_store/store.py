"""The store's operations.

models/NAME/files/RANDOM/...            a version's files, written first and invisible by themselves
models/NAME/versions/000001.json        its manifest; creating this key is what makes the version exist
models/NAME/aliases/ALIAS/000001.json   one move of an alias
models/NAME/verified/RANDOM/TIME.json   one verification of the version whose files lie under that RANDOM
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import psutil
import torch
from pydantic import ValidationError

import forebay
from forebay.core.evidence import Evidence, Section
from forebay.core.models import Model, State
from forebay.core.names import PRODUCTION, Reference, check_name
from forebay.core.validation import describe
from forebay.errors import (
    FORCE_OVERRIDES,
    ArgumentError,
    DamagedVersionError,
    InputError,
    NewerFormatError,
    PromotionError,
    StoreError,
    UnknownModelError,
    nearest_names,
)
from forebay.kinds import KINDS, find_kind
from model_store import versions
from model_store.aliases import Move, objections, rolled_back
from model_store.claims import claim
from model_store.objects import Objects
from model_store.sealing import checksum, seal, unseal
from model_store.verifications import Verification
from model_store.versions import Draft, Manifest, Pruned, Slot

_LONGEST_REASON = 2000


def version_key(name: str, version: int) -> str:
    return f"models/{name}/versions/{version:06}.json"


def move_key(name: str, alias: str, number: int) -> str:
    return f"models/{name}/aliases/{alias}/{number:06}.json"


class ModelStore:
    def __init__(self, location: str) -> None:
        self.objects = Objects(location)

    def names(self) -> list[str]:
        return [name for name in self.objects.folders("models") if self.numbers(name)]

    def numbers(self, name: str) -> list[int]:
        """Every version number given out, pruned ones included."""
        return self._numbered(f"models/{_checked(name)}/versions")

    def aliases(self, name: str) -> dict[str, Move]:
        """The latest move of each alias."""
        moves = {alias: self._last_move(name, alias)[1] for alias in self.alias_names(name)}
        return {alias: move for alias, move in moves.items() if move}

    def alias_names(self, name: str) -> list[str]:
        return self.objects.folders(f"models/{_checked(name)}/aliases")

    def move_numbers(self, name: str, alias: str) -> list[int]:
        return self._numbered(f"models/{_checked(name)}/aliases/{_checked(alias)}")

    def history(self, name: str, alias: str = PRODUCTION) -> list[Move]:
        return [self._move(name, alias, number) for number in self.move_numbers(name, alias)]

    def resolve(self, reference: Reference) -> int:
        """The version number that a reference means now."""
        if reference.version is not None:
            return reference.version
        move = self._last_move(reference.name, reference.alias)[1]
        if move is None:
            name, latest = reference.name, self.known_numbers(reference.name)[-1]
            lack = "production version" if reference.alias == PRODUCTION else f"alias {reference.alias!r}"
            raise UnknownModelError(f"model {name!r} has no {lack}; ask for {name}:{latest}, or promote a version")
        return move.version

    def for_reading(self, reference: Reference) -> Reference:
        """A bare name that was never promoted means its latest version: one reads a report before promoting."""
        if reference == Reference(reference.name) and not self.move_numbers(reference.name, PRODUCTION):
            return Reference(reference.name, version=self.known_numbers(reference.name)[-1])
        return reference

    def known_numbers(self, name: str) -> list[int]:
        """As `numbers`, for a model that must exist."""
        numbers = self.numbers(name)
        if not numbers:
            raise UnknownModelError(f"unknown model {name!r}.{nearest_names(name, self.objects.folders('models'))}")
        return numbers

    def manifest(self, reference: Reference) -> Manifest:
        name, version = reference.name, self.resolve(reference)
        content = self.objects.read(version_key(_checked(name), version))
        if content is None:
            latest = self.known_numbers(name)[-1]
            if reference.version is None:
                raise DamagedVersionError(f"{name}:{version} is damaged: {reference} names it, but it has no manifest")
            raise UnknownModelError(f"model {name!r} has no version {version}; its latest is {latest}")
        found = unseal(content, Slot, f"{name}:{version}").root
        if isinstance(found, Pruned):
            raise UnknownModelError(f"{name}:{version} was pruned on {found.pruned:%Y-%m-%d}")
        if (found.name, found.version) != (name, version):
            raise DamagedVersionError(f"{name}:{version} is damaged: its manifest is that of {found.label}")
        return found

    def file(self, manifest: Manifest, file: str) -> bytes:
        content = self.objects.read(manifest.key(file))
        if content is None:
            raise DamagedVersionError(f"{manifest.label} is damaged: {file} is missing")
        if checksum(content) != manifest.files.get(file):
            raise DamagedVersionError(f"{manifest.label} is damaged: {file} fails its checksum")
        return content

    def state(self, manifest: Manifest) -> State:
        return versions.state_from(self.file(manifest, versions.SETTINGS), self.file(manifest, versions.ARRAYS))

    def sections(self, manifest: Manifest) -> list[Section]:
        return versions.SECTIONS.validate_json(self.file(manifest, versions.REPORT))

    def load(self, manifest: Manifest, device: torch.device) -> Model[Any]:
        later = f"{manifest.label} was trained by Forebay {manifest.code_version}, and this release cannot open it"
        if manifest.kind not in KINDS:
            raise NewerFormatError(f"{later}: unknown kind {manifest.kind!r}; upgrade Forebay")
        kind = find_kind(manifest.kind)
        try:
            spec = kind.spec.model_validate(manifest.spec)
        except ValidationError as error:
            raise NewerFormatError(f"{later}: {describe(error)}; upgrade Forebay") from None
        try:
            model = kind.model(spec, self.state(manifest), device, manifest.version)
        except StoreError:
            raise
        except Exception as error:
            raise DamagedVersionError(f"{manifest.label} cannot be opened: {error!r}") from error
        if failed := [check.name for check in manifest.evidence.failures]:
            model.cautions.append(
                f"{manifest.label} failed its checks in training ({'; '.join(failed)}); read its report"
            )
        return model

    def register(self, draft: Draft) -> Manifest:
        """Store a draft under the next free number."""
        files = draft.files()
        manifest = Manifest(
            name=draft.spec.name,
            version=0,
            kind=draft.spec.kind,
            created=datetime.now(UTC),
            code_version=forebay.__version__,
            spec=draft.spec.as_json(),
            evidence=draft.evidence,
            inputs=draft.inputs,
            records=draft.records,
            run=draft.run,
            folder=uuid.uuid4().hex,
            files={file: checksum(content) for file, content in files.items()},
        )
        for file, content in files.items():
            if not self.objects.create(manifest.key(file), content):
                raise StoreError(f"{manifest.key(file)} does not hold what was written, so no version was registered")
        manifest.version = max(self.numbers(manifest.name), default=0) + 1
        while not self.objects.create(version_key(manifest.name, manifest.version), seal(manifest)):
            manifest.version += 1
        return manifest

    def record_verification(self, manifest: Manifest, evidence: Evidence) -> None:
        """Its key is its time and not a number, so that a store and its copy can each gain some without a clash."""
        while True:
            record = Verification(time=datetime.now(UTC), by=_user(), evidence=evidence)
            if self.objects.create(f"{_verified(manifest)}/{record.time:%Y%m%dT%H%M%S.%fZ}.json", seal(record)):
                return

    def verification_keys(self, manifest: Manifest) -> list[str]:
        """Oldest first."""
        keys = self.objects.keys(_verified(manifest))
        return [key for key in keys if re.fullmatch(r"[0-9T.]+Z\.json", key.rsplit("/", 1)[1])]

    def last_verification(self, manifest: Manifest) -> Verification | None:
        for key in self.verification_keys(manifest)[-1:]:
            if content := self.objects.read(key):
                try:
                    return unseal(content, Verification, f"the last verification of {manifest.label}")
                except DamagedVersionError as error:
                    raise DamagedVersionError(f"{error}. Verify it again, or delete {key}") from None
        return None

    def promote(
        self, name: str, version: int, *, alias: str = PRODUCTION, force: bool = False, reason: str = ""
    ) -> Move:
        """Point an alias at a version. `force` overrides objections, never damage."""
        candidate = self.manifest(Reference(name, version=version))

        def decide(last: Move | None) -> Move:
            if last and last.version == version:
                return last
            found = objections(candidate, self._manifest_if_readable(name, last))
            if found and not force:
                raise PromotionError(f"{candidate.label} was not promoted: {'; '.join(found)}. {FORCE_OVERRIDES}")
            stack = [*(last.stack if last else []), version]
            return Move(alias=alias, action="promote", stack=stack, forced=found, **_signed(reason))

        with claim(self.objects, name, version, "promote") as free:
            if not free:
                raise PromotionError(f"{candidate.label} is being pruned. If that was stopped, try again in 15 minutes")
            self._intact(name, version)
            return self._append(name, alias, decide)

    def rollback(self, name: str, *, alias: str = PRODUCTION, reason: str = "") -> Move:
        """Undo the latest promotion that still stands. Repeating it goes further back."""
        self.known_numbers(name)

        def decide(last: Move | None) -> Move:
            stack = rolled_back(name, alias, last)
            try:
                self._intact(name, stack[-1])
            except DamagedVersionError as error:
                raise DamagedVersionError(f"{error}. Promote another version instead") from None
            return Move(alias=alias, action="rollback", stack=stack, **_signed(reason))

        return self._append(name, alias, decide)

    def _append(self, name: str, alias: str, decide: Callable[[Move | None], Move]) -> Move:
        """Whoever loses the race for a number decides again, on what the winner wrote."""
        while True:
            number, last = self._last_move(name, alias)
            move = decide(last)
            if move is last or self.objects.create(move_key(name, alias, number + 1), seal(move)):
                return move

    def _intact(self, name: str, version: int) -> Manifest:
        manifest = self.manifest(Reference(name, version=version))
        for file in manifest.files:
            self.file(manifest, file)
        return manifest

    def _manifest_if_readable(self, name: str, move: Move | None) -> Manifest | None:
        """A damaged version in production must not block its own replacement."""
        try:
            return self.manifest(Reference(name, version=move.version)) if move else None
        except (DamagedVersionError, UnknownModelError):
            return None

    def _last_move(self, name: str, alias: str) -> tuple[int, Move | None]:
        numbers = self.move_numbers(name, alias)
        return (numbers[-1], self._move(name, alias, numbers[-1])) if numbers else (0, None)

    def _move(self, name: str, alias: str, number: int) -> Move:
        key = move_key(name, alias, number)
        content = self.objects.read(key)
        if content is None:
            raise StoreError(f"{key} was listed, but cannot be read")
        try:
            return unseal(content, Move, f"move {number} of {name}@{alias}")
        except DamagedVersionError as error:
            raise DamagedVersionError(f"{error}. Restore {key} from a copy, or delete it to undo that move") from None

    def _numbered(self, prefix: str) -> list[int]:
        matches = (re.fullmatch(r"([0-9]+)\.json", key[len(prefix) + 1 :]) for key in self.objects.keys(prefix))
        return sorted(int(match[1]) for match in matches if match)


def _verified(manifest: Manifest) -> str:
    return f"models/{manifest.name}/verified/{manifest.folder}"


def _checked(name: str) -> str:
    try:
        return check_name(name)
    except ValueError as error:
        raise InputError(str(error)) from None


def _signed(reason: str) -> dict[str, Any]:
    if len(reason) > _LONGEST_REASON:
        raise ArgumentError(f"it may have {_LONGEST_REASON:,} characters", "reason")
    return {"time": datetime.now(UTC), "by": _user(), "reason": reason.encode(errors="replace").decode()}


def _user() -> str:
    """The operating system's account, which unlike USER is not the caller's to choose."""
    # In a container it often has no name, and psutil then gives its number.
    name: str = psutil.Process().username()
    return name
