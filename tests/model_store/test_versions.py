import shutil

import numpy as np
import pandas as pd
import pytest

from forebay.core.devices import HOST
from forebay.core.names import Reference
from forebay.errors import (
    DamagedVersionError,
    InputError,
    NewerFormatError,
    SettingsError,
    StoreError,
    UnknownModelError,
)
from model_store import FORMAT, ModelStore
from model_store.sealing import seal
from model_store.store import version_key
from tests.model_store.drafts import draft, edit_envelope, truncate


def load(store, text):
    return store.load(store.manifest(Reference.parse(text)), HOST)


def test_versions_count_from_one_and_keep_their_own_content(store):
    assert store.names() == []
    assert [store.register(draft(mark)).version for mark in (1, 2)] == [1, 2]
    assert store.register(draft(3, name="peaks-2")).version == 1
    assert store.names() == ["peaks", "peaks-2"]
    assert [load(store, text).state.arrays["fit"][0] for text in ("peaks:1", "peaks:2", "peaks-2:1")] == [1, 2, 3]
    assert store.manifest(Reference("peaks", version=2)).evidence == draft().evidence


def test_arrays_come_back_equal_whatever_their_layout(store):
    grid = np.arange(12.0).reshape(3, 4)
    arrays = {
        "turned": grid.T,
        "framed": pd.DataFrame({"a": [1.0, 2], "b": [3.0, 4]}).to_numpy(),
        "every": grid[:, ::2],
    }
    arrays |= {"scalar": np.array(2.5), "empty": np.zeros((0, 3)), "flags": grid > 4}
    found = store.state(store.register(draft(**arrays))).arrays
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)


def test_what_is_unknown_is_named_with_what_is_near(store):
    store.register(draft())
    for text, said in (
        ("paeks", "unknown model 'paeks'. Did you mean 'peaks'"),
        ("peak:1", "unknown model 'peak'"),
        ("peaks:10", "no version 10; its latest is 1"),
        ("peaks", "no production version; ask for peaks:1"),
    ):
        with pytest.raises(UnknownModelError, match=said):
            load(store, text)


@pytest.mark.parametrize("name", ["..", "../peaks", "a/b", "/etc", "a\\b", "", ".hidden", "peaks\n"])
def test_names_cannot_leave_the_store(tmp_path, name):
    store = ModelStore(str(tmp_path))
    store.register(draft())
    for attempt in (
        lambda: store.manifest(Reference(name, version=1)),
        lambda: store.manifest(Reference("peaks", alias=name)),
        lambda: store.promote("peaks", 1, alias=name),
        lambda: store.rollback(name),
    ):
        with pytest.raises(InputError, match="not allowed"):
            attempt()


DAMAGE = {
    "weights.safetensors fails its checksum": truncate,
    "state.json is missing": lambda store, manifest: store.objects.delete(manifest.key("state.json")),
    "record fails its checksum": lambda store, manifest: edit_envelope(
        store, manifest, lambda envelope: envelope["record"]["spec"].update(unit="NTU")
    ),
    "record cannot be read": lambda store, _: store.objects.replace(version_key("peaks", 2), b""),
    "manifest is that of peaks:1": lambda store, _: store.objects.replace(
        version_key("peaks", 2), store.objects.read(version_key("peaks", 1))
    ),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage_is_refused_by_name_even_with_force(store, cause):
    store.register(draft())
    DAMAGE[cause](store, store.register(draft()))
    for attempt in (lambda: load(store, "peaks:2"), lambda: store.promote("peaks", 2, force=True)):
        with pytest.raises(DamagedVersionError, match=f"peaks:2 is damaged: .*{cause}"):
            attempt()
    assert load(store, "peaks:1").identity.version == 1
    assert store.register(draft()).version == 3


def test_state_that_its_kind_cannot_open_is_refused_by_name(store):
    odd = draft()
    del odd.state.arrays["fit"]
    store.register(odd)
    with pytest.raises(DamagedVersionError, match=r"peaks:1 cannot be opened: KeyError\('fit'\)"):
        load(store, "peaks:1")


def test_what_a_later_release_wrote_asks_for_an_upgrade(store):
    first, second, third = (store.register(draft()) for _ in range(3))
    edit_envelope(store, first, lambda envelope: envelope.update(format=FORMAT + 1, sha256="another scheme"))
    for manifest, change in ((second, {"kind": "algae"}), (third, {"spec": third.spec | {"new_key": 1}})):
        store.objects.replace(version_key("peaks", manifest.version), seal(manifest.model_copy(update=change)))
    for version, cause in enumerate((f"format {FORMAT + 1}", "algae", "new_key"), start=1):
        with pytest.raises(NewerFormatError, match=f"peaks:{version} .*{cause}.*upgrade"):
            load(store, f"peaks:{version}")


def test_what_file_servers_leave_behind_is_ignored(store):
    store.promote("peaks", store.register(draft()).version)
    for key in ("models/.snapshot/x", "models/peaks/aliases/@eaDir/x", "models/peaks/versions/000002.json.bak"):
        store.objects.create(key, b"x")
    assert (store.names(), list(store.aliases("peaks")), store.numbers("peaks")) == (["peaks"], ["production"], [1])


def test_reading_makes_no_folder_and_a_lost_one_is_an_outage(tmp_path):
    store = ModelStore(str(tmp_path / "store"))
    assert store.names() == []
    assert not (tmp_path / "store").exists()
    store.register(draft())
    shutil.rmtree(tmp_path / "store")
    for attempt in (store.names, lambda: load(store, "peaks:1"), lambda: store.register(draft())):
        with pytest.raises(StoreError, match="no such folder"):
            attempt()


def test_a_bucket_that_fails_or_is_missing_is_an_outage_and_not_an_empty_store(bucket):
    with pytest.raises(StoreError, match="s3://absent"):
        ModelStore("s3://absent").names()
    store = ModelStore(bucket.new_location())
    store.register(draft())
    bucket.down = True
    with pytest.raises(StoreError, match="cannot use the store at s3://forebay"):
        load(store, "peaks:1")


def test_other_schemes_are_refused():
    with pytest.raises(SettingsError, match="neither a folder nor an s3"):
        ModelStore("ftp://127.0.0.1/store")
