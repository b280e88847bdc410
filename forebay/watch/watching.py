"""`Watch`: a watch file, and all that `forebay watch` does with it."""

from __future__ import annotations

import threading
import warnings
from contextlib import ExitStack
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from forebay.api.working import Progress, StoreLike, one_thread
from forebay.api.writing import check_output, write_file
from forebay.archive import upkeep
from forebay.archive.board import Board
from forebay.archive.database import Archive
from forebay.archive.periods import Period
from forebay.client.arguments import DayLike, as_day
from forebay.core.wording import counted
from forebay.errors import ArgumentError, ForebayWarning, InputError, NotFoundError
from forebay.records.options import parse_zone
from forebay.watch import probes, trials
from forebay.watch.config import load_watch_file
from forebay.watch.delivery import waiting_messages
from forebay.watch.forecasters import Forecasters
from forebay.watch.live import Live, Outcome
from forebay.watch.report import render
from forebay.watch.watcher import Watcher


class Watch:
    """The sites of a watch file, to check, run or replay. It may be used in a `with` block.

    It reports what it does to the logger "forebay.watch".

    Args:
        path: The watch file, such as `forebay init watch` writes. It is read once.
        database: The archive's SQLAlchemy URL. By default `FOREBAY_DATABASE`, or else SQLite in the user's data folder.
        store: Where models are loaded from, as for `train`, unless the file names a `service`.

    Example:
        >>> with forebay.Watch("watch.toml") as watch:
        ...     (intake,) = watch.replay("2025-01-01", "2025-01-03")["sites"]
        >>> len(intake["forecasts"])
        3
    """

    def __init__(self, path: str | PathLike[str], *, database: str | None = None, store: StoreLike = None) -> None:
        self._path = Path(path).expanduser()
        file = load_watch_file(self._path)
        self._live = Live(file.config, file.secrets, Archive(database), Forecasters(file.config.service, store))

    def check(self, at: datetime | str | None = None) -> pd.DataFrame:
        """Try the archive and every source, model and channel. Nothing is written or sent.

        The table says `what` was tried, its `result` ("ok", "warning" or "FAILED") and the `detail`.
        """
        with one_thread():
            return pd.DataFrame(trials.check(self._live, self._moment(at) or datetime.now(UTC)))

    def once(self, at: datetime | str | None = None) -> pd.DataFrame:
        """Run each site's latest due time, unless that has been run, and try every waiting message.

        `at` stands in for the present; without a zone it is on the file's clock. The table has a row for each site:
        the time that was `due`, its `status` ("done" if it had been run), whether a forecast was `issued`, and the
        `detail`. `attrs["undelivered"]` counts, by channel, the messages that still wait.
        """
        watcher = Watcher(self._live)
        with one_thread():
            table = pd.DataFrame(watcher.once(self._moment(at)), columns=Outcome._fields).set_index("site")
        table.attrs["undelivered"] = {
            name: count for name, (count, _) in waiting_messages(watcher.archive, watcher.names).items()
        }
        return table

    def run(self, stop: threading.Event | None = None, *, host: str = "127.0.0.1", port: int | None = None) -> None:
        """Stand watch until `stop` is set. With a `port`, it serves /livez, /readyz and /metrics there."""
        watcher = Watcher(self._live)
        watcher.stop = stop or watcher.stop
        with one_thread(), ExitStack() as serving:
            if port is not None:
                serving.enter_context(probes.serving(watcher, host, port))
            watcher.run()

    def replay(
        self,
        start: DayLike,
        end: DayLike,
        *,
        report: str | PathLike[str] | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Run the days from `start` to `end` as they would have gone, without touching the archive or sending anything.

        The result has `sites`, each with its `name`, its scores `by_lead` and of its `alerts`, the alerts that were
        `raised`, its `forecasts` and its `warnings`. `report` is a file for the page that `Watch.report` would write.
        """
        period, found = _period(start, end), []
        out = self._output(report) if report else None
        with (
            one_thread(),
            trials.replayed(self._live, period, progress or (lambda doing, done: None)) as (board, noted),
        ):
            for name, texts in noted.items():
                for text in texts:
                    warnings.warn(f"{name}: {text}", ForebayWarning, stacklevel=2)
                found.append({"name": name, **_replayed(board, name, period), "warnings": texts})
            if out:
                write_file(out, render(board, list(noted), period, noted))
        return {"sites": found}

    def report(self, start: DayLike, end: DayLike, out: str | PathLike[str] | None = None) -> Path:
        """Write one HTML page of what was forecast, what happened and how the alerts did, from the archive."""
        period = _period(start, end)
        path = self._output(out or f"watch-{period.start}-to-{period.end}.html")
        upkeep.require(self._live.archive)
        write_file(
            path, render(Board(self._live.archive), [site.name for site in self._live.config.site], period, None)
        )
        return path

    def close(self) -> None:
        """Close its connections to the archive and the service."""
        self._live.archive.close()
        self._live.forecasters.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<forebay.Watch {self._path}, {counted(len(self._live.config.site), 'site')}>"

    def _moment(self, at: datetime | str | None) -> datetime | None:
        try:
            text = at.isoformat() if isinstance(at, date) else str(at)
            return None if at is None else Period.moment(text, parse_zone(self._live.config.timezone), "at")
        except InputError as error:
            raise ArgumentError(str(error).removeprefix("at: "), "at") from None

    def _output(self, out: str | PathLike[str]) -> Path:
        check_output(path := Path(out).expanduser(), [self._path])
        return path


def _period(start: DayLike, end: DayLike) -> Period:
    first, last = as_day(start, "start"), as_day(end, "end")
    if first is None or last is None or first > last:
        raise ArgumentError(f"the period from {first} to {last} holds no day", "end")
    return Period(first.isoformat(), last.isoformat())


def _replayed(board: Board, name: str, period: Period) -> dict[str, Any]:
    try:
        scores = board.scores(name, period).model_dump(mode="json")
    except NotFoundError:
        return {"by_lead": [], "alerts": [], "runs": {}, "raised": [], "forecasts": []}
    shown = {"name", "raised_at", "cleared_at", "chance", "message"}
    raised = [alert.model_dump(mode="json", include=shown) for alert in reversed(board.alerts(period, name))]
    return scores | {
        "raised": raised,
        "forecasts": [one.model_dump(mode="json") for one in reversed(board.forecasts(name, period))],
    }
