"""Fit the eleven distributions to the complete years, and choose one."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.stats import kstwo

from forebay.core.evidence import Check, Evidence
from forebay.core.models import State
from forebay.core.wording import counted, listing, show_number
from forebay.core.years import as_days, water_year
from forebay.errors import RecordsError
from forebay.kinds.extremes.distributions import FAMILY_OF, Fit, fit, l_kurtosis, l_moments
from forebay.kinds.extremes.model import ExtremesModel
from forebay.kinds.extremes.spec import ExtremesSpec

from ..assessment import period_of
from ..ceilings import at_ceiling
from ..trainer import Context, Trained
from .bootstrap import replicates
from .records import hazen_positions, read_maxima
from .report import sections

# These are judgements. With fewer years than this, a note says to read the intervals.
_ENOUGH_YEARS = 20
# Bootstrap replicates: at full effort, 120 lie beyond each end of a 90% interval.
_REPLICATES, _QUICK_REPLICATES = 2400, 600
# A fit fails if it gives the record's own peak a return period of more than this many times the record's span.
_RAREST_PEAK = 1000


def train(spec: ExtremesSpec, context: Context) -> Trained:
    """Fit every distribution to the annual maxima, keep the named or the nearest one, and bootstrap it."""
    record = read_maxima(spec)
    used = record.years[record.years["weight"] > 0]
    maxima, weights = (used.sort_values("maximum", kind="stable")[name].to_numpy() for name in ("maximum", "weight"))
    context.progress("fitting distributions", 0.2)
    fits = {name: found for name in FAMILY_OF if (found := fit(name, maxima, weights))}
    table = compare(fits, maxima, weights)
    chosen = str(table.index[0]) if spec.method == "auto" else spec.method
    if chosen not in fits:
        raise RecordsError(f'no {chosen} distribution has the L-moments of these maxima; use method = "auto"')
    count = _QUICK_REPLICATES if spec.quick else _REPLICATES
    drawn = replicates(spec.method, maxima, count, np.random.default_rng(spec.seed), weights)
    best = fits[chosen]
    arrays = {"maxima": maxima, "weights": weights, "fit": np.array([best.location, best.scale, best.shape])}
    state = State({"distribution": chosen}, arrays | {f"replicates.{name}": found for name, found in drawn.items()})

    evidence = Evidence(
        validation=f"The {chosen} distribution was fitted to {len(maxima)} annual maxima by L-moments. "
        "Rare events leave nothing to hold out, so the checks are of the fit itself.",
        metric="distance on the L-moment ratio diagram",
        score=float(table.loc[chosen, "distance"]),
        cases=len(maxima),
        period=period_of(record.screened.series.index),
        checks=[
            *_checks(best, maxima, weights),
            *_ceiling_checks(_peaks_at_ceiling(used["maximum"], record.readings, spec.water_year_start_month)),
        ],
        notes=record.notes,
        details={"distribution": chosen, "incomplete_years": record.incomplete},
    )
    if len(maxima) < _ENOUGH_YEARS:
        evidence.notes.append(f"{len(maxima)} years are few for this purpose: read the intervals, not the estimates.")
    report = sections(ExtremesModel(spec, state, context.device), record.years, fits, table)
    return Trained(state, evidence, [record.summary], [*report, *record.screened.sections])


def compare(fits: dict[str, Fit], maxima: np.ndarray, weights: np.ndarray | None = None) -> pd.DataFrame:
    """A row for each of `fits`, the nearest to the rising `maxima` on the L-moment ratio diagram first.

    The distance is Euclidean, in L-skewness and L-kurtosis. A fit that calls the record's peak impossible comes after
    all that allow it. The error at Hazen positions is the standard deviation of fitted less recorded maxima.
    """
    _, _, skewness, kurtosis = l_moments(maxima, weights)
    rows = {}
    for name, found in fits.items():
        ratios = float(found.family.moments(found.shape)[2]), float(l_kurtosis(found.family, found.shape))
        rows[name] = {
            "L-skewness": ratios[0],
            "L-kurtosis": ratios[1],
            "distance": round(float(np.hypot(ratios[0] - skewness, ratios[1] - kurtosis)), 6),
            "error at Hazen positions": float(np.std(found.quantile(hazen_positions(len(maxima), weights)) - maxima)),
            "allows the peak": bool(found.exceedance(maxima[-1]) > 0),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.sort_values(["allows the peak", "distance"], ascending=[False, True], kind="stable")


def _checks(best: Fit, maxima: np.ndarray, weights: np.ndarray) -> list[Check]:
    """Whether the fit passes a Kolmogorov-Smirnov test at 5%, and whether it makes the record's peak credible.

    The distance is the largest gap between the fitted distribution function and the weighted empirical one. Its limit
    is that of a distribution known in advance, so the test is lenient to one that was fitted to the same maxima.
    """
    count, span = len(maxima), round(weights.sum())
    chance = float(best.exceedance(maxima[-1]))
    gap = float((np.abs(1 - best.exceedance(maxima) - hazen_positions(count, weights)) + weights / 2 / span).max())
    limit = float(kstwo.ppf(0.95, count))
    rarity = f"a return period of {counted(round(1 / chance), 'year')}" if chance > 0 else "no chance"
    return [
        Check(
            name="fits the maxima",
            passed=gap <= limit,
            detail=f"its Kolmogorov-Smirnov distance is {gap:.2f}; up to {limit:.2f} passes",
        ),
        Check(
            name="allows the record's peak",
            passed=chance * span >= 1 / _RAREST_PEAK,
            detail=f"it gives the peak, {maxima[-1]:.4g}, {rarity}; up to {_RAREST_PEAK * span:,} years passes",
        ),
    ]


def _peaks_at_ceiling(maxima: pd.Series, readings: pd.Series, start_month: int) -> pd.Series:
    """The annual `maxima` that were cut off at a ceiling, by year. It is empty if there is no sign of one."""
    found = maxima[at_ceiling(maxima.to_numpy())]
    if not found.empty:
        return found
    # Two years are too few to tell by their maxima, but not by their equal days.
    top = readings[at_ceiling(readings.to_numpy(), flicker=0)]
    top = top.groupby(water_year(as_days(top.index), start_month)).max()
    if len(top) > 1:
        return top
    # A sensor that was later replaced had a ceiling only in its own years.
    for value, years in maxima.groupby(maxima).groups.items():
        for own in (maxima.loc[: years.max()], maxima.loc[years.min() :]):
            if len(years) > 1 and own.max() == value and at_ceiling(own.to_numpy()).any():
                found = maxima[years]
    return found


def _ceiling_checks(found: pd.Series) -> list[Check]:
    """A failed check if any peaks were `found` at a ceiling, and otherwise none."""
    if found.empty:
        return []
    detail = (
        f"the peaks of {len(found)} years stop at a ceiling of {show_number(found.max())} "
        f"({listing(list(map(str, found.index)))}). If that is the limit of the sensor, the true peaks were higher and "
        "every return level is too low; give peaks that were measured in full. A true limit, such as a full lake, "
        "suits none of these distributions"
    )
    return [Check(name="peaks are below the sensor's ceiling", passed=False, detail=detail)]
