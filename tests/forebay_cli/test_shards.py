"""`forebay train` in parts, and again after it was killed."""

import os
import signal
import subprocess

import pytest

import forebay as api
from forebay.api import sites, worker
from forebay.errors import ArgumentError
from model_store import ModelStore
from tests.support import COMMAND, ROOT, environment
from training.samples import write_sample
from training.trainer import find_trainer

# As when its pod is deleted: the command and its workers, which are a session of their own, all die at once.
KILLED_AT_PROMOTION = """
import os, signal
from model_store import ModelStore
ModelStore.promote = lambda *_, **__: os.killpg(0, signal.SIGKILL)
"""


class Killed(BaseException):
    pass


@pytest.fixture
def spec(tmp_path):
    return write_sample(find_trainer("extremes").samples[0], tmp_path / "specs")[0]


@pytest.fixture
def store(tmp_path):
    return ModelStore(str(tmp_path / "store"))


@pytest.fixture
def train(spec, store, monkeypatch):
    """What a worker does with the spec, in this process."""

    def die(*_, **__):
        raise Killed

    def once(killed=False, **asked):
        order = {"path": str(spec), "streamflow": None, "store": store.objects.location, "promote": True}
        order |= {"force": False, "challenge": False, "new": False, "run": ""} | asked
        if killed:
            with monkeypatch.context() as patch, pytest.raises(Killed):
                patch.setattr(ModelStore, "promote", die)
                worker._train(order, lambda *_: None)
            return None
        found = worker._train(order, lambda *_: None)
        return found["outcome"], found.get("version")

    return once


def test_the_command_run_again_after_a_kill_finishes_the_promotion(spec, store, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(KILLED_AT_PROMOTION)
    command = [*COMMAND, "train", spec.parent, "--promote", "--run", "february"]

    def run(**settings):
        env = environment(store.objects.location, **settings)
        return subprocess.run(command, env=env, capture_output=True, text=True, start_new_session=True, timeout=600)

    assert run(PYTHONPATH=f"{tmp_path}{os.pathsep}{ROOT}").returncode == -signal.SIGKILL
    assert (store.numbers(spec.stem), store.history(spec.stem)) == ([1], [])
    again = run()
    assert (again.returncode, again.stdout.splitlines()[-1]) == (0, "1 promoted.")
    assert (store.numbers(spec.stem), store.history(spec.stem)[-1].version) == ([1], 1)


def test_a_rerun_finishes_the_promotion_and_a_rollback_stands(train, spec, store):
    assert train(run="january") == ("promoted", 1)
    train(run="february", killed=True)
    assert (store.numbers(spec.stem), store.history(spec.stem)[-1].version) == ([1, 2], 1)
    assert train(run="february") == ("promoted", 2)
    assert train(run="february") == ("kept", 2)
    store.rollback(spec.stem)
    assert train(run="february") == ("kept", 1)
    train(run="march", killed=True)
    store.promote(spec.stem, 2)
    assert train(run="march") == ("kept", 2)
    assert store.numbers(spec.stem) == [1, 2, 3]


def test_new_finishes_a_first_promotion_but_not_that_of_another_spec(train, spec, store):
    train(new=True, run="monday", killed=True)
    spec.write_text("seed = 99\n" + spec.read_text())
    train(new=True, run="tuesday", killed=True)
    assert train(new=True, run="wednesday", promote=False) == ("registered", 2)
    assert train(new=True, run="thursday") == ("promoted", 2)
    assert train(new=True, run="friday") == ("kept", 2)
    assert store.numbers(spec.stem) == [1, 2]


def test_each_spec_is_in_one_part_with_its_streamflow_and_stays_there(tmp_path):
    def parts():
        return [sites._part(sites._planned(tmp_path, promote=True), (index, 4)) for index in range(4)]

    for number in range(100):
        (tmp_path / f"z{number}.toml").write_text(f'name = "rivers-{number}"\nkind = "streamflow"')
        source = f"rivers-{number}{'@production' * (number % 2)}"
        (tmp_path / f"a{number}.toml").write_text(f'name = "town-{number}"\nkind = "system"\nstreamflow = "{source}"')
    (tmp_path / "broken.toml").write_text("name = ")
    before = parts()
    assert sorted(site.path for part in before for site in part) == sorted(tmp_path.iterdir())
    for part in before:
        assert 30 <= len(part) <= 70
        for system in (site for site in part if site.kind == "system"):
            (source,) = system.after
            assert source in part and source.name == system.name.replace("town", "rivers")
    (tmp_path / "0.toml").write_text('name = "first"\nkind = "quality"')
    for old, new in zip(before, parts(), strict=True):
        assert {site.path for site in old} <= {site.path for site in new}


def test_a_part_may_be_empty_and_a_wrong_one_is_refused(forebay, spec):
    assert forebay("train", spec, "--shard", "0/1000000").out == "No spec falls in this shard.\n"
    for text in ("4/4", "1", "-1/4", "0/0", "$(INDEX)/4"):
        assert "--shard" in forebay("train", spec, f"--shard={text}", code=2).err
    assert "--run" in forebay("train", spec, "--run", "", code=2).err
    for shard in ((4, 4), (-1, 4), 3, "0/4", (0.0, 4)):
        with pytest.raises(ArgumentError, match="number of parts"):
            api.train_all(spec, shard=shard)
