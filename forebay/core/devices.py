"""The only place that names a device or makes a random generator for one."""

from __future__ import annotations

import re

import torch

from forebay.errors import SettingsError

HOST = torch.device("cpu")


def pick_device(setting: str) -> torch.device:
    """The device for `auto`, `cpu`, `cuda` or `cuda:N`. A GPU that was asked for and is absent is an error."""
    if setting == "auto":
        return torch.device("cuda") if torch.cuda.is_available() else HOST
    if not re.fullmatch(r"cpu|cuda(:\d{1,2})?", setting):
        raise SettingsError(f"FOREBAY_DEVICE is {setting!r}; use auto, cpu, cuda or cuda:N")
    device = torch.device(setting)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        found = torch.cuda.device_count()
        raise SettingsError(f"FOREBAY_DEVICE is {setting}, but this machine has {found} CUDA devices; use cpu or auto")
    return device


def make_generator(seed: int, device: torch.device) -> torch.Generator:
    """A seeded generator for tensors on `device`. Meta tensors hold no values, and take the host's generator."""
    return torch.Generator(HOST if device.type == "meta" else device).manual_seed(seed)
