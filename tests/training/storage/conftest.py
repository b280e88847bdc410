import pytest

from benchmarks.storage import COLUMNS
from training.storage.samples import reservoir


@pytest.fixture
def days():
    return reservoir(1, 2017, 2020)


@pytest.fixture
def keys(tmp_path):
    def written(table, **changes):
        table.to_csv(tmp_path / "lake.csv", index=False)
        given = {"name": "lake", "kind": "storage", "data": tmp_path / "lake.csv", "capacity": 60_000}
        given |= {"effort": "quick"} | COLUMNS | changes
        return {key: value for key, value in given.items() if value is not None}

    return written
