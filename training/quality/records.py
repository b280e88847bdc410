"""A target and its drivers by day, screened for faults."""

from __future__ import annotations

from datetime import date

from forebay.checks.records import Screened, screen
from forebay.kinds.quality.history import History
from forebay.kinds.quality.records import read_daily
from forebay.kinds.quality.spec import QualitySpec
from forebay.records import Source, Summary


def read_history(spec: QualitySpec, files: list[Source], *, until: date | None) -> tuple[History, Summary, Screened]:
    records = read_daily(spec, files, [spec.target, *spec.drivers], until=until)
    frame = records.frame
    screened = screen(
        frame[spec.target], frame[spec.flow] if spec.flow else None, drop=spec.drop_faults, bounds=spec.bounds
    )
    return History.from_frame(frame.assign(**{spec.target: screened.series})), records.summary, screened
