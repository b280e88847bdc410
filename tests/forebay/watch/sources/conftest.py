import socket

import pytest

from forebay.watch.sources import requests
from tests.forebay.watch.sources.agencies import Agency


@pytest.fixture
def serve(monkeypatch):
    """Starts servers. Pauses between tries are short, and a server's rest is not left to the next on its port."""
    monkeypatch.setattr(requests, "_LONGEST_PAUSE_S", 0.01)
    started = []
    yield lambda answer: started.append(Agency(answer)) or started[-1]
    for agency in started:
        agency.close()
        for running in requests._running:
            running._servers.pop(("http", "127.0.0.1", agency.server_port), None)


@pytest.fixture
def deaf():
    """A socket of our own that refuses connections, until it is told to listen; then it never answers."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held
