"""Writers in processes of their own: killed, simultaneous, or told that a write failed when it did not."""

import itertools
import os
import pwd
import shutil
import signal
import time
from multiprocessing.connection import wait

import pytest

from forebay.core.names import Reference
from model_store import ModelStore, upkeep
from tests.model_store import drafts
from tests.model_store.processes import PROCESSES, command, forebay, start
from training.samples import write_sample
from training.trainer import find_trainer


def faults(store):
    return [fault for _, fault in upkeep.check(store, "peaks") if fault]


def test_a_writer_killed_before_any_of_its_writes_leaves_nothing_half_visible(store):
    # Three files, then the manifest, then the move.
    for write in range(5):
        writer = start(drafts.publish, store, 1, die_at_write=write)
        writer.join()
        assert writer.exitcode == -signal.SIGKILL
        assert store.names() == (["peaks"] if write == 4 else [])
    assert (store.numbers("peaks"), store.history("peaks"), faults(store)) == ([1], [], [])
    writer = start(drafts.publish, store, 2, die_at_write=5)
    writer.join()
    assert (writer.exitcode, store.resolve(Reference("peaks"))) == (0, 2)


def test_a_writer_killed_in_the_middle_of_its_work_leaves_a_sound_store(store):
    for delay in (0.001, 0.004, 0.011, 0.023):
        started = PROCESSES.Event()
        writer = start(drafts.publish_for_ever, store, started)
        assert started.wait(120)
        time.sleep(delay)
        writer.kill()
        writer.join()
    assert faults(store) == []
    assert len(store.history("peaks")) >= 4


def test_simultaneous_writers_get_different_numbers_and_no_move_is_lost(store):
    barrier = PROCESSES.Barrier(5)
    writers = [start(drafts.publish, store, mark, barrier) for mark in range(5)]
    for writer in writers:
        writer.join()
    assert [writer.exitcode for writer in writers] == [0] * 5
    marks = [store.state(store.manifest(Reference("peaks", version=n))).arrays["fit"][0] for n in range(1, 6)]
    assert sorted(marks) == [0, 1, 2, 3, 4]
    assert sorted(store.history("peaks")[-1].stack) == store.numbers("peaks") == [1, 2, 3, 4, 5]


def test_a_write_whose_answer_is_lost_counts_once(bucket):
    store = ModelStore(bucket.new_location())
    for version in (1, 2, 3):
        bucket.lose_answer_to = "/versions/"
        assert store.register(drafts.draft()).version == version
        store.promote("peaks", version)
    bucket.lose_answer_to = "/aliases/"
    assert store.rollback("peaks").version == 2
    assert (bucket.lose_answer_to, store.numbers("peaks"), len(store.history("peaks"))) == (None, [1, 2, 3], 4)


@pytest.fixture
def spec(tmp_path):
    return write_sample(find_trainer("extremes").samples[0], tmp_path)[0]


@pytest.mark.parametrize("key", ["weights", "/versions/"])
def test_a_conflict_that_kept_nothing_is_tried_again(bucket, spec, key):
    store, bucket.conflict_on = ModelStore(bucket.new_location()), key
    assert forebay(store, "train", spec)[0] == 0
    assert (bucket.conflict_on, list(upkeep.check(store, spec.stem))) == (None, [(f"{spec.stem}:1", None)])


def test_a_bucket_that_ignores_conditions_is_refused_at_the_first_write(bucket, spec):
    store, bucket.unconditional = ModelStore(bucket.new_location()), True
    code, said = forebay(store, "train", spec)
    assert (code, store.names()) == (1, []) and "ignores If-None-Match" in said


def test_a_move_is_signed_by_the_account_whatever_the_environment_says(tmp_path):
    store = ModelStore(str(tmp_path))
    store.register(drafts.draft())
    assert forebay(store, "models", "promote", "peaks:1", USER="other", LOGNAME="other", USERNAME="other")[0] == 0
    assert store.history("peaks")[0].by == pwd.getpwuid(os.getuid()).pw_name


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("interrupted", ["prune", "promote"])
def test_pruning_and_a_first_promotion_at_once_never_leave_an_alias_without_its_version(tmp_path, interrupted, killed):
    """One command does all its work just before each step of the other in turn, which may then be killed."""
    commands = {"prune": ("models", "prune", "peaks", "--keep", "1"), "promote": ("models", "promote", "peaks:1")}
    first, (second,), outcomes = commands.pop(interrupted), commands.values(), set()
    stocked = ModelStore(str(tmp_path / "stocked"))
    for _ in range(2):
        stocked.register(drafts.draft())
    for step in itertools.count():
        store = ModelStore(str(shutil.copytree(tmp_path / "stocked", tmp_path / str(step))))
        ours, theirs = PROCESSES.Pipe()
        process = start(command, store, first, pause=(step, theirs))
        if ours not in wait([ours, process.sentinel]):
            break
        # A promotion may be refused, or find its version gone.
        assert forebay(store, *second)[0] in (0, 2, 3)
        ours.send(killed)
        process.join()
        assert process.exitcode in ([-signal.SIGKILL] if killed else [0, 2, 3])
        assert faults(store) == []
        outcomes.add(bool(store.history("peaks")))
    assert outcomes == {True, False}
