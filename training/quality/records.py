"""A target and its drivers by day, screened for faults."""

from __future__ import annotations

from datetime import date

from forebay.checks.records import Screened, screen
from forebay.kinds.quality.history import History
from forebay.kinds.quality.records import read_daily
from forebay.kinds.quality.spec import QualitySpec
from forebay.records import Source, Summary

from .cases import LIMITS


def read_history(spec: QualitySpec, files: list[Source], *, until: date | None) -> tuple[History, Summary, Screened]:
    """The daily records up to `until`, a summary of the files, and the target's likely faults.

    If the target has readings below a detection limit, the history holds those limits in the column `LIMITS`.
    """
    records = read_daily(spec, files, [spec.target, *spec.drivers], until=until)
    frame = records.frame
    screened = screen(
        frame[spec.target], frame[spec.flow] if spec.flow else None, drop=spec.drop_faults, bounds=spec.bounds
    )
    columns = {spec.target: screened.series}
    if records.detection_limits is not None and spec.target in records.detection_limits:
        columns[LIMITS] = records.detection_limits[spec.target]
    return History.from_frame(frame.assign(**columns)), records.summary, screened
