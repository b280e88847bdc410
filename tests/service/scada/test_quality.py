from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from forebay.client.backoff import Backoff
from service.scada.outputs import Picked
from service.scada.quality import Result, Standing

TIME = datetime(2026, 1, 1, tzinfo=UTC)


def result(read_at, value=71.5, doubt=""):
    return Result({"x": Picked(value, "ML")}, "m:1", read_at, TIME, doubt)


def shown(standing, now):
    tag = standing.tag("x", now)
    return tag.quality, tag.value


def test_silence_passes_both_limits():
    standing = Standing(180, 900)
    assert shown(standing, 0) == ("Bad", None)
    standing.accept(result(1000))
    standing.silence = "no link"
    states = [shown(standing, now) for now in (1179, 1180, 1899, 1900)]
    assert states == [("Good", 71.5), ("Uncertain", 71.5), ("Uncertain", 71.5), ("Bad", None)]
    assert standing.tag("x", 1899).time == TIME


def test_an_answer_that_was_on_its_way_does_not_mend_a_break():
    standing = Standing(180, 900)
    standing.interrupt("sensor failed", 11)
    standing.accept(result(10))
    assert shown(standing, 12) == ("Uncertain", 71.5)
    standing.accept(result(13, 40.0))
    assert shown(standing, 13) == ("Good", 40.0)


def test_an_answer_from_uncertain_inputs_stays_uncertain_when_they_recover():
    standing = Standing(180, 900)
    standing.accept(result(0, doubt="worn"))
    assert standing.tag("x", 1).status == "UncertainSubNormal"


@given(st.lists(st.tuples(st.sampled_from(["answer", "break", "wait"]), st.integers(1, 12), st.integers(0, 12))))
def test_good_means_young_and_unbroken(events):
    standing, now, breaks, read_at = Standing(10, 20), 0, [], None
    for event, step, delay in events:
        now += step
        if event == "break":
            breaks.append(now)
            standing.interrupt("fault", now)
        elif event == "answer":
            read_at = max(now - delay, read_at or 0)
            standing.accept(result(read_at))
        quality, value = shown(standing, now)
        usable = read_at is not None and now - read_at < 20
        assert (value is not None) == (quality != "Bad") == usable
        assert (quality == "Good") == (usable and now - read_at < 10 and all(at < read_at for at in breaks))


def test_waits_double_up_to_a_limit_and_start_again():
    backoff = Backoff(3)
    for full in (0.25, 0.5, 1, 2, 3, 3):
        assert 0.75 * full <= backoff.wait_s() <= full
    backoff.reset()
    assert backoff.wait_s() <= 0.25
