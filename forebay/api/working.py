"""Where the work of a call is done: in which store, on which device, and with how many threads."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike

import torch
from threadpoolctl import threadpool_limits

from forebay.core.devices import pick_device
from forebay.core.settings import Settings
from forebay.errors import ArgumentError
from model_store import ModelStore

StoreLike = str | PathLike[str] | ModelStore | None
# Called with what is being done, and the share of the whole job that is finished.
Progress = Callable[[str, float], None]


def as_store(store: StoreLike) -> ModelStore:
    """A folder or an s3:// URL. By default FOREBAY_STORE, or else the store in the user's data folder."""
    if isinstance(store, ModelStore):
        return store
    if store is not None and not (isinstance(store, str | PathLike) and os.fspath(store)):
        raise ArgumentError(f"give a folder or an s3:// URL, not {store!r}", "store")
    return ModelStore(Settings.load().store if store is None else os.fspath(store))


def chosen_device() -> torch.device:
    return pick_device(Settings.load().device)


@contextmanager
def one_thread() -> Iterator[None]:
    """Our arrays are small, and threads that wait for each other spin: beside other work they cost up to ten times.

    The command sets OMP_NUM_THREADS before it imports anything. A library cannot, so it limits the pools for the length
    of a call. Whoever has set that variable keeps their choice.
    """
    if os.environ.get("OMP_NUM_THREADS"):
        yield
        return
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(before)
