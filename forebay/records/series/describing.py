"""The summary of a finished table."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from forebay.core.wording import counted
from forebay.records.log import Log, reported, shown
from forebay.records.options import Step
from forebay.records.series.joining import period_numbers, spelled
from forebay.records.summary import Records, SeriesSummary, Summary, detection_limits
from forebay.records.times.zones import DAY, SECOND

MOST_SERIES_DESCRIBED = 100
_CHUNK = 1 << 15
_SPANS = [("day", DAY), ("hour", 3600 * SECOND), ("minute", 60 * SECOND), ("second", SECOND)]


def describe_series(
    name: str, unit: str, times: np.ndarray, values: np.ndarray, step: Step | None, aggregation: str | None
) -> SeriesSummary:
    known = ~np.isnan(values)
    count = int(np.count_nonzero(known))
    summary = SeriesSummary(
        name=shown(name, 200), unit=shown(unit), values=count, missing=len(values) - count, aggregation=aggregation
    )
    if count:
        summary.start, summary.end = spelled(times[known.argmax()]), spelled(times[::-1][known[::-1].argmax()])
    if count < 2:
        return summary
    starts = range(0, len(times), _CHUNK * (count // (8 * _CHUNK) + 1))
    pieces = [times[at : at + _CHUNK][known[at : at + _CHUNK]] for at in starts]
    usual = _usual(np.diff(np.concatenate(pieces) if sum(map(len, pieces)) > 1 else times[known]))
    summary.step, longest = _span(usual), 0
    for part in _runs(times, known):
        gaps = np.diff(part)
        # Months differ in length, and loggers' clocks jitter.
        summary.gaps += int(np.count_nonzero(gaps > usual + usual // 2))
        if gaps.max(initial=0) > max(longest, usual + usual // 2):
            longest, ends = int(gaps.max()), part[gaps.argmax() :][:2]
            length = f"{counted(np.ptp(period_numbers(ends, step)), 'month')}" if step == "month" else _span(longest)
            summary.longest_gap = f"{length} from {spelled(ends[0])} to {spelled(ends[1])}"
    return summary


def _runs(times: np.ndarray, known: np.ndarray) -> Iterator[np.ndarray]:
    """The known times, in pieces that fit the processor's cache. Each begins with the last of the one before."""
    part = times[:0]
    for start in range(0, len(times), _CHUNK):
        part = np.concatenate([part[-1:], times[start : start + _CHUNK][known[start : start + _CHUNK]]])
        yield part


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
        times = stamps.to_numpy().astype("M8[us]").view(np.int64)
    if len(times):
        summary.start, summary.end = spelled(times.min()), spelled(times.max())
    return reported(summary)


def _usual(gaps: np.ndarray) -> int:
    sample = np.sort(gaps[:: len(gaps) // 10_000 | 1])
    return int(sample[(len(sample) - 1) // 2])


def _span(length: int) -> str:
    for name, days in (("month", range(28, 32)), ("year", (365, 366))):
        if length / DAY in days:
            return f"1 {name}"
    name, size = next((span for span in _SPANS if length >= span[1]), _SPANS[-1])
    count = round(length / size, 1 if length >= SECOND else 6)
    return counted(count, name)


def narrowed(table: Records, kept: np.ndarray) -> Records:
    """Some rows of what `read_table` gave. The summary counts, dates and hashes those alone."""
    frame, whole = table.frame[kept], table.summary
    summary = summarise(frame, whole.files, [], Log())
    summary = summary.model_copy(update={"remarks": whole.remarks, "findings": whole.findings})
    limits = {} if table.detection_limits is None else table.detection_limits[kept]
    return Records(frame, summary, detection_limits({name: np.asarray(limits[name]) for name in limits}, frame.index))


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
