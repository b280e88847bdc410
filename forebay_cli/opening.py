"""What several commands open: the store, and a model in it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from forebay.core.models import Model
    from model_store import Manifest, ModelStore

ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="NAME, NAME@ALIAS or NAME:VERSION.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def open_store() -> ModelStore:
    from forebay.api.working import as_store

    return as_store(None)


def open_model(reference: str) -> tuple[Model[Any], Manifest]:
    from forebay.api.loading import find_version
    from forebay.api.working import chosen_device

    store, manifest = find_version(reference, None)
    return store.load(manifest, chosen_device()), manifest


def day_option(help: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=help)
