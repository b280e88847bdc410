"""`init`, `train` and `hindcast`."""

from __future__ import annotations

import json
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forebay.errors import InputError, PromotionError
from forebay.kinds import KINDS, load_spec
from forebay_cli.opening import JsonOption, check_output, open_store, write_file
from forebay_cli.printing import note, progress_bar, say, say_evidence

if TYPE_CHECKING:
    from training.trainer import Context

SpecArgument = Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML file, such as `forebay init` writes.")]


@contextmanager
def working(resume: Path | None = None) -> Iterator[Context]:
    from forebay.core.devices import pick_device
    from forebay.core.settings import Settings
    from training.trainer import Context

    device = pick_device(Settings.load().device)
    with progress_bar() as progress:
        yield Context(device, progress, open_store(), resume)


def init(
    kind: Annotated[str, typer.Argument(help=f"One of {', '.join(KINDS)}.")],
    folder: Annotated[Path, typer.Argument(help="Made if it is missing. No file in it is overwritten.")],
) -> None:
    """Write a commented spec and simulated records that train as they are."""
    from training.samples import write_sample
    from training.trainer import find_trainer

    written = write_sample(find_trainer(kind).samples[0], folder)
    for path in written:
        say(f"wrote {path}")
    say(f"The records are simulated. Next: forebay train {shlex.quote(str(written[0]))} --promote")


def train(
    spec_file: SpecArgument,
    promote: Annotated[bool, typer.Option("--promote", help="Put it in production if it passes its checks.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Promote despite objections; this is recorded.")] = False,
    challenge: Annotated[
        bool,
        typer.Option("--challenge", help="Add a check: on newer records, not clearly worse than production."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Fit a model, verify it out of sample, and register it as a new version."""
    from training import pipeline, retraining

    if force and not promote:
        raise InputError("it overrides a refused promotion, so it needs --promote", "--force")
    spec, store = load_spec(spec_file), open_store()
    with working() as context:
        checks = retraining.challenge(spec, store, context.stage(0, 0.5)) if challenge else []
        draft = pipeline.train(spec, context.stage(0.5 if challenge else 0, 1))
    draft.evidence.checks.extend(checks)
    manifest = store.register(draft)
    refusal = None
    if promote:
        try:
            store.promote(manifest.name, manifest.version, force=force)
        except PromotionError as error:
            refusal = error
    promoted = promote and refusal is None
    for summary in manifest.records:
        for text in summary.notes():
            note(text)
    if as_json:
        print(json.dumps(manifest.described() | {"promoted": promoted}, indent=2))
    else:
        say_evidence(manifest.evidence)
        say(f"\nRegistered {manifest.label}{', now in production' if promoted else ''}.")
    if refusal:
        raise refusal


def hindcast(
    spec_file: SpecArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the forecasts, as CSV.")],
    years: Annotated[str | None, typer.Option(metavar="A:B", help="Hold out only these years, A and B too.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast each past year from a model that never saw it, and score the forecasts."""
    from training import pipeline

    spec, span = load_spec(spec_file), None if years is None else _span(years)
    check_output(out, [spec_file, *spec.files()])
    resume = out.with_name(f".{out.name}.folds")
    with working(resume) as context:
        found = pipeline.hindcast(spec, context, span)
    write_file(out, found.table)
    shutil.rmtree(resume, ignore_errors=True)
    if as_json:
        print(found.evidence.model_dump_json(indent=2))
    else:
        say_evidence(found.evidence, found.tables, of_version=False)
    note(f"Wrote {len(found.table):,} forecasts to {out}.")


def _span(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{4})(?::([0-9]{4}))?", text)
    if not match or match[1] > (match[2] or match[1]):
        raise InputError(f"{text!r} is not a span of years such as 2015:2020", "--years")
    return int(match[1]), int(match[2] or match[1])
