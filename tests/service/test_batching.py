import asyncio
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from forebay.core.memory import MEGABYTE, reserve
from forebay.core.stopping import checkpoint, stop_when
from forebay.errors import InputError, StoppedError
from model_store import Draft
from service import batching
from service.budget import Budget, Claim
from service.exchange import RefusalError
from service.long_passes import LongPasses, PreparedQuestion
from tests.service.helpers import example_of, metric, simultaneously
from tests.support import ask


def assert_same(served, alone):
    assert (served["levels"], served["warnings"]) == (alone["levels"], alone["warnings"])
    np.testing.assert_allclose(*([case["quantiles"] for case in one["predictions"]] for one in (served, alone)), 1e-5)


def rows(body, *places):
    """The example with rows that differ from each other. Its members go, since they would answer for `forecast`."""
    first = body["forecasts"][0] | {"members": None}
    return body | {"forecasts": [first | {"forecast": first["forecast"] + place / 50} for place in places]}


def test_twenty_callers_share_a_pass_and_one_unknown_model_fails_alone(guarded, samples):
    route, body = example_of(guarded, "lake-level")
    bodies = [rows(body, place) for place in range(20)]
    bodies[7]["model"] = "unknown"
    before = [metric(guarded, f"forebay_batch_size_{part}") for part in ("count", "sum")]
    answers = simultaneously(guarded, [(route, one) for one in bodies])
    passes, requests = (metric(guarded, f"forebay_batch_size_{part}") for part in ("count", "sum"))
    assert requests - before[1] == 19 > passes - before[0]
    assert answers.pop(7)[0] == 404
    del bodies[7]
    model = samples.model("lake-level")
    # Callers whose answers were the same could be swapped unseen.
    assert (np.diff([answer["predictions"][0]["mean"] for _, answer in answers]) > 0.01).all()
    for (status, answer), one in zip(answers, bodies, strict=True):
        assert status == 200
        assert_same(answer, ask(model, one))


def test_each_caller_gets_its_own_rows_levels_and_version(guarded, samples):
    route, body = example_of(guarded, "lake-level")
    manifest = samples.manifest("lake-level")
    spec = samples.model("lake-level").spec.model_copy(update={"name": "capped", "bounds": (0.0, 0.5)})
    guarded.store.register(Draft(spec, samples.store.state(manifest), manifest.evidence))
    bodies = [
        rows(body, 1) | {"levels": [0.9, 0.1]},
        rows(body, 4, 2, 3) | {"levels": [0.5], "model": "capped:1"},
        rows(body, 6, 5) | {"levels": [0.2, 0.3, 0.99]},
        rows(body, 1) | {"levels": [0.5, 0.5]},
    ]
    alone = [guarded.post(route, one) for one in bodies[:3]]
    *together, refused = simultaneously(guarded, [(route, one) for one in bodies])
    assert (refused[0], refused[1]["field"]) == (422, "levels")
    assert [answer["model"]["name"] for _, answer in together] == ["lake-level", "capped", "lake-level"]
    for (_, answer), expected in zip(together, alone, strict=True):
        assert_same(answer, expected)


def test_ten_thousand_forecasts_fit_in_one_request(server, samples):
    model = samples.model("lake-level")
    route, body = example_of(server, "lake-level")
    many = server.post(route, rows(body, *np.linspace(0, 9, 10_000).tolist()))
    assert len(many["predictions"]) == 10_000
    assert_same(
        many | {"predictions": many["predictions"][-1:], "warnings": []}, ask(model, rows(body, 9)) | {"warnings": []}
    )


def test_thirty_years_of_daily_history_fit_in_one_request(server, samples):
    history = samples.model("river-turbidity").examples()[1].body["history"]
    days = np.arange("1995-01-01", "2025-01-01", dtype="datetime64[D]").astype(str).tolist()
    long = {name: (values * len(days))[: len(days)] for name, values in history.items()} | {"date": days}
    answer = server.post("/v1/quality/predict", {"model": "river-turbidity", "history": long, "start": "1997-01-01"})
    assert [case["date"] for case in answer["predictions"]] == days[731:]


def claim():
    return Claim(Budget(100))


def gathered(answer_all, questions, prepare=lambda _, one: one):
    async def run():
        batcher, route = batching.Batcher(999), SimpleNamespace(path="/", prepare=prepare, answer_all=answer_all)
        return await asyncio.gather(
            *(batcher.submit(route, None, one, claim(), 0) for one in questions), return_exceptions=True
        )

    return asyncio.run(run())


def test_a_pass_that_fails_fails_only_its_cause():
    def halves(_, numbers):
        if 3 in numbers:
            raise InputError("odd")
        return [number // 2 for number in numbers]

    assert [str(answer) for answer in gathered(halves, [2, 4, 3, 6, 8])] == ["1", "2", "odd", "3", "4"]


def test_a_pass_that_drops_an_answer_shifts_nobody_elses():
    first, dropped, last = gathered(lambda _, numbers: [number for number in numbers if number], [1, 0, 2])
    assert (first, type(dropped), last) == (1, ValueError, 2)


def test_a_question_that_cannot_be_prepared_fails_alone():
    first, refused, last = gathered(lambda _, batch: batch, [1, 0, 4], prepare=lambda _, number: 8 // number)
    assert (first, type(refused), last) == (8, ZeroDivisionError, 2)


@pytest.mark.parametrize(("preparing", "answering", "usual"), [(0, 0, 128), (0.02, 0, 3), (0, 0.02, 3)])
def test_a_long_queue_is_answered_in_order_and_a_little_at_a_time(monkeypatch, preparing, answering, usual):
    spent, sizes = [], []
    monkeypatch.setattr(batching, "thread_time", lambda: sum(spent))

    def answer_all(_, batch):
        spent.append(answering * len(batch))
        sizes.append(len(batch))
        return batch

    assert gathered(answer_all, range(300), lambda _, one: spent.append(preparing) or one) == list(range(300))
    assert set(sizes[1:-1]) == {usual}


def test_a_queue_that_has_waited_too_long_takes_no_more(monkeypatch):
    async def run():
        batcher = batching.Batcher(999)
        route = SimpleNamespace(path="/", prepare=lambda _, one: one, answer_all=lambda _, batch: batch)
        monkeypatch.setattr(batching, "perf_counter", lambda: 0.0)
        waiting = [batcher.submit(route, None, number, claim(), 0) for number in range(50)]
        batcher.admit()
        monkeypatch.setattr(batching, "perf_counter", lambda: 9.0)
        with pytest.raises(RefusalError, match="queue is full"):
            batcher.admit()
        await asyncio.gather(*waiting)
        batcher.admit()

    asyncio.run(run())


@pytest.mark.parametrize(("years", "days"), [(2, 1), (2, 300), (20, 1), (20, 300)])
def test_histories_of_any_size_share_a_pass_and_keep_their_own_answers(server, samples, years, days):
    model = samples.model("river-turbidity")
    history = model.examples()[1].body["history"]
    dates = (np.datetime64("2025-01-01") + np.arange(-365 * years, 0)).astype(str).tolist()
    bodies = [
        {
            "model": "river-turbidity",
            "history": {name: (values * 20)[shift : shift + len(dates)] for name, values in history.items()}
            | {"date": dates},
            "start": dates[-days],
        }
        for shift in range(0, 240, 10)
    ]
    server.post("/v1/quality/predict", bodies[0])
    before = [metric(server, f"forebay_batch_size_{part}") for part in ("count", "sum")]
    answers = simultaneously(server, [("/v1/quality/predict", one) for one in bodies])
    passes, requests = (metric(server, f"forebay_batch_size_{part}") for part in ("count", "sum"))
    assert requests - before[1] == 24 > passes - before[0]
    for (status, answer), body in zip(answers, bodies, strict=True):
        assert status == 200
        assert_same(answer, ask(model, body))


def test_a_long_pass_is_handed_back_and_never_runs_on_the_event_loop():
    short, long = gathered(lambda _, batch: batch, [100, MEGABYTE], lambda _, size: reserve("answer", size) or size)
    assert (short, long.inputs, long.answer) == (100, MEGABYTE, None)


def test_a_large_body_takes_more_places_in_the_queue():
    async def run():
        batcher = batching.Batcher(10)
        route = SimpleNamespace(path="/", prepare=lambda _, one: one, answer_all=lambda _, batch: batch)
        waiting = [batcher.submit(route, None, number, claim(), 20_000) for number in range(2)]
        with pytest.raises(RefusalError, match="queue is full"):
            batcher.admit()
        await asyncio.gather(*waiting)
        batcher.admit()

    asyncio.run(run())


class TestLongPasses:
    @pytest.fixture(autouse=True)
    def queue(self):
        self.passes, self.batches = LongPasses(), []
        self.route = SimpleNamespace(answer_all=self.inverses)
        with ExitStack() as self.stack:
            yield

    def inverses(self, _, numbers):
        self.batches.append(numbers)
        checkpoint()
        return [8 // number for number in numbers]

    def waiting(self, number, model="a", megabytes=1):
        caller = PreparedQuestion(self.route, model, number, megabytes * MEGABYTE)
        self.stack.enter_context(self.passes.waiting(caller))
        return caller

    def test_a_pass_takes_its_own_models_callers_until_it_is_full(self):
        callers = [self.waiting(1), self.waiting(2, model="b"), self.waiting(4, megabytes=64), self.waiting(8)]
        assert [self.passes.answer(caller) for caller in callers] == [8, 4, 2, 1]
        assert self.batches == [[1, 8], [2], [4]]

    def test_a_pass_that_fails_fails_only_its_cause(self):
        first, culprit, last = map(self.waiting, (1, 0, 2))
        assert self.passes.answer(first) == 8
        with pytest.raises(ZeroDivisionError):
            self.passes.answer(culprit)
        assert self.passes.answer(last) == 4

    def test_a_caller_who_leaves_takes_nobodys_answer_along(self):
        leaver, other = map(self.waiting, (1, 2))
        with stop_when(lambda: bool(self.batches)), pytest.raises(StoppedError):
            self.passes.answer(leaver)
        assert (self.passes.answer(other), self.batches) == (4, [[1, 2], [2]])
