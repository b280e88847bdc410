"""One job of `train_all`. It reads an order on each line of its input, and writes progress and an outcome as JSON."""

from __future__ import annotations

import json
import os
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from forebay.api.versions import Version, register
from forebay.api.working import as_store
from forebay.core.names import Reference
from forebay.core.specs import Spec
from forebay.errors import FORCE_OVERRIDES, ForebayError, PromotionError, StoreError, UnknownModelError
from forebay.kinds import load_spec
from model_store import Manifest, ModelStore
from model_store.aliases import Move
from model_store.sealing import UNUSABLE


def _train(order: dict[str, Any], progress: Callable[[str, float], None]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    try:
        spec = load_spec(Path(order["path"]))
        if order["streamflow"]:
            spec = spec.model_copy(update={"streamflow": order["streamflow"]})
        store = as_store(order["store"])
        if order["new"] and (moves := store.history(spec.name)):
            return {"outcome": "kept", "version": moves[-1].version}
        earlier = _already_trained(spec, store, order["run"], order["new"])
        if earlier and order["promote"] and _overtaken(earlier, moves := store.history(spec.name)):
            return {"outcome": "kept", "version": moves[-1].version}
        if earlier:
            version = Version(earlier.label, store=store)
        else:
            version = register(spec, store, order["challenge"], progress, order["run"])
        failed = "; ".join(f"fails '{check.name}': {check.detail}" for check in version.evidence.failures)
        found = {"version": version.number, "skill": version.evidence.skill, "detail": failed}
        if order["promote"]:
            version.promote(force=order["force"])
        return found | {"outcome": "promoted" if order["promote"] else "registered"}
    except PromotionError as error:
        return found | {"outcome": "refused", "detail": str(error).removesuffix(f". {FORCE_OVERRIDES}")}
    except ForebayError as error:
        return found | {"outcome": "failed" if isinstance(error, StoreError) else "invalid", "detail": str(error)}
    except Exception as error:
        if not isinstance(error, OSError):
            traceback.print_exc()
        return found | {"outcome": "failed", "detail": f"{type(error).__name__}: {error}"}


def _already_trained(spec: Spec, store: ModelStore, run: str, any_run: bool) -> Manifest | None:
    """The latest version with this very spec, from this run or from any."""
    for number in reversed(store.numbers(spec.name) if run or any_run else []):
        with suppress(UnknownModelError, *UNUSABLE):  # pruned or damaged
            manifest = store.manifest(Reference(spec.name, version=number))
            if manifest.spec == spec.as_json() and (any_run or manifest.run == run):
                return manifest
    return None


def _overtaken(version: Manifest, moves: list[Move]) -> bool:
    """Whether production has moved since it was trained. If so it was promoted, or somebody chose another."""
    return any(move.version == version.version or move.time > version.created for move in moves)


def _serve() -> None:
    # Whatever a library prints goes to standard error, and cannot be taken for a message.
    messages = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)

    def tell(message: dict[str, Any]) -> None:
        try:
            print(json.dumps(message), file=messages, flush=True)
        except BrokenPipeError:  # the caller has gone
            os._exit(1)

    for line in sys.stdin:
        tell(_train(json.loads(line), lambda doing, done: tell({"doing": doing, "done": done})))


if __name__ == "__main__":
    # Ctrl-C reaches every process of the terminal, and it is for the caller to say so.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _serve()
