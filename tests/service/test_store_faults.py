"""A served process on a folder, while that folder is restored, lost or partly unreadable."""

import os
import shutil
from contextlib import suppress

import pytest

from forebay.core.devices import HOST
from forebay.core.names import Reference
from model_store import ModelStore
from tests.model_store.drafts import draft
from tests.service.helpers import ESTIMATE, metric, problem
from tests.support import Server, ask, wait_for

QUESTION = {"return_periods": [10]}
SETTINGS = {"FOREBAY_RELOAD_INTERVAL_S": "0.1"}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    store = ModelStore(str(folder / "store"))
    publish(store, "steady")
    with Server(folder / "store", folder, **SETTINGS) as running:
        running.store, running.folder = store, folder / "store"
        yield running


def publish(store, name, mark=100):
    manifest = store.register(draft(mark, name=name))
    store.promote(name, manifest.version)
    return manifest


def response(server, model):
    return server.client.post(ESTIMATE, json=QUESTION | {"model": model})


def answers_as_stored(server, store, model):
    expected = ask(store.load(store.manifest(Reference.parse(model)), HOST), QUESTION | {"model": model})
    return response(server, model).json() == expected


def listed(server):
    return {one["name"]: one for one in server.client.get("/v1/models").raise_for_status().json()["models"]}


def test_a_number_that_is_given_out_again_after_a_restore_means_the_new_version(served, tmp_path):
    store = served.store
    publish(store, "peaks")
    shutil.copytree(served.folder, tmp_path / "backup")
    publish(store, "peaks", 200)
    for mark in (300, 400):
        store.register(draft(mark))
    wait_for(lambda: all(answers_as_stored(served, store, one) for one in ("peaks", "peaks:3", "peaks:4")), "version 2")
    before = response(served, "peaks").json()

    # Trained before it is put in place, so that the service never sees the numbers absent.
    restored = ModelStore(str(tmp_path / "backup"))
    publish(restored, "peaks", 222)
    restored.register(draft(333))
    served.folder.rename(tmp_path / "lost")
    (tmp_path / "backup").rename(served.folder)
    wait_for(lambda: all(answers_as_stored(served, store, one) for one in ("peaks", "peaks:2", "peaks:3")), "the new")
    after = response(served, "peaks").json()
    assert after["model"] == before["model"] and after["return_levels"] != before["return_levels"]
    wait_for(lambda: response(served, "peaks:4").status_code == 404, "the lost version to be unknown")


@pytest.mark.parametrize("replaced", [False, True], ids=["missing", "empty"])
def test_a_folder_that_held_models_and_has_lost_them_is_an_outage(served, tmp_path, replaced):
    unloaded = served.store.register(draft(name="steady")).label
    usual = response(served, "steady").json()
    assert "steady" in listed(served)
    served.folder.rename(tmp_path / "away")
    try:
        if replaced:
            served.folder.mkdir()
        wait_for(lambda: metric(served, "forebay_store_up") == 0, "the outage to be noticed")
        assert problem(response(served, unloaded), 503)
        assert response(served, "steady").json() == usual and "steady" in listed(served)
        assert served.client.get("/readyz").status_code == 200
    finally:
        (tmp_path / "away").replace(served.folder)
    wait_for(lambda: metric(served, "forebay_store_up") == 1, "the store to be back")
    assert answers_as_stored(served, served.store, unloaded)


def test_a_model_whose_files_are_slow_or_unreadable_holds_up_no_other(tmp_path):
    folder = tmp_path / "store"
    store = ModelStore(str(folder))
    slow, checked, unreadable = (publish(store, name) for name in ("a-slow", "b-slow-verdict", "c-unreadable"))
    publish(store, "sound")
    store.record_verification(checked, checked.evidence)
    # Reading a pipe blocks as a lost volume does. A link to itself cannot be opened, even by root.
    weights, verdict = folder / slow.key("weights.safetensors"), folder / store.verification_keys(checked)[0]
    weights.rename(tmp_path / "weights")
    verdict.unlink()
    for path in (weights, verdict):
        os.mkfifo(path)
        os.link(path, tmp_path / f"pipe-{path.name}")
    (looped := folder / unreadable.key("state.json")).unlink()
    looped.symlink_to(looped)

    with Server(folder, tmp_path, **SETTINGS) as server:
        try:
            store.record_verification(second := publish(store, "sound", 200), second.evidence)
            publish(store, "young")
            wait_for(lambda: answers_as_stored(server, store, "sound"), "the promotion")
            wait_for(lambda: "young" in (found := listed(server)) and found["sound"]["verification"], "a new list")
            assert metric(server, "forebay_store_up") == 1
            assert server.client.get("/v1/models/b-slow-verdict").json()["verification"] is None
            for name in ("a-slow", "c-unreadable"):
                assert problem(response(server, name), 503)
        finally:
            (tmp_path / "weights").replace(weights)
            verdict.unlink()
            for pipe in tmp_path.glob("pipe-*"):
                with suppress(OSError):
                    os.close(os.open(pipe, os.O_WRONLY | os.O_NONBLOCK))
        wait_for(lambda: answers_as_stored(server, store, "a-slow"), "the slow model")
