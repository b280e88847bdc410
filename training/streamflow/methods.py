"""Fit any of the three methods to a record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch

from forebay.core.models import State
from forebay.kinds.streamflow.generator import Generator
from forebay.kinds.streamflow.marginals import to_scores
from forebay.kinds.streamflow.spec import StreamflowSpec

from . import auto, limits, marginals, published
from .records import Record

METHODS = ("auto", "ann", "ar")
_LATEST_MONTHS = 6


@dataclass(frozen=True)
class Fitted:
    generator: Generator
    # The largest change that any correlation between sites needed before the matrix was a possible one.
    repair: float
    # Of the published methods, which assume them normal: (cases, sites).
    residuals: np.ndarray | None = None


def fit(method: str, record: Record, spec: StreamflowSpec, device: torch.device) -> Fitted:
    flows, ceilings = record.flows, limits.ceilings(record.flows)
    tables = marginals.empirical(flows, spec.bounds, ceilings) if method == "auto" else marginals.logarithmic(flows)
    tables = np.minimum(tables, ceilings[..., None])
    scores, variances = to_scores(tables, record.series, 0)
    scores[variances > 0.99] = np.nan
    state, residuals, doubt = State(), None, np.zeros(len(record.sites))
    if method == "auto":
        dynamics, repaired = auto.fit(scores, spec.lags)
        tables = marginals.stretched(tables, dynamics.spreads())
        # A month-ahead forecast rests on the place and the width of two months' distributions, and on the month's
        # own slope and noise. Each of the six is estimated with a variance of about 1 / years.
        doubt = np.minimum(6 / np.isfinite(flows).sum(0).mean(0), 0.9)
    else:
        cases = published.patterns(scores, spec.lags)
        dynamics, repaired, residuals = published.autoregression(*cases)
        if method == "ann":
            steps = 80 if spec.quick else 300
            part, repaired, residuals = published.grown_network(*cases, steps=steps, seed=spec.seed, device=device)
            state = state.with_part("network", part)
    low, high = (bound if np.isfinite(bound) else None for bound in spec.bounds)
    end = np.flatnonzero(np.isfinite(record.series).any(1))[-1] + 1
    settings = {"sites": record.sites, "lags": spec.lags, "spans": dynamics.memory.spans, "low": low, "high": high}
    settings["last_month"] = str(record.months[end - 1])
    settings["tributaries"] = limits.tributaries(flows)
    arrays = {
        "tables": tables,
        "weights": dynamics.weights,
        "noise": dynamics.noise,
        "doubt": doubt,
        "climatology": np.minimum(marginals.climatology(flows, spec.bounds), ceilings[..., None]),
        "least": np.nanmin(flows, 0),
        "most": np.nanmax(flows, 0),
        "latest": record.series[:end][-_LATEST_MONTHS:],
        "record": record.series[:end],
    }
    return Fitted(Generator(State(settings | state.settings, arrays | state.arrays), device), repaired, residuals)
