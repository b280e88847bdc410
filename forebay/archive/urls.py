"""Databases' URLs, which hold passwords and so never reach a message as they were written."""

from __future__ import annotations

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from forebay.errors import SettingsError


def database_url(text: str) -> URL:
    """Hosting services write `postgres://`, which SQLAlchemy does not know. Both spellings get the psycopg driver."""
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise SettingsError(
            "the database's URL cannot be read; write it as in 'postgresql://USER:PASSWORD@HOST/NAME' or 'sqlite:///FILE'"
        ) from None
    # What follows a bare @ in a password is taken for the host or the name, and a driver's error would show it.
    if "@" in (url.host or "") or (url.password is not None and "@" in (url.database or "")):
        raise SettingsError("the database's URL has more than one @; in a password, write it as %40")
    backend, _, driver = url.drivername.partition("+")
    if backend in ("postgres", "postgresql"):
        return url.set(drivername=f"postgresql+{driver or 'psycopg'}")
    return url


def shown_url(url: URL) -> str:
    """Without the password, and without the query, which may hold another."""
    plain = URL.create(url.get_backend_name(), url.username, None, url.host, url.port)
    return plain.render_as_string() + (f"/{url.database}" if url.database else "")
