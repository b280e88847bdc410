"""Reading a site's sources. One that fails is a reason in the run, and stops no other."""

from __future__ import annotations

import hashlib
import logging
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import TypeVar

from forebay.archive.series import SPANS, Readings, merged, seconds
from forebay.core.background import in_background
from forebay.core.hiding import Secrets
from forebay.errors import ForebayError, SourceError
from forebay.records import Source
from forebay.watch import sources
from forebay.watch.config import SourceConfig
from forebay.watch.intake import options_for
from forebay.watch.kinds.base import Watched

T = TypeVar("T")
# Waits for a future. The watcher's own lets another site work meanwhile.
Wait = Callable[[Future[T]], T]
_DRIVERS_AHEAD, _ISSUES_BACK = timedelta(days=15), timedelta(days=2)
log = logging.getLogger("forebay.watch")


@dataclass
class Gathered:
    readings: Readings = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    # Sources of forecasts that have no issue time, when there is no run to count them as issued at.
    left_out: list[str] = field(default_factory=list)
    # Whether some source gave nothing at all, so that a series which is absent may only be empty.
    some_empty: bool = False


def gather(
    watched: Watched,
    start: datetime,
    end: datetime,
    secrets: Secrets,
    *,
    live: bool,
    wait: Wait[list[Source]] = Future.result,
) -> Gathered:
    """What the sources hold from `start` on, asked for up to `end`. They are fetched side by side.

    Later sources revise earlier ones. NaN marks a value that was withdrawn, and only if every source could be read.
    """
    found, parts = Gathered(), []
    # The first day or month that is kept must have been asked for whole.
    early = start - timedelta(seconds=SPANS[watched.step]) - timedelta(days=1)
    fetching = []
    for source in watched.site.sources:
        ahead = source.role == "forecast" and watched.step != "instant"
        period = (end - _ISSUES_BACK if live else early, end + _DRIVERS_AHEAD) if ahead else (early, end)
        fetching.append(in_background(partial(sources.fetch, source, *period, watched.zone)))
    for source, future in zip(watched.site.sources, fetching, strict=True):
        with failures_in(found.failures, secrets, sources.describe(source)):
            if not (fetched := wait(future)):
                found.some_empty = True
            elif (readings := _read(watched, source, fetched, end if live else None)) is None:
                found.left_out.append(secrets.hide(sources.describe(source)))
            elif source.path and len(fetched) == 1:
                parts.append(readings)
            else:
                parts.append(
                    {
                        key: one[one.known >= seconds(start)] if key.role != "forecast" else one
                        for key, one in readings.items()
                    }
                )
    given = [{key: one.given() for key, one in part.items()} for part in parts]
    found.readings = merged(given if found.failures else [*parts, *given] if len(parts) > 1 else parts)
    return found


def digest(watched: Watched) -> str:
    """It changes when the sources may give other readings than those archived, so that all are read again."""
    places = [
        (str(one.path), one.url and one.url.partition("?")[0], one.sql, one.records) for one in watched.site.sources
    ]
    return hashlib.sha256(
        repr((places, watched.names, watched.model.spec.records, str(watched.zone))).encode()
    ).hexdigest()[:16]


@contextmanager
def failures_in(reasons: list[str], secrets: Secrets, source: str = "") -> Iterator[None]:
    """An error becomes a sentence among the reasons. Even a fault of ours stops only this site, and is told."""
    try:
        yield
    except ForebayError as error:
        named = isinstance(error, SourceError) or not source or source in str(error)
        reasons.append(secrets.hide(f"{'' if named else f'{source}: '}{str(error).rstrip('.')}.")[:1000])
    except Exception as error:
        log.error("%s", secrets.hide("".join(traceback.format_exception(error))))
        reasons.append(
            secrets.hide(f"Forebay failed{source and f' on {source}'}, with {error!r}. Its log has more.")[:1000]
        )


def _read(watched: Watched, source: SourceConfig, parts: list[Source], due: datetime | None) -> Readings | None:
    options = options_for(source.records, watched.model.spec.records)
    return watched.read_forecasts(parts, options, due) if source.role == "forecast" else watched.read(parts, options)
