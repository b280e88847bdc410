"""What a version says for itself: its scores, its checks, and the tables and charts of its report.

All of it is data, stored with the version, so that a report never needs the records again.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from html import escape
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict

from forebay.core.wording import counted, plainly, rounded, show_number, singular_ones


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Check(_Stored):
    """One acceptance check. `detail` gives the measured figure beside its limit."""

    name: str
    passed: bool
    detail: str
    # False when the record is too short to tell. Such a check stands in nobody's way, so it counts as passed.
    decided: bool = True

    @property
    def result(self) -> str:
        """One word for a table: `unsure` if it passed only because the record is too short to tell."""
        return "FAILED" if not self.passed else "passed" if self.decided else "unsure"


class Coverage(_Stored):
    """The share of outcomes that the outer interval promises to hold, and the share it held out of sample."""

    promised: float
    observed: float


class Evidence(_Stored):
    # False when there was nothing to score, as with published coefficients.
    verified: bool = True
    # How the score was made, in one sentence.
    validation: str = ""
    metric: str = "mean pinball loss"
    # Lower is better, here and in `baselines`. The first baseline is the one that skill is stated against.
    score: float | None = None
    baselines: dict[str, float] = {}
    coverage: Coverage | None = None
    cases: int = 0
    # The first and last day of the records used.
    period: tuple[date, date] | None = None
    checks: list[Check] = []
    notes: list[str] = []
    # Small figures that are particular to the kind, for programs to read.
    details: dict[str, Any] = {}

    @property
    def failures(self) -> list[Check]:
        """The checks that keep the version out of production."""
        return [check for check in self.checks if not check.passed]

    @property
    def skill(self) -> float | None:
        """The share of the first baseline's loss that the model removes."""
        baseline = next(iter(self.baselines.values()), 0.0)
        return None if self.score is None or baseline <= 0 else 1 - self.score / baseline

    @property
    def undecided(self) -> list[Check]:
        """The checks that the record is too short to decide."""
        return [check for check in self.checks if not check.decided]

    def verdict(self, *, of_version: bool = True) -> list[str]:
        """The evidence in sentences for a manager, the conclusion first.

        Only a version is accepted or not. The checks of a hindcast or a verification decide nothing.
        """
        count = len(self.checks)
        if not of_version:
            passed = count - len(self.failures) - len(self.undecided)
            said = [f"On these cases the model passes {passed} of {counted(count, 'check')}."]
        elif self.failures:
            which = f"{len(self.failures)} of its {count} checks" if count > 1 else "its one check"
            said = [f"Not accepted: it fails {which}."]
        elif not self.verified:
            said = ["Unverified: there was nothing to score."]
        else:
            said = ["Accepted: it fails no check." if self.undecided else "Accepted: it passes its checks."]
        if self.undecided:
            names = " and ".join(f"'{plainly(check.name)}'" for check in self.undecided)
            said.append(f"The record is too short to judge {names}: it cannot tell.")
        if self.skill is not None:
            side = "less" if self.skill >= 0 else "more"
            said.append(f"It has {abs(self.skill):.0%} {side} error than {plainly(next(iter(self.baselines)))}.")
        if self.coverage:
            said.append(f"Its {self.coverage.promised:.0%} interval held {self.coverage.observed:.0%} of outcomes.")
        if share := self.details.get("censored_share"):
            shown = f"{share:.0%}" if share >= 0.01 else "under 1%"
            said.append(f"Of its readings, {shown} are below a detection limit, and count only as being below it.")
        return said

    def for_reading(self) -> Evidence:
        """With the slips of grammar mended that stored sentences may hold."""
        texts = {"validation": singular_ones(self.validation), "notes": [singular_ones(note) for note in self.notes]}
        checks = [check.model_copy(update={"detail": singular_ones(check.detail)}) for check in self.checks]
        return self.model_copy(update=texts | {"checks": checks})

    def described(self, *, of_version: bool = True) -> dict[str, Any]:
        """As JSON values, with what follows from them."""
        verdict = " ".join(self.verdict(of_version=of_version))
        return self.model_dump(mode="json") | {"accepted": not self.failures, "verdict": verdict, "skill": self.skill}

    def _repr_html_(self) -> str:
        """For a notebook."""
        scores = [] if self.score is None else [("this model", self.score), *self.baselines.items()]
        checks = [(check.result, check.name, check.detail) for check in self.checks]
        conclusion, *figures = map(escape, self.verdict())
        return (
            f"<p><strong>{conclusion}</strong> {' '.join(figures)}</p><p>{escape(self.validation)}</p>"
            + _html_table(("", self.metric), scores)
            + _html_table(("result", "check", "measured"), checks)
            + "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        )


def _html_table(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        inner = (f'<{tag} style="text-align: left">{escape(show_number(cell))}</{tag}>' for cell in cells)
        return f"<tr>{''.join(inner)}</tr>"

    return f"<table>{line('th', columns)}{''.join(line('td', row) for row in rows)}</table>" if rows else ""


def _plain(values: Any) -> Any:
    """Arrays and series as JSON lists: dates as text, NaN as null, nine significant digits."""
    if isinstance(values, list | tuple):
        return [_plain(value) for value in values]
    if isinstance(values, float):
        return rounded(values, 9) if np.isfinite(values) else None
    if isinstance(values, date):
        return values.isoformat().removesuffix("T00:00:00")
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        return _plain((array.astype("datetime64[s]") if array.dtype.kind == "M" else array).tolist())
    return values


Values = Annotated[list[Any], BeforeValidator(_plain)]


class Trace(_Stored):
    """One thing drawn. A `band` lies between `y` and `upper`; `points` with `lower` and `upper` get error bars.

    A `guide` is a dashed reference line, a `faint` line is one of many, and a `heatmap` holds `z[y][x]`.
    """

    style: Literal["line", "guide", "faint", "points", "crosses", "band", "bars", "heatmap"]
    name: str = ""
    x: Values
    y: Values
    lower: Values = []
    upper: Values = []
    z: Values = []


class Chart(_Stored):
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    log_y: bool = False
    traces: list[Trace]


class ReportTable(_Stored):
    """A table."""

    title: str = ""
    columns: Values
    rows: Values


class Section(_Stored):
    title: str
    text: str = ""
    charts: list[Chart] = []
    tables: list[ReportTable] = []
