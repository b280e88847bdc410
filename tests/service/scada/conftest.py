import pytest

from tests.service.scada.rig import NERANG, Rig, Watch, connected, median_over_http
from tests.support import free_port

OTHERS = """
[[forecast]]
name = "broken"
route = "/v1/storage/outlook"
request = { model = "no-such-model", storage = 1, withdrawal = 30, release = 3 }
outputs = { risk = "/depletion_risk" }

[[forecast]]
name = "peak"
route = "/v1/extremes/estimate"
request = { model = "turbidity-peaks" }
inputs = { "/return_periods/0" = { node = "nsu=urn:plant;s=Decades", scale = 10 } }
outputs = { level = { pointer = "/return_levels/0", unit = "NTU" }, typo = "/return_level/0" }
"""


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def nerang(samples, server):
    samples.manifest("little-nerang")
    return server


@pytest.fixture(scope="module")
def running(tmp_path_factory, nerang, samples):
    """Its limits are too far off to be reached, so whatever turns Uncertain does so at once."""
    samples.manifest("turbidity-peaks")
    with Rig(tmp_path_factory.mktemp("rig")) as rig:
        rig.start_plant({"Dam.Storage": 5800.0, "Decades": 1})
        proxy = f"http://127.0.0.1:{free_port()}"
        config = rig.config(nerang.url, NERANG + OTHERS, http=rig.http)
        rig.start_bridge(config, HTTP_PROXY=proxy, http_proxy=proxy, ALL_PROXY=proxy, NO_PROXY="", no_proxy="")
        rig.client = rig.enter_context(connected(rig.listen))
        yield rig
        assert "written" not in rig.log("plant")


@pytest.fixture
def median(running, nerang):
    running.set("Dam.Storage", 5800.0)
    watch = Watch(running.client, "nerang.median")
    watch.usual = median_over_http(nerang, 5800.0)
    watch.until("Good", watch.usual)
    return watch
