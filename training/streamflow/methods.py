"""Fit any of the three methods to a record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch

from forebay.core.models import State
from forebay.kinds.streamflow.dynamics import Dynamics
from forebay.kinds.streamflow.generator import Generator
from forebay.kinds.streamflow.marginals import UNINFORMATIVE_VARIANCE, to_scores
from forebay.kinds.streamflow.spec import StreamflowSpec

from . import auto, limits, marginals, published
from .records import Record

METHODS = ("auto", "ann", "ar")
# The record's last months are kept, for the example request and as the history of a file of one new month.
_LATEST_MONTHS = 6
# A month-ahead forecast rests on the mean and spread of two months' distributions, and on the month's own slope and
# noise. Each of the six is estimated with a variance of about 1 / years.
_PARAMETERS = 6
# A judgement: however short the record, recent flows keep a tenth of their effect on the variance.
_MOST_INFLATION = 0.9
# Steps of the network's training, by judgement.
_STEPS, _QUICK_STEPS = 300, 80


@dataclass(frozen=True)
class Fitted:
    """A generator, and what its evidence says about the fit."""

    generator: Generator
    # The largest change that any correlation between sites needed before the matrix was a possible one.
    repair: float
    # Of the published methods, which assume them normal: (cases, sites).
    residuals: np.ndarray | None = None


def fit(method: str, record: Record, spec: StreamflowSpec, device: torch.device) -> Fitted:
    """Fit each month's marginal distribution, turn the record into normal scores, and fit their dynamics."""
    flows, ceilings = record.flows, limits.ceilings(record.flows)
    tables = marginals.empirical(flows, spec.bounds, ceilings) if method == "auto" else marginals.logarithmic(flows)
    tables = np.minimum(tables, ceilings[..., None])
    scores, variances = to_scores(tables, record.series, 0)
    scores[variances > UNINFORMATIVE_VARIANCE] = np.nan
    network, residuals, inflation = State(), None, np.zeros(len(record.sites))
    if method == "auto":
        dynamics, repaired = auto.fit(scores, spec.lags)
        # The fitted scores need not have a variance of exactly 1, but the flows must keep their distribution.
        tables = marginals.rescaled(tables, dynamics.standard_deviations())
        inflation = np.minimum(_PARAMETERS / np.isfinite(flows).sum(0).mean(0), _MOST_INFLATION)
    else:
        cases = published.patterns(scores, spec.lags)
        dynamics, repaired, residuals = published.autoregression(*cases)
        if method == "ann":
            steps = _QUICK_STEPS if spec.quick else _STEPS
            part, repaired, residuals = published.grown_network(*cases, steps=steps, seed=spec.seed, device=device)
            network = network.with_part("network", part)
    arrays = {"tables": tables, "weights": dynamics.weights, "noise": dynamics.noise, "doubt": inflation}
    kept = _about_record(record, spec, dynamics, ceilings)
    state = State(kept.settings | network.settings, arrays | kept.arrays | network.arrays)
    return Fitted(Generator(state, device), repaired, residuals)


def _about_record(record: Record, spec: StreamflowSpec, dynamics: Dynamics, ceilings: np.ndarray) -> State:
    """A `Generator`'s settings, and the arrays that describe its record."""
    flows = record.flows
    low, high = (bound if np.isfinite(bound) else None for bound in spec.bounds)
    end = np.flatnonzero(np.isfinite(record.series).any(1))[-1] + 1
    settings = {"sites": record.sites, "lags": spec.lags, "spans": dynamics.layout.spans, "low": low, "high": high}
    settings["last_month"] = str(record.months[end - 1])
    settings["tributaries"] = limits.tributaries(flows)
    arrays = {
        "climatology": np.minimum(marginals.climatology(flows, spec.bounds), ceilings[..., None]),
        "least": np.nanmin(flows, 0),
        "most": np.nanmax(flows, 0),
        "latest": record.series[:end][-_LATEST_MONTHS:],
        "record": record.series[:end],
    }
    return State(settings, arrays)
