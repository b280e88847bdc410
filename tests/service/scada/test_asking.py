"""Forecasts against a stand-in for the service, which can hang and fail on demand."""

import asyncio
import json
import time
from contextlib import asynccontextmanager

import pytest

from service.scada.asking import Service
from service.scada.forecasts import Forecast
from service.scada.inputs import Reading
from service.scada.plant import Snapshot
from tests.service.scada.rig import NERANG, loaded

ANSWER = json.dumps({"model": {"name": "m", "version": 2}, "depletion_risk": 0.5}).encode()


@asynccontextmanager
async def stand_in(folder, replies, tables=NERANG):
    """Yields a forecast that has read the plant, its service, and the bodies sent. A reply of None never comes."""
    bodies = []

    async def serve(reader, writer):
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        reply = 404, b"{}"
        if head.startswith(b"post"):
            bodies.append(json.loads(await reader.read(int(head.split(b"content-length:")[1].split()[0]))))
            reply = replies.pop(0)
        if reply is None:
            await reader.read()
        else:
            writer.write(b"HTTP/1.1 %d X\r\nconnection: close\r\n\r\n%b" % reply)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        config = loaded(folder, tables, service=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        forecast, service = Forecast(config.forecast[0], config, {}), Service(config)
        forecast.observe(Snapshot({"ns=2;s=Dam.Storage": Reading(5800.0)}))
        yield forecast, service, bodies
        await service.close()


def quality(forecast):
    return forecast.tags(time.monotonic())["nerang.risk"].quality


@pytest.mark.parametrize(
    ("reply", "outcome", "after"),
    [
        ((503, b'{"detail": "overloaded"}'), "silent", "Good"),
        ((429, b""), "silent", "Good"),
        ((200, b"<html>Sign in</html>"), "silent", "Good"),
        ((422, b'{"detail": "storage: too large"}'), "refused", "Uncertain"),
        ((200, b'{"model": 3}'), "refused", "Uncertain"),
    ],
)
def test_silence_waits_for_the_limit_and_a_refusal_does_not(tmp_path, reply, outcome, after):
    async def main():
        async with stand_in(tmp_path, [(200, ANSWER), reply, (200, ANSWER)]) as (forecast, service, _):
            assert await forecast.ask(service) == "answered"
            assert (await forecast.ask(service), quality(forecast)) == (outcome, after)
            assert forecast.is_due(time.monotonic() + 0.25)
            assert (await forecast.ask(service), quality(forecast)) == ("answered", "Good")

    asyncio.run(main())


@pytest.mark.parametrize(("addition", "seed"), [("", 0), ("seed = 7, ", 7)])
def test_the_seed_is_fixed_unless_given(tmp_path, addition, seed):
    async def main():
        tables = NERANG.replace("release", f"{addition}release")
        async with stand_in(tmp_path, [(200, ANSWER)], tables) as (forecast, service, bodies):
            await forecast.ask(service)
            assert (bodies[0]["seed"], bodies[0]["storage"]) == (seed, 5800)

    asyncio.run(main())


def test_it_asks_again_within_the_interval_and_at_once_after_a_fault(tmp_path):
    async def main():
        async with stand_in(tmp_path, [(200, ANSWER)] * 2) as (forecast, service, _):
            await forecast.ask(service)
            forecast.observe(good := Snapshot({"ns=2;s=Dam.Storage": Reading(1.0)}))
            await forecast.ask(service)
            assert not forecast.is_due(good.read_at + 50) and forecast.is_due(time.monotonic() + 54)
            forecast.observe(Snapshot(fault="no link"))
            assert not forecast.is_due(good.read_at + 999)
            forecast.observe(Snapshot(good.readings))
            assert forecast.is_due(good.read_at) and quality(forecast) == "Uncertain"
            assert "no link" not in forecast.tags(good.read_at)["nerang.risk"].reason

    asyncio.run(main())


def test_requests_that_hang_do_not_keep_another_from_its_turn(tmp_path):
    async def main():
        async with stand_in(tmp_path, [None] * 8 + [(200, ANSWER)]) as (forecast, service, bodies):

            async def ask():
                async with service.turn():
                    return await forecast.ask(service)

            hanging = [asyncio.create_task(ask()) for _ in range(8)]
            while len(bodies) < 8:
                await asyncio.sleep(0.01)
            assert await ask() == "answered"
            assert all(task.cancel() for task in hanging)

    asyncio.run(asyncio.wait_for(main(), 60))


def test_a_data_issue_makes_the_tags_uncertain_until_it_is_gone(tmp_path):
    issue = {"code": "unit", "field": "storage", "time": "2020-01-01", "detail": "storage is 1/1,000 of the usual"}
    doubted = json.dumps(json.loads(ANSWER) | {"data_issues": [issue]}).encode()

    async def main():
        async with stand_in(tmp_path, [(200, doubted), (200, ANSWER)]) as (forecast, service, _):
            await forecast.ask(service)
            tag = forecast.tags(time.monotonic())["nerang.risk"]
            assert (tag.value, tag.status, tag.reason) == (
                0.5,
                "UncertainSubNormal",
                f"data issue (unit): {issue['detail']}",
            )
            await forecast.ask(service)
            assert quality(forecast) == "Good"

    asyncio.run(main())
