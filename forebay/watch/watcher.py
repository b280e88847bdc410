"""Standing watch: each site at its due times, and every message until it is delivered."""

from __future__ import annotations

import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache, partial

from forebay.archive import upkeep
from forebay.client.backoff import Backoff
from forebay.core.background import in_background
from forebay.errors import ArchiveError
from forebay.watch import ledger
from forebay.watch.config import SiteConfig
from forebay.watch.delivery import HELD_FOR, SEND_LIMIT_S, Channel
from forebay.watch.gathering import log
from forebay.watch.kinds import WATCHED
from forebay.watch.live import Live, Outcome
from forebay.watch.schedules import latest_due, next_due
from forebay.watch.turns import Turns

_TICK_S = 0.5
# The longest pause between two tries of a run, and of a channel.
_RUN_PAUSE_S, _CHANNEL_PAUSE_S = 300.0, 60.0
_PRUNE_EVERY = timedelta(hours=24)


@dataclass
class Post:
    """Where one site stands in this process."""

    site: SiteConfig
    due: datetime
    following: datetime
    # When to try the run that is due; None once it is archived.
    try_at: float | None = 0.0
    running: Future[Outcome] | None = None
    # The earliest due time since its last finished run, or the watcher's start if that is later.
    owed_since: datetime | None = None
    backoff: Backoff = field(default_factory=lambda: Backoff(_RUN_PAUSE_S))


class Watcher:
    def __init__(self, live: Live) -> None:
        self.live, self.config, self.archive = live, live.config, live.archive
        self.channels = [Channel(name, url) for name, url in self.config.notify.items()]
        self.names = {site.name for site in self.config.site}
        self.stop = threading.Event()
        self.posts: list[Post] = []
        # For the probes and metrics: when the loop last went round, and whether the archive answered when last asked.
        self.ticked, self.archive_up = time.monotonic(), False
        self.on_outcome: Callable[[Outcome], None] = lambda outcome: None
        self._turns = Turns(over_a_network=bool(self.config.service) or not self.archive.on_sqlite)
        self._outage_told = False

    def once(self, at: datetime | None) -> list[Outcome]:
        """Run each site's latest due time, unless that has been run, and try every waiting message."""
        now, latest = at or datetime.now(UTC), cache(latest_due)
        self.archive.prepare()
        ledger.enrol(self.archive, self.config, datetime.now(UTC))
        started = []
        with self._delivering(patient=True):
            for site in self.config.site:
                due = latest(site.schedule, self.config.zone_of(site), now)
                future = self._turns.start(partial(self.live.run, site, due, at))
                assert future
                started.append(future)
            wait(started)
            outcomes = [future.result() for future in started]
            ledger.escalate(self.archive, self.config, at or datetime.now(UTC))
        self._prune(min(now, datetime.now(UTC)))
        return outcomes

    def run(self) -> None:
        """Until `stop` is set. After downtime, only each site's latest due time is run."""
        now, pruned, enrolled = datetime.now(UTC), None, False
        self.posts = [Post(site, now, now) for site in self.config.site]
        with self._delivering(patient=False):
            while not self.stop.is_set():
                now, self.ticked = datetime.now(UTC), time.monotonic()
                busy = self._start_due(now)
                with self._outage():
                    self.archive.prepare()
                    if not enrolled:
                        ledger.enrol(self.archive, self.config, now)
                        enrolled = True
                    ledger.escalate(self.archive, self.config, now)
                if self.archive_up and not busy and (pruned is None or now - pruned > _PRUNE_EVERY):
                    pruned = now
                    in_background(partial(self._prune, now))
                self.stop.wait(0 if busy else _TICK_S)

    def _start_due(self, now: datetime) -> bool:
        """Start what is due, for at most a tick. True if more is waiting."""
        latest, following, began = cache(latest_due), cache(next_due), time.monotonic()
        ready = []
        for post in self.posts:
            if post.running and post.running.done():
                self._finish(post, post.running)
            if post.running is None and now >= post.following:
                zone = self.config.zone_of(post.site)
                post.due, post.following = (
                    latest(post.site.schedule, zone, now),
                    following(post.site.schedule, zone, now),
                )
                post.try_at, post.owed_since = 0.0, post.owed_since or now
                post.backoff.reset()
            if post.running is None and post.try_at is not None and post.try_at <= began:
                ready.append(post)
        # First tries go before repeats, and the longest overdue first.
        for post in sorted(ready, key=lambda post: (post.try_at, post.due)):
            left = began + _TICK_S - time.monotonic()
            post.running = (
                self._turns.start(partial(self.live.run, post.site, post.due, None), left) if left > 0 else None
            )
            if post.running is None:
                return True
        return False

    def _finish(self, post: Post, future: Future[Outcome]) -> None:
        post.running, post.try_at = None, time.monotonic() + post.backoff.wait_s()
        with self._outage():
            outcome = future.result()
            if outcome.status != "failed" or outcome.issued:
                post.try_at = post.owed_since = None
            if outcome.status != "done":
                log.info(
                    "%s, due %s: %s. %s",
                    outcome.site,
                    f"{outcome.due:%Y-%m-%dT%H:%M:%SZ}",
                    outcome.status,
                    outcome.detail,
                )
                self.on_outcome(outcome)

    @contextmanager
    def _delivering(self, *, patient: bool) -> Iterator[None]:
        """Each channel has a thread, so one that is down delays no other. If `patient`, each gets a last try."""
        ending = threading.Event()

        def keep_delivering(channel: Channel) -> None:
            backoff, pause = Backoff(_CHANNEL_PAUSE_S), 0.0
            while not ending.wait(pause):
                pause = _TICK_S
                if self.archive_up or patient:
                    with self._outage():
                        if channel.deliver(self.archive, self.names, self.stop).failed:
                            pause += backoff.wait_s()
                        else:
                            backoff.reset()
            # What a watcher held when it was killed is free again soon.
            limit = time.monotonic() + HELD_FOR.total_seconds() + 1
            while patient and channel.deliver(self.archive, self.names, self.stop).held and time.monotonic() < limit:
                time.sleep(_TICK_S)

        threads = [in_background(partial(keep_delivering, channel)) for channel in self.channels]
        try:
            yield
        except BaseException:
            self.stop.set()
            raise
        finally:
            ending.set()
            # A message that is on its way is recorded before the process ends, so a restart repeats nothing.
            wait(threads, SEND_LIMIT_S + 2 if self.stop.is_set() else None)
        for thread in threads if patient else ():
            thread.result()

    @contextmanager
    def _outage(self) -> Iterator[None]:
        """Whatever failed is tried again later. An outage is logged when it begins and when it ends."""
        try:
            yield
        except ArchiveError as error:
            if not self._outage_told:
                log.error("%s", error)
            self.archive_up, self._outage_told = False, True
        except Exception as error:
            log.error("%s", self.live.secrets.hide("".join(traceback.format_exception(error))))
        else:
            if self._outage_told:
                log.info("the archive is back")
            self.archive_up, self._outage_told = True, False

    def _prune(self, now: datetime) -> None:
        """Readings stay for as long as a forecast may use them."""
        if (kept := self.config.retention) is None:
            return
        with self._outage():
            for site in self.config.site:
                used = {kind: now - (site.history or watched.history) for kind, watched in WATCHED.items()}
                upkeep.prune(self.archive, site.name, now - kept, used)
