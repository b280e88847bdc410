"""How the normal scores of flows move from month to month: a periodic vector autoregression, in state-space form.

The state is a row of blocks, each with a value for every site: the scores of the last `lags` months, newest first, then
their exponential averages over each of `spans` months. States and scores are row vectors, so matrices multiply from the
right. Months count from 0, which is January.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from forebay.core.stopping import checkpoint

# The error variance of an observed score, by judgement. Without any, two sites that nearly coincide and yet disagree
# would wrench the state.
_LEAST_VARIANCE = 1e-3
# The stationary covariance is summed over 2^6 = 64 years.
_DOUBLINGS = 6
# Fits are held to this. Variance then decays as 0.81^years, so that 64 years leave out about a millionth of it.
LARGEST_SPECTRAL_RADIUS = 0.9


class StateLayout:
    """The bookkeeping of the state: how a month's scores (sites,) enter it.

        next state = state @ carry + scores @ intake

    `carry` (state, state) shifts the lags back a month and decays the averages. `intake` (sites, state) puts the scores
    in the first lag, and adds them to each average at the rate 2 / (span + 1). `size` is the state's length.
    """

    def __init__(self, sites: int, lags: int, spans: Sequence[float]) -> None:
        self.sites, self.lags, self.spans = sites, lags, list(spans)
        self.size = sites * (lags + len(spans))
        rates = [2 / (span + 1) for span in spans]
        carry = np.diag([0.0] * lags + [1 - rate for rate in rates])
        carry[range(lags - 1), range(1, lags)] = 1
        self.carry = np.kron(carry, np.eye(sites))
        self.intake = np.kron([[1.0] + [0.0] * (lags - 1) + rates], np.eye(sites))

    def states(self, scores: np.ndarray) -> np.ndarray:
        """The state before each month of `scores`, which has no gaps, from zero: (months, sites) -> (months, state)."""
        states = np.zeros((len(scores), self.size))
        for month, taken in enumerate(scores[:-1] @ self.intake):
            states[month + 1] = states[month] @ self.carry + taken
        return states


class Dynamics:
    """The linear model of calendar month m, with e a row of independent standard normal values:

        scores     = state @ weights[m]     + e @ noise[m]
        next state = state @ transitions[m] + e @ shocks[m]

    The second line follows from the first and the layout. Shapes: weights (12, state, sites), noise (12, sites, sites),
    transitions (12, state, state), shocks (12, sites, state).
    """

    def __init__(self, layout: StateLayout, weights: np.ndarray, noise: np.ndarray) -> None:
        self.layout, self.weights, self.noise = layout, weights, noise
        self.transitions = layout.carry + weights @ layout.intake
        self.shocks = noise @ layout.intake

    def advance(self, covariance: np.ndarray, month: int) -> np.ndarray:
        """The state's covariance after `month`, from P before it: T' P T + S' S, for its transition and shocks."""
        transition, shock = self.transitions[month], self.shocks[month]
        return np.asarray(transition.T @ covariance @ transition + shock.T @ shock)

    def spectral_radius(self) -> float:
        """The largest modulus among the eigenvalues of a whole year's transition.

        It is the share of the longest-lived disturbance that is left after a year. From 1 up, traces explode.
        """
        return float(np.abs(np.linalg.eigvals(np.linalg.multi_dot(list(self.transitions)))).max())

    @cached_property
    def stationary_covariances(self) -> np.ndarray:
        """The long-run covariance of the state before each calendar month: (12, state, state).

        January's solves the discrete Lyapunov equation P = A' P A + Q, where A is a year's transition and Q the
        covariance that a year's shocks leave. It is summed by doubling, and carried on through the other months.
        """
        covariance, transition = np.zeros_like(self.layout.carry), np.linalg.multi_dot(list(self.transitions))
        for month in range(12):
            covariance = self.advance(covariance, month)
        for _ in range(_DOUBLINGS):
            covariance, transition = covariance + transition.T @ covariance @ transition, transition @ transition
        return np.array(list(accumulate(range(11), self.advance, initial=covariance)))

    def standard_deviations(self) -> np.ndarray:
        """The standard deviation of each month's scores in the long run, (12, sites)."""
        # A month's scores are the first block of the state before the next month.
        variances = self.stationary_covariances.diagonal(axis1=1, axis2=2)[:, : self.layout.sites]
        return np.sqrt(np.roll(variances, -1, axis=0))

    def kalman_filter(
        self, scores: np.ndarray, variances: np.ndarray, first_month: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields the mean (state,) and covariance (state, state) before each month of `scores`, and after the last.

        `scores` (months, sites) are observed with the error `variances`, and are NaN in a gap. The filter starts from
        the stationary distribution of `first_month`. So what is not given, be it a gap or the years before, is inferred
        from what is.
        """
        mean, covariance = np.zeros(self.layout.size), self.stationary_covariances[first_month]
        for month, (given, variance) in enumerate(zip(scores, variances, strict=True), first_month):
            checkpoint()
            yield mean, covariance
            mean, covariance = mean @ self.transitions[month % 12], self.advance(covariance, month % 12)
            known = np.flatnonzero(np.isfinite(given))
            if len(known):
                seen = covariance[known]
                gain = np.linalg.solve(seen[:, known] + np.diag(variance[known] + _LEAST_VARIANCE), seen)
                mean, covariance = mean + (given[known] - mean[known]) @ gain, covariance - seen.T @ gain
                covariance = (covariance + covariance.T) / 2
        yield mean, covariance


def square_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric B with B B = covariance, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
