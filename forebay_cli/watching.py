"""`watch` and `archive`."""

from __future__ import annotations

import gc
import json
import logging
import re
import signal
import threading
import warnings
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import forebay
from forebay.core.wording import counted
from forebay.errors import InputError
from forebay_cli.opening import JsonOption
from forebay_cli.printing import note, progress_bar, say, say_table

if TYPE_CHECKING:
    from forebay.watch.watching import Watch

archive = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Back up and look after the watcher's archive.")


def watch(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file, such as `forebay init watch` writes.")],
    check: Annotated[
        bool, typer.Option("--check", help="Try every source, model and channel, and send nothing.")
    ] = False,
    once: Annotated[
        bool, typer.Option("--once", help="Run each site's latest due time, unless that has been run.")
    ] = False,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="With --once or --check: stands in for now.")] = None,
    replay: Annotated[
        str | None, typer.Option(metavar="A:B", help="Run these past days, without archive or messages.")
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="A:B", help="Write a page on these days, for a manager.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where --report, or --replay, writes its page.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="Serve probes and metrics here.")
    ] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where --port listens.")] = "127.0.0.1",
    as_json: JsonOption = False,
) -> None:
    """Read the feeds, forecast, alert and keep the score, until stopped.

    FOREBAY_DATABASE names the archive. With --once or --check, the exit code is 1 if something failed.
    """
    forms = {"--check": check, "--once": once, "--replay": replay is not None, "--report": report is not None}
    form, *others = [name for name, asked in forms.items() if asked] or [""]
    if others:
        raise InputError(f"give {form} or {others[0]}, not both")
    for option, given, allowed in (
        ("--at", at is not None, ("--once", "--check")),
        ("--out", out is not None, ("--report", "--replay")),
        ("--json", as_json, ("--once", "--check", "--replay")),
        ("--port", port is not None, ("",)),
    ):
        if given and form not in allowed:
            raise InputError(
                f"it goes with {' or '.join(allowed)}" if allowed[0] else f"it does not go with {form}", option
            )
    days = _days(replay if report is None else report, form)
    _log_to_standard_error()
    with forebay.Watch(config) as opened:
        # What has been imported stays, so the collector need not walk it again and again.
        gc.freeze()
        if check:
            _check(opened, at, as_json)
        elif once:
            _once(opened, at, as_json)
        elif days and replay:
            _replay(opened, days, out, as_json)
        elif days:
            say(f"Wrote {opened.report(*days, out)}")
        else:
            stop = threading.Event()
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
            opened.run(stop, host=host, port=port)


def _check(opened: Watch, at: str | None, as_json: bool) -> None:
    table = opened.check(at)
    if as_json:
        print(table.to_json(orient="records", indent=2))
    else:
        for row in table.itertuples():
            say(f"{row.result:8} {row.what}: {row.detail}")
    raise typer.Exit(int("FAILED" in set(table["result"])))


def _once(opened: Watch, at: str | None, as_json: bool) -> None:
    table = opened.once(at)
    if as_json:
        print(table.reset_index().to_json(orient="records", indent=2, date_format="iso", date_unit="s"))
    else:
        for row in table.itertuples():
            found = "already run." if row.status == "done" else f"{row.status}. {row.detail}"
            say(f"{row.Index}, due {row.due:%Y-%m-%dT%H:%M:%SZ}: {found}")
    for channel, count in table.attrs["undelivered"].items():
        are = "is" if count == 1 else "are"
        note(f"warning: {counted(count, 'message')} to {channel} {are} not delivered yet; the next run tries again")
    raise typer.Exit(int("failed" in set(table["status"]) or bool(table.attrs["undelivered"])))


def _replay(opened: Watch, days: tuple[date, date], out: Path | None, as_json: bool) -> None:
    with progress_bar() as progress, warnings.catch_warnings(action="ignore", category=forebay.ForebayWarning):
        found = opened.replay(*days, report=out, progress=progress)
    for site in found["sites"]:
        for text in site["warnings"]:
            note(f"warning: {site['name']}: {text}")
        if not as_json:
            _say_replayed(site)
    if as_json:
        print(json.dumps(found))
    if out:
        note(f"Wrote {out}")


def _say_replayed(site: dict[str, Any]) -> None:
    say(f"{site['name']}: {', '.join(f'{count:,} {status}' for status, count in site['runs'].items()) or 'no'} runs.\n")
    if site["by_lead"]:
        columns = [
            f"lead, {site['lead_unit']}",
            "cases",
            "loss",
            f"loss of {site['baseline']}",
            "range held",
            "promised",
        ]
        numbers, shares = ("lead", "cases", "loss", "baseline_loss"), ("coverage", "promised")
        say_table(
            columns,
            [[*(row[key] for key in numbers), *(f"{row[key]:.0%}" for key in shares)] for row in site["by_lead"]],
        )
        say()
    if site["alerts"]:
        say_table(
            [name.replace("_", " ") for name in site["alerts"][0]], [list(row.values()) for row in site["alerts"]]
        )
        say()
    for alert in site["raised"]:
        say(f"{alert['raised_at']} to {alert['cleared_at'] or 'the end'}, {alert['name']}: {alert['message']}")


def _days(text: str | None, option: str) -> tuple[date, date] | None:
    if text is None:
        return None
    try:
        if found := re.fullmatch(r"([0-9-]{10}):([0-9-]{10})", text):
            first, last = map(date.fromisoformat, found.groups())
            if date(1800, 1, 1) <= first <= last <= date(2199, 12, 31):
                return first, last
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a first and last day such as 2019-10-01:2020-03-31", option)


def _log_to_standard_error() -> None:
    class Lines(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
            note(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {level}{record.getMessage()}")

    log = logging.getLogger("forebay.watch")
    log.handlers, log.propagate = [Lines()], False
    log.setLevel(logging.INFO)


@archive.command()
def copy(
    target: Annotated[str, typer.Argument(metavar="TARGET", help="A new SQLite file, or an empty database's URL.")],
) -> None:
    """Copy the archive as it is at one moment: a backup, a restore, or a move. Watchers may go on meanwhile."""
    from forebay.archive import upkeep
    from forebay.archive.database import Archive

    other = Archive(target if "://" in target else f"sqlite:///{Path(target).expanduser().absolute()}")
    counts = upkeep.copy(Archive(), other)
    other.close()
    copied = ", ".join(f"{counts[name]:,} {name}" for name in ("sites", "runs", "readings", "alerts"))
    say(f"Copied {copied} to {other.location}.")


@archive.command()
def retire(site: Annotated[str, typer.Argument(metavar="SITE", help="Its name in the watch file.")]) -> None:
    """Take a site that is no longer watched off the board. Its history stays."""
    from forebay.archive import upkeep
    from forebay.archive.database import Archive

    upkeep.retire(Archive(), site)
    say(f"{site} is off the board, until a watcher runs it again.")
