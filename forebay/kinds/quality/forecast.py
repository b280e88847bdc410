"""`/v1/quality/forecast`: each of the days ahead, and the chance of passing a limit on any of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch
from scipy.special import ndtr, ndtri

from forebay.core.curves import KNOTS, SCORES, at_levels, exceedance, scores_of
from forebay.core.devices import make_generator
from forebay.core.questions import seed_or_new
from forebay.core.tables import prediction_table
from forebay.kinds.quality.horizon import Persistence
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.paths import any_above
from forebay.kinds.quality.questions import QualityForecast
from forebay.kinds.quality.requests import PreparedForecast, horizon_of

# A mixture's distribution is worked out at so many points for each knot.
_POINTS_A_KNOT = 3


def answer_all(model: QualityModel, batch: list[PreparedForecast]) -> list[QualityForecast]:
    """An answer for each request of `batch`, in its order. Every member of their drivers goes through one pass."""
    horizon, sizes = horizon_of(model), [len(one.drivers) for one in batch]
    known = np.repeat([one.known for one in batch], sizes, axis=0)
    issued = np.repeat([one.days[0] - 1 for one in batch], sizes)
    curves = horizon.curves(known, issued, np.concatenate([one.drivers for one in batch]))
    return [_answer(model, one, own) for one, own in zip(batch, np.split(curves, np.cumsum(sizes)[:-1]), strict=True)]


def _answer(model: QualityModel, prepared: PreparedForecast, by_member: np.ndarray) -> QualityForecast:
    question, horizon, curves = prepared.question, horizon_of(model), mixture(by_member)
    quantiles = at_levels(curves, question.levels, model.bounds).tolist()
    chances = exceedance(curves, question.thresholds, model.bounds, model.least_chance)
    seed, parts = seed_or_new(question.seed), horizon.persistence(bool(horizon.driven_days(prepared.drivers).any()))
    above, below = any_day(model, by_member, curves, question.thresholds, parts, make_generator(seed, model.device))
    rows = zip(prepared.days.tolist(), quantiles, chances.tolist(), prepared.extrapolated.tolist(), strict=True)
    predictions = [
        {"date": day, "lead_days": lead, "quantiles": values, "exceedance": chance, "extrapolated": flag}
        for lead, (day, values, chance, flag) in enumerate(rows, 1)
    ]
    fields = {"seed": seed, "levels": question.levels, "thresholds": question.thresholds, "predictions": predictions}
    fields |= {"last_day": (prepared.days[0] - 1).item(), "any_exceedance": above.tolist(), "any_below": below.tolist()}
    return QualityForecast.model_validate(model.heading(prepared.warnings, prepared.issues) | fields)


def mixture(by_member: np.ndarray) -> np.ndarray:
    """The curves (days, knots) of the members (members, days, knots) as one distribution: F = mean(F_member).

    Averaging their quantiles instead would lose the spread between them.
    """
    members, days, knots = by_member.shape
    if members == 1:
        return np.asarray(by_member[0])
    pooled = np.sort(by_member.swapaxes(0, 1).reshape(days, -1))
    points = pooled[:, np.linspace(0, members * knots - 1, _POINTS_A_KNOT * knots).round().astype(int)]
    probabilities = ndtr(scores_of(by_member.reshape(-1, knots), np.tile(points, (members, 1)))).reshape(
        members, days, -1
    )
    scores = ndtri(probabilities.mean(0).clip(KNOTS[0] / 100, 1 - KNOTS[0] / 100))
    return np.array([np.interp(SCORES, *day) for day in zip(scores, points, strict=True)])


def any_day(
    model: QualityModel,
    by_member: np.ndarray,
    curves: np.ndarray,
    thresholds: Sequence[float],
    persistence: Persistence,
    generator: torch.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The chances (thresholds,) of being above, and below, each threshold on at least one day.

    `by_member` is (members, days, knots), and `curves` their mixture. A path follows one member throughout. Whatever
    the paths give, the chance is no less than the likeliest day's, and no more than the sum over the days.
    """
    if not len(thresholds):
        return np.empty(0), np.empty(0)
    (members, days, knots), limits, (low, high) = by_member.shape, np.array(thresholds, dtype=float), model.bounds
    placed = scores_of(by_member.reshape(-1, knots), np.tile(limits, (members * days, 1)))
    scores = torch.tensor(placed.T.reshape(-1, members, days), dtype=torch.float32, device=model.device)
    # Normal scores are symmetric, so falling below one is as likely as passing its negative.
    sides = [any_above(persistence["above"], scores, generator), any_above(persistence["below"], -scores, generator)]
    found = torch.cat(sides).cpu().numpy()
    daily = exceedance(curves, thresholds, least_chance=model.least_chance)
    daily = np.concatenate([daily, 1 - daily], axis=1)
    above, below = np.split(found.clip(daily.max(0), np.minimum(daily.sum(0), 1 - model.least_chance)), 2)
    return (
        np.where(limits < low, 1.0, np.where(limits >= high, 0.0, above)),
        np.where(limits <= low, 0.0, np.where(limits > high, 1.0, below)),
    )


def as_table(answer: QualityForecast) -> pd.DataFrame:
    """A row for each day. The chances for the whole horizon are repeated on every row."""
    columns = {
        f"p_any_{side}_{threshold:.12g}": chance
        for side, chances in (("above", answer.any_exceedance), ("below", answer.any_below))
        for threshold, chance in zip(answer.thresholds, chances, strict=True)
    }
    table = prediction_table(answer)
    return pd.concat([table, pd.DataFrame(columns, table.index)], axis=1)
