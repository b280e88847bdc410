"""Calibrated forecasts and risks from a water utility's records.

What this module exports is the public Python API. Everything else is the application's own and may change.
Each name is imported when it is first used, so that `import forebay` is quick and `Client` needs no torch.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from forebay.errors import ForebayError, ForebayWarning

if TYPE_CHECKING:
    from forebay.api.loading import load
    from forebay.api.plotting import plot
    from forebay.api.reading import pinball_loss, read_records
    from forebay.api.scoring import compare, hindcast, verify
    from forebay.api.sites import train_all
    from forebay.api.studies import study
    from forebay.api.versions import Version, train
    from forebay.client.asking import Model
    from forebay.client.remote import Client
    from forebay.watch.watching import Watch

__version__ = "0.2.0"
__all__ = [
    "Client",
    "ForebayError",
    "ForebayWarning",
    "Model",
    "Version",
    "Watch",
    "__version__",
    "compare",
    "hindcast",
    "load",
    "pinball_loss",
    "plot",
    "read_records",
    "study",
    "train",
    "train_all",
    "verify",
]

_MODULES = {
    "api.loading": ("load",),
    "api.plotting": ("plot",),
    "api.reading": ("pinball_loss", "read_records"),
    "api.scoring": ("compare", "hindcast", "verify"),
    "api.sites": ("train_all",),
    "api.studies": ("study",),
    "api.versions": ("Version", "train"),
    "client.asking": ("Model",),
    "client.remote": ("Client",),
    "watch.watching": ("Watch",),
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for an attribute

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"forebay.{module}"), name)
        raise AttributeError(f"module 'forebay' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
