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
    """Files or tables of records as `forebay read` understands them: a column for each series, indexed by `time`.

    `settings` are the keys of a spec's `[records]` table. The reader's notes are in the table's `attrs["notes"]`.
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
    """The mean pinball loss, which is the score in a version's evidence. Shapes: (n,), (n, levels), (levels,)."""
    import numpy as np

    from forebay.scores import mean_pinball

    y, q, t = (np.asarray(values, dtype=float) for values in (observed, quantiles, levels))
    if y.ndim != 1 or t.ndim != 1 or q.shape != (len(y), len(t)) or not q.size:
        raise InputError(f"the shapes {y.shape}, {q.shape} and {t.shape} are not (n,), (n, levels) and (levels,)")
    if not ((t > 0) & (t < 1)).all():
        raise InputError("each is a probability strictly between 0 and 1", "levels")
    return mean_pinball(y, q, t)
