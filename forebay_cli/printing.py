"""Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from forebay.errors import FORCE_OVERRIDES, ArgumentError

if TYPE_CHECKING:
    import pandas as pd

    from forebay.core.evidence import Evidence, ReportTable

# Python arguments that the command takes by place, and not as a flag.
_ARGUMENTS = {"paths": "PATH", "spec_a": "SPEC", "spec_b": "SPEC"}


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


def say_evidence(evidence: Evidence, tables: Sequence[ReportTable] = (), *, of_version: bool = True) -> None:
    evidence = evidence.for_reading()
    say(" ".join(evidence.verdict(of_version=of_version)))
    if evidence.validation:
        say(evidence.validation)
    if evidence.score is not None:
        say()
        say_table(["", evidence.metric], [["this model", evidence.score], *map(list, evidence.baselines.items())])
    if evidence.checks:
        say()
    for check in evidence.checks:
        say(f"{check.result}  {check.name}: {check.detail}")
    for table in tables:
        say()
        say(table.title)
        say_table(table.columns, table.rows)
    for text in evidence.notes:
        say(f"note: {text}")


def say_scored(found: pd.DataFrame, as_json: bool) -> None:
    """What `forebay.hindcast` or `forebay.verify` returned."""
    from forebay.core.evidence import Evidence, ReportTable

    answer = found.attrs["answer"]
    evidence = Evidence.model_validate(answer)
    if as_json:
        print(evidence.model_dump_json(indent=2))
    else:
        say_evidence(evidence, [ReportTable.model_validate(table) for table in answer["tables"]], of_version=False)


def with_flags(error: Exception) -> str:
    """An error of the Python API, in the command's words."""
    text = str(error)
    if isinstance(error, ArgumentError) and error.field:
        text = _ARGUMENTS.get(error.field, f"--{error.field.replace('_', '-')}") + text.removeprefix(error.field)
        text = text.replace("promote=True", "--promote")
    return text.replace(FORCE_OVERRIDES, "--force overrides this")


@contextmanager
def progress_bar(steps: int = 10) -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal; in a log, a line for each of so many equal `steps` of the work."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    if not sys.stderr.isatty():
        shown: set[int] = set()

        def line(doing: str, done: float) -> None:
            if int(done * steps) not in shown:
                shown.add(int(done * steps))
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
