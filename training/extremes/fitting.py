"""Fit the eleven distributions to the complete years, and choose one."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.stats import kstwo

from forebay.core.evidence import Check, Evidence
from forebay.core.models import State
from forebay.errors import RecordsError
from forebay.kinds.extremes.distributions import FAMILY_OF, Fit, fit, l_kurtosis, l_moments
from forebay.kinds.extremes.model import ExtremesModel
from forebay.kinds.extremes.spec import ExtremesSpec

from ..assessment import period_of
from ..trainer import Context, Trained
from .bootstrap import replicates
from .records import hazen_positions, read_years
from .report import sections


def train(spec: ExtremesSpec, context: Context) -> Trained:
    years, summary, screened = read_years(spec)
    maxima = np.sort(years.loc[years["used"], "maximum"].to_numpy())
    context.progress("fitting distributions", 0.2)
    fits = {name: found for name in FAMILY_OF if (found := fit(name, maxima))}
    table = compare(fits, maxima)
    chosen = str(table.index[0]) if spec.method == "auto" else spec.method
    if chosen not in fits:
        raise RecordsError(f'no {chosen} distribution has the L-moments of these maxima; use method = "auto"')
    drawn = replicates(spec.method, maxima, 600 if spec.quick else 2400, np.random.default_rng(spec.seed))
    best = fits[chosen]
    arrays = {"maxima": maxima, "fit": np.array([best.location, best.scale, best.shape])}
    state = State({"distribution": chosen}, arrays | {f"replicates.{name}": found for name, found in drawn.items()})

    evidence = Evidence(
        validation=f"The {chosen} distribution was fitted to {len(maxima)} annual maxima by L-moments. "
        "Rare events leave nothing to hold out, so the checks are of the fit itself.",
        metric="distance on the L-moment ratio diagram",
        score=float(table.loc[chosen, "distance"]),
        cases=len(maxima),
        period=period_of(screened.series.index),
        checks=_checks(best, maxima),
        notes=[*_year_notes(years, maxima), *screened.notes],
        details={"distribution": chosen, "incomplete_years": years.index[~years["used"]].tolist()},
    )
    report = sections(ExtremesModel(spec, state, context.device), years, fits, table)
    return Trained(state, evidence, [summary], [*report, *screened.sections])


def compare(fits: dict[str, Fit], maxima: np.ndarray) -> pd.DataFrame:
    """The fits, nearest on the L-moment ratio diagram first. One that calls the record's peak impossible is last."""
    _, _, skewness, kurtosis = l_moments(maxima)
    rows = {}
    for name, found in fits.items():
        ratios = float(found.family.moments(found.shape)[2]), float(l_kurtosis(found.family, found.shape))
        rows[name] = {
            "L-skewness": ratios[0],
            "L-kurtosis": ratios[1],
            "distance": round(float(np.hypot(ratios[0] - skewness, ratios[1] - kurtosis)), 6),
            "error at Hazen positions": float(np.std(found.quantile(hazen_positions(len(maxima))) - maxima)),
            "allows the peak": bool(found.exceedance(maxima[-1]) > 0),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.sort_values(["allows the peak", "distance"], ascending=[False, True], kind="stable")


def _checks(best: Fit, maxima: np.ndarray) -> list[Check]:
    count = len(maxima)
    chance = float(best.exceedance(maxima[-1]))
    gap = float(np.abs(1 - best.exceedance(maxima) - hazen_positions(count)).max() + 0.5 / count)
    limit = float(kstwo.ppf(0.95, count))
    rarity = f"a return period of {1 / chance:,.0f} years" if chance > 0 else "no chance"
    return [
        Check(
            name="fits the maxima",
            passed=gap <= limit,
            detail=f"its Kolmogorov-Smirnov distance is {gap:.2f}; up to {limit:.2f} passes",
        ),
        Check(
            name="allows the record's peak",
            passed=chance * count >= 0.001,
            detail=f"it gives the peak, {maxima[-1]:.4g}, {rarity}; up to {1000 * count:,} years passes",
        ),
    ]


def _year_notes(years: pd.DataFrame, maxima: np.ndarray) -> list[str]:
    left_out = years[~years["used"]]
    notes = []
    if len(left_out):
        listed = ", ".join(f"{year} ({share:.0%} watched)" for year, share in left_out["watched"].items())
        notes.append(f"Incomplete years were left out: {listed}.")
    for year, peak in left_out.loc[left_out["maximum"] > maxima[-1], "maximum"].items():
        notes.append(
            f"The incomplete year {year} reached {peak:.4g}, above every year used: the tail may be too light."
        )
    if len(maxima) < 20:
        notes.append(f"{len(maxima)} years are few for this purpose: read the intervals, not the estimates.")
    return notes
