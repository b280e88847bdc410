"""The verdicts of `verify`, which lie beside a version."""

from datetime import date

import pytest

from forebay.core.evidence import Check, Evidence
from model_store import ModelStore, upkeep
from tests.model_store.drafts import draft


def found(passed=True, decided=True):
    check = Check(name="fits", passed=passed, decided=decided, detail="by construction")
    return Evidence(checks=[check], cases=31, period=(date(2026, 1, 1), date(2026, 1, 31)))


def results(store):
    return [row["verification"] and row["verification"]["result"] for row in upkeep.overview(store, "peaks")]


@pytest.fixture
def store(tmp_path):
    return ModelStore(str(tmp_path / "store"))


def test_each_version_shows_its_latest(store):
    first, second, _ = (store.register(draft()) for _ in range(3))
    for manifest, evidence in ((first, found()), (second, found(decided=False)), (first, found(passed=False))):
        store.record_verification(manifest, evidence)
    assert results(store) == ["failed", "undecided", None]


def test_they_are_copied_beside_the_copys_own_and_pruned_with_their_version(store, tmp_path):
    first, backup = store.register(draft()), ModelStore(str(tmp_path / "backup"))
    store.register(draft())
    upkeep.copy(store, backup, "peaks")
    backup.record_verification(first, found())
    store.record_verification(first, found(passed=False))
    assert [upkeep.copy(store, backup, "peaks") for _ in range(2)] == [1, 0]
    assert results(backup) == ["failed", None]
    upkeep.prune(backup, "peaks", keep=1)
    upkeep.copy(store, backup, "peaks")
    assert backup.verification_keys(first) == []


def test_a_damaged_one_is_reported_and_stops_nothing(store):
    manifest = store.register(draft())
    store.record_verification(manifest, found())
    store.objects.replace(store.verification_keys(manifest)[0], b"{")
    assert results(store) == ["damaged"]
    assert "Verify it again" in dict(upkeep.check(store, "peaks"))["peaks:1"]
    store.promote("peaks", 1)
    store.record_verification(manifest, found())
    assert (results(store), dict(upkeep.check(store, "peaks"))["peaks:1"]) == (["passed"], None)
