import pytest

from forebay.kinds.level.spec import LevelSpec


@pytest.fixture
def spec_of(tmp_path):
    """A quick spec for a table, which is written to a file of its own."""

    def make(table, **keys):
        path = tmp_path / f"pairs{len(list(tmp_path.iterdir()))}.csv"
        table.to_csv(path, index=False)
        return LevelSpec.model_validate({"name": "lake", "kind": "level", "data": path, "effort": "quick"} | keys)

    return make
