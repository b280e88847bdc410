"""Writers in processes of their own: killed, simultaneous, or told that a write failed when it did not."""

import multiprocessing
import os
import signal
import time

import pytest

from forebay.core.names import Reference
from forebay.errors import PromotionError
from model_store import ModelStore, upkeep
from tests.model_store import drafts

# The imports are paid for once. A plain fork would copy obstore's threads in whatever state they are.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload([drafts.__name__, "pytest"])


def start(target, store, *arguments, **options):
    settings = {name: value for name, value in os.environ.items() if name.upper().startswith(("AWS_", "NO_PROXY"))}
    process = PROCESSES.Process(target=target, args=(store.objects.location, settings, *arguments), kwargs=options)
    process.start()
    return process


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


@pytest.mark.parametrize("first", ["prune", "promote"])
def test_pruning_and_promoting_at_once_never_leave_an_alias_without_its_version(store, monkeypatch, first):
    for _ in range(3):
        store.register(drafts.draft())
    store.promote("peaks", 3)
    other = ModelStore(store.objects.location)
    # The first to write does all its work just as the second is about to write.
    method, cut_in = {
        "prune": ("create", lambda: upkeep.prune(other, "peaks", 2)),
        "promote": ("replace", lambda: other.promote("peaks", 1)),
    }[first]
    write, once = getattr(store.objects, method), [cut_in]
    monkeypatch.setattr(store.objects, method, lambda *given: (once and once.pop()(), write(*given))[1])
    if first == "prune":
        with pytest.raises(PromotionError, match="pruned while"):
            store.promote("peaks", 1)
    else:
        assert upkeep.prune(store, "peaks", 2) == []
    assert (store.resolve(Reference("peaks")), faults(store)) == (3 if first == "prune" else 1, [])
