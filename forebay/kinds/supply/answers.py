"""The answer to `POST /v1/supply/predict`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.core import curves
from forebay.core.specs import UNBOUNDED
from forebay.core.tables import prediction_table
from forebay.core.wording import listing
from forebay.kinds.supply.archive import ForecastInputs
from forebay.kinds.supply.dates import months_of
from forebay.kinds.supply.forecaster import season_so_far
from forebay.kinds.supply.model import SupplyModel
from forebay.kinds.supply.questions import Importance, SupplyAnswer, SupplyPrediction
from forebay.kinds.supply.requests import Prepared

# Some station is nearly always silent, so a warning takes this share of the usual inputs. It is a judgement.
_NOTABLY_MISSING = 0.1


def answer_all(model: SupplyModel, batch: list[Prepared]) -> list[SupplyAnswer]:
    """Forecast the cases of all requests in one pass, and give each request its own answer."""
    found = model.forecaster.forecast(ForecastInputs.join([prepared.cases for prepared in batch]))
    ends = np.cumsum([len(prepared.years) for prepared in batch])[:-1]
    shares = zip(batch, *(np.split(part, ends) for part in found), strict=True)
    return [_answer(model, *share) for share in shares]


def as_table(answer: SupplyAnswer) -> pd.DataFrame:
    """A row for each prediction, with its quantiles also as percentages of the median."""
    table = prediction_table(answer)
    for place, level in enumerate(answer.levels):
        percents = (prediction.percent_of_median for prediction in answer.predictions)
        table[f"percent_of_median_q{level!r}"] = [percent[place] if percent else np.nan for percent in percents]
    # Last, so that the other columns are where released programs find them.
    season = ["season_start", "season_end"]
    return table[[*table.columns.drop(season), *season]]


def _answer(
    model: SupplyModel, prepared: Prepared, found: np.ndarray, least: np.ndarray, missing_share: np.ndarray
) -> SupplyAnswer:
    question, cases = prepared.question, prepared.cases
    bounds = model.spec.bounds or UNBOUNDED
    quantiles = np.maximum(curves.at_levels(found, question.levels, bounds), least[:, None])
    chances = curves.exceedance(found, question.thresholds, bounds, model.least_chance)
    chances[np.array(question.thresholds) < least[:, None]] = 1.0
    so_far = season_so_far(model.archive, cases.site, cases.slot, cases.monthly[..., 0])[0].tolist()
    medians = model.archive.arrays["median"][cases.site].tolist()
    outside = model.extrapolated(cases)
    importance = _importance(model, prepared) if question.explain else None
    # The season's first month, and the month after its last.
    edges = model.archive.season[cases.site] + [0, 1]
    months = months_of(prepared.years[:, None], edges, model.spec.water_year_start_month)
    seasons = (months.astype("datetime64[D]") - np.array([0, 1])).tolist()
    predictions = [
        SupplyPrediction(
            site=forecast.site,
            issue_date=forecast.issue_date,
            water_year=int(prepared.years[place]),
            season_start=seasons[place][0],
            season_end=seasons[place][1],
            quantiles=quantiles[place].tolist(),
            exceedance=chances[place].tolist(),
            site_median=medians[place],
            percent_of_median=(100 * quantiles[place] / medians[place]).tolist() if medians[place] > 0 else None,
            volume_so_far=so_far[place],
            extrapolated=bool(outside[place]),
            importance=importance[place] if importance else None,
        )
        for place, forecast in enumerate(question.forecasts)
    ]
    return SupplyAnswer(
        **model.heading(_warnings(model, prepared, outside, missing_share), prepared.issues),
        levels=question.levels,
        thresholds=question.thresholds,
        predictions=predictions,
    )


def _warnings(model: SupplyModel, prepared: Prepared, outside: np.ndarray, missing_share: np.ndarray) -> list[str]:
    """The request's own warnings, then those on missing inputs and on far ones that no data issue explains."""
    question, cases = prepared.question, prepared.cases
    warnings = list(prepared.warnings)
    explained = {issue.field for issue in prepared.issues}
    far = (
        {name: found for name, found in model.far_outside(cases).items() if name not in explained}
        if outside.any()
        else {}
    )
    for flagged, reason in (
        (missing_share >= _NOTABLY_MISSING, "some of the usual inputs are missing, so the interval is wider"),
        *((found, f"{name} lies far outside the training range") for name, found in far.items()),
    ):
        if flagged.any():
            named = [question.forecasts[place] for place in np.flatnonzero(flagged)]
            warnings.append(f"{reason}: {listing([f'{one.site} on {one.issue_date}' for one in named])}")
    return warnings


def _importance(model: SupplyModel, prepared: Prepared) -> list[list[Importance]]:
    """For each forecast, the inputs that it was given, the largest effect first."""
    cases, archive, columns = prepared.cases, model.archive, model.spec.columns
    of_months, of_stations = model.forecaster.effects(cases)
    months = months_of(prepared.years[:, None], np.arange(archive.months), model.spec.water_year_start_month)
    found = []
    for place, names in enumerate(np.datetime_as_string(months).tolist()):
        links = archive.links[cases.site[place]]
        inputs: list[tuple[str, str | None, str | None, float]] = [
            (columns[column], names[month], None, float(of_months[place, month, column]))
            for month, column in np.argwhere(np.isfinite(cases.monthly[place])).tolist()
        ]
        inputs += [
            (
                archive.readings[column],
                None,
                archive.stations[links[station]],
                float(of_stations[place, station, column]),
            )
            for station, column in np.argwhere(np.isfinite(cases.readings[place])).tolist()
        ]
        inputs.sort(key=lambda given: -abs(given[3]))
        total = sum(abs(given[3]) for given in inputs) or 1.0
        found.append(
            [
                Importance(column=column, month=month, station=station, share=abs(effect) / total, effect=effect)
                for column, month, station, effect in inputs
            ]
        )
    return found
