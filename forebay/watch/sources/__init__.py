"""Where a watched site's readings come from: files, web addresses and SQL historians."""

from __future__ import annotations

from datetime import datetime, tzinfo

from forebay.records import Source
from forebay.watch.config import SourceConfig
from forebay.watch.sources import files, historians, web
from forebay.watch.sources.bounds import Deadline

__all__ = ["describe", "fetch"]


def fetch(source: SourceConfig, start: datetime, end: datetime, zone: tzinfo) -> list[Source]:
    """What the source holds from `start` to `end`, in memory and in parts, of which a later one revises an earlier.

    The parts may reach beyond the period on both sides. None at all means that the source has nothing in it. `zone`
    is the site's. Any number of threads may call this, and it ends within the source's `timeout`. A failure is a
    SourceError whose message names the source as `describe` does, and holds no secret.
    """
    name = describe(source)
    deadline = Deadline(source.timeout, name)
    if source.path is not None:
        return files.fetch(source.path, start, deadline)
    if source.url is not None:
        return web.fetch(source, start, end, zone, deadline)
    return historians.fetch(source, start, end, zone, deadline)


def describe(source: SourceConfig) -> str:
    """A name for messages: the file pattern's name, the host, or the kind of database."""
    if source.path is not None:
        return source.path.name
    if source.url is not None:
        return web.host_of(source.url)
    return historians.kind_of(source.database or "")
