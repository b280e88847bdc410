"""The safe withdrawal. Each path has a withdrawal at which it just fails, and the answer is a quantile of those."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from forebay.core.level_table import level_at
from forebay.core.stopping import checkpoint
from forebay.core.wording import counted
from forebay.kinds.storage.answers import sampling_error, summarise
from forebay.kinds.storage.balance import critical_withdrawal, route, scale_of
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.questions import SafeWithdrawal, SafeWithdrawalQuestion, TradeoffPoint
from forebay.kinds.storage.requests import Run, by_week, check_volume, origin_of_unusable, prepare
from forebay.kinds.storage.units import in_own_units

_CURVE_POINTS = 21
# Expected spill needs a run for each point of the curve, so it is taken from the first paths only.
_CURVE_PATHS, _CURVE_PATH_WEEKS = 8192, 100_000
# A few float32 roundings. Without them the path that sets the answer could end a hair below the floor.
_MARGIN = 1e-6
_FEWEST_FAILURES = 10


@torch.inference_mode()
def safe_withdrawal(model: StorageModel, question: SafeWithdrawalQuestion) -> SafeWithdrawal:
    floor_field = "floor" if question.floor_level is None else "floor_level"
    question = in_own_units(model.spec, question)
    if question.floor is not None:
        check_volume(model, float(np.max(question.floor)), floor_field)
    run = prepare(model, question)
    floor = run.limits.unusable if question.floor is None else question.floor
    floors, weights = (
        by_week(floor, question.weeks, floor_field),
        by_week(question.pattern or 1.0, question.weeks, "pattern"),
    )
    pattern = [weight / sum(weights) * question.weeks for weight in weights] if question.pattern else weights
    if question.unusable is None:
        run = replace(run, limits=run.limits.changed(min(floors), None, None), floors=floors if floor is floors else ())
    paths, capacity = question.simulations, run.limits.capacity

    critical, done = np.empty(paths, dtype=np.float32), 0
    for gains in model.catchment.simulate(run.scenario, paths, run.seed):
        if not done:
            first = gains
        found = critical_withdrawal(gains, run.release, run.storage, capacity, floors, pattern)
        critical[done : done + len(found)] = found.cpu().numpy()
        done += len(found)
    critical.sort()

    most = float(critical[min(math.floor(question.max_risk * paths + 1e-9), paths - 1)])
    scale = scale_of(max(run.storage, *floors, 7 * question.weeks * abs(most)), capacity)
    withdrawal = max(most - _MARGIN * (abs(most) + max(scale, run.storage) / 7), 0.0)
    tradeoff = _tradeoff(run, critical, withdrawal, pattern, first)
    chunks = [first] if first.shape[1] == paths else model.catchment.simulate(run.scenario, paths, run.seed)
    rates = [withdrawal * weight for weight in pattern]
    outlook = summarise(model, run, [7 * rate for rate in rates], chunks)

    risk = next(point.depletion_risk for point in tradeoff if point.withdrawal == withdrawal)
    warnings, traces = list(outlook.warnings), run.scenario.traces
    if most < 0:
        setting = (
            f"`{floor_field}`"
            if question.floor is not None
            else f"no `floor` was given, so {origin_of_unusable(model, question)}"
        )
        limit = "its week's floor" if isinstance(floor, list) else f"{floor:.6g}"
        warnings.append(
            f"no withdrawal is safe: even with none, the risk of falling below {limit} ({setting}) is {risk:.3g}, "
            f"above the limit of {question.max_risk:g} (`max_risk`)"
        )
    elif traces is not None and question.max_risk * len(traces) < 1:
        warnings.append(
            f"{counted(len(traces), 'inflow trace is', 'inflow_traces are')} too few to measure a risk of "
            f"{question.max_risk:g}"
        )
    elif question.max_risk * paths < _FEWEST_FAILURES:
        warnings.append(
            f"{counted(paths, 'path is', 'paths are')} too few to measure a risk of {question.max_risk:g}; raise "
            f"`simulations` or `max_risk`"
        )
    return SafeWithdrawal(
        model=outlook.model,
        unit=outlook.unit,
        warnings=warnings,
        data_issues=outlook.data_issues,
        withdrawal=withdrawal,
        withdrawal_by_week=rates,
        feasible=most >= 0,
        floor=floor,
        floor_level=level_at(table, floor).tolist() if (table := model.spec.level_table) else None,
        max_risk=question.max_risk,
        risk=risk,
        risk_sampling_error=sampling_error(risk, run.sample_size(paths)),
        outlook=outlook,
        tradeoff=tradeoff,
        levels=question.levels,
        seed=run.seed,
        extrapolated=outlook.extrapolated,
    )


def _tradeoff(
    run: Run, critical: np.ndarray, withdrawal: float, pattern: list[float], gains: torch.Tensor
) -> list[TradeoffPoint]:
    """From no withdrawal to one at which nine paths in ten fail. `critical` is sorted."""
    checkpoint()
    weeks, capacity = len(gains), run.limits.capacity
    end = max(float(critical[int(0.9 * len(critical))]), 1.25 * withdrawal) or capacity / (7 * weeks)
    rates = np.union1d(np.linspace(0, end, _CURVE_POINTS), [withdrawal])
    risks = critical.searchsorted(rates.astype(np.float32)) / len(critical)
    some = gains[:, None, : min(_CURVE_PATHS, _CURVE_PATH_WEEKS // weeks)]
    changes = some - gains.new_tensor(7 * np.outer(pattern, rates))[..., None]
    spills = route(changes, run.release, run.storage, capacity).spill.mean(1).tolist()
    return [
        TradeoffPoint(withdrawal=rate, depletion_risk=risk, expected_spill=spill)
        for rate, risk, spill in zip(rates.tolist(), risks.tolist(), spills, strict=True)
    ]


def tradeoff_table(answer: SafeWithdrawal) -> pd.DataFrame:
    table = pd.DataFrame([point.model_dump() for point in answer.tradeoff])
    return table.assign(is_answer=(table["withdrawal"] == answer.withdrawal) & answer.feasible)
