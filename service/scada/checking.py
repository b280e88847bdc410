"""`forebay bridge --check`: try every node, request and pointer once, and publish nothing."""

from __future__ import annotations

import os
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal
from urllib.parse import quote

from forebay.errors import ForebayError, SettingsError
from service.scada import pointers
from service.scada.addresses import bound
from service.scada.asking import Service
from service.scada.bridge import Bridge
from service.scada.forecasts import Forecast
from service.scada.history import History, spans
from service.scada.inputs import PlantTag, Reading
from service.scada.plant import Snapshot


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "warning", "FAILED", "skipped"]
    subject: str
    detail: str


async def findings(bridge: Bridge) -> AsyncIterator[Finding]:
    for finding in _own(bridge):
        yield finding
    config, snapshot = bridge.config, await bridge.plant.read_once()
    manner = "signed and encrypted" if config.encrypts("source") else "unencrypted"
    yield Finding("FAILED" if snapshot.fault else "ok", "source", snapshot.fault or f"{config.source}, {manner}")
    try:
        await bridge.service.get("/v1/models")
        answers = True
        yield Finding("ok", "service", config.service)
    except ForebayError as error:
        answers = False
        yield Finding("FAILED", "service", str(error))
    for history in bridge.histories.values():
        history.add(snapshot)
        for finding in _history(history, snapshot):
            yield finding
    for forecast in bridge.forecasts:
        for pointer, given in forecast.config.inputs.items():
            yield _input(f"{forecast.name} {pointer}", given, given.converted(snapshot[given.node]), snapshot)
        forecast.observe(snapshot)
        if not answers:
            yield Finding("skipped", f"{forecast.name} request", "it needs the service")
            continue
        if stood_in := await _stand_in(forecast, bridge.service):
            yield Finding(
                "warning", f"{forecast.name} request", f"tried with example values, not live ones: {stood_in}"
            )
        for finding in _outputs(forecast, await forecast.ask(bridge.service)):
            yield finding
    await bridge.service.close()


async def _stand_in(forecast: Forecast, service: Service) -> dict[str, Any]:
    """Give unusable inputs the values of the model's example, so that one wrong node hides no other fault."""
    missing = {pointer: 1.0 for pointer, value in forecast.values.items() if value is None}
    if missing:
        bodies = [forecast.config.request]
        with suppress(ForebayError):
            details = await service.get(f"/v1/models/{quote(str(bodies[0].get('model')), safe='')}")
            bodies[:0] = [one["body"] for one in details.get("examples", []) if one["route"] == forecast.config.route]
        for pointer, body in product(missing, bodies):
            with suppress(ValueError):
                missing[pointer] = pointers.trail(body, pointer)[-1]
    forecast.values |= missing
    return missing


def _own(bridge: Bridge) -> Iterator[Finding]:
    config = bridge.config
    for key, url in (("listen", config.listen), ("http", config.http)):
        if url:
            try:
                bound(url, key).close()
                yield Finding("ok", key, url)
            except SettingsError as error:
                # The bridge itself may be running, and a check is most wanted then.
                detail = str(error).removeprefix(f"{key}: ")
                yield Finding("warning" if "in use" in detail else "FAILED", key, detail)
    if config.history:
        folder = next(path for path in (config.state, *config.state.parents) if path.exists())
        writable = folder.is_dir() and os.access(folder, os.W_OK)
        yield Finding(
            "ok" if writable else "FAILED", "state", f"{config.state} is {'' if writable else 'not '}writable"
        )
    if bridge.credentials:
        own, clients = bridge.credentials.identity, bridge.credentials.clients.folder
        yield Finding("ok", "certificate", f"{own.certificate_file}, until {own.certificate.not_valid_after_utc:%F}")
        if config.encrypts("listen") and not any(clients.glob("*")):
            yield Finding("warning", "clients", f"{clients} holds no certificate, so no client can connect")


def _input(subject: str, given: PlantTag, reading: Reading, snapshot: Snapshot) -> Finding:
    if snapshot.fault:
        return Finding("skipped", subject, f"{given.node} needs the plant")
    if reading.fault:
        return Finding("FAILED", subject, reading.fault)
    if reading.doubt:
        return Finding("warning", subject, reading.doubt)
    raw = snapshot[given.node].value
    return Finding(
        "ok", subject, f"{given.node} is {raw}{'' if raw == reading.value else f', sent as {reading.value}'}"
    )


def _history(history: History, snapshot: Snapshot) -> Iterator[Finding]:
    subject = f"history {history.name}"
    for note in history.notes:
        yield Finding("ok", subject, note)
    for name, reading in history.readings(snapshot).items():
        yield _input(f"{subject} {name}", history.config.columns[name], reading, snapshot)
    if gaps := history.gaps(snapshot.time):
        yield Finding("warning", subject, f"days missing: {len(gaps)} ({spans(gaps)})")


def _outputs(forecast: Forecast, outcome: str) -> Iterator[Finding]:
    result, subject = forecast.standing.result, f"{forecast.name} request"
    tags = forecast.tags(result.read_at if result else 0)
    if outcome != "answered" or result is None:
        yield Finding("FAILED", subject, f"{forecast.config.route}: {next(iter(tags.values())).reason}")
        return
    yield Finding("ok", subject, f"{forecast.config.route} is answered by {result.model}")
    if result.warnings:
        yield Finding("warning", subject, result.warnings)
    for name, tag in tags.items():
        if tag.value is None:
            yield Finding("FAILED", name, tag.reason)
        elif forecast.fault:
            yield Finding("ok", name, "its pointer finds a number")
        else:
            shown = f"{tag.value:.6g} {tag.unit}".strip()
            yield (
                Finding("warning", name, f"{shown}, Uncertain: {tag.reason}")
                if tag.reason
                else Finding("ok", name, shown)
            )
