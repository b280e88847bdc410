import pytest

from model_store import ModelStore
from tests.model_store.bucket import Bucket


@pytest.fixture(scope="session")
def _moto():
    with Bucket() as running:
        yield running


@pytest.fixture
def bucket(_moto, monkeypatch):
    for name, value in _moto.environment.items():
        monkeypatch.setenv(name, value)
    yield _moto
    _moto.down, _moto.lose_answer_to = False, None
    _moto.conflict_on, _moto.unconditional = None, False


@pytest.fixture(params=["folder", "s3"])
def store(request, tmp_path):
    """An empty store. Every test that takes it is a contract that both backends meet."""
    if request.param == "folder":
        return ModelStore(str(tmp_path / "a store"))
    return ModelStore(request.getfixturevalue("bucket").new_location())
