"""Many piecewise-linear functions, each with nodes of its own, read in one pass."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from forebay.core.models import State


def lookup_state(functions: Sequence[tuple[np.ndarray, np.ndarray]]) -> State:
    """The state that `Lookup` reads. Each function is its rising nodes (nodes,) and its values (nodes, columns)."""
    low = np.array([nodes[0] for nodes, _ in functions])
    span = np.array([nodes[-1] - nodes[0] or 1.0 for nodes, _ in functions])
    keys, values = [], []
    for place, (nodes, found) in enumerate(functions):
        # Function k takes the keys from 2k to 2k + 1, so one sorted search serves them all. Its last value is
        # repeated after that, which keeps a reading from running into the next function.
        own, kept = np.unique(2 * place + (nodes - low[place]) / span[place], return_index=True)
        keys.append(np.append(own, 2 * place + 1.5))
        values.append(found[np.append(kept, kept[-1])])
    arrays = {"low": low, "span": span, "keys": np.concatenate(keys), "values": np.concatenate(values).astype("f4")}
    return State({}, arrays)


class Lookup:
    """Linear interpolation in the tables of `lookup_state`, where each case may read a different table."""

    def __init__(self, state: State, device: torch.device) -> None:
        tensors = state.tensors(device)
        self._low, self._span, self._keys, self._values = (tensors[name] for name in ("low", "span", "keys", "values"))

    def __call__(self, function: torch.Tensor, at: torch.Tensor) -> torch.Tensor:
        """The values (cases, columns) of the functions numbered `function` (cases,), at the points `at` (cases,).

        Past its nodes a function keeps its outermost value.
        """
        key = 2 * function + ((at - self._low[function]) / self._span[function]).clamp(0, 1)
        right = torch.searchsorted(self._keys, key, right=True)
        left = right - 1
        start = self._keys[left]
        share = ((key - start) / (self._keys[right] - start)).float()
        return torch.lerp(self._values.index_select(0, left), self._values.index_select(0, right), share[:, None])
