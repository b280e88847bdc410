"""The loop of a hindcast that trains again for each fold. An interrupted one goes on from its finished folds."""

from __future__ import annotations

import hashlib
import json
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from forebay import __version__
from forebay.core.columns import joined
from forebay.core.models import Arrays
from forebay.core.specs import Spec
from forebay.records import Summary

from .trainer import Context


def in_turn(
    spec: Spec,
    records: Sequence[Summary],
    folds: Sequence[tuple[str, np.ndarray]],
    forecast: Callable[[np.ndarray, Context], Arrays],
    context: Context,
) -> Arrays:
    """The forecasts of all folds, joined. A fold is its name, and the years or rows that it holds out."""
    return joined(list(each_in_turn(spec, records, folds, forecast, context)))


def each_in_turn(
    spec: Spec,
    records: Sequence[Summary],
    folds: Sequence[tuple[str, np.ndarray]],
    forecast: Callable[[np.ndarray, Context], Arrays],
    context: Context,
) -> Iterator[Arrays]:
    """Yields the forecasts of each fold: from its file in `context.resume` if there is one, or else from `forecast`."""
    # Everything that could change a fold's forecasts is in its file's name.
    key = json.dumps([__version__, spec.as_json(), [summary.sha256 for summary in records]]).encode()
    for place, (name, held) in enumerate(folds):
        file = context.resume and context.resume / f"{hashlib.sha256(key + held.tobytes()).hexdigest()[:24]}-{name}.npz"
        part = _recall(file) if file else None
        if part is None:
            stage = context.stage(place / len(folds), (place + 1) / len(folds), f"without {name}: ")
            stage.progress("training", 0.0)
            part = forecast(held, stage)
            if file:
                _keep(file, part)
        context.progress(f"{name} is done", (place + 1) / len(folds))
        yield part


def span_of(years: np.ndarray) -> str:
    """The name of a fold of `years`, such as 2004 or 2004-2007."""
    first, last = years.min(), years.max()
    return f"{first}-{last}" if last > first else str(first)


def _keep(file: Path, part: Arrays) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    unfinished = file.with_suffix(".part")
    with unfinished.open("wb") as target:
        np.savez(target, allow_pickle=False, **part)
    unfinished.replace(file)


def _recall(file: Path) -> Arrays | None:
    """A fold that is absent or damaged is simply made again."""
    try:
        with file.open("rb") as source, np.load(source, allow_pickle=False) as kept:
            return dict(kept)
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        return None
