"""Files that a user asks for: written whole or not at all, and never over an input."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from forebay.errors import ArgumentError

if TYPE_CHECKING:
    import pandas as pd


def check_output(path: Path, inputs: Sequence[object]) -> None:
    """Call before long work, so that it is not lost to a mistyped path."""
    if path.is_dir() or not path.parent.is_dir():
        raise ArgumentError(
            f"{path} is a folder" if path.is_dir() else f"the folder {path.parent} does not exist", "out"
        )
    if not os.access(path if _in_place(path) else path.parent, os.W_OK):
        raise ArgumentError(f"{path} cannot be written: there is no permission", "out")
    if any(path.resolve() == given.resolve() for given in inputs if isinstance(given, Path)):
        raise ArgumentError(f"{path} is one of the inputs, and would be overwritten", "out")


def write_file(path: Path, content: str | pd.DataFrame) -> None:
    """Whole or not at all. A table is written as CSV."""
    from forebay.records import write_csv

    if not isinstance(content, str):
        write_csv(content, text := io.StringIO())
        content = text.getvalue()
    if _in_place(path):
        path.write_bytes(content.encode())
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content.encode())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _in_place(path: Path) -> bool:
    """A link or a device, such as /dev/stdout, must be written to and not replaced."""
    return path.exists() and (path.is_symlink() or not path.is_file())
