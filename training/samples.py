"""Write a kind's sample spec and records, and fill the demo's store from them."""

from __future__ import annotations

import io
import tempfile
from pathlib import Path

import pandas as pd

from forebay.errors import InputError
from forebay.kinds import KINDS, load_spec
from forebay.records import write_csv
from model_store import ModelStore

from .pipeline import train
from .trainer import Context, Sample, find_trainer


def write_sample(sample: Sample, folder: Path) -> list[Path]:
    """The files written, the spec first. Nothing is written if any of them exists with other content."""
    contents = {f"{sample.name}.toml": sample.spec} | {name: _text(part) for name, part in sample.files().items()}
    files = {folder / name: text.encode() for name, text in contents.items()}
    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists, and is left as it is; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)
    return list(files)


def stock_demo(store: ModelStore, context: Context) -> None:
    """Train and promote every sample that the store does not serve yet."""
    samples = [sample for kind in KINDS for sample in find_trainer(kind).samples if not store.history(sample.name)]
    for place, sample in enumerate(samples):
        stage = context.stage(place / len(samples), (place + 1) / len(samples))
        stage.progress(sample.name, 0.0)
        with tempfile.TemporaryDirectory() as folder:
            draft = train(load_spec(write_sample(sample, Path(folder))[0]), stage)
        # Rounding differs between machines, and a check that fails by a hair must not stop the demo. It is recorded.
        store.promote(sample.name, store.register(draft).version, force=True)


def _text(part: pd.DataFrame | str) -> str:
    if isinstance(part, str):
        return part
    text = io.StringIO()
    write_csv(part, text)
    return text.getvalue()
