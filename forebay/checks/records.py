"""Likely sensor faults in a daily training series. They are always reported, and left out if the spec says so."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forebay.checks.steps import step_notes
from forebay.core.evidence import Chart, ReportTable, Section, Trace
from forebay.core.specs import UNBOUNDED
from forebay.core.wording import counted

_SPIKE_RATIO = 10.0
_SHORTEST_STUCK = 7
_LISTED = 8


@dataclass(frozen=True)
class Fault:
    what: str
    first: pd.Timestamp
    last: pd.Timestamp
    value: float

    def __str__(self) -> str:
        days = f"{self.first:%Y-%m-%d}" + (f" to {self.last:%Y-%m-%d}" if self.last > self.first else "")
        return f"{days} ({self.what}, {self.value:.4g})"


@dataclass(frozen=True)
class Screened:
    series: pd.Series
    faults: list[Fault]
    notes: list[str]
    sections: list[Section]


def screen(
    series: pd.Series, flow: pd.Series | None, *, drop: bool, bounds: tuple[float, float] | None = None
) -> Screened:
    """Readings outside the spec's `bounds` are impossible, not suspect, so they are always left out."""
    impossible = series.dropna().loc[lambda values: ~values.between(*(bounds or UNBOUNDED))]
    series, notes = series.mask(series.index.isin(impossible.index)), []
    if len(impossible):
        listed = ", ".join(f"{day:%Y-%m-%d} ({value:.6g})" for day, value in impossible.head(_LISTED).items())
        were = "was left out:" if len(impossible) == 1 else "were left out, such as"
        notes.append(f"{counted(len(impossible), 'reading')} of {series.name} outside `bounds` {were} {listed}.")
    readings = series.dropna()
    notes += step_notes([(series.name, readings)])
    faults = sorted([*_spikes(readings, flow), *_stuck(readings)], key=lambda fault: fault.first)
    if not faults:
        return Screened(series, [], notes, [])
    suspect = pd.Series(False, index=series.index)
    for fault in faults:
        suspect.loc[fault.first : fault.last] = True
    suspect &= series.notna()
    worst = sorted(faults, key=lambda fault: -abs(fault.value))[:_LISTED]
    worst += [fault for fault in faults if fault.what == "stuck" and fault not in worst][:_LISTED]
    fate = "They were left out" if drop else "They were kept; drop_faults = true leaves them out"
    note = (
        f"{series.name} has {counted(len(faults), 'likely sensor fault')} ({counted(suspect.sum(), 'reading')}): "
        f"{'; '.join(map(str, worst))}{'; the report lists the rest' if len(worst) < len(faults) else ''}. {fate}."
    )
    return Screened(
        series.mask(suspect) if drop else series, faults, [*notes, note], [_section(series, suspect, faults, fate)]
    )


def _spikes(readings: pd.Series, flow: pd.Series | None) -> list[Fault]:
    """Runs of readings far above their surroundings that no rise of the river explains.

    Without a flow to ask, only a run of one or two readings that comes and goes at once is suspect.
    """
    usual = readings.rolling("181D", center=True).median()
    # The floor keeps noise around zero from counting as a tenfold rise.
    usual = np.maximum(usual, readings.abs().median() / 2)
    high = ((readings > _SPIKE_RATIO * usual) & (usual > 0)).to_numpy()
    values, days = readings.to_numpy(), readings.index
    risen = None
    if flow is not None:
        smooth = flow.rolling(3, min_periods=1).mean()
        risen = (smooth > 1.5 * smooth.rolling(30, min_periods=1).median()) | (smooth > smooth.quantile(0.95))
    faults = []
    for start, stop in _runs(high):
        peak = values[start:stop].max()
        beside = np.concatenate([values[max(start - 1, 0) : start], values[stop : stop + 1]])
        sudden = stop - start <= 2 and peak > _SPIKE_RATIO * beside.max(initial=0)
        window = slice(days[start] - pd.Timedelta(days=7), days[stop - 1] + pd.Timedelta(days=1))
        if sudden if risen is None else not risen.loc[window].any():
            faults.append(Fault("spike", days[start], days[stop - 1], float(peak)))
    return faults


def _stuck(readings: pd.Series) -> list[Fault]:
    """Runs of one value that are too long for the sensor's resolution to explain."""
    values, days = readings.to_numpy(), readings.index
    repeats = np.append(False, values[1:] == values[:-1])
    ranks = readings.rank(pct=True).to_numpy()
    faults = []
    for start, stop in _runs(repeats):
        if stop - start + 1 < _SHORTEST_STUCK:
            continue
        # Coarse steps repeat often at low values, so the run is judged by other readings of its size.
        alike = np.abs(ranks - ranks[start]) < 0.15
        alike[start:stop] = False
        if ((repeats[alike].sum() + 1) / (alike.sum() + 2)) ** (stop - start) * len(values) < 0.001:
            faults.append(Fault("stuck", days[start - 1], days[stop - 1], float(values[start])))
    return faults


def _runs(flags: np.ndarray) -> list[list[int]]:
    """The start and stop of each run of true values."""
    runs: list[list[int]] = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs


def _section(series: pd.Series, suspect: pd.Series, faults: list[Fault], fate: str) -> Section:
    sound, flagged = series[~suspect].dropna(), series[suspect]
    sound = sound.iloc[:: 1 + len(sound) // 6000]
    traces = [
        Trace(style="points", name="readings", x=sound.index, y=sound),
        Trace(style="crosses", name="suspect", x=flagged.index, y=flagged),
    ]
    rows = [[fault.what, fault.first, fault.last, fault.value] for fault in faults]
    return Section(
        title="Likely sensor faults",
        text=f"A spike is ten times the usual reading, with no flood to explain it. A stuck value repeats. {fate}.",
        charts=[Chart(y_label=str(series.name), log_y=bool(series.min() >= 0), traces=traces)],
        tables=[ReportTable(columns=["fault", "from", "to", "largest value"], rows=rows)],
    )
