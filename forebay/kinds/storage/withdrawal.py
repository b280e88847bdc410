"""The safe withdrawal. Each path has a withdrawal at which it just fails, and the answer is a quantile of those."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import torch

from forebay.core.level_table import level_at
from forebay.core.memory import reserve
from forebay.core.stopping import checkpoint
from forebay.kinds.storage.answers import sampling_error, summarise
from forebay.kinds.storage.balance import critical_withdrawal, route, scale_of
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.questions import SafeWithdrawal, SafeWithdrawalQuestion, TradeoffPoint
from forebay.kinds.storage.requests import Run, by_week, floor_field, origin_of_unusable, prepare
from forebay.kinds.storage.units import in_own_units

# The trade-off curve has so many points, and ends where this share of the paths fail, or this far past the answer.
_CURVE_POINTS, _CURVE_END_RISK, _CURVE_PAST_ANSWER = 21, 0.9, 1.25
# Expected spill needs a run for each point of the curve, so it is taken from the first paths only.
_CURVE_PATHS, _CURVE_PATH_WEEKS = 8192, 100_000
# A few float32 roundings. Without them the path that sets the answer could end a hair below the floor.
_MARGIN = 1e-6
# A risk that rests on fewer failed paths than this is uncertain by about a third of itself.
_FEWEST_FAILURES = 10


@torch.inference_mode()
def safe_withdrawal(model: StorageModel, question: SafeWithdrawalQuestion) -> SafeWithdrawal:
    """The largest mean withdrawal per day at which at most `max_risk` of the paths end a week below the floor.

    A path fails at any rate above its critical one, so of n sorted critical rates the answer is number floor(max_risk
    n), counted from 0. The outlook and the trade-off curve come from the same paths.
    """
    question = in_own_units(model.spec, question)
    run = prepare(model, question)
    floor = run.limits.unusable if question.floor is None else question.floor
    floors, pattern = by_week(floor, question.weeks, floor_field(question)), _pattern(question)
    paths, capacity = question.simulations, run.limits.capacity

    reserve("withdrawals", 4 * paths, "simulations")
    critical, first = _critical_rates(model, run, floors, pattern)

    most = float(critical[min(math.floor(question.max_risk * paths + 1e-9), paths - 1)])
    scale = scale_of(max(run.storage, *floors, 7 * question.weeks * abs(most)), capacity)
    withdrawal = max(most - _MARGIN * (abs(most) + max(scale, run.storage) / 7), 0.0)
    tradeoff = _tradeoff(run, critical, withdrawal, pattern, first)
    chunks = [first] if first.shape[1] == paths else model.catchment.simulate(run.scenario, paths, run.seed)
    rates = [withdrawal * weight for weight in pattern]
    outlook = summarise(model, run, [7 * rate for rate in rates], chunks)

    risk = next(point.depletion_risk for point in tradeoff if point.withdrawal == withdrawal)
    warnings = [_none_is_safe(model, question, floor, risk)] if most < 0 else _too_few_cases(run, question.max_risk)
    return SafeWithdrawal(
        model=outlook.model,
        unit=outlook.unit,
        warnings=[*outlook.warnings, *warnings],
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


def _pattern(question: SafeWithdrawalQuestion) -> list[float]:
    """Each week's weight, scaled to a mean of 1."""
    if not question.pattern:
        return [1.0] * question.weeks
    weights = by_week(question.pattern, question.weeks, "pattern")
    return [weight / sum(weights) * question.weeks for weight in weights]


def _critical_rates(
    model: StorageModel, run: Run, floors: list[float], pattern: list[float]
) -> tuple[np.ndarray, torch.Tensor]:
    """Every path's critical withdrawal, sorted; and the first chunk of gains, which need not be drawn again."""
    paths = run.question.simulations
    critical, done = np.empty(paths, dtype=np.float32), 0
    for gains in model.catchment.simulate(run.scenario, paths, run.seed):
        if not done:
            first = gains
        found = critical_withdrawal(gains, run.release, run.storage, run.limits.capacity, floors, pattern)
        critical[done : done + len(found)] = found.cpu().numpy()
        done += len(found)
    critical.sort()
    return critical, first


def _none_is_safe(
    model: StorageModel, question: SafeWithdrawalQuestion, floor: float | list[float], risk: float
) -> str:
    default = f"no `floor` was given, so {origin_of_unusable(model, question)}"
    setting = default if question.floor is None else f"`{floor_field(question)}`"
    limit = "its week's floor" if isinstance(floor, list) else f"{floor:.6g}"
    return (
        f"no withdrawal is safe: even with none, the risk of falling below {limit} ({setting}) is {risk:.3g}, "
        f"above the limit of {question.max_risk:g} (`max_risk`)"
    )


def _too_few_cases(run: Run, max_risk: float) -> list[str]:
    """A warning if the traces or the paths are too few for so small a risk."""
    traces, paths = run.scenario.traces, run.question.simulations
    if traces is not None and max_risk * len(traces) < 1:
        return [f"{len(traces):,} inflow_traces are too few to measure a risk of {max_risk:g}"]
    if max_risk * paths < _FEWEST_FAILURES:
        return [f"{paths:,} paths are too few to measure a risk of {max_risk:g}; raise `simulations` or `max_risk`"]
    return []


def _tradeoff(
    run: Run, critical: np.ndarray, withdrawal: float, pattern: list[float], gains: torch.Tensor
) -> list[TradeoffPoint]:
    """Risk and expected spill at rates from zero to where nine paths in ten fail. `critical` is sorted."""
    checkpoint()
    weeks, capacity = len(gains), run.limits.capacity
    end = max(float(critical[int(_CURVE_END_RISK * len(critical))]), _CURVE_PAST_ANSWER * withdrawal)
    end = end or capacity / (7 * weeks)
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
    """A row for each point of the trade-off curve, with the answer's own marked."""
    table = pd.DataFrame([point.model_dump() for point in answer.tradeoff])
    return table.assign(is_answer=(table["withdrawal"] == answer.withdrawal) & answer.feasible)
