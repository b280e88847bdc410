"""Fit `auto`: the coefficients that all sites share, the blend's weights, and the curve of its errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.stats import t as student
from torch import Tensor

from forebay.core.curves import KNOTS
from forebay.core.models import State
from forebay.kinds.supply.archive import Archive
from forebay.kinds.supply.auto import Blend, fill, subsets
from forebay.kinds.supply.dates import PER_MONTH, issue_slots
from forebay.kinds.supply.design import Design
from forebay.kinds.supply.spec import SupplySpec

from ..blending import blend_weights
from ..calibration import empirical_curve
from ..folds import year_folds
from ..trainer import Context
from .archiving import is_primary, site_weights
from .forecasts import Forecasts, past_designs, rows_as_forecasts

_FOLDS = 5
# The ridge penalty on pooled coefficients: a part that stays, and a part that fades as site-years add up.
_PENALTY, _PENALTY_ROWS = 0.015, 8.0
# Equal weights and Student's errors count as much as this many years of evidence.
_PRIOR_YEARS = 15


@dataclass(frozen=True)
class _Piece:
    """Some sites and slots. `values` are first the filled features, and later the members' predictions."""

    sites: np.ndarray
    design: Design
    values: Tensor


class Pool:
    def __init__(self, spec: SupplySpec, archive: Archive, context: Context) -> None:
        self._spec, self._archive = spec, archive
        self._weights = site_weights(spec, archive)
        self._years = np.setdiff1d(archive.arrays["years"], [0])
        self._slots = archive.months * PER_MONTH
        designs = []
        for sites, design, done in past_designs(
            spec, archive, [np.arange((end + 1) * PER_MONTH) for _, end in archive.season]
        ):
            context.progress("laying out past years", 0.5 * done)
            designs.append((sites, design))
        correlation = self._correlation(designs)
        pieces = [_Piece(sites, design, fill(design, correlation)) for sites, design in designs]
        context.progress("pooling the sites", 0.6)
        self._shared = {"years": self._years, "correlation": correlation.cpu().numpy(), **self._coefficients(pieces)}
        blend = Blend(State(arrays=self._shared), archive.device, spec.flow is not None)
        first = np.array([issue_slots(season)[0] for season in archive.season])
        primary = is_primary(spec, archive.sites)
        self._pieces = []
        for place, piece in enumerate(pieces):
            context.progress("leaving out each year", 0.7 + 0.3 * place / len(pieces))
            scored = primary[piece.sites] & (piece.design.slot.cpu().numpy() >= first[piece.sites])
            if scored.any():
                design = piece.design.take(self._put(scored))
                self._pieces.append(
                    _Piece(piece.sites[scored], design, blend.members(design, piece.values[self._put(scored)]))
                )

    def state(self) -> State:
        weights, errors = self._blend(self._years)
        return State(arrays=self._shared | {"weights": weights, "errors": errors})

    def out_of_sample(self) -> Forecasts:
        """Each year from the other years, with weights and errors from the years outside its fold."""
        folds, found = year_folds(self._years, _FOLDS), []
        for fold in range(folds.max() + 1):
            weights, errors = map(self._put, self._blend(self._years[folds != fold]))
            for piece in self._pieces:
                predicted = piece.values @ weights
                curves = piece.design.volumes(predicted[..., None] + piece.design.spread(predicted)[..., None] * errors)
                own = replace(piece.design, fitted=self._among(piece, self._years[folds == fold]))
                found.append(rows_as_forecasts(self._spec, self._archive, piece.sites, own, curves.cpu().numpy()))
        return Forecasts.join(found)

    def _put(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(array, device=self._archive.device)

    def _among(self, piece: _Piece, years: np.ndarray) -> Tensor:
        return piece.design.fitted & torch.isin(piece.design.years, self._put(years))

    def _row_weights(self, sites: np.ndarray, design: Design) -> Tensor:
        return self._put(self._weights[sites])[:, None] * design.weights()

    def _correlation(self, designs: list[tuple[np.ndarray, Design]]) -> Tensor:
        """Of the features at each slot, from the rows that have both of a pair, and made positive definite."""
        size = designs[0][1].features.shape[2]
        products, counts = designs[0][1].features.new_zeros(2, self._slots, size, size)
        for sites, design in designs:
            weights, present = self._row_weights(sites, design)[..., None], design.present.double()
            products.index_add_(0, design.slot, (design.features * weights).mT @ design.features)
            counts.index_add_(0, design.slot, (present * weights).mT @ present)
        values, vectors = torch.linalg.eigh(products / counts.clamp(min=1e-12))
        return (vectors * values.clamp(min=0.005)[:, None]) @ vectors.mT

    def _moments(self, pieces: list[_Piece]) -> tuple[Tensor, Tensor]:
        """Weighted products of (features, target, 1) by slot and year, and how many equal rows each slot is worth.

        Year 0 is empty, so that leaving it out leaves all years in.
        """
        years, parts = self._put(self._years), []
        for piece in pieces:
            design = piece.design
            weights = self._row_weights(piece.sites, design) * (design.present.double().mean(2) + 0.01)
            rows = torch.cat([piece.values, design.target[..., None], torch.ones_like(weights[..., None])], 2)
            year = torch.searchsorted(years, design.years.contiguous(), right=True)
            place = design.slot[:, None] * (1 + len(years)) + year
            parts.append(((rows * weights.sqrt()[..., None])[design.fitted], place[design.fitted]))
        rows, place = map(torch.cat, zip(*parts, strict=True))
        sizes = place.bincount(minlength=self._slots * (1 + len(years))).tolist()
        moments = torch.stack([own.T @ own for own in rows[place.argsort(stable=True)].split(sizes)])
        moments = moments.unflatten(0, (self._slots, -1))
        squares = rows.new_zeros(self._slots).index_add(0, place // (1 + len(years)), rows[:, -1] ** 4)
        return moments, (moments[..., -1, -1].sum(1) ** 2 / squares.clamp(min=1e-30)).clamp(min=1)

    def _coefficients(self, pieces: list[_Piece]) -> dict[str, np.ndarray]:
        """Ridge regressions over all sites at each slot: from all years, and without each in turn."""
        size = pieces[0].values.shape[2]
        moments, rows_worth = self._moments(pieces)
        whole = moments.sum(1, keepdim=True)
        without = whole - moments
        without = without / without[..., -1:, -1:].clamp(min=1e-30)
        eye = torch.eye(size, dtype=moments.dtype, device=moments.device)
        penalty = (_PENALTY + _PENALTY_ROWS / rows_worth)[:, None, None, None] * eye
        sets = np.array(
            subsets(len(self._spec.columns), len(self._archive.readings), self._spec.flow is not None), float
        )
        pooled, noise = [], []
        for subset in self._put(sets):
            gram = without[..., :size, :size] * subset * subset[:, None]
            found = torch.linalg.solve(gram + penalty, (without[..., :size, size] * subset)[..., None])[..., 0]
            error = torch.cat([found, -torch.ones_like(found[..., :1])], 2)
            total = torch.einsum("syi,syij,syj->s", error, moments[..., :-1, :-1], error)
            pooled.append(found)
            noise.append((total / whole[:, 0, -1, -1].clamp(min=1e-30)).clamp(min=0.02))
        return {"subsets": sets, "pooled": torch.stack(pooled).cpu().numpy(), "noise": torch.stack(noise).cpu().numpy()}

    def _blend(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The members' weights and the curve of errors, from the leave-one-out predictions of `years`."""
        chosen = [self._among(piece, years) for piece in self._pieces]

        def gather(parts: list[Tensor]) -> np.ndarray:
            return torch.cat([part[own] for part, own in zip(parts, chosen, strict=True)]).cpu().numpy()

        target = gather([piece.design.target for piece in self._pieces])
        members = gather([piece.values for piece in self._pieces])
        counts = gather([self._row_weights(piece.sites, piece.design) for piece in self._pieces])
        trust = len(years) / (len(years) + _PRIOR_YEARS)
        weights = blend_weights(
            np.ascontiguousarray(members.T), lambda blended: float(counts @ np.abs(target - blended)), trust=trust
        )
        spread = gather([piece.design.spread(piece.values @ self._put(weights)) for piece in self._pieces])
        errors = empirical_curve((target - members @ weights) / spread, counts)
        return weights, trust * errors + (1 - trust) * student.ppf(KNOTS, max(len(years), 4))
