"""Train, hindcast and verify a model of any kind."""

from __future__ import annotations

from datetime import date
from typing import Any

from forebay.core.models import Model
from forebay.core.specs import Spec
from forebay.errors import InputError
from forebay.kinds import find_kind
from forebay.kinds.offline import answer_request
from forebay.records import Source
from model_store import Draft, Manifest

from .stress import Scenarios, Surface
from .trainer import Context, Hindcast, Years, find_trainer


def train(spec: Spec, context: Context) -> Draft:
    """Fit and verify. Nothing is stored, so a failure leaves the store as it was."""
    trained = find_trainer(spec.kind).train(spec, context)
    if trained.evidence.cases:
        # No answer gives a probability below Jeffreys' estimate, 0.5 / (n + 1), for an event that none of the n scored
        # cases showed. The leads of one day count as one case.
        cases = trained.evidence.details.get("same_day", {}).get("cases", trained.evidence.cases)
        trained.state.settings["least_chance"] = 0.5 / (cases + 1)
    model = find_kind(spec.kind).model(spec, trained.state, context.device)
    # A version that cannot answer its own example must never reach a store.
    example = model.examples()[0]
    answer_request(model, example.body, example.route)
    context.progress("done", 1.0)
    return Draft(spec, trained.state, trained.evidence, model.inputs(), trained.records, trained.sections)


def hindcast(spec: Spec, context: Context, years: Years | None = None) -> Hindcast:
    """Forecast each of `years`, or of all, by a model that was trained without it."""
    run = find_trainer(spec.kind).hindcast
    if run is None:
        raise InputError(f"a model of kind {spec.kind} makes no forecasts to hindcast; its report holds its evidence")
    return run(spec, context, years)


def verify(
    model: Model[Any], manifest: Manifest, files: list[Source], after: date | None = None, until: date | None = None
) -> Hindcast:
    """Score a stored version on the records that are newer than its training, and than `after`, up to `until`."""
    run = find_trainer(manifest.kind).verify
    if run is None:
        raise InputError(f"a model of kind {manifest.kind} makes no forecasts to verify; its report holds its evidence")
    return run(model, files, max(filter(None, [after, manifest.records_end]), default=None), until)


def stress(model: Model[Any], scenarios: Scenarios, context: Context) -> Surface:
    """The model's response to changed flows, temperatures or demands, on a grid of `scenarios`."""
    run = find_trainer(model.spec.kind).stress
    if run is None:
        raise InputError(f"{model.spec.name} is of kind {model.spec.kind}; stress tests are for quality and system")
    return run(model, scenarios, context)
