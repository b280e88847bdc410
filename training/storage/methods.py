"""Fit either method to a record's weeks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.models import State
from forebay.kinds.storage.spec import StorageSpec

from .auto import fit_seasonal
from .threshold import fit_threshold


def fit(spec: StorageSpec, weeks: pd.DataFrame) -> State:
    """The state that `catchment_of` reads, from the table of `weekly_balance`."""
    if spec.method == "threshold":
        return State({"threshold": fit_threshold(weeks)})
    return State().with_part("seasonal", fit_seasonal(weeks, np.random.default_rng(spec.seed)))
