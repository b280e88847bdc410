"""A request's forecast of the drivers: one set or an ensemble, converted and checked as its history is."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forebay.checks import Habits, Review, check_values
from forebay.checks.levels import check_level
from forebay.checks.series import check_dropouts, far_above
from forebay.core.wording import counted, listing, show_number
from forebay.errors import InputError, nearest_names
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.questions import DriverColumns, ForecastQuestion


def read_drivers(
    model: QualityModel,
    question: ForecastQuestion,
    days: np.ndarray,
    known: np.ndarray,
    review: Review,
    convert: Callable[[np.ndarray, str], np.ndarray],
) -> np.ndarray:
    """(members, days, drivers) for the horizon's `days`, NaN where nothing sound is given.

    `known` holds day 1's inputs. `convert` gives the values of a column in the version's own unit.
    """
    names, given = model.spec.drivers, question.drivers
    members = [] if given is None else given if isinstance(given, list) else [given]
    table = np.full((max(len(members), 1), len(days), len(names)), np.nan)
    unused = set[int]()
    for number, member in enumerate(members):
        field = f"drivers.{number}" if isinstance(given, list) else "drivers"
        unused |= _place(member, field, names, days, table[number])
    if unused:
        finding = (
            f"drivers has values for {counted(len(unused), 'day')} outside {days[0]} to {days[-1]}, which were not used"
        )
        review.report("surplus", "drivers", days[0] + max(unused), finding)
    for place, name in enumerate(names):
        if name in model.names and np.isfinite(table[:, :, place]).any():
            values = convert(table[:, :, place], name)
            latest = known[model.names.index(name)]
            table[:, :, place] = _checked(review, name, values, days, latest, model.checks.habits_of(name))
    return table


def median_given(values: np.ndarray) -> np.ndarray:
    """Over the members of `values` (members, days); NaN on a day that none gives. NaN sorts last."""
    return np.asarray(np.sort(values, 0)[np.isfinite(values).sum(0) // 2, np.arange(values.shape[1])])


def _place(member: DriverColumns, field: str, names: list[str], days: np.ndarray, table: np.ndarray) -> set[int]:
    """Write one member into `table` (days, drivers). Returns its days outside the horizon, counted from day 1."""
    first, columns = days[0].item(), member.model_extra or {}
    places = [(day - first).days for day in member.date]
    if len(set(places)) < len(places):
        raise InputError(f"{max(member.date, key=member.date.count)} is repeated", f"{field}.date")
    inside = [row for row, place in enumerate(places) if 0 <= place < len(days)]
    if not inside:
        raise InputError(f"none lies in {days[0]} to {days[-1]}, the days that follow the history", f"{field}.date")
    if not columns:
        raise InputError(f"it has only dates; this model's drivers are {listing(names) or 'none'}", field)
    for name, values in columns.items():
        if name not in names:
            cause = f"it is not one of this model's drivers ({listing(names) or 'none'})"
            raise InputError(f"{cause}.{nearest_names(name[:80], names)}", f"{field}.{name[:80]}")
        if len(values) != len(places):
            raise InputError(
                f"it has {counted(len(values), 'value')} for {counted(len(places), 'date')}", f"{field}.{name}"
            )
        table[[places[row] for row in inside], names.index(name)] = [values[row] for row in inside]
    return {place for place in places if not 0 <= place < len(days)}


def _checked(
    review: Review, name: str, values: np.ndarray, days: np.ndarray, latest: float, habits: Habits
) -> np.ndarray:
    """`values` (members, days) as the model is to get them. A forecast may well hold one value, so none is stuck."""
    # The latest value of the history leads each member, since a fall from it can be a dropout.
    times = np.append(days[0] - 1, days)
    used, sound = np.column_stack([np.full(len(values), latest), values]), np.empty_like(values)
    for member, series in enumerate(used):
        used[member], checked = review.in_turn(
            series,
            lambda review, series: check_values(review, name, series, times, habits),
            lambda review, series: check_dropouts(review, name, series, times, habits),
        )
        sound[member] = checked[1:]
    given = np.isfinite(sound).any(0)
    if given.any():
        check_level(review, name, np.nansum(sound, 0)[given] / np.isfinite(sound).sum(0)[given], days[given], habits)
        if (highest := float(np.nanmax(sound))) > far_above(habits):
            day = days[np.nanargmax(sound) % len(days)]
            finding = f"{name} is {show_number(highest)} on {day}, far above its record; it may be real, and was used"
            review.report("spike", name, day, finding)
    return used[:, 1:]
