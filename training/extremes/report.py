"""The report's sections: return levels, the choice of distribution, and the annual maxima."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core.evidence import Chart, ReportTable, Section, Trace
from forebay.core.wording import with_unit
from forebay.kinds.extremes.distributions import FAMILIES, Fit, l_kurtosis, l_moments, solve
from forebay.kinds.extremes.model import ExtremesModel

from ..report.parts import grid
from .records import hazen_positions

_PERIODS = np.array([2.0, 5, 10, 25, 50, 100])


def sections(model: ExtremesModel, years: pd.DataFrame, fits: dict[str, Fit], table: pd.DataFrame) -> list[Section]:
    """`years` is `Maxima.years`, and `table` is what `compare` made of the `fits`."""
    return [_levels(model), _choice(model, fits, table), _years(model, years)]


def _levels(model: ExtremesModel) -> Section:
    periods = np.geomspace(1.01, max(100, 2 * model.weights.sum()), 60)
    best, interval = model.return_levels(periods, 0.9)
    traces = [
        Trace(style="band", name="90% interval", x=periods, y=interval[:, 0], upper=interval[:, 1]),
        Trace(style="line", name=model.distribution, x=periods, y=best),
        _maxima(model),
    ]
    chart = Chart(x_label="return period, years", y_label=model.spec.unit, log_x=True, traces=traces)
    rows = np.column_stack([_PERIODS, *model.return_levels(_PERIODS, 0.9)])
    return Section(
        title="Return levels",
        charts=[chart],
        tables=[ReportTable(columns=["return period, years", "value", "90% interval from", "to"], rows=rows)],
    )


def _choice(model: ExtremesModel, fits: dict[str, Fit], table: pd.DataFrame) -> Section:
    _, _, skewness, kurtosis = l_moments(model.maxima, model.weights)
    along = np.linspace(min(0.0, skewness - 0.1), max(0.6, min(skewness + 0.1, 0.9)), 30)
    diagram = []
    for name, family in FAMILIES.items():
        shapes = solve(lambda shape: family.moments(shape)[2], along, family.shapes)  # noqa: B023
        diagram.append(Trace(style="line", name=name, x=family.moments(shapes)[2], y=l_kurtosis(family, shapes)))
    diagram.append(Trace(style="crosses", name="the record", x=[float(skewness)], y=[float(kurtosis)]))
    periods = np.geomspace(1.01, 2 * model.weights.sum(), 40)
    lines = [
        Trace(style="faint", name="the other fits", x=periods, y=found.quantile(1 - 1 / periods))
        for name, found in fits.items()
        if name != model.distribution
    ]
    chosen = Trace(
        style="line", name=model.distribution, x=periods, y=fits[model.distribution].quantile(1 - 1 / periods)
    )
    return Section(
        title="Choice of distribution",
        text="The default is the distribution whose L-skewness and L-kurtosis lie nearest to the record's.",
        charts=[
            Chart(title="L-moment ratios", x_label="L-skewness", y_label="L-kurtosis", traces=diagram),
            Chart(
                title="All fits",
                x_label="return period, years",
                y_label=model.spec.unit,
                log_x=True,
                traces=[*lines, chosen, _maxima(model)],
            ),
        ],
        tables=[grid(table.reset_index(names="distribution"))],
    )


def _years(model: ExtremesModel, years: pd.DataFrame) -> Section:
    years = years.dropna(subset="maximum")
    rows = [
        [year, row.maximum, row.date, f"{row.watched:.0%}", row.weight]
        for year, row in zip(years.index.astype(str), years.itertuples(), strict=True)
    ]
    columns = ["year", with_unit("maximum", model.spec.unit), "date", "watched", "years it stands for"]
    return Section(title="Annual maxima", tables=[ReportTable(columns=columns, rows=rows)])


def _maxima(model: ExtremesModel) -> Trace:
    periods = 1 / (1 - hazen_positions(len(model.maxima), model.weights))
    return Trace(style="points", name="annual maxima, at Hazen positions", x=periods, y=model.maxima)
