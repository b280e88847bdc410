"""From cases to quantile curves, by any method. Serving, hindcasts and verification all come through here."""

from __future__ import annotations

from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from forebay.core.curves import KNOTS, MEDIAN
from forebay.core.models import State
from forebay.core.specs import UNBOUNDED
from forebay.core.stopping import checkpoint
from forebay.kinds.supply.archive import Archive, Batch, ForecastInputs
from forebay.kinds.supply.attention import Attention
from forebay.kinds.supply.auto import Blend
from forebay.kinds.supply.dates import PER_MONTH
from forebay.kinds.supply.pcr import Components
from forebay.kinds.supply.spec import SupplySpec

# How much wider an interval is made when all of a site's usual inputs are missing, beyond what its errors show.
# A few dozen errors can happen to be smaller without an input, and less knowledge must not look like more.
_CAUTION = 0.15
_PATH_STEPS = 4


class _Method(Protocol):
    def curves(self, batch: Batch) -> Tensor:
        """The seasonal volume of row 0. Returns (cases, knots)."""


class Forecaster:
    """The state has the parts `archive` and `method`."""

    def __init__(self, spec: SupplySpec, state: State, device: torch.device) -> None:
        self.spec = spec
        self.archive = Archive(state.part("archive"), device)
        self._method: _Method
        if spec.method == "attention":
            self._method = Attention(state.part("method"), device)
        elif spec.method == "pcr":
            self._method = Components(device, spec.flow is not None)
        else:
            self._method = Blend(state.part("method"), device, spec.flow is not None)

    def forecast(self, cases: ForecastInputs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Curves (cases, knots), the least volume that each case can reach, and its share of missing inputs."""
        curves, lacking = np.empty((len(cases.site), len(KNOTS))), np.empty(len(cases.site))
        with torch.no_grad():
            for chosen, batch in self.archive.batches(cases):
                checkpoint()
                curves[chosen] = self._method.curves(batch).cpu().numpy()
                lacking[chosen] = batch.lacking().cpu().numpy()
        curves += _CAUTION * np.sqrt(lacking)[:, None] * (curves - curves[:, MEDIAN, None])
        flows = cases.monthly[..., 0]
        so_far, complete = season_so_far(self.archive, cases.site, cases.slot, flows)
        curves[complete] = so_far[complete, None]
        least = least_volumes(self.spec, self.archive, cases.site, so_far)
        return np.clip(curves, least[:, None], (self.spec.bounds or UNBOUNDED)[1]), least, lacking

    def effects(self, cases: ForecastInputs) -> tuple[np.ndarray, np.ndarray]:
        """About how far each input's departure from its normal moves the median, shaped as the cases' inputs."""
        monthly, readings = np.zeros_like(cases.monthly), np.zeros_like(cases.readings)
        with torch.inference_mode(False), torch.enable_grad():
            for chosen, batch in self.archive.batches(cases):
                checkpoint()
                if isinstance(self._method, Attention):
                    monthly[chosen] = self._method.effects(batch).detach().cpu().numpy()
                else:
                    of_months, of_stations = (part.cpu().numpy() for part in self._along_path(batch))
                    monthly[chosen], readings[chosen, : of_stations.shape[1]] = of_months, of_stations
        # Once the whole season's flow is given, nothing else matters.
        done = season_so_far(self.archive, cases.site, cases.slot, cases.monthly[..., 0])[1]
        past = self.archive.arrays["monthly"][cases.site[done], ..., 0]
        normal = np.nansum(past, 1) / np.maximum((~np.isnan(past)).sum(1), 1)
        monthly[done], readings[done] = 0.0, 0.0
        summed = self.archive.arrays["summed"][cases.site[done]]
        monthly[done, :, 0] = np.where(summed, cases.monthly[done, :, 0] - normal, 0.0)
        return monthly, readings

    def _along_path(self, batch: Batch) -> list[Tensor]:
        """Integrated gradients (Sundararajan and others, 2017) from a normal year to this one."""
        asked = [batch.monthly[:, 0], batch.readings[:, 0]]
        gaps = [(values[:, 0] - values[:, 1:].nanmean(1)).nan_to_num() for values in (batch.monthly, batch.readings)]
        effects = [torch.zeros_like(gap) for gap in gaps]
        # Steps crowd toward the normal year, because a wild input has had all its effect early on the path.
        for root in ((step + 0.5) / _PATH_STEPS for step in range(_PATH_STEPS)):
            partway = [(end - (1 - root**2) * gap).requires_grad_() for end, gap in zip(asked, gaps, strict=True)]
            median = self._method.curves(batch.asking(*partway))[:, MEDIAN].sum()
            slopes = torch.autograd.grad(median, partway, materialize_grads=True)
            for effect, gap, slope in zip(effects, gaps, slopes, strict=True):
                effect += (gap * slope).nan_to_num(0.0, 0.0, 0.0) * 2 * root / _PATH_STEPS
        return effects


def season_so_far(
    archive: Archive, site: np.ndarray, slot: np.ndarray, flows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The volume that `flows` (cases, months) show to have passed by each slot, and whether that is all of it."""
    summed = archive.arrays["summed"][site]
    given = summed & ~np.isnan(flows) & (np.arange(archive.months) < slot[:, None] // PER_MONTH)
    return np.where(given, flows, 0.0).sum(1), summed.any(1) & (given == summed).all(1)


def least_volumes(spec: SupplySpec, archive: Archive, site: np.ndarray, so_far: np.ndarray) -> np.ndarray:
    least = so_far + archive.arrays["least_to_come"][site]
    if spec.bounds:
        return np.asarray(np.clip(least, *spec.bounds))
    return np.where(archive.arrays["ever_negative"][site], least, np.maximum(least, 0))
