"""The outlook: simulate the lake's weekly gains, route them through it, and summarise the paths."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import torch

from forebay.core.level_table import level_at
from forebay.core.tables import in_last_row, quantile_columns, threshold_columns
from forebay.errors import InputError
from forebay.kinds.storage.balance import route
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.operation import OPERATED
from forebay.kinds.storage.questions import (
    Final,
    Histogram,
    Outlook,
    OutlookQuestion,
    SamplingError,
    SpillOdds,
    StorageOdds,
    Week,
)
from forebay.kinds.storage.requests import Run, above_record, floor_field, origin_of_unusable, prepare, weekly_totals
from forebay.kinds.storage.tally import Tally
from forebay.kinds.storage.units import in_own_units


@torch.inference_mode()
def outlook(model: StorageModel, question: OutlookQuestion) -> Outlook:
    """Quantiles of storage at each week's end, and the chances of depletion and spill, as shares of simulated paths."""
    question = in_own_units(model.spec, question)
    if question.floor is not None and question.unusable is not None:
        raise InputError("it stands in place of `unusable`; give one of the two", floor_field(question))
    withdrawal = weekly_totals(question.withdrawal, question.weeks, "withdrawal")
    run = prepare(model, question)
    chunks = model.catchment.simulate(run.scenario, question.simulations, run.seed)
    if question.unplanned:
        return _with_unplanned(model, question, run, withdrawal, chunks)
    return summarise(model, run, withdrawal, chunks)


def _with_unplanned(
    model: StorageModel, question: OutlookQuestion, run: Run, withdrawal: list[float], chunks: Iterable[torch.Tensor]
) -> Outlook:
    """The outlook in which the version's operating rules set the `unplanned` outflows, path by path."""
    totals = {"withdrawal": withdrawal, "release": run.release}
    last_week: dict[str, float] = {name: totals[name][0] for name in OPERATED if name in question.unplanned}
    for name in last_week:
        if not isinstance(getattr(question, name), int | float):
            raise InputError("it is `unplanned`, so give one number: its rate in the last week", name)
    if model.operation is None:
        note = (
            f"this version has not learned how its outflows vary, so last week's {' and '.join(last_week)} is taken "
            "as certain, and the range may be far too narrow; give a plan, or train it again on records"
        )
        return summarise(model, replace(run, notes=[*run.notes, note]), withdrawal, chunks)
    totals |= {name: [0.0] * question.weeks for name in last_week}
    chunks = model.operation.less_outflows(
        chunks,
        start=run.scenario.start,
        storage=run.storage,
        capacity=run.limits.capacity,
        planned=[sum(week) for week in zip(*totals.values(), strict=True)],
        last_week=last_week,
        seed=run.seed,
    )
    # `summarise` judges the planned withdrawal against the record, and this one is no longer among it.
    unseen = above_record(model, "withdrawal", last_week["withdrawal"] / 7) if "withdrawal" in last_week else []
    run = replace(
        run, release=totals["release"], outside=run.outside + unseen, extrapolated=run.extrapolated or bool(unseen)
    )
    return summarise(model, run, totals["withdrawal"], chunks)


def summarise(model: StorageModel, run: Run, withdrawal: list[float], chunks: Iterable[torch.Tensor]) -> Outlook:
    """Routes chunks of gains, each (weeks, paths), through the lake and counts the outcomes. They are overwritten.

    `withdrawal` is each week's total.
    """
    question, limits = run.question, run.limits
    outflow = [taken + released for taken, released in zip(withdrawal, run.release, strict=True)]
    tally = Tally(limits, question.weeks, question.thresholds, run.floors)
    for gains in chunks:
        tally.add(route(gains, outflow, run.storage, limits.capacity))

    unseen = above_record(model, "withdrawal", max(withdrawal) / 7)
    quantiles, table = tally.quantiles(question.levels), model.spec.level_table
    water_levels = level_at(table, quantiles).tolist() if table else [None] * question.weeks
    warnings = run.outside + unseen + run.notes + _low_storage_warnings(model, run, float(quantiles.min()))
    edges, shares = tally.histogram()
    storage_odds, spill_odds = tally.storage_odds, tally.spill_odds
    size = run.sample_size(tally.paths)
    return Outlook(
        **model.heading(warnings, run.issues),
        date=run.day,
        levels=question.levels,
        weeks=[
            Week(date=run.day + timedelta(weeks=week), quantiles=volumes, water_level_quantiles=heights)
            for week, (volumes, heights) in enumerate(zip(quantiles.tolist(), water_levels, strict=True), 1)
        ],
        final=Final(
            mean=tally.mean,
            most_likely=tally.most_likely(edges, shares),
            full=tally.full,
            histogram=Histogram(edges=edges.tolist(), shares=shares.tolist()),
        ),
        storage_odds=StorageOdds(**storage_odds),
        spill_odds=SpillOdds(**spill_odds),
        expected_spill=tally.expected_spill,
        depletion_risk=tally.depletion_risk,
        thresholds=question.thresholds,
        any_exceedance=tally.any_exceedance,
        any_below=tally.any_below,
        sampling_error=SamplingError(
            depletion_risk=sampling_error(tally.depletion_risk, size),
            storage_odds=StorageOdds(**{name: sampling_error(p, size) for name, p in storage_odds.items()}),
            spill_odds=SpillOdds(**{name: sampling_error(p, size) for name, p in spill_odds.items()}),
        ),
        limits=limits,
        simulations=tally.paths,
        seed=run.seed,
        extrapolated=run.extrapolated or bool(unseen),
    )


def _low_storage_warnings(model: StorageModel, run: Run, lowest_quantile: float) -> list[str]:
    """If the lake starts out depleted, or may fall below its level table."""
    question, table, warnings = run.question, model.spec.level_table, []
    if run.storage < (first := run.floors[0] if run.floors else run.limits.unusable):
        is_floor = run.floors or vars(question).get("floor") == first
        setting = "`floor`" if is_floor else origin_of_unusable(model, question)
        warnings.append(f"storage is already below {first:.6g} ({setting}); the risk counts only the ends of weeks")
    if table and lowest_quantile < table[0][1]:
        warnings.append(
            f"storage may fall below {table[0][1]:.6g}, where the level table starts, so a level of {table[0][0]:g} "
            "means that or lower"
        )
    return warnings


def sampling_error(chance: float, paths: float) -> float:
    """The binomial standard error of a share of n `paths`: sqrt(p (1 - p) / n), with p = (chance n + 1) / (n + 2).

    That adds one path each way, so that a risk that no path met is not called exact.
    """
    chance = (chance * paths + 1) / (paths + 2)
    return math.sqrt(chance * (1 - chance) / paths)


def outlook_table(answer: Outlook) -> pd.DataFrame:
    """A row for each week. The risks are of the whole outlook, so they stand in the last row only."""
    quantiles = quantile_columns(answer.levels, [week.quantiles for week in answer.weeks])
    if answer.weeks[0].water_level_quantiles:
        heights = quantile_columns(answer.levels, [week.water_level_quantiles for week in answer.weeks])
        quantiles |= {f"water_level_{name}": column for name, column in heights.items()}
    whole = {"mean": answer.final.mean, "depletion_risk": answer.depletion_risk}
    whole |= {f"storage_{name}": chance for name, chance in answer.storage_odds}
    whole |= {f"spill_{name}": chance for name, chance in answer.spill_odds}
    whole |= threshold_columns("any_above", answer.thresholds, answer.any_exceedance)
    whole |= threshold_columns("any_below", answer.thresholds, answer.any_below)
    last = in_last_row(whole, len(answer.weeks))
    return pd.DataFrame({"date": [week.date for week in answer.weeks], **quantiles, **last})
