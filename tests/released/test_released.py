"""What users stored with a released format opens whole, and answers as it did."""

import json
from pathlib import Path

import pytest

from forebay.core.devices import HOST
from forebay.core.keys import hash_of, read_keys
from forebay.core.names import Reference
from forebay.kinds import load_spec
from model_store import FORMAT, ModelStore, upkeep
from tests.released.freeze import VERIFIED, studied
from tests.support import ask
from training.report.page import render

HERE = Path(__file__).parent
FOLDERS = sorted(HERE.glob("format_*/"))
each_release = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
since_the_first = pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)


def assert_holds(now, then, tolerance, path):
    """An answer may gain fields, and its warnings may be reworded."""
    if isinstance(then, dict):
        for key in then.keys() - {"warnings"}:
            assert_holds(now[key], then[key], tolerance, f"{path}.{key}")
    elif isinstance(then, list):
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, tolerance, f"{path}.{place}")
    else:
        assert now == (pytest.approx(then, rel=tolerance, abs=tolerance) if isinstance(then, float) else then), path


@each_release
def test_every_version_opens_with_its_history_and_report(folder):
    store = ModelStore(str(folder / "store"))
    manifests = [store.manifest(Reference(name)) for name in store.names()]
    assert len({manifest.kind for manifest in manifests}) >= 7
    for manifest in manifests:
        assert [fault for _, fault in upkeep.check(store, manifest.name) if fault] == []
        assert manifest.name in render(manifest, store.sections(manifest))
    assert [move.version for move in store.history("little-nerang")] == [1, 2, 1]


@each_release
def test_specs_still_mean_what_they_did(folder):
    store = ModelStore(str(folder / "store"))
    for name in store.names():
        spec = load_spec(folder / "specs" / f"{name}.toml")
        assert_holds(spec.as_json(), store.manifest(Reference(name)).spec, 0, name)


@each_release
def test_answers_are_unchanged(folder):
    store = ModelStore(str(folder / "store"))
    for case in json.loads((folder / "answers.json").read_text()):
        name = case["body"]["model"]
        answer = ask(store.load(store.manifest(Reference(name)), HOST), case["body"], case["route"])
        # Rounding differs between processors, and in a simulation that can move a few paths across a limit.
        assert_holds(answer, case["answer"], 0.01 if "seed" in case["body"] else 1e-4, name)


def test_every_format_is_kept():
    assert {int(folder.name.split("_")[1]) for folder in FOLDERS} == set(range(1, FORMAT + 1))


@since_the_first
def test_reasons_verifications_keys_and_studies_are_kept(folder):
    store = ModelStore(str(folder / "store"))
    assert store.history(VERIFIED)[0].reason == "The first version."
    assert store.last_verification(store.manifest(Reference(VERIFIED))).evidence.cases > 1000
    keys = read_keys(folder / "keys.toml").key
    assert {key.role: key.sha256 for key in keys} == {role: hash_of(role.encode()) for role in ("reader", "operator")}
    assert_holds(studied(folder), json.loads((folder / "study.json").read_text()), 0.02, "study")
