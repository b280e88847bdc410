"""Writers in processes of their own: killed, simultaneous, or told that a write failed when it did not."""

import itertools
import multiprocessing
import os
import signal
import time
from contextlib import suppress
from functools import partial

import pytest

from forebay.core.names import Reference
from forebay.errors import PromotionError, StoreError, UnknownModelError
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


@pytest.mark.parametrize("key", ["weights", "/versions/"])
def test_a_conflict_that_kept_nothing_is_tried_again(bucket, key):
    store, bucket.conflict_on = ModelStore(bucket.new_location()), key
    assert (store.register(drafts.draft()).version, bucket.conflict_on, faults(store)) == (1, None, [])


def test_a_bucket_that_ignores_conditions_is_refused_at_the_first_write(bucket):
    store, bucket.unconditional = ModelStore(bucket.new_location()), True
    with pytest.raises(StoreError, match="ignores If-None-Match"):
        store.register(drafts.draft())
    assert store.names() == []


class Killed(BaseException):
    pass


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("interrupted", ["prune", "promote"])
def test_pruning_and_a_first_promotion_at_once_never_leave_an_alias_without_its_version(tmp_path, interrupted, killed):
    """One does all its work just before each step of the other in turn, which may then be killed."""

    def promote(store):
        with suppress(PromotionError, UnknownModelError):
            store.promote("peaks", 1)

    jobs = {"prune": lambda store: upkeep.prune(store, "peaks", 1), "promote": promote}
    first, (second,), outcomes = jobs.pop(interrupted), jobs.values(), set()
    for step in itertools.count():
        store, other = (ModelStore(str(tmp_path / str(step))) for _ in range(2))
        for _ in range(2):
            store.register(drafts.draft())
        steps = itertools.count()

        def stepping(method, *given, step=step, steps=steps, other=other):
            if (now := next(steps)) == step:
                second(other)
            if killed and now > step:
                raise Killed
            return method(*given)

        for name in ("create", "replace", "delete", "keys", "folders"):
            setattr(store.objects, name, partial(stepping, getattr(store.objects, name)))
        with suppress(Killed):
            first(store)
        assert faults(other) == []
        outcomes.add(bool(other.history("peaks")))
        if next(steps) <= step:
            break
    assert outcomes == {True, False}
