"""The reference pages that are written from the code. `make reference` rewrites them, and a test holds them to it."""

from __future__ import annotations

from pathlib import Path

from docs.generate import commands, python, specs

_FOLDER = Path(__file__).parent.parent / "reference"
_NOTICE = "<!-- Written from the code by `make reference`. Change the code, not this page. -->"


def pages() -> dict[Path, str]:
    """Each page's path, and what it should hold."""
    writers = {"commands": commands.blocks, "python": python.blocks, "specs": specs.blocks}
    return {_FOLDER / f"{name}.md": "\n\n".join([*blocks(), _NOTICE]) + "\n" for name, blocks in writers.items()}
