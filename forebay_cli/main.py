"""The table of commands, and the one place where errors become exit codes."""

from __future__ import annotations

import inspect
import os
import sys
from typing import Annotated

import typer

import forebay
from forebay.errors import (
    ArchiveError,
    ForebayError,
    PromotionError,
    SourceError,
    StoreError,
    UnavailableError,
    UnknownModelError,
)
from forebay_cli import asking, bridge, keys, models, read, serving, training, watching
from forebay_cli.opening import open_store
from forebay_cli.printing import note, with_flags

_OUTAGES = (StoreError, ArchiveError, SourceError, UnavailableError)
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    serving.demo,
    training.init,
    read.read,
    training.train,
    training.hindcast,
    training.compare,
    asking.predict,
    asking.verify,
    asking.stress,
    asking.study,
    serving.serve,
    watching.watch,
    bridge.bridge,
    bridge.demo_plant,
):
    app.command()(command)
app.add_typer(models.app, name="models")
app.add_typer(watching.archive, name="archive")
app.add_typer(keys.app, name="keys")
for listed in (one for group in (app, models.app, watching.archive, keys.app) for one in group.registered_commands):
    # Left to itself, the list of commands cuts each summary off at the end of the line.
    listed.short_help = (inspect.getdoc(listed.callback) or "").partition("\n")[0]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"forebay {forebay.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Calibrated forecasts and risks for water utilities. Start with `forebay demo`.

    A MODEL is NAME (its production version), NAME@ALIAS or NAME:VERSION. FOREBAY_STORE names the model store.
    """


def main() -> None:
    """Exit codes: 2 for bad input, 3 for a refused promotion or a failed `verify --strict`, 1 for any other failure."""
    # Read when numpy and torch are imported. Their threads spin while they wait for each other: our small arrays gain
    # nothing from them, and beside other work a training can take ten times as long.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        app(prog_name="forebay")
    except ForebayError as error:
        note(f"error: {with_flags(error)}")
        if isinstance(error, UnknownModelError):
            # The usual cause is another store than the one meant: the demo has its own.
            note(f"The store is {open_store().objects.location}; FOREBAY_STORE chooses another.")
        sys.exit(3 if isinstance(error, PromotionError) else 1 if isinstance(error, _OUTAGES) else 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(1)
