"""The summary of a finished table."""

from __future__ import annotations

import hashlib
import json

import numpy as np
import pandas as pd

from forebay.records.log import Log, shown
from forebay.records.options import Step
from forebay.records.series import period_numbers, spelled
from forebay.records.summary import SeriesSummary, Summary
from forebay.records.zones import DAY, SECOND

MOST_SERIES_DESCRIBED = 100
_CHUNK = 1 << 15
_SPANS = [("day", DAY), ("hour", 3600 * SECOND), ("minute", 60 * SECOND), ("second", SECOND)]


def describe_series(
    name: str, unit: str, times: np.ndarray, values: np.ndarray, step: Step | None, aggregation: str | None
) -> SeriesSummary:
    known = times[~np.isnan(values)]
    summary = SeriesSummary(
        name=shown(name, 200),
        unit=shown(unit),
        values=len(known),
        missing=len(values) - len(known),
        aggregation=aggregation,
    )
    if len(known):
        summary.start, summary.end = spelled(known[0]), spelled(known[-1])
    if len(known) > 1:
        gaps = np.diff(known)
        usual = _usual(gaps)
        summary.step = _span(usual)
        # Months differ in length, and loggers' clocks jitter.
        summary.gaps = int(np.count_nonzero(gaps > usual + usual // 2))
        if summary.gaps:
            at = int(gaps.argmax())
            ends = period_numbers(known[at : at + 2], "month") if step == "month" else None
            length = f"{ends[1] - ends[0]} months" if ends is not None else _span(int(gaps[at]))
            summary.longest_gap = f"{length} from {spelled(known[at])} to {spelled(known[at + 1])}"
    return summary


def summarise(
    frame: pd.DataFrame,
    files: list[str],
    series: list[SeriesSummary],
    log: Log,
    step: Step | None = None,
    utc: bool = False,
) -> Summary:
    summary = Summary(
        files=[shown(name, 200) for name in files],
        sha256=_digest(frame),
        rows=len(frame),
        utc=utc,
        series=series,
        remarks=log.remarks(),
        findings=log.findings(),
    )
    if isinstance(frame.index, pd.DatetimeIndex):
        times = frame.index.to_numpy().view(np.int64)
        stride = len(times) // 10_000 | 1
        summary.series_count = frame.shape[1]
        summary.step = step or (_span(_usual(times[1::stride] - times[:-1:stride])) if len(times) > 1 else None)
    else:
        stamps = next(
            (frame[name].dropna() for name in frame if frame[name].dtype.kind == "M"), pd.Series([], dtype="M8[us]")
        )
        times = stamps.to_numpy().view(np.int64)
    if len(times):
        summary.start, summary.end = spelled(times.min()), spelled(times.max())
    return summary


def _usual(gaps: np.ndarray) -> int:
    sample = np.sort(gaps[:: len(gaps) // 10_000 | 1])
    return int(sample[(len(sample) - 1) // 2])


def _span(length: int) -> str:
    for name, days in (("month", range(28, 32)), ("year", (365, 366))):
        if length / DAY in days:
            return f"1 {name}"
    name, size = next((span for span in _SPANS if length >= span[1]), _SPANS[-1])
    count = round(length / size, 1 if length >= SECOND else 6)
    return f"{count:,g} {name}{'' if count == 1 else 's'}"


def _digest(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256(json.dumps(list(frame.columns)).encode())
    arrays = [frame.index.to_numpy()] if isinstance(frame.index, pd.DatetimeIndex) else []
    for array in [*arrays, *(frame[name].to_numpy() for name in frame)]:
        if array.dtype.kind == "O":
            digest.update(json.dumps(array.tolist()).encode())
            continue
        for start in range(0, len(array), _CHUNK):
            part = array[start : start + _CHUNK]
            if part.dtype.kind == "f":
                # NaN and zero each have more than one pattern of bits.
                part = part + 0.0
                part[np.isnan(part)] = np.nan
            digest.update(np.ascontiguousarray(part.view(np.int64), "<i8").data)
    return digest.hexdigest()
