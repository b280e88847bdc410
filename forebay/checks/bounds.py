"""Whose bounds they are. Without `bounds`, a quantity that was never negative in training is held at zero or above."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from forebay.core.specs import Spec

DEFAULT_BOUNDS = " (the default of `bounds`; if it can be, set that key in the spec and train again)"
OWN_BOUNDS = ", by the spec's `bounds`"


def bounds_remedy(spec: Spec) -> str:
    """What follows the report of a value outside a version's bounds."""
    return OWN_BOUNDS if spec.bounds else DEFAULT_BOUNDS


def cut_off(spec: Spec, lowest: float, quantiles: Iterable[Sequence[float]]) -> list[str]:
    """A warning if the default bound holds any of `quantiles` at zero, which the record, down to `lowest`, never was.

    Callers pass the cases that lie outside training. In the others, a low tail that reaches zero is as it was scored.
    """
    if spec.bounds is None and lowest > 0 and any(min(case) <= 0 for case in quantiles):
        return [f"the answer is cut off at 0, since the quantity is taken never to be negative{DEFAULT_BOUNDS}"]
    return []
