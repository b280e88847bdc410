"""Secrets, and keeping them out of text that others will read."""

from __future__ import annotations

import re
from collections.abc import Iterable
from urllib.parse import quote, quote_plus, unquote, unquote_plus

_HIDDEN = "***"
# Shorter text is no secret, and hiding it would garble every message.
_SHORTEST = 4
_URL = re.compile(
    r"(?P<scheme>[a-zA-Z][a-zA-Z0-9+]{0,30}://)(?:(?P<user>[^/]*)@)?(?P<host>[^/?#]*)(?P<rest>.*)", re.DOTALL
)
_KEY_NAMES = re.compile(r"key|token|secret|pass|pwd|sig|auth|odbc_connect|credential", re.IGNORECASE)


class Secrets:
    """Messages are written without secrets. This is for the text of others, such as a driver's error or a reply."""

    def __init__(self, values: Iterable[str] = ()) -> None:
        spellings = {
            spelling
            for value in values
            for plain in (value, value.strip(), unquote(value), unquote_plus(value))
            for spelling in (plain, quote(plain, safe=""), quote_plus(plain), repr(plain)[1:-1])
        }
        self._spellings = sorted((one for one in spellings if len(one) >= _SHORTEST), key=len, reverse=True)

    def hide(self, text: object) -> str:
        """The text, with every known secret masked."""
        shown = str(text)
        for spelling in self._spellings:
            shown = shown.replace(spelling, _HIDDEN)
        return shown


def secrets_in_url(url: str) -> list[str]:
    """Its password, and the values of query parameters that are named like keys."""
    if not (parts := _URL.match(url)):
        return []
    user = parts["user"] or ""
    parameters = (pair.partition("=") for pair in parts["rest"].partition("?")[2].split("&"))
    return [user.partition(":")[2], *(value for name, _, value in parameters if _KEY_NAMES.search(name))]
