"""The sites of `forebay demo`: simulated feeds that end today, their archive, and a watch that keeps both up to date.

A start that finds nothing due imports neither the models nor the trainers, which would double its time.
"""

from __future__ import annotations

import logging
import shutil
import threading
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from pydantic import BaseModel, ValidationError
from sqlalchemy import URL

from forebay.watch.schedules import latest_due

# No site of watch.toml is due at any other time.
_MORNINGS = "0 6 * * *"
_HISTORY = timedelta(days=90)
# A season's forecasts are scored once a year, so that site has a longer history.
_LONGER = {"basin": timedelta(days=3 * 365)}
# The feeds are simulated for some years from the first start. A demo that is older than this begins again.
_LIFE = timedelta(days=365)
# The river's turbidity in a storm, in NTU, by days from the morning that it is made for. The alert's limit is 10. The
# storm goes on for two more days, so that it is forecast and then happens.
_STORM = {-5: 2.5, -4: 4.0, -3: 8.0, -2: 15.0, -1: 24.0, 0: 24.0, 1: 22.0}
_PAUSE_S = 20


class _Story(BaseModel):
    """All that the feeds are made from, and how far they have been watched."""

    began: date
    # Millimetres of rain, by day.
    storms: dict[str, float] = {}
    # The last morning for which feeds were written, and the last whose runs are all archived.
    fed: date | None = None
    watched: date | None = None


@dataclass(frozen=True)
class Demo:
    """`folder` is the demo's own, and `store` holds the samples' models."""

    folder: Path
    store: str

    @property
    def watch_file(self) -> Path:
        return self.folder / "watch.toml"

    @property
    def database(self) -> str:
        return URL.create("sqlite", database=str(self._archive)).render_as_string()

    @property
    def _archive(self) -> Path:
        return self.folder / "archive.sqlite"

    def is_behind(self, now: datetime) -> bool:
        story = self._story()
        return story is None or story.watched != _morning(now) or not self._archive.exists()

    def catch_up(self, now: datetime, *, starting: bool = True) -> None:
        """Extend the feeds to `now`, and archive every run that was due meanwhile.

        When `starting`, a storm comes in the days that are new, so that there is an alert to look at.
        """
        from forebay.api.trainers import feeds
        from forebay.api.writing import write_file

        today, story = _morning(now), self._story()
        if story is None or (starting and not self._can_go_on(story, today)):
            shutil.rmtree(self.folder, ignore_errors=True)
            story = _Story(began=today)
        self.folder.mkdir(parents=True, exist_ok=True)
        if starting and not {str(today - timedelta(days=back)) for back in (1, 2)} <= story.storms.keys():
            days = [(today + timedelta(days=ahead), wanted) for ahead, wanted in _STORM.items()]
            unread = [(day, wanted) for day, wanted in days if story.fed is None or day >= story.fed]
            story.storms = feeds.with_storm(story.began.year, story.storms, unread)
        story.fed = today
        write_file(self.folder / "story.json", story.model_dump_json())
        write_file(self.watch_file, (Path(__file__).parent / "watch.toml").read_text(encoding="utf-8"))
        for name, table in feeds.tables(story.began.year, story.storms, today).items():
            write_file(self.folder / name, table)
        self._run(story.watched, now)
        story.watched = today
        write_file(self.folder / "story.json", story.model_dump_json())

    def stand_watch(self, stop: threading.Event) -> None:
        """Until `stop` is set. What fails is tried again, and meanwhile the board shows the sites as overdue."""
        told = None
        while not stop.wait(_PAUSE_S):
            try:
                if self.is_behind(now := datetime.now(UTC)):
                    self.catch_up(now, starting=False)
            except Exception as error:
                if told != (told := str(error)):
                    logging.getLogger("forebay.watch").error("the demo's sites could not be run: %s", error)

    def _run(self, watched: date | None, now: datetime) -> None:
        """The days since `watched` are replayed, which is quicker, and each site's latest run is a live one."""
        from forebay.api.working import one_thread
        from forebay.archive.database import Archive
        from forebay.archive.periods import Period
        from forebay.watch.config import load_watch_file
        from forebay.watch.forecasters import Forecasters
        from forebay.watch.live import Live
        from forebay.watch.trials import replay_site

        file = load_watch_file(self.watch_file)
        with closing(Archive(self.database)) as archive, one_thread():
            live = Live(file.config, file.secrets, archive, Forecasters(None, self.store))
            archive.prepare()
            for site in file.config.site:
                due = latest_due(site.schedule, UTC, now)
                first = watched + timedelta(days=1) if watched else due.date() - _LONGER.get(site.name, _HISTORY)
                if first < due.date():
                    missed = Period(str(first), str(due.date() - timedelta(days=1)))
                    replay_site(live, archive, site, missed, lambda done: None)
                live.run(site, due, due)

    def _can_go_on(self, story: _Story, today: date) -> bool:
        """Not after a long absence, when beginning again is quicker; nor if the clock was put back."""
        fed = story.fed or today
        lost = story.watched is not None and not self._archive.exists()
        return not lost and fed <= today <= min(fed + _HISTORY, story.began + _LIFE)

    def _story(self) -> _Story | None:
        try:
            return _Story.model_validate_json((self.folder / "story.json").read_bytes())
        except (OSError, ValidationError):
            return None


def _morning(now: datetime) -> date:
    return latest_due(_MORNINGS, UTC, now).date()
