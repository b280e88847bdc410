"""Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from forebay.core.evidence import Evidence, Grid


def say(text: str = "") -> None:
    print(_inert(text), flush=True)


def note(text: str) -> None:
    print(_inert(text), file=sys.stderr, flush=True)


def say_table(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    from forebay.core.wording import show_number

    lines = [[show_number(cell) for cell in row] for row in [columns, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def say_evidence(evidence: Evidence, tables: Sequence[Grid] = (), *, of_version: bool = True) -> None:
    """Only a version is accepted or not. A hindcast's or a verification's checks decide nothing."""
    conclusion, *figures = evidence.verdict()
    if not of_version:
        passed = sum(check.passed for check in evidence.checks)
        conclusion = f"On these cases the model passes {passed} of {len(evidence.checks)} checks."
    say(" ".join([conclusion, *figures]))
    if evidence.validation:
        say(evidence.validation)
    if evidence.score is not None:
        say()
        say_table(["", evidence.metric], [["this model", evidence.score], *map(list, evidence.baselines.items())])
    if evidence.checks:
        say()
    for check in evidence.checks:
        say(f"{'passed' if check.passed else 'FAILED'}  {check.name}: {check.detail}")
    for table in tables:
        say()
        say(table.title)
        say_table(table.columns, table.rows)
    for text in evidence.notes:
        say(f"note: {text}")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal; in a log, a line for each tenth of the work."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    if not sys.stderr.isatty():
        shown: set[int] = set()

        def line(doing: str, done: float) -> None:
            if int(done * 10) not in shown:
                shown.add(int(done * 10))
                note(f"{done:4.0%} {doing}")

        yield line
        return
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda doing, done: bar.update(task, description=_inert(doing), completed=done)


def _inert(text: str) -> str:
    """Names and descriptions come from users, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text)
