"""How normal scores move from month to month: a periodic linear model, in state-space form.

The state is a row of blocks, each with a value for every site: the scores of the last `lags` months, newest first,
then their exponential averages over each of `spans` months. Months count from 0, which is January.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from forebay.core.stopping import checkpoint

# Without a little doubt about each reading, two sites that nearly coincide and yet disagree would wrench the state.
_LEAST_VARIANCE = 1e-3
# Fits are held to this, so the 64 years over which `settled` sums are as good as for ever.
MOST_PERSISTENCE = 0.9


class Memory:
    """The next state is `state @ carry + scores @ intake`."""

    def __init__(self, sites: int, lags: int, spans: Sequence[float]) -> None:
        self.sites, self.lags, self.spans = sites, lags, list(spans)
        rates = [2 / (span + 1) for span in spans]
        carry = np.diag([0.0] * lags + [1 - rate for rate in rates])
        carry[range(lags - 1), range(1, lags)] = 1
        self.carry = np.kron(carry, np.eye(sites))
        self.intake = np.kron([[1.0] + [0.0] * (lags - 1) + rates], np.eye(sites))

    def states(self, scores: np.ndarray) -> np.ndarray:
        """The state before each month of complete scores, (months, sites). It starts from zero."""
        states = np.zeros((len(scores), len(self.carry)))
        for month, taken in enumerate(scores[:-1] @ self.intake):
            states[month + 1] = states[month] @ self.carry + taken
        return states


class Dynamics:
    """Month m's scores are `state @ weights[m] + standard normal noise @ noise[m]`.

    Shapes: weights (12, state, sites), noise (12, sites, sites).
    """

    def __init__(self, memory: Memory, weights: np.ndarray, noise: np.ndarray) -> None:
        self.memory, self.weights, self.noise = memory, weights, noise
        self.steps = memory.carry + weights @ memory.intake
        self.shocks = noise @ memory.intake

    def advance(self, covariance: np.ndarray, month: int) -> np.ndarray:
        """The state's covariance after `month`, from the one before it."""
        step, shock = self.steps[month], self.shocks[month]
        return np.asarray(step.T @ covariance @ step + shock.T @ shock)

    def persistence(self) -> float:
        """The share of the longest-lived disturbance that is left after a year. From 1 up, traces explode."""
        return float(np.abs(np.linalg.eigvals(np.linalg.multi_dot(list(self.steps)))).max())

    @cached_property
    def settled(self) -> np.ndarray:
        """The covariance of the state before each calendar month, in the long run: (12, state, state)."""
        covariance, span = np.zeros_like(self.memory.carry), np.linalg.multi_dot(list(self.steps))
        for month in range(12):
            covariance = self.advance(covariance, month)
        for _ in range(6):  # Each turn doubles the years that have passed.
            covariance, span = covariance + span.T @ covariance @ span, span @ span
        return np.array(list(accumulate(range(11), self.advance, initial=covariance)))

    def spreads(self) -> np.ndarray:
        """The standard deviation of each month's scores in the long run, (12, sites)."""
        return np.sqrt(np.roll(self.settled.diagonal(axis1=1, axis2=2)[:, : self.memory.sites], -1, axis=0))

    def follow(
        self, scores: np.ndarray, variances: np.ndarray, first_month: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The mean and covariance of the state before each month of `scores`, and after the last (a Kalman filter).

        What is not given, be it a gap or the years before `first_month`, is inferred from what is.
        """
        mean, covariance = np.zeros(len(self.memory.carry)), self.settled[first_month]
        for month, (given, variance) in enumerate(zip(scores, variances, strict=True), first_month):
            checkpoint()
            yield mean, covariance
            mean, covariance = mean @ self.steps[month % 12], self.advance(covariance, month % 12)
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
