"""Keeping a promotion and a pruning of one version apart, without a lock.

Each first writes a claim on the version, and then looks for the other's. So of two at once, at least one sees the other
and gives way. A claim changes nothing else, so a process may be killed at any point.

models/NAME/claims/000003/promote-RANDOM
"""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Literal

from forebay.errors import StoreError
from model_store.objects import Objects

# Either takes a second. An older claim is that of a process that was killed.
LASTS = timedelta(minutes=15)


@contextmanager
def claim(objects: Objects, name: str, version: int, purpose: Literal["promote", "prune"]) -> Iterator[bool]:
    """Gives True if nobody claims the version for the other purpose."""
    folder = f"models/{name}/claims/{version:06}"
    objects.replace(own := f"{folder}/{purpose}-{uuid.uuid4().hex}", b"")
    try:
        claims = objects.keys(folder)
        # By the store's clock, which wrote the others' times too.
        now = claims.get(own, datetime.now(UTC))
        for key in [key for key, written in claims.items() if now - written > LASTS and key != own]:
            objects.delete(key)
            del claims[key]
        yield all(key.startswith(f"{folder}/{purpose}-") for key in claims)
    finally:
        with suppress(StoreError):
            objects.delete(own)
