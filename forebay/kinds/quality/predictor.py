"""A fitted method on a device: inputs in, quantile curves out."""

from __future__ import annotations

from functools import partial

import numpy as np
import torch

from forebay.core.curves import KNOTS
from forebay.core.models import State
from forebay.core.stopping import checkpoint
from forebay.kinds.quality.auto import blend_curves
from forebay.kinds.quality.published import published_curves

# The cases in one pass. It bounds a long request's memory, and how long it runs before it can be stopped.
_CHUNK = 1024


class Predictor:
    """`auto` or a published method, by the state's setting `method`."""

    def __init__(self, state: State, device: torch.device) -> None:
        method = state.settings["method"]
        self.forward = partial(
            blend_curves if method == "auto" else partial(published_curves, method), state.tensors(device)
        )
        self._device = device

    @torch.inference_mode()
    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Curves (n, knots) in the target's unit, from `inputs` (n, d) in their own. Bounds are not yet applied."""
        curves = np.empty((len(inputs), len(KNOTS)))
        for start in range(0, len(inputs), _CHUNK):
            checkpoint()
            chunk = torch.from_numpy(np.ascontiguousarray(inputs[start : start + _CHUNK])).to(self._device)
            curves[start : start + _CHUNK] = self.forward(chunk).cpu().numpy()
        # Each method orders its quantiles by construction. This removes what rounding leaves on a flat stretch.
        return np.maximum.accumulate(curves, axis=1)
