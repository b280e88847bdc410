"""What a request says about inflow, as a scenario holds it: the recent weeks, outside traces and a season's volume."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from forebay.checks import Review
from forebay.core.wording import counted, show_number
from forebay.errors import InputError
from forebay.kinds.storage.inflow import MEMORY
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.questions import MOST_WEEKS, SeasonalVolume, Situation
from forebay.kinds.storage.records import FEWEST_DAYS
from forebay.kinds.storage.volume import Season, totals_by_cell

# A season may end a whole year ahead, which is a day or two past the longest outlook.
_MOST_SPAN = MOST_WEEKS + 1
# Of a season's days that are past, this share may be missing and is interpolated.
_MOST_MISSING = 0.25
# A forecast is out of date once it gives this chance to totals that have already been passed.
_NOTABLY_PASSED = 0.05


@dataclass
class Flows:
    """The fields are those of `Scenario`."""

    recent: np.ndarray = field(default_factory=lambda: np.empty(0))
    traces: np.ndarray | None = None
    given: np.ndarray | None = None
    season: Season | None = None
    # By the request's field, weekly totals to hold against the range that training saw.
    measured: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def flows_of(model: StorageModel, review: Review, question: Situation, start: np.datetime64) -> Flows:
    """The request's checked inflow, for an outlook from `start`. Data issues go to `review`."""
    flows, volume = Flows(), question.seasonal_volume
    shares = None if volume is None else _shares(volume, start, question.weeks)
    days_past = 0 if volume is None else max(-_days_to(volume.start, start), 0)
    recent_field = one_of(question, "recent_inflow", "recent_daily_inflow")
    if trace_field := one_of(question, "inflow_traces", "daily_inflow_traces"):
        span = question.weeks if shares is None else len(shares)
        flows.traces, flows.given = _traces(model, review, question, trace_field, start, span)
    if trace_field and flows.traces is not None:
        flows.measured[trace_field] = flows.traces if flows.given is None else flows.traces[flows.given == 1]

    remembers = model.uses_recent_inflow and (flows.traces is None or flows.given is not None)
    by_day = np.empty(0)
    if recent_field and (remembers or days_past):
        weeks, by_day = _recent(model, review, question, recent_field, start, max(MEMORY, math.ceil(days_past / 7)))
        flows.recent = flows.measured[recent_field] = weeks[-MEMORY:]
    elif recent_field:
        reason = "the threshold method draws each week afresh" if flows.traces is None else f"{trace_field} is given"
        flows.notes.append(f"{recent_field} is not used: {reason}")

    if volume and shares is not None:
        so_far = _so_far(volume, by_day, days_past, recent_field or "recent_inflow", flows.notes)
        flows.season = Season(shares, _to_come(volume, so_far, flows.notes))
        # A sample of the cells gives their median closely enough for a check.
        usual = np.median(flows.season.to_come[::64]) / shares.sum()
        flows.measured["the mean week of seasonal_volume"] = np.array([usual])
        model.checks.seasonal_volume(review, usual, start + 7 * np.flatnonzero(shares))
    return flows


def one_of(question: Situation, first: str, second: str) -> str | None:
    """Which of two fields that say the same is given, if either."""
    given = [name for name in (first, second) if getattr(question, name) not in (None, [])]
    if len(given) > 1:
        raise InputError(f"it stands in place of `{first}`; give one of the two", second)
    return given[0] if given else None


def _recent(
    model: StorageModel, review: Review, question: Situation, name: str, start: np.datetime64, weeks: int
) -> tuple[np.ndarray, np.ndarray]:
    """The totals of the last `weeks` weeks at most, and the inflow of each of their days. NaN is missing."""
    if name == "recent_inflow":
        totals = model.checks.recent_inflow(review, name, question.recent_inflow[-weeks:], start)
        return totals, totals.repeat(7) / 7
    days = np.array(question.recent_daily_inflow[-7 * weeks :], dtype=float)
    days = model.checks.days(review, name, days, start + np.arange(-len(days), 0))
    by_week = np.concatenate([np.full(-len(days) % 7, np.nan), days]).reshape(-1, 7)
    read = np.isfinite(by_week).sum(1)
    summed = np.where(read >= FEWEST_DAYS, 7 * np.nansum(by_week, axis=1) / np.maximum(read, 1), np.nan)
    totals = model.checks.recent_inflow(review, name, summed.tolist(), start)
    by_week[np.isnan(totals) > np.isnan(summed)] = np.nan
    return totals, by_week.ravel()


def _traces(
    model: StorageModel, review: Review, question: Situation, name: str, start: np.datetime64, span: int
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """`Scenario.traces` and `Scenario.given`, both (traces, span), from the weekly or daily traces in the field `name`.

    The first is None if no value is believed, and the second if every trace covers the whole span.
    """
    listed, per_week = getattr(question, name), 1 if name == "inflow_traces" else 7
    lengths = np.array([len(trace) for trace in listed])
    values = np.full((len(listed), span * per_week), np.nan)
    for row, trace in zip(values, listed, strict=True):
        row[: len(trace)] = trace[: len(row)]
    checked = model.checks.traces(review, name, values, int(lengths.max()), start, per_week)
    if checked is None:
        return None, None
    given = np.clip(lengths[:, None] / per_week - np.arange(span), 0, 1)
    totals = np.nansum(checked.reshape(len(listed), span, per_week), axis=2) / np.where(given > 0, given, 1)
    return totals, None if given.min() == 1 else given


def _days_to(day: date, start: np.datetime64) -> int:
    return int((np.datetime64(day) - start).astype(int))


def _shares(volume: SeasonalVolume, start: np.datetime64, weeks: int) -> np.ndarray:
    """The share of each week's days that lie in the season, to the end of the outlook or the season, whichever is
    later.
    """
    first, after = _days_to(volume.start, start), _days_to(volume.end, start) + 1
    if after <= 0:
        raise InputError(f"the season ended on {volume.end}, before the outlook starts on {start}", "seasonal_volume")
    if after > 7 * _MOST_SPAN:
        raise InputError(f"the season ends on {volume.end}, over a year after {start}", "seasonal_volume")
    edges = 7 * np.arange(max(weeks, math.ceil(after / 7)) + 1)
    return np.diff(edges.clip(first, after)) / 7


def _so_far(volume: SeasonalVolume, by_day: np.ndarray, days: int, name: str, notes: list[str]) -> float:
    """The inflow of the season's first `days`, which are past."""
    if not days:
        return 0.0
    past = np.concatenate([np.full(days, np.nan), by_day])[-days:]
    read = np.flatnonzero(np.isfinite(past))
    if len(read) < (1 - _MOST_MISSING) * days:
        raise InputError(
            f"the season of `seasonal_volume` began on {volume.start}, and inflow is given for {len(read)} of its "
            f"{counted(days, 'day')} so far. Give the others, or a forecast of the volume that is still to come",
            name,
        )
    if len(read) < days:
        notes.append(
            f"{name} lacks {days - len(read)} of the season's {counted(days, 'day')} so far; they were interpolated"
        )
    return float(np.interp(np.arange(days), read, past[read]).sum())


def _to_come(volume: SeasonalVolume, so_far: float, notes: list[str]) -> np.ndarray:
    """The quantiles (CELLS,) of the inflow that the season has yet to bring: max(total - `so_far`, 0)."""
    levels, quantiles = np.transpose(sorted(zip(volume.levels, volume.quantiles, strict=True)))
    if so_far > max(quantiles[-1], 0):
        raise InputError(
            f"the season has already brought {show_number(so_far)}, more than its highest quantile, "
            f"{show_number(quantiles[-1])}. Check its unit, or give a newer forecast",
            "seasonal_volume",
        )
    to_come = totals_by_cell(levels, quantiles) - so_far
    if so_far and (passed := float((to_come < 0).mean())) > _NOTABLY_PASSED:
        notes.append(
            f"seasonal_volume gives a chance of {passed:.0%} to less than the {show_number(so_far)} that has already "
            "come, so those paths get no more inflow in the season; give a newer forecast"
        )
    return np.asarray(np.maximum(to_come, 0))
