"""Start the service as `forebay serve` does: check what can fail, then hand the process to BentoML."""

from __future__ import annotations

import http.client
import ipaddress
import os
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from forebay.errors import SettingsError
from service.settings import ServiceSettings, split_keys


@dataclass(frozen=True)
class Listener:
    address: ipaddress.IPv4Address | ipaddress.IPv6Address
    port: int
    allow_no_keys: bool

    @classmethod
    def checked(cls, host: str | None, port: int, *, allow_no_keys: bool) -> Listener:
        settings = ServiceSettings.load()
        host = host or settings.host
        try:
            address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
        except ValueError:
            raise SettingsError(f"the host {host!r} is not an IP address such as 127.0.0.1") from None
        allow_no_keys = allow_no_keys or settings.allow_no_keys
        if not (address.is_loopback or split_keys(settings.api_keys) or settings.keys_file or allow_no_keys):
            raise SettingsError(
                f"{host} is beyond loopback, so anyone who reaches it could ask: "
                "set FOREBAY_KEYS_FILE or FOREBAY_API_KEYS, or pass --allow-no-keys"
            )
        try:
            family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
            socket.create_server((str(address), port), family=family).close()
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise SettingsError(f"cannot listen on {host}, port {port}: {cause}. Choose another with --port") from None
        return cls(address, port, allow_no_keys)

    @property
    def local_host(self) -> str:
        if self.address.is_unspecified:
            return "::1" if self.address.version == 6 else "127.0.0.1"
        return str(self.address)

    @property
    def url(self) -> str:
        host = self.local_host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}"


def run(listener: Listener, workers: int | None, on_ready: Callable[[], None], *, access_log: bool = True) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests in flight."""
    settings = ServiceSettings.load()
    _check(settings)
    allow_many_connections()
    # Workers run in another folder.
    store = settings.store if "://" in settings.store else str(Path(settings.store).expanduser().absolute())
    if settings.keys_file:
        os.environ["FOREBAY_KEYS_FILE"] = str(settings.keys_file.expanduser().absolute())
    if settings.database.get_secret_value():
        from forebay.archive.database import Archive

        # This also refuses a URL that a worker could not use.
        os.environ["FOREBAY_DATABASE"] = Archive().url.render_as_string(hide_password=False)
    # BentoML wipes a folder under its home at each start, so no two services may share one.
    with tempfile.TemporaryDirectory(prefix="forebay-") as home:
        os.environ.update(
            BENTOML_HOME=home,
            _FOREBAY_SUPERVISOR=str(os.getpid()),
            FOREBAY_STORE=store,
            FOREBAY_WORKERS=str(workers or settings.workers),
            FOREBAY_ALLOW_NO_KEYS=str(listener.allow_no_keys),
            FOREBAY_ACCESS_LOG=str(access_log and settings.access_log),
        )
        # BentoML reads its environment when it is imported.
        from service.app import Forebay
        from service.patches import supervise

        threading.Thread(target=_await_readiness, args=(listener, on_ready), daemon=True).start()
        supervise(Forebay, str(listener.address), listener.port, int(settings.deadline_s) + 5)


def _check(settings: ServiceSettings) -> None:
    """A worker that fails at its start is started again, for ever. So bad settings are refused here."""
    if settings.device not in {"auto", "cpu"}:
        from forebay.core.devices import pick_device

        pick_device(settings.device)
    if "://" in settings.store or Path(settings.store).expanduser().is_file():
        from model_store import ModelStore

        ModelStore(settings.store).objects.exists()


def allow_many_connections() -> None:
    """The usual limit of 1,024 open files is less than a thousand sites with a connection each, and the store."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        now, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 10_000 if most == resource.RLIM_INFINITY else min(most, 10_000)
        if 0 <= now < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def _await_readiness(listener: Listener, on_ready: Callable[[], None]) -> None:
    while True:
        time.sleep(0.1)
        connection = http.client.HTTPConnection(listener.local_host, listener.port, timeout=60)
        with closing(connection), suppress(OSError, http.client.HTTPException):
            connection.request("GET", "/readyz")
            if connection.getresponse().status == 200:
                break
    on_ready()
