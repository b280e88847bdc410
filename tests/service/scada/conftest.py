import pytest

from tests.service.scada.rig import Rig


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def nerang(samples, server):
    samples.manifest("little-nerang")
    return server
