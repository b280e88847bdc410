"""Fit `auto`: the coefficients that all sites share, the blend's weights, and the curve of its errors.

No paper gives the constants here. They are judgements, made with the scores on the contest's records in view.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.stats import t as student
from torch import Tensor

from forebay.core.curves import KNOTS
from forebay.core.models import State
from forebay.kinds.supply.archive import Archive
from forebay.kinds.supply.auto import Blend, impute, subsets
from forebay.kinds.supply.dates import SLOTS, issue_slots
from forebay.kinds.supply.design import Design
from forebay.kinds.supply.spec import SupplySpec

from ..blending import blend_weights
from ..calibration import empirical_curve
from ..trainer import Context
from .archiving import is_primary, site_weights
from .forecasts import SeasonHindcasts, hidden_rows, past_designs

# The ridge penalty on pooled coefficients, against a mean squared error: the first, plus the second over the effective
# number of site-years.
_PENALTY, _PENALTY_ROWS = 0.015, 8.0
# Equal weights and Student's errors count as much as this many years of evidence.
_PRIOR_YEARS = 15
# Student's t has as many degrees of freedom as there are years, but at least so many.
_LEAST_FREEDOM = 4
# Correlations from different rows can contradict each other, so eigenvalues are raised to this.
_LEAST_EIGENVALUE = 0.005
# A row counts in the pool by the share of its features that are present, plus this, so that one with none still counts.
_EMPTY_ROW = 0.01
# The least error variance of a pooled regression, as a share of the target's. It bounds the members' precisions.
_LEAST_NOISE = 0.02


@dataclass(frozen=True)
class _Piece:
    """Some sites and slots. `values` are first the imputed features, and later the members' predictions."""

    sites: np.ndarray
    design: Design
    values: Tensor


class PooledFit:
    """A fit to the years of `archive` that have a volume, at each site's `slots`.

    The blend's weights and its curve of errors come from those years' leave-one-out predictions. So for the years
    that the archive hides, this is the inner loop of a nested cross-validation.
    """

    def __init__(self, spec: SupplySpec, archive: Archive, slots: list[np.ndarray], context: Context) -> None:
        self._spec, self._archive = spec, archive
        self._weights = site_weights(spec, archive)
        self._years = np.setdiff1d(archive.arrays["years"], [0])
        # Here a design's `slot` is a place among these, so that no work goes into dates that nobody asks about.
        self._slots = self._put(np.unique(np.concatenate(slots)))
        designs = []
        for sites, design, done in past_designs(spec, archive, slots):
            context.progress("laying out past years", 0.5 * done)
            designs.append((sites, replace(design, slot=torch.searchsorted(self._slots, design.slot))))
        correlation = self._correlation(designs)
        pieces = [_Piece(sites, design, impute(design, correlation)) for sites, design in designs]
        context.progress("pooling the sites", 0.6)
        self._shared = {"years": self._years, "correlation": correlation.cpu().numpy(), **self._coefficients(pieces)}
        self._pieces = self._member_predictions(pieces, context)

    def state(self) -> State:
        """What a version stores. It is read by slot, so the fit must be to every slot from the water year's first."""
        weights, errors = self._blend()
        return State(arrays=self._shared | {"weights": weights, "errors": errors})

    def hidden_years(self) -> SeasonHindcasts:
        """The forecasts of the years whose volumes the archive hides."""
        weights, errors = map(self._put, self._blend())
        return SeasonHindcasts.join(
            [
                hidden_rows(self._spec, self._archive, piece.sites, piece.design, piece.values @ weights, errors)
                for piece in self._pieces
            ]
        )

    def _put(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(array, device=self._archive.device)

    def _by_slot(self, slot: Tensor, values: Tensor) -> Tensor:
        """The sum of `values` (cases, ...) at each slot. A GPU repeats a product exactly, but not `index_add`."""
        belongs = torch.arange(len(self._slots), device=slot.device)[:, None] == slot
        return torch.tensordot(belongs.to(values.dtype), values, 1)

    def _row_weights(self, sites: np.ndarray, design: Design) -> Tensor:
        """The weight (cases, rows) of each site-year: its site's, times its row's in the design."""
        return self._put(self._weights[sites])[:, None] * design.weights()

    def _correlation(self, designs: list[tuple[np.ndarray, Design]]) -> Tensor:
        """The features' correlations at each slot, (slots, features, features), made positive definite.

        Each is a weighted mean product of standard scores, over the rows that have both of the pair.
        """
        size = designs[0][1].features.shape[2]
        products, counts = designs[0][1].features.new_zeros(2, len(self._slots), size, size)
        for sites, design in designs:
            weights, present = self._row_weights(sites, design)[..., None], design.present.double()
            products += self._by_slot(design.slot, (design.features * weights).mT @ design.features)
            counts += self._by_slot(design.slot, (present * weights).mT @ present)
        values, vectors = torch.linalg.eigh(products / counts.clamp(min=1e-12))
        return (vectors * values.clamp(min=_LEAST_EIGENVALUE)[:, None]) @ vectors.mT

    def _moments(self, pieces: list[_Piece]) -> tuple[Tensor, Tensor]:
        """The weighted sums of z z' for z = (features, target, 1), and each slot's effective number of rows.

        The sums are (slots, 1 + years, features + 2, features + 2). Year 0 is empty, so that leaving it out leaves all
        years in. The effective number of rows with weights w is (sum w)^2 / sum(w^2).
        """
        years, parts = self._put(self._years), []
        squares = pieces[0].values.new_zeros(len(self._slots))
        for piece in pieces:
            design = piece.design
            weights = self._row_weights(piece.sites, design) * (design.present.double().mean(2) + _EMPTY_ROW)
            squares += self._by_slot(design.slot, (weights**2).sum(1))
            rows = torch.cat([piece.values, design.target[..., None], torch.ones_like(weights[..., None])], 2)
            year = torch.searchsorted(years, design.years.contiguous(), right=True)
            place = design.slot[:, None] * (1 + len(years)) + year
            parts.append(((rows * weights.sqrt()[..., None])[design.fitted], place[design.fitted]))
        rows, place = map(torch.cat, zip(*parts, strict=True))
        sizes = place.bincount(minlength=len(self._slots) * (1 + len(years))).tolist()
        moments = torch.stack([own.T @ own for own in rows[place.argsort(stable=True)].split(sizes)])
        moments = moments.unflatten(0, (len(self._slots), -1))
        return moments, (moments[..., -1, -1].sum(1) ** 2 / squares.clamp(min=1e-30)).clamp(min=1)

    def _coefficients(self, pieces: list[_Piece]) -> dict[str, np.ndarray]:
        """The `subsets`, `pooled` and `noise` of a `Blend`: ridge regressions over all sites, at each slot.

            b = (X' W X + penalty I)^-1 X' W y,  with weights W that sum to 1

        Each is solved from all years, and without each year at all sites together. The noise is the weighted mean
        squared error of each year under the coefficients that left it out.
        """
        size = pieces[0].values.shape[2]
        moments, effective_rows = self._moments(pieces)
        whole = moments.sum(1, keepdim=True)
        without = whole - moments
        without = without / without[..., -1:, -1:].clamp(min=1e-30)
        eye = torch.eye(size, dtype=moments.dtype, device=moments.device)
        penalty = (_PENALTY + _PENALTY_ROWS / effective_rows)[:, None, None, None] * eye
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
            noise.append((total / whole[:, 0, -1, -1].clamp(min=1e-30)).clamp(min=_LEAST_NOISE))
        return {"subsets": sets, "pooled": torch.stack(pooled).cpu().numpy(), "noise": torch.stack(noise).cpu().numpy()}

    def _member_predictions(self, pieces: list[_Piece], context: Context) -> list[_Piece]:
        """The members' leave-one-out predictions (cases, rows, members), at the primary sites' scored slots only."""
        archive = self._archive
        blend = Blend(State(arrays=self._shared), archive.device, self._spec.flow is not None)
        wanted = np.zeros((len(archive.sites), SLOTS), bool)
        for site, season in enumerate(archive.season):
            wanted[site, issue_slots(season)] = True
        wanted &= is_primary(self._spec, archive.sites)[:, None]
        found = []
        for place, piece in enumerate(pieces):
            context.progress("leaving out each year", 0.7 + 0.3 * place / len(pieces))
            scored = wanted[piece.sites, self._slots[piece.design.slot].cpu().numpy()]
            if scored.any():
                design = piece.design.take(self._put(scored))
                members = blend.members(design, piece.values[self._put(scored)])
                found.append(_Piece(piece.sites[scored], replace(design, slot=self._slots[design.slot]), members))
        return found

    def _blend(self) -> tuple[np.ndarray, np.ndarray]:
        """The members' weights (members,) and the curve of errors (knots,), from the leave-one-out predictions.

        The weights minimise the weighted absolute error. The curve is that of the blend's errors over their spread.
        Each counts by n / (n + 15) for n years, and equal weights and Student's t make up the rest.
        """
        arrays = self._archive.arrays
        years = np.unique(arrays["years"][~np.isnan(arrays["volumes"])])

        def gather(parts: list[Tensor]) -> np.ndarray:
            fitted = [part[piece.design.fitted] for part, piece in zip(parts, self._pieces, strict=True)]
            return torch.cat(fitted).cpu().numpy()

        target = gather([piece.design.target for piece in self._pieces])
        members = gather([piece.values for piece in self._pieces])
        sample_weight = gather([self._row_weights(piece.sites, piece.design) for piece in self._pieces])
        trust = len(years) / (len(years) + _PRIOR_YEARS)
        weights = blend_weights(
            np.ascontiguousarray(members.T),
            lambda blended: float(sample_weight @ np.abs(target - blended)),
            trust=trust,
        )
        spread = gather([piece.design.spread(piece.values @ self._put(weights)) for piece in self._pieces])
        errors = empirical_curve((target - members @ weights) / spread, sample_weight)
        return weights, trust * errors + (1 - trust) * student.ppf(KNOTS, max(len(years), _LEAST_FREEDOM))
