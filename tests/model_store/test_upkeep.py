import re
from datetime import timedelta
from functools import partial

import pytest

from forebay.core.names import Reference
from forebay.errors import DamagedVersionError, StoreError, UnknownModelError
from model_store import FORMAT, ModelStore, upkeep
from model_store.store import move_key, version_key
from tests.model_store.drafts import draft, edit_envelope, truncate
from tests.model_store.processes import forebay


def stock(store, count, promoted=()):
    manifests = [store.register(draft(mark)) for mark in range(count)]
    for version in promoted:
        store.promote("peaks", version)
    return manifests


def contents(store):
    return {key: store.objects.read(key) for key in store.objects.keys("models")}


def labels(versions):
    return [version.label for version in versions]


@pytest.fixture
def other(tmp_path):
    return ModelStore(str(tmp_path / "other"))


def test_check_and_overview_name_each_fault_and_hide_nothing_else(store):
    manifests = stock(store, 3, promoted=[1])
    truncate(store, manifests[1], "report.json")
    store.objects.replace(version_key("peaks", 3), b"[]")
    store.objects.create(move_key("peaks", "trial", 1), b"")
    found = dict(upkeep.check(store, "peaks"))
    assert [label for label, fault in found.items() if fault is None] == ["peaks:1", "peaks@production"]
    assert "report.json fails its checksum" in found["peaks:2"]
    assert "peaks:3 is damaged" in found["peaks:3"]
    assert "move 1 of peaks@trial" in found["peaks@trial"]
    assert [row["checks"] for row in upkeep.overview(store, "peaks")] == ["passed", "passed", found["peaks:3"]]


def test_copy_keeps_every_byte_in_both_directions_and_then_copies_only_what_is_new(store, other):
    stock(other, 3, promoted=[1, 3])
    upkeep.prune(other, "peaks", 1)
    assert upkeep.copy(other, store, "peaks") == 5
    assert contents(store) == contents(other)
    store.rollback("peaks")
    assert store.register(draft()).version == 4
    assert [upkeep.copy(store, other, "peaks") for _ in range(2)] == [2, 0]
    assert contents(store) == contents(other)


def test_copy_refuses_another_model_of_the_same_name_and_writes_nothing(store, other):
    stock(store, 1)
    stock(other, 2, promoted=[2])
    before = contents(store)
    with pytest.raises(StoreError, match=r"holds a different .*000001"):
        upkeep.copy(other, store, "peaks")
    assert contents(store) == before


def test_copy_repairs_what_the_target_has_lost_and_gives_a_remedy_for_moves_that_differ(store, other):
    manifests = stock(store, 3, promoted=[1, 2])
    upkeep.copy(store, other, "peaks")
    other.objects.delete(manifests[0].key("state.json"))
    truncate(other, manifests[1])
    for key in (version_key("peaks", 3), move_key("peaks", "production", 1)):
        other.objects.replace(key, b"{")
    copy = partial(forebay, store, "models", "copy", other.objects.location)
    assert copy() == (0, "peaks: 4 new records\n")
    assert contents(other) == contents(store)
    store.objects.delete(move_key("peaks", "production", 2))
    store.promote("peaks", 3)
    code, said = copy()
    assert code == 1 and re.search(r"different .*production/000002.*delete that file", said)
    other.objects.delete(move_key("peaks", "production", 2))
    assert copy() == (0, "peaks: 1 new record\n")
    assert contents(other) == contents(store)


def test_copy_goes_on_after_either_side_was_pruned(store, other):
    stock(store, 3)
    upkeep.copy(store, other, "peaks")
    upkeep.prune(other, "peaks", 2)
    assert upkeep.copy(store, other, "peaks") == upkeep.copy(other, store, "peaks") == 0


def test_copy_leaves_damage_behind_and_fills_the_gap_after_a_repair(store, other):
    manifests = stock(store, 3, promoted=[1, 2])
    key = manifests[1].key("weights.safetensors")
    whole = store.objects.read(key)
    truncate(store, manifests[1])
    with pytest.raises(DamagedVersionError, match=r"peaks:2 is damaged.*The rest was copied"):
        upkeep.copy(store, other, "peaks")
    assert dict(upkeep.check(other, "peaks")) == dict.fromkeys(["peaks:1", "peaks:3", "peaks@production"])
    store.objects.replace(key, whole)
    assert upkeep.copy(store, other, "peaks") == 2
    assert contents(other) == contents(store)


def test_prune_spares_what_an_alias_or_a_rollback_needs_and_reuses_no_number(store):
    manifests = stock(store, 7, promoted=[1, 3, 4])
    store.rollback("peaks")
    store.promote("peaks", 5, alias="trial")
    expected = ["peaks:2", "peaks:4", "peaks:6"]
    assert labels(upkeep.prunable(store, "peaks", 1)) == labels(upkeep.prune(store, "peaks", 1)) == expected
    assert store.objects.read(manifests[1].key("state.json")) is None
    with pytest.raises(UnknownModelError, match="peaks:2 was pruned"):
        store.promote("peaks", 2)
    assert store.rollback("peaks").version == 1
    assert not any(fault for _, fault in upkeep.check(store, "peaks"))
    assert store.register(draft()).version == 8


def test_prune_removes_old_damage_but_nothing_of_a_newer_format(store, monkeypatch):
    monkeypatch.setattr(upkeep, "_ABANDONED_AFTER", timedelta(seconds=-5))
    manifests = stock(store, 3)
    store.objects.replace(version_key("peaks", 1), b"")
    edit_envelope(store, manifests[1], lambda envelope: envelope.update(format=FORMAT + 1))
    assert labels(upkeep.prune(store, "peaks", 1)) == ["peaks:1"]
    assert store.objects.read(manifests[1].key("state.json"))


def test_prune_removes_a_killed_writers_files_only_once_they_are_old(store, monkeypatch):
    stock(store, 1)
    sound = contents(store)
    store.objects.create(f"models/peaks/files/{'0' * 32}/state.json", b"{}")
    upkeep.prune(store, "peaks", 1)
    assert len(contents(store)) == len(sound) + 1
    monkeypatch.setattr(upkeep, "_ABANDONED_AFTER", timedelta(seconds=-5))
    upkeep.prune(store, "peaks", 1)
    assert contents(store) == sound
    assert store.manifest(Reference("peaks", version=1))
