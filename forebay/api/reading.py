"""`read_records` and `pinball_loss`. Each imports what it needs when it is called."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from forebay.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from forebay.client.arguments import Tabular


def read_records(
    *files: Tabular,
    columns: Sequence[str] | None = None,
    step: Literal["day", "month"] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Read files or tables of records as training and `forebay read` do.

    Args:
        files: Paths or pandas tables. Several are joined on time.
        columns: The series to read. By default all of them.
        step: "day" or "month", to aggregate finer readings as a model would.
        settings: Any key of a spec's `[records]` table but `columns`, such as `timezone` or `day_first`.

    Returns:
        A table with a column for each series, indexed by `time`. Its `attrs["notes"]` says what was read and what
        was set aside.

    Example:
        >>> river = forebay.read_records("simulated_river.csv", columns=["flow_m3_s"], step="month")
        >>> river.shape
        (96, 1)
    """
    from forebay.client.arguments import as_sources
    from forebay.core.routes import parse_json
    from forebay.records import ReadOptions, read_series, settings_named_as

    if not files or step not in (None, "day", "month") or isinstance(columns, str):
        raise InputError('give at least one file, a list of columns or None, and a step of "day", "month" or None')
    options = parse_json(ReadOptions, json.dumps(settings, default=str))
    with settings_named_as("arguments"):
        records = read_series(as_sources(files, "files"), columns, step=step, options=options)
    records.frame.attrs["notes"] = records.summary.notes()
    return records.frame


def pinball_loss(observed: ArrayLike, quantiles: ArrayLike, levels: ArrayLike) -> float:
    """The error of quantile forecasts, which is the score in a version's evidence. Lower is better.

    For the quantile q at level t and the outcome y, the loss is t (y - q) if y is above q, and (1 - t) (q - y)
    otherwise. A forecaster expects the least loss by stating the true quantile.

    Args:
        observed: The outcomes, of shape (cases,).
        quantiles: The forecasts, of shape (cases, levels).
        levels: The non-exceedance probability of each column of `quantiles`, strictly between 0 and 1.

    Returns:
        The mean over cases and levels, in the unit of `observed`.

    Example:
        >>> forebay.pinball_loss([10], [[6, 12]], [0.25, 0.75])  # (0.25 * 4 + 0.25 * 2) / 2
        0.75
    """
    import numpy as np

    from forebay.scores import mean_pinball

    y, q, t = (np.asarray(values, dtype=float) for values in (observed, quantiles, levels))
    if y.ndim != 1 or t.ndim != 1 or q.shape != (len(y), len(t)) or not q.size:
        raise InputError(f"the shapes {y.shape}, {q.shape} and {t.shape} are not (n,), (n, levels) and (levels,)")
    if not ((t > 0) & (t < 1)).all():
        raise InputError("each is a probability strictly between 0 and 1", "levels")
    return mean_pinball(y, q, t)
