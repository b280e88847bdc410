import pytest

from forebay.kinds.level.spec import LevelSpec
from training.level import network


@pytest.fixture
def briefly(monkeypatch):
    """For tests of plumbing, where the networks' skill does not matter."""
    whole = network._train
    monkeypatch.setattr(network, "_train", lambda records, each, _, rng: whole(records, each, 25, rng))


@pytest.fixture
def spec_of(tmp_path):
    """A quick spec for a table, which is written to a file of its own."""

    def make(table, **keys):
        path = tmp_path / f"pairs{len(list(tmp_path.iterdir()))}.csv"
        table.to_csv(path, index=False)
        return LevelSpec.model_validate({"name": "lake", "kind": "level", "data": path, "effort": "quick"} | keys)

    return make
