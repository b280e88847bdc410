"""Learn how errors are correlated from one lead of an issue time to another."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from forebay.core import curves
from forebay.kinds.level.cases import nearest_lead
from forebay.kinds.level.windows import LeadCorrelation

# A correlation needs this many issue times with both leads. No single miss counts for more than this normal score.
_FEWEST_ISSUES, _LARGEST_SCORE = 10, 3.5
# The power, the share, the smoothness and the logarithms of the two rates: where they start, and their ranges.
_START, _LEAST, _MOST = np.array([0.05, 0.5, 1, 0, -1.4]), [0, 0, 0.7, -7, -7], [1.5, 1, 1.8, 5, 5]
# Two leads give one correlation for five numbers, so each is drawn to its start about as hard as by one issue time.
_PULL = 0.3


def fit_lead_correlation(table: pd.DataFrame, found: np.ndarray, leads: np.ndarray) -> LeadCorrelation:
    """Fit `LeadCorrelation` to the correlations between the leads' normal scores, by weighted least squares.

    `found` (pairs, knots) holds out-of-sample curves for the pairs of `table`, and `leads` the trained leads in hours.
    A pair's normal score is Phi^-1(F(observed)). If no two leads share enough issue times, the result is the default.
    """
    scores = curves.scores_of(found, table["observed"].to_numpy()[:, None])[:, 0].clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    keys = [table["issue_time"].to_numpy(), nearest_lead(leads, table["lead_hours"].to_numpy())]
    by_lead = pd.Series(scores).groupby(keys).first().unstack().reindex(columns=range(len(leads)))
    measured, known = by_lead.corr(min_periods=_FEWEST_ISSUES).to_numpy(), by_lead.notna().to_numpy(float)
    pairs = np.triu(np.isfinite(measured), 1)
    if not pairs.any():
        return LeadCorrelation()
    # One over each correlation's standard error, (1 - r^2) / sqrt(n), which is kept from vanishing.
    precision = np.sqrt(known.T @ known)[pairs] / (1.1 - measured[pairs] ** 2)

    def model(numbers: np.ndarray) -> LeadCorrelation:
        return LeadCorrelation(*np.concatenate([numbers[:3], np.exp(numbers[3:]), leads[-1:]]).tolist())

    def misses(numbers: np.ndarray) -> np.ndarray:
        return np.append(precision * (model(numbers).correlations(leads) - measured)[pairs], _PULL * (numbers - _START))

    return model(least_squares(misses, _START, bounds=(_LEAST, _MOST)).x)
