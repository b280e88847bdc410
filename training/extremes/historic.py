"""Floods that are known from outside the gauged years. They were noted for being the largest, so they are no sample.

They are weighted as in Bulletin 17B. Over the H years that the whole record spans, every flood from the least historic
one up is taken to be known, and each of those k stands for one year. The n smaller gauged peaks stand for all the other
years, (H - k) / n each.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from forebay.core.wording import listing, show_number
from forebay.errors import RecordsError
from forebay.kinds.extremes.spec import ExtremesSpec
from forebay.records import read_table
from forebay.scores.chance import CHANCE

# The column of codes in the USGS's files of peaks, and its mark of a historic one.
_CODES, _HISTORIC = "peak_cd", r"(?:^|,)\s*7\s*(?:,|$)"
# These are judgements. A peak with no code is historic if it lies this many years off the gauged ones, and passes this
# share of their peaks.
_APART_YEARS, _LARGE = 5, 0.8
# Gauged years come in runs: this many peaks within five years.
_RUN = 3


def historic_years(spec: ExtremesSpec, peaks: pd.Series) -> pd.Index:
    """Which years of a list of `peaks` are historic, by their code or by standing alone."""
    years = peaks.index.to_numpy()
    coded = peaks.isin(_coded_values(spec)).to_numpy()
    apart = np.abs(years[:, None] - years)
    gauged = ~coded & ((apart[:, ~coded] <= 2).sum(1) >= _RUN)
    if not gauged.any():
        return peaks.index[coded]
    alone = (apart[:, gauged].min(1) > _APART_YEARS) & (peaks > peaks[gauged].quantile(_LARGE)).to_numpy()
    return peaks.index[coded | alone]


def weighted(peaks: pd.Series, historic: pd.Index) -> tuple[pd.Series, list[str]]:
    """The years that each of `peaks` stands for, which is 0 for one that is set aside, and notes. Both are by year.

    A historic flood is set aside if the gauged years passed it too often for it to be among the largest of all years:
    half of them or more did, or a hypergeometric test at 5% finds too many of the span's large floods in them. The
    least historic flood is tried first, and then the next.
    """
    gauged, floods = peaks.drop(historic), peaks[historic].sort_values()
    weights, notes = pd.Series(1.0, peaks.index), []
    while len(floods):
        span = int(np.ptp(gauged.index.union(floods.index))) + 1
        smaller = gauged.index[gauged < floods.iloc[0]]
        passed = len(gauged) - len(smaller)
        largest = passed + len(floods)
        if passed < len(smaller) and hypergeom.sf(passed - 1, span, largest, len(gauged)) >= CHANCE:
            weights[smaller] = (span - largest) / len(smaller)
            notes.append(
                f"Historic floods were weighted, and not counted as ordinary years: {_listed(floods)}. Floods of "
                f"{show_number(floods.iloc[0])} or more are taken to have come {largest} times in {span} years."
            )
            break
        floods = floods.iloc[1:]
    if len(aside := historic.difference(floods.index)):
        weights[aside] = 0
        notes.append(
            "Historic floods were set aside, since the gauged years pass them too often for them to be the largest of "
            f"their time: {_listed(peaks[aside])}."
        )
    return weights, notes


def _listed(floods: pd.Series) -> str:
    return listing([f"{year} ({show_number(peak)})" for year, peak in floods.sort_index().items()])


def _coded_values(spec: ExtremesSpec) -> list[float]:
    """The peaks that their files mark as historic. Their dates are often partial, so they are known by value."""
    found: list[float] = []
    for source in spec.data:
        try:
            table = read_table(source, {spec.target: "number", _CODES: "text"}, options=spec.records).frame
        except RecordsError:  # The file has no codes, or is no plain table.
            continue
        found += table.loc[table[_CODES].str.contains(_HISTORIC), spec.target].tolist()
    return found
