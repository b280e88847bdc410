"""The loaded set, without HTTP."""

import numpy as np
import pytest
from prometheus_client import REGISTRY

from forebay.core.devices import HOST
from forebay.core.names import Reference
from forebay.errors import DamagedVersionError
from model_store import ModelStore
from model_store.store import move_key
from service.registry import Registry
from tests.model_store.drafts import draft, truncate


@pytest.fixture
def store(tmp_path):
    return ModelStore(str(tmp_path / "store"))


def test_memory_is_bounded_and_production_goes_last(store):
    # Each counts as 3.1 MB.
    for name in ("peaks", "peaks", "peaks", "peaks", "second", "third", "fourth"):
        store.register(draft(name=name, ballast=np.zeros(2**17)))
        store.promote(name, 1)
    registry = Registry(store, HOST, memory_mb=10)

    def held_after(*texts):
        for text in texts:
            registry.find(text) or registry.load(Reference.parse(text))
        return sorted(registry._versions)

    assert held_after("peaks", "peaks:2", "peaks:3", "peaks:2", "peaks:4") == ["peaks:1", "peaks:2", "peaks:4"]
    assert held_after("second", "third", "fourth") == ["fourth:1", "second:1", "third:1"]
    assert registry.find("peaks") is None
    assert REGISTRY.get_sample_value("forebay_model_version", {"model": "peaks"}) == 0
    assert "peaks:1" in held_after("peaks")


def test_one_bad_model_keeps_no_other_from_starting(store):
    for name in ("bad-move", "bad-weights", "good"):
        store.promote(name, store.register(draft(name=name)).version)
    store.register(draft(name="never-promoted"))
    truncate(store, store.manifest(Reference("bad-weights")))
    store.objects.replace(move_key("bad-move", "production", 1), b"")
    store.objects.create("models/.snapshot/file", b"")
    registry = Registry(store, HOST, memory_mb=10)
    registry.preload()
    assert registry.ready
    assert registry.find("good@production").manifest.label == "good:1"
    with pytest.raises(DamagedVersionError, match="bad-weights:1 is damaged"):
        registry.load(Reference("bad-weights"))


def test_a_worker_is_not_ready_until_the_store_has_answered(store, tmp_path):
    store.promote("peaks", store.register(draft()).version)
    registry = Registry(store, HOST, memory_mb=10)
    (tmp_path / "store").rename(tmp_path / "away")
    registry.preload()
    assert (registry.ready, registry.store_up) == (False, False)
    (tmp_path / "away").rename(tmp_path / "store")
    registry.preload()
    assert (registry.ready, registry.store_up, len(registry.production())) == (True, True, 1)


def test_a_store_that_falls_silent_counts_as_down_until_it_answers(store):
    registry = Registry(store, HOST, memory_mb=10)
    registry.preload()
    registry.note_silence(3600)
    assert registry.store_up
    registry.note_silence(-1)
    assert not registry.store_up
    registry.refresh()
    assert registry.store_up


def test_an_alias_that_cannot_be_followed_is_counted_for_as_long_as_it_lasts(store):
    store.promote("stuck", store.register(draft(name="stuck")).version)
    registry = Registry(store, HOST, memory_mb=10)
    registry.preload()

    def failures_after_a_round():
        registry.refresh()
        return REGISTRY.get_sample_value("forebay_reload_failures_total", {"model": "stuck"})

    store.objects.create(move_key("stuck", "production", 2), b"")
    assert [failures_after_a_round() for _ in range(3)] == [1, 2, 3]
    assert registry.find("stuck").manifest.version == 1
    store.objects.delete(move_key("stuck", "production", 2))
    assert failures_after_a_round() == 3
