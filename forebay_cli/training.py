"""`init`, `train`, `hindcast` and `compare`."""

from __future__ import annotations

import json
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import forebay
from forebay.api.writing import check_output, write_file
from forebay.core.wording import counted
from forebay.errors import InputError, PromotionError
from forebay.kinds import KINDS, load_spec
from forebay_cli.opening import JsonOption, open_store
from forebay_cli.printing import note, progress_bar, say, say_evidence, say_scored, say_table

if TYPE_CHECKING:
    from training.trainer import Context

SpecArgument = Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML file, such as `forebay init` writes.")]
YearsOption = Annotated[str | None, typer.Option(metavar="A:B", help="Hold out only these years, A and B too.")]
# With several specs, the first of these outcomes that any had decides the exit code.
_EXIT_CODES = {"failed": 1, "invalid": 2, "skipped": 2, "refused": 3}


@contextmanager
def working() -> Iterator[Context]:
    from forebay.api.trainers import trainer
    from forebay.api.working import chosen_device

    device = chosen_device()
    with progress_bar() as progress:
        yield trainer.Context(device, progress, open_store())


def init(
    kind: Annotated[str, typer.Argument(help=f"One of {', '.join(KINDS)}; or watch or study, for such a file.")],
    folder: Annotated[Path, typer.Argument(help="Made if it is missing. No file in it is overwritten.")],
) -> None:
    """Write a commented spec and simulated records that train as they are."""
    from forebay.api.trainers import samples, study, trainer

    if kind == "watch":
        text = (files("forebay.watch") / "sample.toml").read_text(encoding="utf-8")
        (path,) = samples.write_sample(trainer.Sample("watch", text), folder)
        say(f"wrote {path}")
        say(f"Name your model, sources and channels in it. Next: forebay watch {shlex.quote(str(path))} --check")
        return
    sample = study.SAMPLE if kind == "study" else trainer.find_trainer(kind).samples[0]
    written = samples.write_sample(sample, folder)
    for path in written:
        say(f"wrote {path}")
    first, *others = (shlex.quote(str(path)) for path in written)
    steps = f"{others[0]} --promote, and then forebay study {first}" if kind == "study" else f"{first} --promote"
    say(f"The records are simulated. Next: forebay train {steps}")


def train(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Specs, such as `forebay init` writes, and folders of specs."),
    ],
    promote: Annotated[bool, typer.Option("--promote", help="Put it in production if it passes its checks.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Promote despite objections; this is recorded.")] = False,
    challenge: Annotated[
        bool,
        typer.Option("--challenge", help="Add a check: on newer records, not clearly worse than production."),
    ] = False,
    jobs: Annotated[int, typer.Option(min=1, max=256, metavar="N", help="How many specs are trained at once.")] = 1,
    new: Annotated[bool, typer.Option("--new", help="Leave alone the models that are in production.")] = False,
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="Name this run. Repeated, it does only what is left to do.")
    ] = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Take part I, from 0, of N that run on different machines.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a model, verify it out of sample, and register it as a new version.

    With several specs or a folder, a bad spec stops no other, and a table at the end says what became of each.
    """
    asked = {"promote": promote, "force": force, "challenge": challenge}
    if len(paths) == 1 and not paths[0].is_dir() and not new and run is None and shard is None:
        _train_one(paths[0], asked, as_json)
    else:
        _train_many(paths, jobs, asked | {"new": new, "run": run, "shard": _shard(shard)}, as_json)


def _shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"{text!r} is not a part such as 0/4, 1/4, 2/4 or 3/4", "--shard")
    return int(match[1]), int(match[2])


def _train_one(path: Path, asked: dict[str, Any], as_json: bool) -> None:
    refusal = None
    try:
        with progress_bar() as progress:
            version = forebay.train(path, **asked, progress=progress)
    except PromotionError as error:
        version, refusal = error.version, error
    for text in version.notes:
        note(text)
    if as_json:
        print(json.dumps(version.as_json(), indent=2))
    else:
        say_evidence(version.evidence)
        say(f"\nRegistered {version.label}{', now in production' if version.promoted else ''}.")
    if refusal:
        raise refusal


def _train_many(paths: list[Path], jobs: int, asked: dict[str, Any], as_json: bool) -> None:
    with progress_bar(steps=100) as progress:
        table = forebay.train_all(paths, jobs=jobs, **asked, progress=progress)
    rows = json.loads(table.to_json(orient="records"))
    if as_json:
        print(json.dumps(rows, indent=2))
    elif not rows:
        say("No spec falls in this shard.")
    else:
        shown = [row | {"skill": None if row["skill"] is None else f"{row['skill']:.0%}"} for row in rows]
        columns = [name for name in table.columns if name != "detail"]
        say_table(columns, [[row[name] for name in columns] for row in shown])
        say()
        for row in filter(lambda row: row["detail"], rows):
            say(f"{row['spec']}: {row['detail'].removeprefix(row['spec'] + ': ')}")
        say(", ".join(f"{count} {outcome}" for outcome, count in table["outcome"].value_counts().items()) + ".")
    raise typer.Exit(next((code for outcome, code in _EXIT_CODES.items() if outcome in set(table["outcome"])), 0))


def hindcast(
    spec_file: SpecArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the forecasts, as CSV.")],
    years: YearsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast each past year from a model that never saw it, and score the forecasts."""
    spec, span = load_spec(spec_file), _span(years)
    check_output(out, [spec_file, *spec.files()])
    resume = out.with_name(f".{out.name}.folds")
    with progress_bar() as progress:
        found = forebay.hindcast(spec_file, years=span, resume=resume, progress=progress)
    write_file(out, found.reset_index())
    shutil.rmtree(resume, ignore_errors=True)
    say_scored(found, as_json)
    note(f"Wrote {counted(len(found), 'forecast')} to {out}.")


def compare(
    specs: Annotated[list[Path], typer.Argument(metavar="SPEC SPEC...", help="Two or more specs of one quantity.")],
    years: YearsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score specs on the same held-out cases, and say whether chance explains the difference."""
    if len(specs) < 2:
        raise InputError("give at least two specs to compare")
    with progress_bar() as progress:
        table = forebay.compare(*specs, years=_span(years), progress=progress)
    rows = json.loads(table.reset_index().to_json(orient="records", double_precision=15))
    if as_json:
        print(json.dumps(table.attrs["answer"] | {"specs": rows}, indent=2))
    else:
        say_table([name.replace("_", " ") for name in rows[0]], [list(row.values()) for row in rows])
        say(f"\n{table.attrs['answer']['verdict']}")


def _span(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{4})(?::([0-9]{4}))?", text)
    if not match or match[1] > (match[2] or match[1]):
        raise InputError(f"{text!r} is not a span of years such as 2015:2020", "--years")
    return int(match[1]), int(match[2] or match[1])
