"""Full queues, deadlines, and callers who leave. The service runs one simulation of a kind, and queues two."""

import select

from tests.service.helpers import ESTIMATE, QUICK, SLOW, Pending, example_of, metric, problem, simultaneously
from tests.support import wait_for


def test_a_full_queue_refuses_at_once_and_starves_nothing_else(guarded):
    with guarded.gate.closed():
        sent = [Pending(guarded, ESTIMATE, SLOW) for _ in range(4)]
        (refused,) = select.select([request.socket for request in sent], [], [], 120)[0]
        assert "queue is full" in problem(guarded.client.post(ESTIMATE, json=QUICK), 503)
        assert guarded.client.get("/readyz").status_code == 200
        assert guarded.post(*example_of(guarded, "lake-level"))["predictions"]
        assert guarded.post(*example_of(guarded, "little-nerang"))["weeks"]
    assert [request.answer()[0] for request in sent] == [503 if one.socket is refused else 200 for one in sent]
    guarded.post(ESTIMATE, QUICK)


def test_predictions_past_their_queue_are_refused_and_the_rest_answered(guarded):
    request = example_of(guarded, "lake-level")
    assert sorted(status for status, _ in simultaneously(guarded, [request] * 40)) == [200] * 30 + [503] * 10
    guarded.post(*request)


def test_work_stops_when_its_caller_leaves_and_queued_work_never_starts(guarded):
    def left():
        return metric(guarded, "forebay_work_stopped_total", reason="caller left")

    before = left()
    with guarded.gate.closed():
        running = Pending(guarded, ESTIMATE, SLOW)
        guarded.gate.await_working(1)
        queued = Pending(guarded, ESTIMATE, SLOW)
        guarded.client.get("/livez")
        queued.socket.close()
        running.socket.close()
        # The only thread is free, although the gate is still closed.
        guarded.post(ESTIMATE, QUICK)
        guarded.gate.await_working(0)
    assert left() > before


def test_work_and_bodies_have_a_deadline(guarded):
    with guarded.gate.closed():
        stalled = Pending(guarded, ESTIMATE, QUICK, hold_back=1)
        assert "deadline of 6 s" in problem(guarded.client.post(ESTIMATE, json=SLOW), 503)
        guarded.gate.await_working(0)
    assert stalled.answer()[0] == 408
    wait_for(lambda: metric(guarded, "forebay_work_stopped_total", reason="deadline"), "the count")
