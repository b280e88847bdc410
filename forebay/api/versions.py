"""`train`, and the `Version` that it returns."""

from __future__ import annotations

from dataclasses import replace
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from forebay.api.loading import load
from forebay.api.specs import SpecData, SpecLike, as_spec
from forebay.api.trainers import page, pipeline, retraining, trainer
from forebay.api.working import Progress, StoreLike, as_store, chosen_device, one_thread
from forebay.api.writing import check_output, write_file
from forebay.client.asking import Model
from forebay.core.evidence import Evidence
from forebay.core.names import PRODUCTION, Reference
from forebay.core.specs import Spec
from forebay.errors import PromotionError, check_force
from model_store import ModelStore


class Version:
    """One numbered version of a model in a store. `train` returns one, and `Version("NAME:3")` opens a stored one.

    Args:
        model: `NAME:VERSION` or `NAME@ALIAS`. A bare `NAME` means the version in production or, if none was ever
            promoted, the latest.
        store: As for `train`.

    Attributes:
        name, number, kind: Its model's name, its own number, and the kind of model.
        label: `NAME:VERSION`, which every function, command and route takes for this version.
        spec: Every setting that it was trained with, defaults included.
        evidence: Its score out of sample beside the baselines', its coverage, and its acceptance checks.
        notes: What the reader found in the records, and what it set aside.

    Example:
        >>> version = forebay.Version("river-turbidity:1")
        >>> version.kind, version.spec["target"], version.accepted
        ('quality', 'turbidity_ntu', True)
        >>> version.report().name
        'river-turbidity-1.html'
    """

    def __init__(self, model: str, *, store: StoreLike = None) -> None:
        kept = as_store(store)
        manifest = kept.manifest(kept.for_reading(Reference.parse(model)))
        self._stored = kept, manifest
        self.name: str = manifest.name
        self.number: int = manifest.version
        self.kind: str = manifest.kind
        self.label: str = manifest.label
        self.spec: dict[str, Any] = manifest.spec
        self.evidence: Evidence = manifest.evidence
        self.notes: list[str] = [text for summary in manifest.records for text in summary.notes()]

    @property
    def accepted(self) -> bool:
        """Whether it passed all its acceptance checks."""
        return not self.evidence.failures

    @property
    def promoted(self) -> bool:
        """Whether it is in production now."""
        moves = self._stored[0].history(self.name)
        return bool(moves) and moves[-1].version == self.number

    @property
    def verification(self) -> Evidence | None:
        """What `verify` last found, if it was ever run on this version."""
        found = self._stored[0].last_verification(self._stored[1])
        return found.evidence if found else None

    def promote(self, *, force: bool = False, alias: str = PRODUCTION, reason: str = "") -> None:
        """Put it in production. A running service follows without a restart.

        Args:
            force: Promote it despite a failed check, or a change of kind, unit or inputs. The store records what was
                overridden.
            alias: Another alias to move, such as "candidate".
            reason: Why. The store records it, with the account that did it.

        Raises:
            ForebayError: The promotion was refused. The message gives the objections.
        """
        self._stored[0].promote(self.name, self.number, alias=alias, force=force, reason=reason)

    def load(self) -> Model:
        """The `Model` that answers as this version, whether or not it is in production."""
        return load(self)

    def report(self, out: str | PathLike[str] | None = None) -> Path:
        """Write its evidence as one self-contained HTML page, by default `NAME-VERSION.html`, and return the path."""
        store, manifest = self._stored
        path = Path(out or f"{self.name}-{self.number}.html").expanduser()
        check_output(path, [])
        write_file(path, page.render(manifest, store.sections(manifest)))
        return path

    def as_json(self) -> dict[str, Any]:
        """All that is known of it, as `forebay train --json` prints it."""
        return self._stored[1].described() | {"promoted": self.promoted}

    def __repr__(self) -> str:
        return f"<forebay.Version {self.label}, {self.kind}. {' '.join(self.evidence.verdict())}>"

    def _repr_html_(self) -> str:
        about = escape(f"{self.kind}, method {self.spec['method']}")
        notes = "".join(f"<li>{escape(text)}</li>" for text in self.notes)
        read = f"<details><summary>The records</summary><ul>{notes}</ul></details>" if notes else ""
        return f"<p><strong>{escape(self.label)}</strong> ({about})</p>{self.evidence._repr_html_()}{read}"


def train(
    spec: SpecLike,
    data: SpecData | None = None,
    *,
    promote: bool = False,
    force: bool = False,
    challenge: bool = False,
    store: StoreLike = None,
    progress: Progress | None = None,
) -> Version:
    """Fit a model, score it on years that it did not learn from, and register it as a new version.

    Args:
        spec: A TOML file's path, or a dict of the same keys.
        data: Records in place of the files that the spec names: a pandas table, a path, or a list of those. A table
            has its times as its index or as a column, and goes through the same reader and checks as a file. A spec
            with several tables takes a dict of them by its keys, such as `{"monthly": frame}`.
        promote: Put the version in production, if it passes its acceptance checks.
        force: With `promote`, do so even if it fails them. The store records this.
        challenge: Add a check: that it is not clearly worse than the version in production.
        store: A folder or an `s3://` URL. By default `FOREBAY_STORE`, or else a folder in the user's data folder.
        progress: Called as work goes on, with what is being done and the share that is finished, from 0 to 1.

    Returns:
        The new `Version`.

    Raises:
        ForebayError: The spec or the records are wrong, and nothing is stored. Or the promotion was refused: the
            error's `version` is then the new version, which stays registered.

    Example:
        >>> spec = {"name": "peaks", "kind": "extremes", "target": "turbidity_ntu", "effort": "quick"}
        >>> version = forebay.train(spec, data="simulated_peaks.csv", promote=True)
        >>> version.label, version.promoted
        ('peaks:1', True)
    """
    check_force(promote, force)
    kept = as_store(store)
    version = register(as_spec(spec, data), kept, challenge, progress)
    if promote:
        try:
            version.promote(force=force)
        except PromotionError as error:
            error.version = version
            raise
    return version


def register(spec: Spec, store: ModelStore, challenge: bool, progress: Progress | None, run: str = "") -> Version:
    context = trainer.Context(chosen_device(), progress or trainer.silent, store)
    with one_thread():
        draft = pipeline.train(spec, context.stage(0, 0.3 if challenge else 1))
        if challenge:
            draft.evidence.checks.extend(retraining.challenge(draft, store, context.stage(0.3, 1)))
    return Version(store.register(replace(draft, run=run)).label, store=store)
