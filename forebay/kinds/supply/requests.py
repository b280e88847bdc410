"""Check one request, and lay its forecasts out as arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from forebay.checks import Review, StatedUnits
from forebay.checks.units import column_unit
from forebay.core.curves import check_size
from forebay.core.memory import ANSWER_VALUE, reserve
from forebay.core.questions import DataIssue
from forebay.core.wording import listing
from forebay.core.years import water_year
from forebay.errors import InputError, nearest_names
from forebay.kinds.supply.archive import ForecastInputs
from forebay.kinds.supply.dates import PER_MONTH, months_of, slots_of
from forebay.kinds.supply.model import SupplyModel
from forebay.kinds.supply.questions import SupplyForecast, SupplyQuestion

# Memory for each input that is ranked.
_EXPLAINED_BYTES = 800
# Checking and joining copy the inputs, which are as wide as the site with the most stations.
_INPUT_COPIES = 4
# The things that each warning is about. Dictionaries keep their order, and list each thing once.
_Ignored = defaultdict[str, dict[str, None]]


@dataclass(frozen=True)
class Prepared:
    """A checked request: its inputs as arrays, the water year of each forecast, and what the caller is to be told."""

    question: SupplyQuestion
    cases: ForecastInputs
    years: np.ndarray
    warnings: list[str]
    issues: list[DataIssue]


def prepare(model: SupplyModel, question: SupplyQuestion) -> Prepared:
    """Read the request's rows into arrays in the version's units, and check them against the past years."""
    forecasts, start = question.forecasts, model.spec.water_year_start_month
    check_size(len(forecasts), question)
    reserve("percents", len(forecasts) * len(question.levels) * ANSWER_VALUE / 2, "levels")
    days = np.array([forecast.issue_date for forecast in forecasts], dtype="datetime64[D]")
    slots, toward_next = slots_of(days, start)
    years = water_year(days, start)
    sites = np.array([_site(model, forecast.site, place) for place, forecast in enumerate(forecasts)])
    blank = model.archive.blank(sites[:1], slots[:1])
    reserve("inputs", len(sites) * (blank.monthly.nbytes + blank.readings.nbytes) * _INPUT_COPIES, "forecasts")
    cases = replace(model.archive.blank(sites, slots), toward_next=toward_next)
    first_months = months_of(years, 0, start)
    month_numbers = first_months.astype(np.int64).tolist()
    ignored: _Ignored = defaultdict(dict)
    for place, forecast in enumerate(forecasts):
        _read_months(model, forecast, place, month_numbers[place], cases, ignored)
        _read_stations(model, forecast, place, cases, ignored)
    if question.units:
        question = _in_own_units(model, question, cases, first_months)
    review = Review(question.accept)
    model.checks.check_ages(review, cases, first_months)
    model.checks.check(review, cases, days, first_months)
    if question.explain:
        count = np.isfinite(cases.monthly).sum() + np.isfinite(cases.readings).sum()
        reserve("importance", count * _EXPLAINED_BYTES, "explain", "explain fewer forecasts at once")
    warnings = [f"{reason}: {listing(list(names))}" for reason, names in ignored.items()]
    return Prepared(question, cases, years, warnings, review.issues)


def _in_own_units(
    model: SupplyModel, question: SupplyQuestion, cases: ForecastInputs, first: np.ndarray
) -> SupplyQuestion:
    """Convert the inputs in `cases`, and return the question with its thresholds converted."""
    spec, readings = model.spec, model.archive.readings
    units = StatedUnits(question.units, [*spec.columns, *readings, "thresholds"])
    days = np.diff((first[:, None] + np.arange(model.archive.months + 1)).astype("M8[D]")).astype(int)
    # Flow that adds up to the season's volume is in the volume's unit.
    named = ({spec.flow: spec.unit} if spec.flow and model.archive.arrays["summed"].any() else {}) | spec.units
    for values, columns, lengths in ((cases.monthly, spec.columns, days), (cases.readings, readings, None)):
        for place, name in enumerate(columns):
            own = column_unit(spec, name, named)
            values[..., place] = units.convert(values[..., place], name, own, f"units.{name}", lengths)
    return question.model_copy(
        update={"thresholds": units.convert(question.thresholds, "thresholds", spec.unit, "unit")}
    )


def _site(model: SupplyModel, name: str, place: int) -> int:
    if name in model.site_places:
        return model.site_places[name]
    reason = model.state.settings["unserved"].get(name)
    cause = f"the site {name!r} is not forecast: {reason}." if reason else f"unknown site {name!r}."
    raise InputError(f"{cause}{nearest_names(name, model.site_places)}", f"forecasts.{place}.site")


def _read_months(
    model: SupplyModel, forecast: SupplyForecast, place: int, first: int, cases: ForecastInputs, ignored: _Ignored
) -> None:
    columns = model.spec.columns
    months_ended, last = int(cases.slot[place]) // PER_MONTH, int(model.archive.season[cases.site[place], 1])
    seen = set()
    for number, row in enumerate(forecast.monthly):
        field = f"forecasts.{place}.monthly.{number}"
        values = _values(row.__pydantic_extra__, columns, field)
        if row.month in seen:
            raise InputError(f"{row.month} is given twice", f"{field}.month")
        seen.add(row.month)
        month = (int(row.month[:4]) - 1970) * 12 + int(row.month[5:]) - 1 - first
        if month >= months_ended:
            ignored["months that are not over at the issue date were ignored"][row.month] = None
        elif month < 0:
            ignored["months before the issue date's water year were ignored"][row.month] = None
        elif month <= last:
            cases.monthly[place, month] = values


def _read_stations(
    model: SupplyModel, forecast: SupplyForecast, place: int, cases: ForecastInputs, ignored: _Ignored
) -> None:
    archive, own = model.archive, model.station_places[cases.site[place]]
    if not forecast.stations:
        return
    if not archive.readings:
        ignored["this model uses no stations, so these were ignored"] |= dict.fromkeys(
            row.station for row in forecast.stations
        )
        return
    comparable = archive.reads_on(cases.slot[place])
    if not comparable:
        ignored["training saw no station readings at this time of year, so they were ignored"][
            str(forecast.issue_date)
        ] = None
    seen = set()
    for number, row in enumerate(forecast.stations):
        field = f"forecasts.{place}.stations.{number}"
        values = _values(row.__pydantic_extra__, archive.readings, field)
        if row.station in seen:
            raise InputError(f"{row.station!r} is given twice", f"{field}.station")
        seen.add(row.station)
        if row.station in model.state.settings.get("unused_stations", ()):
            # The spec gives it to a site, and training has noted that it had no readings. It is no slip of the pen.
            continue
        if row.station not in own:
            ignored["stations that training never saw at their site were ignored"][row.station] = None
        elif comparable:
            cases.readings[place, own[row.station]] = values


def _values(given: Mapping[str, float | None], columns: list[str], field: str) -> list[float | None]:
    """A row's values in the order of `columns`. NumPy stores None as NaN."""
    for name in given:
        if name not in columns:
            raise InputError(f"unknown column.{nearest_names(name[:80], columns)}", f"{field}.{name[:80]}")
    return [given.get(name) for name in columns]
