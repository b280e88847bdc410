"""`hindcast`, `verify` and `compare`: forecasts of the past beside what happened."""

from __future__ import annotations

import warnings
from datetime import timedelta
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from forebay.api.loading import find_version
from forebay.api.specs import SpecData, SpecLike, as_spec
from forebay.api.trainers import comparison, pipeline, trainer
from forebay.api.working import Progress, StoreLike, as_store, chosen_device, one_thread
from forebay.client.arguments import Data, DayLike, as_day, as_sources
from forebay.client.asking import Model
from forebay.client.results import result
from forebay.core.specs import Spec
from forebay.errors import ArgumentError, ForebayWarning, StoreError

if TYPE_CHECKING:
    from forebay.api.versions import Version

# One year, or the first and the last.
YearsLike = int | tuple[int, int] | None


def hindcast(
    spec: SpecLike,
    data: SpecData | None = None,
    *,
    years: YearsLike = None,
    resume: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Forecast each past year from a model that never saw it. Nothing is stored.

    Extremes and system models make no forecasts, and are refused.

    Args:
        spec, data, progress: As for `train`.
        years: The water year, or the first and last, to hold out, such as `(2015, 2020)`. By default all of them.
        resume: A folder in which a long hindcast keeps its finished folds, to go on from if it is interrupted.

    Returns:
        A table by time, with `observed` and a column for each quantile, such as `q0.5`. Its `attrs["answer"]` is the
        evidence: `score`, `baselines`, `coverage`, `checks` and `verdict`.

    Example:
        >>> spec = {"name": "intake", "kind": "quality", "target": "turbidity_ntu", "flow": "flow_m3_s"}
        >>> past = forebay.hindcast(spec | {"method": "linear"}, "simulated_river.csv", years=2025)
        >>> str(past.index.min().date()), str(past.index.max().date())
        ('2024-10-01', '2025-09-30')
    """
    given, span = as_spec(spec, data), _span(years)
    context = trainer.Context(chosen_device(), progress or trainer.silent, None, Path(resume) if resume else None)
    with one_thread():
        return _as_table(pipeline.hindcast(given, context, span), "hindcast", given.name, given.unit)


def verify(
    model: str | Version | Model,
    data: Data,
    *,
    start: DayLike | None = None,
    end: DayLike | None = None,
    store: StoreLike = None,
) -> pd.DataFrame:
    """Score a stored version on records that are newer than its training, and keep the verdict beside it.

    Args:
        model: As for `load`, or a `Model` that `load` returned.
        data: Records like those that it learned from: a pandas table, a path, or a list of those.
        start, end: The first and last day to score. Earlier records still serve as history.
        store: As for `train`.

    Returns:
        A table as for `hindcast`. Its `attrs["answer"]["accepted"]` is False if a check failed.

    Example:
        >>> spec = {"name": "older", "kind": "quality", "target": "turbidity_ntu", "flow": "flow_m3_s"}
        >>> version = forebay.train(spec | {"effort": "quick", "until": "2024-09-30"}, "simulated_river.csv")
        >>> str(forebay.verify(version, "simulated_river.csv").index.min().date())
        '2024-10-01'
    """
    kept, manifest = find_version(model, store)
    first, last = as_day(start, "start"), as_day(end, "end")
    if first and last and first > last:
        raise ArgumentError(f"{last} is before the first day to score, {first}", "end")
    trained_to = manifest.records_end
    if last and trained_to and last <= trained_to:
        raise ArgumentError(f"{manifest.label} was trained on records up to {trained_to}; give a later day", "end")
    fitted, records = kept.load(manifest, chosen_device()), as_sources(data, "data")
    with one_thread():
        found = pipeline.verify(fitted, manifest, records, first and first - timedelta(days=1), last)
    if first and trained_to and first <= trained_to:
        found.evidence.notes.append(f"Days up to {trained_to} are not scored: {manifest.label} was trained on them.")
    try:
        kept.record_verification(manifest, found.evidence)
    except StoreError as error:
        warnings.warn(f"the verdict was not kept beside the version: {error}", ForebayWarning, stacklevel=2)
    return _as_table(found, "verify", manifest.label, manifest.unit)


def compare(
    spec_a: SpecLike,
    spec_b: SpecLike,
    *more: SpecLike,
    data: SpecData | None = None,
    years: YearsLike = None,
    store: StoreLike = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Hindcast two or more specs of one quantity, and score them on the cases that all of them forecast.

    Nothing is stored. Extremes and system models make no forecasts, so their rows hold the score of their own
    evidence, if they have one, with no standard error.

    Args:
        spec_a, spec_b, more: Specs of one kind, each as for `train`. The others are measured against the first.
        data, store, progress: As for `train`. The same `data` serves every spec.
        years: As for `hindcast`.

    Returns:
        A table with a row for each spec: its `loss` (mean pinball loss; lower is better), its `difference` from the
        first spec's loss with that difference's `standard_error`, its interval's `coverage`, and the number of
        `cases`. Its `attrs["answer"]["verdict"]` says whether the best leads by more than chance explains.

    Example:
        >>> spec = {"kind": "quality", "target": "turbidity_ntu", "method": "linear"}
        >>> flow = spec | {"name": "flow", "flow": "flow_m3_s"}
        >>> warmth = spec | {"name": "warmth", "predictors": ["air_temp_degc"]}
        >>> forebay.compare(flow, warmth, data="simulated_river.csv", years=2025)["loss"].idxmin()
        'flow'
    """
    names = ["spec_a", "spec_b", *(f"more[{place}]" for place in range(len(more)))]
    specs = [as_spec(spec, data, name) for spec, name in zip((spec_a, spec_b, *more), names, strict=True)]
    for name, spec in zip(names, specs, strict=True):
        if spec.kind != specs[0].kind:
            raise ArgumentError(f"it is of kind {spec.kind}, and the first spec is of kind {specs[0].kind}", name)
    context = trainer.Context(chosen_device(), progress or trainer.silent, as_store(store))
    with one_thread():
        table, answer = comparison.compare_specs(dict(zip(_labels(specs), specs, strict=True)), context, _span(years))
    return result(table, answer, "compare", specs[0].unit)


def _labels(specs: list[Spec]) -> list[str]:
    """The shortest way to tell the specs apart: by name, by method, or by place."""
    for labels in ([spec.name for spec in specs], [f"{spec.name} ({spec.method})" for spec in specs]):
        if len(set(labels)) == len(specs):
            return labels
    return [f"{spec.name} ({place})" for place, spec in enumerate(specs, 1)]


def _span(years: Any) -> tuple[int, int] | None:
    if years is None:
        return None
    ends = (years, years) if isinstance(years, Integral) else years
    if isinstance(ends, range) and ends and ends.step == 1:
        ends = ends[0], ends[-1]
    pair = isinstance(ends, tuple | list) and len(ends) == 2 and all(isinstance(year, Integral) for year in ends)
    if not pair or ends[0] > ends[1]:
        raise ArgumentError(f"{years!r} is not a year, or a first and last year such as (2015, 2020)", "years")
    return int(ends[0]), int(ends[1])


def _as_table(found: trainer.Hindcast, source: str, model: str, unit: str) -> pd.DataFrame:
    answer = found.evidence.described(of_version=False) | {"model": model, "keys": list(found.keys)}
    return result(found.table, answer | {"tables": [table.model_dump() for table in found.tables]}, source, unit)
