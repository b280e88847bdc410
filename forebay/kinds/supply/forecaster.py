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
from forebay.kinds.supply.pcr import PrincipalComponents
from forebay.kinds.supply.spec import SupplySpec

# How much wider an interval is made when all of a site's usual inputs are missing, beyond what its errors show.
# A few dozen errors can happen to be smaller without an input, and less knowledge must not look like more. The value
# was chosen with the benchmark's table of missing inputs in view.
_MISSING_WIDENING = 0.15
# Points at which `explain` takes a gradient. Each costs a forecast; the number is a judgement.
_PATH_STEPS = 4


class _Method(Protocol):
    def curves(self, batch: Batch) -> Tensor:
        """The seasonal volume of row 0. Returns (cases, knots)."""


class Forecaster:
    """A method with its archive of past years. The stored state has the parts `archive` and `method`."""

    def __init__(self, spec: SupplySpec, state: State, device: torch.device) -> None:
        self.spec = spec
        self.archive = Archive(state.part("archive"), device)
        self._method: _Method
        if spec.method == "attention":
            self._method = Attention(state.part("method"), device)
        elif spec.method == "pcr":
            self._method = PrincipalComponents(device, spec.flow is not None)
        else:
            self._method = Blend(state.part("method"), device, spec.flow is not None)

    def forecast(self, cases: ForecastInputs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The seasonal volume's curves (cases, knots), the least that it can be, and the share of missing inputs.

        The method's curve is widened about its median by the factor 1 + 0.15 sqrt(share), and held within the bounds. A
        season whose every month is given has that sum at every level. The last two results are (cases,).
        """
        curves, missing_share = np.empty((len(cases.site), len(KNOTS))), np.empty(len(cases.site))
        with torch.no_grad():
            for chosen, batch in self.archive.batches(cases):
                checkpoint()
                curves[chosen] = self._method.curves(batch).cpu().numpy()
                missing_share[chosen] = batch.missing_share().cpu().numpy()
        curves += _MISSING_WIDENING * np.sqrt(missing_share)[:, None] * (curves - curves[:, MEDIAN, None])
        flows = cases.monthly[..., 0]
        so_far, complete = season_so_far(self.archive, cases.site, cases.slot, flows)
        curves[complete] = so_far[complete, None]
        least = least_volumes(self.spec, self.archive, cases.site, so_far)
        return np.clip(curves, least[:, None], (self.spec.bounds or UNBOUNDED)[1]), least, missing_share

    def effects(self, cases: ForecastInputs) -> tuple[np.ndarray, np.ndarray]:
        """About how far each input's departure from its normal moves the median, in the volume's unit.

        Returns the effects of `cases.monthly` and of `cases.readings`, in their shapes.
        """
        monthly, readings = np.zeros_like(cases.monthly), np.zeros_like(cases.readings)
        with torch.inference_mode(False), torch.enable_grad():
            for chosen, batch in self.archive.batches(cases, gradients=True):
                checkpoint()
                if isinstance(self._method, Attention):
                    monthly[chosen] = self._method.effects(batch).detach().cpu().numpy()
                else:
                    of_months, of_stations = (part.cpu().numpy() for part in self._integrated_gradients(batch))
                    monthly[chosen], readings[chosen, : of_stations.shape[1]] = of_months, of_stations
        # Once the whole season's flow is given, nothing else matters.
        done = season_so_far(self.archive, cases.site, cases.slot, cases.monthly[..., 0])[1]
        past = self.archive.arrays["monthly"][cases.site[done], ..., 0]
        normal = np.nansum(past, 1) / np.maximum((~np.isnan(past)).sum(1), 1)
        monthly[done], readings[done] = 0.0, 0.0
        summed = self.archive.arrays["summed"][cases.site[done]]
        monthly[done, :, 0] = np.where(summed, cases.monthly[done, :, 0] - normal, 0.0)
        return monthly, readings

    def _integrated_gradients(self, batch: Batch) -> list[Tensor]:
        """Integrated gradients (Sundararajan and others, 2017) of the median, from a normal year x0 to this one, x.

            effect = (x - x0) * integral from 0 to 1 of gradient(x0 + a (x - x0)) da

        The integral is taken by the midpoint rule in the root of a.
        """
        asked = [batch.monthly[:, 0], batch.readings[:, 0]]
        departures = [
            (values[:, 0] - values[:, 1:].nanmean(1)).nan_to_num() for values in (batch.monthly, batch.readings)
        ]
        effects = [torch.zeros_like(departure) for departure in departures]
        # Steps crowd toward the normal year, because a wild input has had all its effect early on the path.
        for root in ((step + 0.5) / _PATH_STEPS for step in range(_PATH_STEPS)):
            partway = [
                (end - (1 - root**2) * departure).requires_grad_()
                for end, departure in zip(asked, departures, strict=True)
            ]
            median = self._method.curves(batch.with_inputs(*partway))[:, MEDIAN].sum()
            slopes = torch.autograd.grad(median, partway, materialize_grads=True)
            for effect, departure, slope in zip(effects, departures, slopes, strict=True):
                effect += (departure * slope).nan_to_num(0.0, 0.0, 0.0) * 2 * root / _PATH_STEPS
        return effects


def season_so_far(
    archive: Archive, site: np.ndarray, slot: np.ndarray, flows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The volume that `flows` (cases, months) show to have passed by each slot, and whether that is all of it."""
    summed = archive.arrays["summed"][site]
    given = summed & ~np.isnan(flows) & (np.arange(archive.months) < slot[:, None] // PER_MONTH)
    return np.where(given, flows, 0.0).sum(1), summed.any(1) & (given == summed).all(1)


def least_volumes(spec: SupplySpec, archive: Archive, site: np.ndarray, so_far: np.ndarray) -> np.ndarray:
    """The lower bound (cases,) on the seasonal volume: the flow `so_far`, plus the least that can still come.

    It is held within the spec's bounds, or without those, at zero or above if the site never had a negative volume.
    """
    least = so_far + archive.arrays["least_to_come"][site]
    if spec.bounds:
        return np.asarray(np.clip(least, *spec.bounds))
    return np.where(archive.arrays["ever_negative"][site], least, np.maximum(least, 0))
