"""The only place that names a device or makes a random generator for one."""

from __future__ import annotations

import re

import torch

from forebay.errors import SettingsError

HOST = torch.device("cpu")


def pick_device(setting: str) -> torch.device:
    """The device for `auto`, `cpu`, `cuda` or `cuda:N`. A GPU that was asked for and is absent is an error."""
    if setting == "auto":
        return _tried(torch.device("cuda")) if torch.cuda.is_available() else HOST
    if not re.fullmatch(r"cpu|cuda(:\d{1,2})?", setting):
        raise SettingsError(f"FOREBAY_DEVICE is {setting!r}; use auto, cpu, cuda or cuda:N")
    device = torch.device(setting)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        found = torch.cuda.device_count()
        raise SettingsError(f"FOREBAY_DEVICE is {setting}, but this machine has {found} CUDA devices; use cpu or auto")
    return _tried(device) if device.type == "cuda" else device


def _tried(device: torch.device) -> torch.device:
    """A GPU can be counted and still run nothing: its driver is too old, or this build has no code for it."""
    try:
        torch.ones(2, device=device).sum().item()
    except (RuntimeError, AssertionError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise SettingsError(f"the device {device} cannot run: {cause}. FOREBAY_DEVICE=cpu does without it") from None
    return device


def make_generator(seed: int, device: torch.device) -> torch.Generator:
    """A seeded generator for tensors on `device`. Meta tensors hold no values, and take the host's generator."""
    return torch.Generator(HOST if device.type == "meta" else device).manual_seed(seed)
