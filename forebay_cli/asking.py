"""`predict`, `verify`, `stress` and `study`: using a stored version without the service."""

from __future__ import annotations

import json
import math
import sys
import warnings
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

import forebay
from forebay.api.writing import check_output, write_file
from forebay.errors import InputError
from forebay_cli.opening import JsonOption, ModelArgument, day_option, open_model
from forebay_cli.printing import note, progress_bar, say, say_scored, say_table
from forebay_cli.training import working


def _list_option(help: str) -> Any:
    return typer.Option(metavar="A,B,...", help=help)


def predict(
    reference: ModelArgument,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="A JSON request as the service takes it, or records."),
    ] = None,
    flows: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="System: flows to run, such as the record. FILE... is then optional."),
    ] = None,
    route: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as compliance. By default, the one that fits best.")
    ] = None,
    start: Annotated[datetime | None, day_option("For records: the first date.")] = None,
    levels: Annotated[str | None, _list_option("Non-exceedance probabilities.")] = None,
    thresholds: Annotated[str | None, _list_option("Values whose chance of being passed is asked.")] = None,
    max_events: Annotated[int | None, typer.Option(help="Compliance: the most events that are allowed.")] = None,
    window_days: Annotated[int | None, typer.Option(help="Compliance: within how many days.")] = None,
    unplanned: Annotated[
        list[str] | None,
        typer.Option(metavar="OUTFLOW", help="Storage: withdrawal or release, to go on as it was run in the record."),
    ] = None,
    csv: Annotated[
        bool | None, typer.Option("--csv/--json", help="By default, records get CSV and a request JSON.")
    ] = None,
) -> None:
    """Answer as the service would, without it."""
    from forebay.client.arguments import as_day
    from forebay.kinds import find_kind
    from forebay.kinds.level.questions import LevelAnswer
    from forebay.kinds.offline import answer_request, ask_about_records, find_route, read_request
    from forebay.kinds.system.answers import summary
    from forebay.kinds.system.questions import Risk
    from forebay.records import write_csv

    if not (files := files or []) and not flows:
        raise InputError("give a JSON request, or records", "FILE")
    model, _ = open_model(reference)
    rule = {"max_events": max_events, "window_days": window_days}
    rule = {key: value for key, value in rule.items() if value is not None}
    route = route or ("compliance" if rule else None)
    request = read_request(files[0], model) if len(files) == 1 else None
    body = ask_about_records(model, [*files], start and start.date(), route) if files and request is None else request
    body = body or {}
    if flows:
        first = as_day(body.get("start", start), "start")
        body |= ask_about_records(model, [*flows], first, route, as_flows=True)
    given = {"levels": _numbers(levels, "--levels"), "thresholds": _numbers(thresholds, "--thresholds")}
    if route and find_route(model, route).name == "compliance" and (limits := given.pop("thresholds")):
        if len(limits) > 1:
            raise InputError("a rule has one limit", "--thresholds")
        body["threshold"] = limits[0]
    if start and request is not None:
        raise InputError("it is for a file of records; a request carries its own dates", "--start")
    body |= {"unplanned": unplanned} if unplanned else {}
    used, answer = answer_request(model, body | rule | {key: value for key, value in given.items() if value}, route)
    if request is None and (started_from := find_kind(model.spec.kind).started_from):
        note(f"Started from {started_from(body)}.")
    for issue in answer.data_issues:
        note(f"warning: data issue ({issue.code}): {issue.detail}")
    for warning in answer.warnings[len(answer.data_issues) :]:
        note(f"warning: {warning}")
    if request is None if csv is None else csv:
        write_csv(used.as_table(answer), sys.stdout)
        for line in answer.window_summary() if isinstance(answer, LevelAnswer) else ():
            note(line)
        if isinstance(answer, Risk) and answer.demands:
            note(summary(answer))
    else:
        print(answer.model_dump_json())


def verify(
    reference: ModelArgument,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Records like those that it was trained on.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the forecasts, as CSV.")] = None,
    start: Annotated[datetime | None, day_option("The first day to score. Earlier records serve as history.")] = None,
    end: Annotated[datetime | None, day_option("The last day to score.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if a check fails.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Score a stored version on records that are newer than its training, and keep the verdict."""
    if out:
        check_output(out, files)
    with warnings.catch_warnings(record=True, action="always", category=forebay.ForebayWarning) as raised:
        found = forebay.verify(reference, files, start=start, end=end)
    if out:
        write_file(out, found.reset_index())
    say_scored(found, as_json)
    for warning in raised:
        note(f"warning: {warning.message}")
    if strict and not found.attrs["answer"]["accepted"]:
        raise typer.Exit(3)


def stress(
    reference: ModelArgument,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Quality: records to replay. System: a risk request.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV. An SVG is drawn beside it.")] = Path("stress.csv"),
    flow: Annotated[str | None, _list_option("Factors on flow.")] = None,
    temperature: Annotated[str | None, _list_option("Quality: shifts, in the unit of the columns.")] = None,
    temperature_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Quality: a column to shift. By default, those with 'temp' in the name."),
    ] = None,
    threshold: Annotated[float | None, typer.Option(help="Quality: the limit whose exceedance is mapped.")] = None,
    demand: Annotated[str | None, _list_option("System: factors on demand.")] = None,
) -> None:
    """Map the risk of a quality or system model over a changed climate."""
    from forebay.api import trainers

    drawing = out.with_suffix(".svg") if out.name and out.suffix != ".svg" else Path(f"{out}.svg")
    for path in (out, drawing):
        check_output(path, [file] if file else [])
    scenarios = trainers.stress.Scenarios(
        file=file,
        flow=_numbers(flow, "--flow"),
        temperature=_numbers(temperature, "--temperature"),
        temperature_columns=temperature_column or [],
        threshold=threshold,
        demand=_numbers(demand, "--demand"),
    )
    model, _ = open_model(reference)
    with working() as context:
        surface = trainers.pipeline.stress(model, scenarios, context)
    write_file(out, surface.table)
    write_file(drawing, trainers.stress.picture(surface))
    say(surface.title)
    say_table(list(surface.table.columns), surface.table.to_numpy().tolist())
    for warning in surface.warnings:
        note(f"warning: {warning}")
    note(f"Wrote {out} and {drawing}.")


def study(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A TOML file, such as `forebay init study` writes.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page. By default FILE, ending in .html.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Weigh options for a system on the same traces, and write one HTML page."""
    out = out or file.parent / f"{file.stem}.html"
    with warnings.catch_warnings(action="ignore", category=forebay.ForebayWarning), progress_bar() as progress:
        table = forebay.study(file, out, progress=progress)
    answer = table.attrs["answer"]
    if as_json:
        print(json.dumps(answer | {"table": json.loads(table.reset_index().to_json(orient="records"))}))
    else:
        rows = [
            [name, row["result"], f"{row['annual_failure_probability']:.1%}", f"{int(100 * row['demand_factor'])}%"]
            for name, row in table.iterrows()
        ]
        say(answer["verdict"])
        say()
        say_table(["option", "the standard", "years short", "yield, of demand"], rows)
    for warning in answer["warnings"]:
        note(f"warning: {warning}")
    note(f"Wrote {out}.")


def _numbers(text: str | None, option: str) -> list[float] | None:
    try:
        numbers = None if text is None else [float(part) for part in text.split(",")]
        if numbers is None or all(map(math.isfinite, numbers)):
            return numbers
    except ValueError:
        pass
    raise InputError(f"{json.dumps(text)} is not a list of finite numbers such as 0.1,0.5,0.9", option)
