import pytest

from model_store import ModelStore, upkeep
from tests.model_store.drafts import draft
from tests.service.helpers import KEY, KEYS, Gate, bearer
from tests.support import Server


@pytest.fixture(scope="session")
def guarded(samples, tmp_path_factory):
    """A service with keys, small limits, a `gate`, and a `store` of its own, which tests may add models to."""
    folder = tmp_path_factory.mktemp("guarded")
    store, gate = ModelStore(str(folder / "store")), Gate(folder)
    store.promote("peaks", store.register(draft()).version)
    for name in ("little-nerang", "lake-level"):
        upkeep.copy(samples.store, store, samples.manifest(name).name)
    limits = {"MAX_BODY_MB": 1, "SIMULATION_THREADS": 1, "SIMULATION_QUEUE": 2, "PREDICTION_QUEUE": 30}
    limits |= {"DEADLINE_S": 6, "RELOAD_INTERVAL_S": 0.1, "REQUEST_MEMORY_MB": 128}
    settings = {f"FOREBAY_{name}": str(value) for name, value in limits.items()}
    with Server(folder / "store", folder, **KEYS, **settings, **gate.settings) as running:
        running.client.headers.update(bearer(KEY))
        running.store, running.gate = store, gate
        yield running
