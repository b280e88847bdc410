"""A web address: the period written into it, and its pages."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from urllib.parse import quote, urlsplit

import httpx

from forebay.core.hiding import secrets_in_url
from forebay.records import FileContent, Source
from forebay.records.formats.pages import joined, page_of
from forebay.watch.config import SourceConfig
from forebay.watch.sources.bounds import MOST_BYTES, Deadline
from forebay.watch.sources.requests import get, origin_of

_BOUND = re.compile(r"\{(?P<local>local_)?(?P<bound>start|end)(?::(?P<form>[^{}]+))?\}")
_HAS_CLOCK = re.compile("%-?[HIMSTRXcs]")
# USGS allows about as many requests in an hour.
_MOST_PAGES = 1000
_MOST_REDIRECTS = 5


def host_of(url: str) -> str:
    return urlsplit(url).netloc.rpartition("@")[2]


def fetch(source: SourceConfig, start: datetime, end: datetime, zone: tzinfo, deadline: Deadline) -> list[Source]:
    template = source.url or ""
    in_parts = {found["bound"] for found in _BOUND.finditer(template)} == {"start", "end"}
    visit = _Visit(source, deadline)
    pages = []
    try:
        for first, last in _periods(start, end, source.longest_query) if in_parts else [(start, end)]:
            pages += joined(list(visit.pages(httpx.URL(_filled(template, first, last, zone)))))
    except (httpx.InvalidURL, UnicodeError):
        raise deadline.error("has an address, or gave a link, that is not valid") from None
    if len(pages) == 1:
        return [FileContent(deadline.name, pages[0], paged=True)]
    return [FileContent(f"{deadline.name} part {at}", page, paged=True) for at, page in enumerate(pages, 1)]


def _periods(start: datetime, end: datetime, longest: timedelta) -> Iterator[tuple[datetime, datetime]]:
    while end - start > longest:
        yield start, start + longest
        start += longest
    yield start, end


def _filled(template: str, start: datetime, end: datetime, zone: tzinfo) -> str:
    def spelled(found: re.Match[str]) -> str:
        moment, outer = (start, min) if found["bound"] == "start" else (end, max)
        utc, local, form = moment.astimezone(UTC), moment.astimezone(zone), found["form"]
        if form is None:
            text = local.isoformat(timespec="seconds") if found["local"] else f"{utc:%Y-%m-%dT%H:%M:%SZ}"
        elif found["local"] or _HAS_CLOCK.search(form):
            text = (local if found["local"] else utc).strftime(form.replace("%s", str(int(moment.timestamp()))))
        else:
            # Nothing says in which zone the service counts its days, so these cover the period in both.
            text = outer(utc.date(), local.date()).strftime(form)
        return quote(text, safe=":/")

    return _BOUND.sub(spelled, template)


class _Visit:
    """All requests of one source in one run."""

    def __init__(self, source: SourceConfig, deadline: Deadline) -> None:
        self._deadline, self._room, self._pages = deadline, MOST_BYTES, 0
        self._headers = {name: value.strip() for name, value in source.headers.items()}
        if not all(text.isascii() and text.isprintable() for pair in self._headers.items() for text in pair):
            raise deadline.error("has a header with a line break, or with another character that HTTP does not allow")

    def pages(self, first: httpx.URL) -> Iterator[bytes]:
        url, seen = first, set()
        while url not in seen:
            seen.add(url)
            self._pages += 1
            if self._pages > _MOST_PAGES:
                raise self._deadline.error(f"has more than the limit of {_MOST_PAGES:,} pages. Ask for larger ones")
            response, content = self._redirected(url, first)
            self._room -= len(content)
            # USGS links to a next page from every page, and ends with an empty one.
            if (page := page_of(content)).empty:
                return
            yield content
            if not (link := page.next or response.links.get("next", {}).get("url")):
                return
            url = self._followed(response.url.join(link), first, "has its next page")
        raise self._deadline.error("has pages that lead in a circle")

    def _redirected(self, url: httpx.URL, first: httpx.URL) -> tuple[httpx.Response, bytes]:
        for _ in range(_MOST_REDIRECTS + 1):
            response, content = get(url, self._headers, self._room, self._deadline)
            if not response.has_redirect_location:
                return response, content
            url = self._followed(url.join(response.headers["location"]), first, "redirects to an address")
        raise self._deadline.error(f"redirects more than {_MOST_REDIRECTS} times")

    def _followed(self, url: httpx.URL, first: httpx.URL, leads: str) -> httpx.URL:
        """The link with the first address's password and keys, which a service may leave out of it."""
        if origin_of(url) != origin_of(first):
            raise self._deadline.error(
                f"{leads} on another host, port or scheme, which is not followed: the source's keys would go with it"
            )
        secrets = secrets_in_url(str(first))
        own = url.query.decode().split("&") if url.query else []
        names = {pair.partition("=")[0] for pair in own}
        given = (pair.partition("=") for pair in first.query.decode().split("&"))
        keys = [f"{name}={value}" for name, _, value in given if value and value in secrets and name not in names]
        return url.copy_with(userinfo=first.userinfo, query="&".join([*own, *keys]).encode() or None, fragment=None)
