"""The paper's model of one season and lead: two marginals, joined by a copula.

By Sklar's theorem, the joint distribution of a forecast s and its observation o is C(F(s), G(o)), where F and G are the
marginals and C is the copula. See P. Pokhrel, "Quantification of hydrological uncertainty in short lead time forecast
of levels in frequently spilling reservoirs", section 4.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay.core.curves import KNOTS

from .marginals import Marginal, choose_marginal

# Family and rotation. Tawn's has three parameters here, and so holds both of its two-parameter types.
_CANDIDATES = (("gaussian", 0), ("gumbel", 0), ("clayton", 0), ("bb1", 0), ("student", 0), ("tawn", 180), ("tawn", 0))
# Probabilities are kept this far from 0 and 1, where a quantile may be infinite.
_EDGE = 1e-10
# The knots at which a table's accuracy is checked. The second from each end bound the 90% interval.
_CHECKED = np.searchsorted(KNOTS, [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975])
# Refining a table stops after so many rounds, or once it has passed so many nodes.
_MOST_HALVINGS, _MOST_NODES = 12, 2000


@dataclass(frozen=True)
class Joint:
    """The marginals F of the `forecast` and G of the `observed`, and a pyvinecopulib `Bicop` for C."""

    forecast: Marginal
    observed: Marginal
    copula: Any

    def quantiles(self, forecasts: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The observation's quantiles (forecasts, levels) at the probabilities `levels`, given each of `forecasts`.

            q(p | s) = G^-1(h^-1(p | F(s))),    h(v | u) = dC(u, v) / du

        This inverts the paper's Equation 5, which integrates the conditional density instead.
        """
        given = _inside(self.forecast.cdf(forecasts))
        points = np.column_stack([np.repeat(given, len(levels)), np.tile(levels, len(given))])
        return self.observed.quantile(_inside(self.copula.hinv1(points))).reshape(len(given), len(levels))

    def tabulate(self, forecasts: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes (nodes,) over the range of `forecasts`, and the curve of the error at each, (nodes, knots).

        The first nodes are spaced evenly, both in rank and in value. A gap is then halved until a straight line across
        it misses by less than `tolerance` of the 90% interval's width.
        """
        shares = np.linspace(0, 1, 2 + int(tolerance**-0.5))
        nodes = np.union1d(np.quantile(forecasts, shares), np.quantile([forecasts.min(), forecasts.max()], shares))
        found = self.quantiles(nodes, KNOTS[_CHECKED])
        low, high, at_low, at_high = nodes[:-1], nodes[1:], found[:-1], found[1:]
        for _ in range(_MOST_HALVINGS):
            if not len(low) or len(nodes) > _MOST_NODES:
                break
            # A gap that bends both ways can pass at its middle, so it is tried at its first quarter too.
            middle = (low + high) / 2
            exact, early = (self.quantiles(at, KNOTS[_CHECKED]) for at in (middle, (low + middle) / 2))
            misses = np.hstack([exact - (at_low + at_high) / 2, early - (3 * at_low + at_high) / 4])
            rough = np.abs(misses).max(1) > tolerance * (exact[:, -2] - exact[:, 1])
            # A middle that passes is kept too, which quarters the miss: room for the points that were not tried.
            nodes = np.union1d(nodes, middle)
            low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
            at_low, at_high = np.vstack([at_low[rough], exact[rough]]), np.vstack([exact[rough], at_high[rough]])
        return nodes, np.maximum.accumulate(self.quantiles(nodes, KNOTS), axis=1) - nodes[:, None]

    def described(self) -> dict[str, Any]:
        """The families and their parameters as JSON values, which `from_described` reads back."""
        return {
            "copula": self.copula.family.name,
            "rotation": self.copula.rotation,
            "parameters": self.copula.parameters.ravel().tolist(),
            "forecast": {"family": self.forecast.family, "parameters": self.forecast.parameters.tolist()},
            "observed": {"family": self.observed.family, "parameters": self.observed.parameters.tolist()},
        }

    @classmethod
    def from_described(cls, found: dict[str, Any]) -> Joint:
        """The two marginals and their copula, from the JSON that a version stores."""
        sides = [found["forecast"], found["observed"]]
        forecast, observed = (Marginal(side["family"], np.array(side["parameters"])) for side in sides)
        return cls(forecast, observed, _copula(found["copula"], found["rotation"], found["parameters"]))


def fit_joint(forecast: np.ndarray, observed: np.ndarray, most: int) -> Joint:
    """Fit by maximum likelihood in two stages, as the paper does. `forecast` and `observed` are (pairs,).

    The marginals come first, from all pairs. Then each candidate copula is fitted to (F(forecast), G(observed)) of at
    most `most` evenly spaced pairs, and the lowest BIC wins. If either side never varies, they are independent.
    """
    marginals = choose_marginal(forecast), choose_marginal(observed)
    used = np.unique(np.linspace(0, len(forecast) - 1, most).astype(int))
    points = _inside(np.array([marginals[0].cdf(forecast[used]), marginals[1].cdf(observed[used])]).T)
    if np.ptp(points, axis=0).min() == 0:
        return Joint(*marginals, _copula("gaussian", 0, [0.0]))
    copulas = [_copula(family, rotation) for family, rotation in _CANDIDATES]
    for copula in copulas:
        copula.fit(points)
    return Joint(*marginals, copulas[int(np.nanargmin([copula.bic(points) for copula in copulas]))])


def _copula(family: str, rotation: int, parameters: Sequence[float] = ()) -> Any:
    # It takes a second to import, and every start of the demo imports this module.
    import pyvinecopulib

    copula = pyvinecopulib.Bicop(getattr(pyvinecopulib.BicopFamily, family), rotation)
    if len(parameters):
        copula.parameters = np.array(parameters)[:, None]
    return copula


def _inside(levels: np.ndarray) -> np.ndarray:
    return np.asarray(np.clip(levels, _EDGE, 1 - _EDGE))
