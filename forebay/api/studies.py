"""`study`: options for a supply system, weighed and written up for those who decide."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, cast

import pandas as pd

from forebay.api.loading import find_version
from forebay.api.specs import SpecLike
from forebay.api.trainers import study as studies
from forebay.api.trainers import trainer
from forebay.api.working import Progress, StoreLike, chosen_device, one_thread
from forebay.api.writing import check_output, write_file
from forebay.client.arguments import as_sources
from forebay.client.results import result
from forebay.core.specs import parse_table, read_toml
from forebay.errors import ArgumentError, ForebayWarning, SpecError
from forebay.kinds.system.model import SystemModel


def study(
    plan: SpecLike, out: str | PathLike[str] | None = None, *, store: StoreLike = None, progress: Progress | None = None
) -> pd.DataFrame:
    """Run a supply system as it stands, and each option of a study, on the same traces.

    Args:
        plan: A TOML file, such as `forebay init study` writes, or a dict of its keys. In a dict, `flows` and `record`
            may be pandas tables.
        out: A file for the study's HTML page. By default none is written.
        store, progress: As for `train`.

    Returns:
        A table with a row for each option. Its `attrs["answer"]` holds the `verdict`, the `warnings` and, under
        `options`, each one's whole `risk` and `yield` answers and its `stress` map.

    Example:
        >>> dam = {"name": "A higher dam", "changes": {"reservoirs.highmoor.capacity": 240}}
        >>> plan = {"model": "river-system", "years": 5, "traces": 50, "option": [dam]}
        >>> forebay.study(plan, out="study.html").index.tolist()
        ['As it stands', 'A higher dam']
    """
    given, path = _as_plan(plan)
    page = None if out is None else Path(out).expanduser()
    if page:
        check_output(page, [path, *(given.flows or ()), *(given.record or ())])
    kept, manifest = find_version(given.model, store)
    if manifest.kind != "system":
        raise SpecError(f"{path}: model: {manifest.label} is of kind {manifest.kind}, and a study needs a system")
    context = trainer.Context(chosen_device(), progress or trainer.silent)
    model = cast(SystemModel, kept.load(manifest, context.device))
    try:
        with one_thread():
            findings = studies.weigh(model, given, context)
    except SpecError as error:
        raise SpecError(f"{path}: {error}") from None
    if page:
        write_file(page, studies.render(findings, manifest))
    for warning in findings.warnings:
        warnings.warn(warning, ForebayWarning, stacklevel=2)
    options = {
        one.option.name: {
            "risk": one.risk.model_dump(mode="json"),
            "yield": one.yielded.model_dump(mode="json"),
            "stress": [
                {"demand_factor": demand, "inflow_factor": inflow, "annual_failure_probability": chance}
                for demand, row in one.stress.to_dict("index").items()
                for inflow, chance in row.items()
            ],
        }
        for one in findings.options
    }
    answer: dict[str, Any] = {"model": model.identity.model_dump(), "verdict": " ".join(studies.verdict(findings))}
    answer |= {"max_annual_failure": given.max_annual_failure, "warnings": findings.warnings, "options": options}
    return result(studies.as_table(findings), answer, "study", model.unit)


def _as_plan(plan: SpecLike) -> tuple[studies.Plan, Path]:
    if isinstance(plan, Mapping):
        records = {key: as_sources(plan[key], key) for key in ("flows", "record") if plan.get(key) is not None}
        return parse_table(studies.Plan, {**plan, **records}, path := Path("plan")), path
    if not isinstance(plan, str | PathLike):
        raise ArgumentError(f"give a TOML file's path or a dict, not {type(plan).__name__}", "plan")
    return parse_table(studies.Plan, read_toml(path := Path(plan).expanduser()), path), path
