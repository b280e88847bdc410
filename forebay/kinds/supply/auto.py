"""`auto`: a blend of regressions that share what all sites teach, and differ in how far they trust the site itself.

Training stores ridge regressions that are pooled over all sites. When a forecast is asked, five members correct a
pooled regression by the errors that it makes in the site's own past years, and a sixth uses those years alone. The
corrections are Gaussian-process regressions, of which a ridge regression is the case with a linear kernel.

No paper gives the constants here. They are judgements, made with the scores on the contest's records in view.
"""

from __future__ import annotations

import torch
from torch import Tensor

from forebay.core.models import State
from forebay.kinds.supply.archive import Batch
from forebay.kinds.supply.design import SPANS, Design, build_design, sum_of_others

# Stored weights are in this order.
MEMBERS = ("pooled", "site ridge", "site ridge on indices", "site ridge on stations", "similar years", "site alone")
# Prior variances: of a site's departure from a pooled coefficient, of a coefficient with no pool behind it, and of
# what all single stations add to their indices.
_DEPARTURE, _ALONE, _STATIONS = 0.015, 0.03, 0.3
# The prior variance of a site's intercept. It is so wide that the intercept is as good as unpenalised.
_FREE_INTERCEPT = 100.0
# The prior variance of the correction from similar years.
_SIMILAR = 0.5
# In `site alone`, every feature has this share of the prior variance, and flow and the weighted indices a whole more.
_ALONE_SHARE = 0.25
# The stations' prior variance is shared among those that report, but as if they were at least this many.
_FEWEST_STATIONS = 4
# The ridge penalty in the regression of an absent predictor on the others.
_IMPUTATION_RIDGE = 0.05
# Taking one row out leaves a variance at least this share of what it was.
_LEAST_VARIANCE_LEFT = 0.1


class Blend:
    """The six members, and their weighted mean.

    There are two sets of predictors: all features, and the few that are flow or a weighted index. Stored arrays:

    - `subsets` (2, features): 1 where a set holds a feature.
    - `pooled` (2, slots, 1 + years, features): coefficients from all years, and then without each of `years`.
    - `noise` (2, slots): their leave-one-year-out error variance.
    - `correlation` (slots, features, features): of the predictors, to impute absent ones.
    - `weights` (members,), and `errors` (knots,): the quantile curve of the blend's errors, in units of their spread.
    """

    def __init__(self, state: State, device: torch.device, has_flow: bool) -> None:
        self._held = state.tensors(device)
        self._has_flow = has_flow

    def curves(self, batch: Batch) -> Tensor:
        """The quantile curves (cases, knots) of row 0's seasonal volume: the blend, plus its spread times `errors`."""
        design = build_design(batch, self._has_flow)
        predicted = self.members(design, impute(design, self._held["correlation"])) @ self._held["weights"]
        spread = design.spread(predicted)
        return design.volumes(predicted[:, :1, None] + spread[:, :1, None] * self._held["errors"])[:, 0]

    def members(self, design: Design, features: Tensor) -> Tensor:
        """Each member's prediction of each row's target from the other rows. Returns (cases, rows, members).

        `features` are the design's, imputed. With X those, y the target, b the pooled coefficients, and S a smoother
        from `leave_one_out`, a member predicts X b + S (y - X b). The members differ in their set of predictors and in
        the kernel behind S. For `pooled`, S is a weighted mean, and for `site alone`, b is zero.
        """
        weights, target = design.weights(), design.target[..., None]
        slot = design.slot.clamp(max=self._held["noise"].shape[1] - 1)
        pooled_all, pooled_few = self._pooled_coefficients(design, slot)
        noise_all, noise_few = self._held["noise"][:, slot, None]
        of_all, of_few, of_stations, of_similar = self._kernels(design, features)
        apart = 1 - torch.eye(weights.shape[1], dtype=weights.dtype, device=weights.device)
        average = apart * weights[:, None] / sum_of_others(weights).clamp(min=1e-9)[..., None]

        def corrected(pooled: Tensor, smoother: Tensor) -> Tensor:
            return (smoother @ target)[..., 0] + ((features - smoother @ features) * pooled).sum(2)

        found = [
            corrected(pooled_all, average),
            corrected(pooled_all, leave_one_out(_DEPARTURE * of_all, weights / noise_all)),
            corrected(pooled_few, leave_one_out(_DEPARTURE * of_few, weights / noise_few)),
            corrected(pooled_few, leave_one_out(_DEPARTURE * of_few + _STATIONS * of_stations, weights / noise_few)),
            corrected(pooled_all, leave_one_out(_SIMILAR * of_similar, weights)),
            (leave_one_out(_ALONE * (_ALONE_SHARE * of_all + of_few), weights / noise_few) @ target)[..., 0],
        ]
        return torch.stack(found, 2)

    def _pooled_coefficients(self, design: Design, slot: Tensor) -> list[Tensor]:
        """For each set of predictors, the coefficients (cases, rows, features) fitted without each row's own year."""
        without = torch.searchsorted(self._held["years"], design.years.contiguous(), right=True)
        # Standard scores were made with each past year's own values among the rest, and that is taken back here.
        of_target = _deviation_without(design.target[..., None], design.fitted)
        rescale = of_target / _deviation_without(design.features, design.fitted)
        return [pooled[slot[:, None], without] * rescale for pooled in self._held["pooled"]]

    def _kernels(self, design: Design, features: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """How alike each two rows are, (cases, rows, rows), by four measures.

        Three are linear, X X': of all features, of the few, and of the single stations, divided by their number. The
        fourth is exp(-d / 2), where d is the mean squared difference in the few features.
        """
        sets = self._held["subsets"]
        of_all, of_few = ((features * subset) @ features.mT for subset in sets)
        reporting = (design.stations != 0).any(1).sum(1).clamp(min=_FEWEST_STATIONS)[:, None, None]
        of_stations = design.stations @ design.stations.mT / reporting
        lengths = of_few.diagonal(dim1=1, dim2=2)
        distances = (lengths[:, :, None] + lengths[:, None] - 2 * of_few) / sets[1].sum()
        return of_all, of_few, of_stations, torch.exp(-distances / 2)


def subsets(columns: int, readings: int, has_flow: bool) -> list[list[bool]]:
    """Which features each set of predictors holds: all, and then only flow and the weighted indices."""
    flow = [has_flow and column == 0 for column in range(columns) for _ in SPANS]
    few = [*flow, True, *[True, False] * readings]
    return [[True] * len(few), few]


def leave_one_out(kernel: Tensor, precision: Tensor) -> Tensor:
    """The smoother S that maps targets to each row's Gaussian-process prediction from the other rows.

    K is the prior covariance, `kernel`, plus that of a free intercept. P is the diagonal matrix of each row's
    `precision`, the inverse of its error variance:

        H = K (K + P^-1)^-1
        S[i, j] = H[i, j] / (1 - H[i, i]),  and S[i, i] = 0

    That equals a refit without each row. A row of zero precision teaches nothing, and is predicted from all the rest.
    Shapes: (cases, rows, rows), (cases, rows) -> (cases, rows, rows).
    """
    kernel, root = kernel + _FREE_INTERCEPT, precision.sqrt()
    eye = torch.eye(kernel.shape[1], dtype=kernel.dtype, device=kernel.device)
    weighted = root[:, :, None] * kernel
    hat = torch.linalg.solve_ex(eye + weighted * root[:, None], weighted)[0].mT * root[:, None]
    return hat * (1 - eye) / (1 - hat.diagonal(dim1=1, dim2=2))[..., None]


def impute(design: Design, correlation: Tensor) -> Tensor:
    """The design's features (cases, rows, features), with each absent one replaced by its regression on those present.

        x[absent] = R[absent, present] (R[present, present] + ridge I)^-1 x[present]

    R is the slot's `correlation` (slots, features, features). A row with no feature stays at zero, which is normal.
    """
    rows, count = design.features.shape[1:]
    present = design.present.flatten(0, 1)
    slot = design.slot.clamp(max=len(correlation) - 1).repeat_interleave(rows)
    partial = (present.any(1) & ~present.all(1)).nonzero()[:, 0]
    if not len(partial):
        return design.features
    present, slot = present[partial], slot[partial]
    # Neighbouring years mostly lack the same things, so each run of them shares one inverse.
    starts = torch.nn.functional.pad((present[1:] != present[:-1]).any(1) | (slot[1:] != slot[:-1]), (1, 0), value=True)
    among, seen = correlation[slot[starts]], present[starts]
    eye = torch.eye(count, dtype=among.dtype, device=among.device)
    maps = torch.linalg.solve(
        among * (seen[:, :, None] & seen[:, None]) + _IMPUTATION_RIDGE * eye, among * seen[:, :, None]
    )
    flat = design.features.flatten(0, 1)
    guessed = (flat[partial, None] @ maps[starts.cumsum(0) - 1])[:, 0]
    return flat.index_put((partial,), flat[partial] + guessed * ~present).reshape(design.features.shape)


def _deviation_without(scores: Tensor, fitted: Tensor) -> Tensor:
    """The standard deviation of `scores` (cases, rows, any) once each row is taken out; 1 for a row that was never in.

    For n standard scores without the one that is z, the variance is n / (n - 1) * (1 - z^2 / (n - 1)).
    """
    count = fitted.sum(1).double().clamp(min=2)[:, None, None]
    variance = count / (count - 1) * (1 - scores.detach() ** 2 / (count - 1))
    return torch.where(fitted[..., None], variance.clamp(min=_LEAST_VARIANCE_LEFT).sqrt(), 1.0)
