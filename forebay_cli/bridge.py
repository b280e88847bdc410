"""`bridge` and `demo-plant`."""

from __future__ import annotations

import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forebay.errors import SettingsError
from forebay_cli.printing import note, say

if TYPE_CHECKING:
    from service.scada.bridge import Bridge


def bridge(
    config_file: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file: see docs/how-to/scada.md.")],
    check: Annotated[bool, typer.Option("--check", help="Try every node, request and pointer, then stop.")] = False,
) -> None:
    """Publish forecasts as OPC UA tags, from the plant's live values."""
    _require_extra()
    from service import logs
    from service.scada.bridge import Bridge, until_stopped
    from service.scada.config import Config

    config = Config.load(config_file)
    built = Bridge(config)
    if check:
        until_stopped(_check(built))
        return
    logs.start()
    try:
        until_stopped(built.run(lambda _: note(f"The bridge is ready at {config.listen}")))
    finally:
        logs.flush()


def demo_plant(
    service: Annotated[str, typer.Option(metavar="URL", help="Where the demo runs.")] = "http://127.0.0.1:3000",
    port: Annotated[int, typer.Option(min=1, max=65533, help="The plant's; the bridge takes the next two.")] = 4840,
    seconds: Annotated[int | None, typer.Option(min=1, help="Stop after so long. By default, at Ctrl-C.")] = None,
) -> None:
    """Run a simulated plant and the bridge against a running demo, and show the tags."""
    _require_extra()
    from forebay.core.specs import parse_table
    from service.scada import demo
    from service.scada.bridge import until_stopped
    from service.scada.config import Config

    text = demo.config_text(service, port)
    config = parse_table(Config, tomllib.loads(text) | {"state": "unused"}, Path("--service"))

    def intro() -> None:
        say(f"The plant is simulated, and its sensor fails now and then. The bridge runs this configuration:\n\n{text}")
        say(f"Point an OPC UA client at {config.listen}, or open {config.http}/tags. Ctrl-C stops it.\n")

    until_stopped(demo.run(config, seconds, intro, say))


async def _check(built: Bridge) -> None:
    import asyncio

    from service.scada.checking import findings

    failed = 0
    try:
        async for finding in findings(built):
            say(f"{finding.verdict:8} {finding.subject}: {finding.detail}")
            failed += finding.verdict == "FAILED"
    except asyncio.CancelledError:
        raise SettingsError("the check was stopped before its end") from None
    if failed:
        raise SettingsError(f"{failed} of the checks failed")


def _require_extra() -> None:
    if not (find_spec("asyncua") and find_spec("httpx")):
        raise SettingsError("the bridge needs the extra `scada`. In Forebay's folder, run: pip install '.[scada]'")
