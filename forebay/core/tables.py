"""Column names that CSV answers and hindcasts share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd


def quantile_columns(levels: Sequence[float], quantiles: Any) -> dict[str, np.ndarray]:
    """`q0.1`, `q0.5`, ... from quantiles of shape (cases, levels)."""
    values = np.asarray(quantiles, dtype=float).reshape(-1, len(levels))
    return {f"q{float(level)!r}": values[:, column] for column, level in enumerate(levels)}


def exceedance_columns(thresholds: Sequence[float], chances: Any) -> dict[str, np.ndarray]:
    """`p_above_5`, ... from chances of shape (cases, thresholds)."""
    values = np.asarray(chances, dtype=float)
    return {f"p_above_{threshold:.12g}": values[:, column] for column, threshold in enumerate(thresholds)}


def threshold_columns(event: str, thresholds: Sequence[float], chances: Sequence[float]) -> dict[str, float]:
    """`p_any_below_5`, ... for the event `any_below`."""
    return {f"p_{event}_{threshold:.12g}": chance for threshold, chance in zip(thresholds, chances, strict=True)}


def in_last_row(whole: dict[str, float], rows: int) -> dict[str, list[float]]:
    """Columns for figures of a whole horizon."""
    return {name: [np.nan] * (rows - 1) + [value] for name, value in whole.items()}


def quantiles_in(table: pd.DataFrame) -> tuple[list[float], np.ndarray]:
    """The levels and quantiles that `quantile_columns` wrote."""
    names = [name for name in table.columns if name.startswith("q0.")]
    return [float(name[1:]) for name in names], table[names].to_numpy(dtype=float)


def prediction_table(answer: Any) -> pd.DataFrame:
    """A row for each of an answer's `predictions`: its single values, its quantiles and its exceedance."""
    rows = [vars(prediction) for prediction in answer.predictions]
    single = [name for name in rows[0] if not any(isinstance(row[name], list | dict) for row in rows)]
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in single}
    columns = {name: values for name, values in columns.items() if any(value is not None for value in values)}
    columns |= quantile_columns(answer.levels, [row["quantiles"] for row in rows])
    columns |= exceedance_columns(answer.thresholds, [row["exceedance"] for row in rows])
    return pd.DataFrame(columns)
