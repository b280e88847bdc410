"""What a kind's training folder provides. `training/NAME` exports a `Trainer` as `TRAINER`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
import torch

from forebay.core.devices import HOST
from forebay.core.evidence import Evidence, ReportTable, Section
from forebay.core.models import State
from forebay.kinds import find_kind
from forebay.records import Source, Summary
from model_store import ModelStore

from .stress import Scenarios, Surface

# The first and last year to hold out, both included.
Years = tuple[int, int]


def silent(doing: str, done: float) -> None:
    """Progress that nobody is shown."""


@dataclass(frozen=True)
class Context:
    """Where a job runs, and whom it tells of its progress."""

    device: torch.device = HOST
    # Called with what is being done, and the share of the whole job that is finished.
    progress: Callable[[str, float], None] = silent
    # For a kind that copies another model.
    store: ModelStore | None = None
    # Where a long hindcast may keep its finished folds. It may not exist yet, and is removed after success.
    resume: Path | None = None

    def stage(self, start: float, end: float, prefix: str = "") -> Context:
        """The context for a part of the job, whose own 0 to 1 is this one's `start` to `end`."""

        def progress(doing: str, done: float) -> None:
            self.progress(prefix + doing, start + done * (end - start))

        return Context(self.device, progress, self.store, self.resume)


@dataclass(frozen=True)
class Trained:
    """What a kind's training returns: the fitted state, its evidence, and summaries of the records that it read."""

    state: State
    evidence: Evidence
    records: list[Summary] = field(default_factory=list)
    # The report, after its verdict.
    sections: list[Section] = field(default_factory=list)


@dataclass(frozen=True)
class Hindcast:
    """Forecasts of cases that the model had not seen.

    The table's columns are `time`, whatever else tells cases apart (`keys`), `observed`, and `quantile_columns`.
    """

    table: pd.DataFrame
    evidence: Evidence
    keys: tuple[str, ...] = ()
    # Scores broken down, for printing.
    tables: list[ReportTable] = field(default_factory=list)
    # Where the cases are days ahead: the same model on the day itself, for comparison with a model that has no horizon.
    same_day: Hindcast | None = None


def on_common_ground(*forecasts: Hindcast) -> list[Hindcast]:
    """The forecasts as they can be compared: by lead if all have leads, and otherwise on the day itself."""
    alike = len({found.keys for found in forecasts}) == 1
    return [found if alike else found.same_day or found for found in forecasts]


@dataclass(frozen=True)
class Sample:
    """A commented spec, written as NAME.toml, and a maker of the files that it names. Tables hold simulated data."""

    name: str
    spec: str
    files: Callable[[], dict[str, pd.DataFrame | str]] = dict


@dataclass(frozen=True, kw_only=True)
class Trainer:
    """The jobs of one kind. Those that it cannot do are None."""

    # (spec, context)
    train: Callable[[Any, Context], Trained]
    # `forebay init` writes the first, and the demo serves all.
    samples: tuple[Sample, ...]
    # (spec, context, years to hold out or None for all)
    hindcast: Callable[[Any, Context, Years | None], Hindcast] | None = None
    # (model, records, after, until): scores only the cases after the one day, on the records up to the other.
    verify: Callable[[Any, list[Source], date | None, date | None], Hindcast] | None = None
    # (model, scenarios, context)
    stress: Callable[[Any, Scenarios, Context], Surface] | None = None


def find_trainer(kind: str) -> Trainer:
    """Import the kind's training folder, and return its `TRAINER`. An unknown kind is an error."""
    find_kind(kind)
    trainer: Trainer = import_module(f".{kind}", __package__).TRAINER
    return trainer
