"""Fixtures for every test folder. Plain helpers are in tests/support.py."""

import os

# Tests run side by side, and threads that fight over two cores are slower than none.
os.environ.setdefault("OMP_NUM_THREADS", "1")
for _name in [name for name in os.environ if name.startswith("FOREBAY_") and name != "FOREBAY_TEST_DATA"]:
    del os.environ[_name]

from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import ROOT, SampleStore, Server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("FOREBAY_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real records at {folder}; FOREBAY_TEST_DATA names their folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """The demo's models, each trained when first asked for, once for all workers. Treat the store as read-only."""
    base = tmp_path_factory.getbasetemp()
    return SampleStore((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "samples")


@pytest.fixture(scope="session")
def server(samples, tmp_path_factory):
    """The real service, as a process on loopback, on the samples' store. Call `samples.model(name)` before asking."""
    with Server(samples.location, tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def utility(samples, tmp_path_factory):
    """An archive with sites of every kind, and in every state. Treat it as read-only."""
    from tests.watched import Utility

    return Utility(samples, tmp_path_factory.mktemp("utility"))


@pytest.fixture
def cuda():
    import torch

    if not torch.cuda.is_available():
        pytest.skip("this machine has no CUDA device")
    return torch.device("cuda")


@pytest.fixture(scope="session")
def postgres():
    from tests.postgres import Postgres

    running = Postgres()
    yield running
    running.close()


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The URL of an empty database, of each kind in turn."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'archive.sqlite'}"
    return request.getfixturevalue("postgres").new_database()
