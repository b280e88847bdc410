"""From forecasts to the distributions of their outcomes, in five stages.

1. Correct the forecast for any drift in its bias (`drift.py`).
2. Get each component's quantiles of the error (`components.py`).
3. Blend and recalibrate them (`auto.py`).
4. Widen the result beyond the record, and add the forecast (`Components.curves`).
5. Add the chance of resting on a bound (`bounds.py`).

The method `copula` has one component, and takes only stages 2 and 4.
"""

from __future__ import annotations

import numpy as np
import torch

from forebay.core.models import State
from forebay.kinds.level.auto import Blend
from forebay.kinds.level.bounds import chances_at_bounds, masses_in, with_masses
from forebay.kinds.level.cases import RawForecasts
from forebay.kinds.level.components import Components
from forebay.kinds.level.training_range import TrainingRange

# Keeps the networks' activations in the processor's cache, and a long request's memory small.
CHUNK = 2048


class PostProcessor:
    """The state is that of `Components` and `TrainingRange`. For `auto` it has a part `blend`, and a part `lower` or
    `upper` where outcomes rest on that bound.
    """

    def __init__(self, state: State, device: torch.device) -> None:
        self.components = Components(state, device)
        self.training_range = TrainingRange(state)
        self._blend = Blend(**state.part("blend").arrays) if "blend" in state.settings else None
        self._masses = masses_in(state)

    def curves(self, cases: RawForecasts) -> np.ndarray:
        """The distribution of each case's observation, (cases, knots)."""
        if len(cases.day) > CHUNK:
            starts = range(0, len(cases.day), CHUNK)
            return np.concatenate([self.curves(cases.take(slice(start, start + CHUNK))) for start in starts])
        components = self.components
        cases = components.usable(cases)
        errors = components.errors(cases)
        found = components.curves(cases, self._blend(errors, cases, components.leads) if self._blend else errors[0])
        return with_masses(found, chances_at_bounds(self._masses, cases), self._masses) if self._masses else found

    def review(self, cases: RawForecasts) -> np.ndarray:
        """The flags (cases, 6) of `TrainingRange.review`, for the cases as the components take them."""
        return self.training_range.review(self.components.usable(cases))
