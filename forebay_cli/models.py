"""`forebay models`: the store."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import forebay
from forebay.core.names import PRODUCTION, Reference
from forebay.core.wording import counted
from forebay.errors import DamagedVersionError, InputError, StoreError, UnknownModelError
from forebay_cli.opening import JsonOption, ModelArgument, open_store
from forebay_cli.printing import note, say, say_evidence, say_table

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="List, promote and look after stored models.")
AliasOption = Annotated[str, typer.Option(metavar="NAME", help="The alias to move.")]
ReasonOption = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]
NamesArgument = Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="By default, every model.")]


@app.command("list")
def list_models(names: NamesArgument = None, as_json: JsonOption = False) -> None:
    """Every version, with its aliases, its verdicts and the end of its records."""
    from model_store import upkeep

    store = open_store()
    rows = [row for name in _bare(names) or store.names() for row in upkeep.overview(store, name)]
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        for row in rows:
            row |= {"aliases": ", ".join(row["aliases"]), "verification": _in_brief(row["verification"])}
        say_table([name.replace("_", " ") for name in rows[0]], [list(row.values()) for row in rows])
    else:
        note(f"The store at {store.objects.location} holds no models. `forebay init` shows how to train one.")


@app.command()
def show(reference: ModelArgument, as_json: JsonOption = False) -> None:
    """A version's evidence and inputs, and the history of the model's aliases."""
    store = open_store()
    manifest = store.manifest(store.for_reading(Reference.parse(reference)))
    moves = [move for alias in store.alias_names(manifest.name) for move in store.history(manifest.name, alias)]
    try:
        verified = store.last_verification(manifest)
    except DamagedVersionError as error:
        verified = None
        note(f"warning: {error}")
    standing = verified and verified.standing()
    if as_json:
        history = [move.model_dump(mode="json", exclude={"stack"}) | {"version": move.version} for move in moves]
        more = {"history": history, "verification": standing and standing.model_dump(mode="json")}
        print(json.dumps(manifest.described() | more, indent=2))
        return
    age = f"{manifest.created:%Y-%m-%d %H:%M} UTC" + (
        f" on records up to {end}" if (end := manifest.records_end) else ""
    )
    say(f"{manifest.label}: {manifest.kind}, {manifest.spec['method']}, trained {age}")
    notes = [text for summary in manifest.records for text in summary.notes()]
    for text in filter(None, [manifest.spec["description"], *notes]):
        say(text)
    say()
    say_evidence(manifest.evidence)
    if standing:
        days = f" on the records from {standing.period[0]} to {standing.period[1]}" if standing.period else ""
        say(f"\nVerified {standing.time:%Y-%m-%d}{days}. {standing.verdict}")
    if manifest.inputs:
        say()
        say_table(["input", "unit", "trained from", "to"], [[i.name, i.unit, i.low, i.high] for i in manifest.inputs])
    if moves:
        say()
        rows = [
            [f"{m.time:%Y-%m-%d %H:%M}", m.alias, m.action, m.version, m.by, m.reason, "; ".join(m.forced)]
            for m in moves
        ]
        say_table(["time (UTC)", "alias", "action", "version", "by", "reason", "forced, although"], rows)


@app.command()
def promote(
    reference: Annotated[str, typer.Argument(metavar="NAME:VERSION", help="The version to promote.")],
    force: Annotated[bool, typer.Option("--force", help="Promote despite objections; this is recorded.")] = False,
    alias: AliasOption = PRODUCTION,
    reason: ReasonOption = "",
) -> None:
    """Put a version in production. Running services pick it up by themselves."""
    store, wanted = open_store(), Reference.parse(reference)
    if reference == wanted.name:
        raise InputError(f"say which version, as in {wanted.name}:{store.known_numbers(wanted.name)[-1]}")
    move = store.promote(wanted.name, store.resolve(wanted), alias=alias, force=force, reason=reason)
    say(f"{wanted.name}@{alias} is version {move.version}.")
    for objection in move.forced:
        note(f"forced, although {objection}")


@app.command()
def rollback(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The model.")],
    alias: AliasOption = PRODUCTION,
    reason: ReasonOption = "",
) -> None:
    """Undo the latest promotion. Repeat it to go further back."""
    if Reference.parse(name).version is not None:
        raise InputError(f"a rollback takes a name alone; to choose the version, run: forebay models promote {name}")
    (name,) = _bare([name])
    say(f"{name}@{alias} is version {open_store().rollback(name, alias=alias, reason=reason).version} again.")


@app.command()
def report(
    reference: ModelArgument,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default NAME-VERSION.html.")] = None,
) -> None:
    """Write a version's evidence as one self-contained HTML page."""
    say(f"Wrote {forebay.Version(reference).report(out)}")


@app.command()
def check(names: NamesArgument = None) -> None:
    """Read every file against its checksum, and open every version."""
    from model_store import upkeep

    store = open_store()
    store.objects.require()
    faults = 0
    for name in _bare(names) or store.names():
        for label, fault in upkeep.check(store, name):
            say(f"ok       {label}" if fault is None else f"DAMAGED  {fault}")
            faults += fault is not None
    if faults:
        raise DamagedVersionError(f"{counted(faults, 'version or alias', 'versions or aliases')} cannot be used")


@app.command()
def copy(
    target: Annotated[str, typer.Argument(metavar="TARGET", help="The other store: a folder or an s3:// URL.")],
    names: NamesArgument = None,
) -> None:
    """Copy what is new to another store, with its numbers and history."""
    from model_store import UNUSABLE, ModelStore, upkeep

    store, other = open_store(), ModelStore(target)
    store.objects.require()
    if Path(other.objects.location).resolve() == Path(store.objects.location).resolve():
        raise InputError(f"{target} is the store itself; give another folder or bucket")
    failed = []
    for name in _bare(names) or store.names():
        try:
            say(f"{name}: {counted(upkeep.copy(store, other, name), 'new record')}")
        except (*UNUSABLE, UnknownModelError) as error:
            note(f"{name}: {error}")
            failed.append(name)
    if failed:
        raise StoreError(f"not copied whole: {', '.join(failed)}")


@app.command()
def prune(
    names: NamesArgument = None,
    keep: Annotated[int, typer.Option(min=1, metavar="N", help="How many of each model's newest versions stay.")] = 5,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would go.")] = False,
) -> None:
    """Remove old versions, but never one that an alias names or a rollback could return to."""
    from model_store import upkeep

    store, remove = open_store(), upkeep.prunable if dry_run else upkeep.prune
    verb, untouched = "Would remove" if dry_run else "Removed", True
    # A model at a time, so that an error further on cannot hide what has gone.
    for name in _bare(names) or store.names():
        if gone := remove(store, name, keep):
            say(f"{verb} {', '.join(version.label for version in gone)}.")
            untouched = False
    if untouched:
        say(f"{verb} nothing.")


def _in_brief(standing: dict[str, Any] | None) -> str:
    if standing is None:
        return ""
    return f"{standing['result']} to {standing['period'][1]}" if standing.get("period") else str(standing["result"])


def _bare(names: list[str] | None) -> list[str]:
    for text in names or []:
        if (name := Reference.parse(text).name) != text:
            raise InputError(f"this command takes a model's name alone: {name}, not {text}")
    return names or []
