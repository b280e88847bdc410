"""The addresses in a configuration, and the secrets that stay out of it."""

from __future__ import annotations

import os
import socket
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import AfterValidator

from forebay.errors import SettingsError


def address_like(example: str, *schemes: str, needs_port: bool = True) -> AfterValidator:
    def check(url: str) -> str:
        if "@" in url:
            raise ValueError("an address takes no user or password; secrets come from the environment or from files")
        try:
            split = urlsplit(url)
            port_fits = split.port or (split.port is None and not needs_port)
            if split.scheme in schemes and port_fits and url.isprintable() and (split.hostname or "").encode("idna"):
                return url
        except ValueError:
            pass
        raise ValueError(f"{url!r} is not an address such as {example!r}")

    return AfterValidator(check)


def host_of(url: str) -> str:
    return urlsplit(url).hostname or ""


def bound(url: str, key: str) -> socket.socket:
    """A listening socket, or an error that names the setting to change."""
    host = host_of(url)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, urlsplit(url).port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise SettingsError(f"{key}: cannot listen on {url}: {cause}. Choose another address or port") from None


def secret(name: str) -> str:
    """The variable `name`, or the content of the file that `name`_FILE names. Read at each use, so it can rotate."""
    path = os.environ.get(f"{name}_FILE")
    if not path:
        return os.environ.get(name, "")
    try:
        return Path(path).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise SettingsError(f"{name}_FILE: cannot read {path}: {cause}") from None


def keys(name: str) -> list[str]:
    """The comma-separated keys in a secret."""
    text = secret(name)
    found = [key.strip() for key in text.split(",") if key.strip()]
    if (text and not found) or not all(key.isprintable() for key in found):
        raise SettingsError(f"{name} is set, but not to a key: it is blank, or holds a line break")
    return found
