"""A question in the version's own terms: its stated units converted, and its water levels as volumes."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from forebay.checks import StatedUnits
from forebay.checks.units import column_unit
from forebay.core.level_table import span_of, volume_at
from forebay.errors import InputError
from forebay.kinds.storage.flows import one_of
from forebay.kinds.storage.questions import ReleaseRule, SeasonalVolume, Situation
from forebay.kinds.storage.spec import StorageSpec

SituationT = TypeVar("SituationT", bound=Situation)
# The fields that `units` converts, and the days that each value is a volume over; None for a volume at one time.
_DAYS_OF: dict[str, int | None] = {"withdrawal": 1, "release": 1, "recent_inflow": 7, "inflow_traces": 7}
_DAYS_OF |= {"recent_daily_inflow": 1, "daily_inflow_traces": 1, "thresholds": None}
_DAYS_OF |= dict.fromkeys(["storage", "recent_storage", "unusable", "floor", "volume_limits", "spill_limits"])
# Each field of levels, and the field of volumes that it stands in for.
_LEVEL_FOR = {"water_level": "storage", "floor_level": "floor"}


def in_own_units(spec: StorageSpec, question: SituationT) -> SituationT:
    """The question with its `units` applied, and with a volume for each water level that stands in place of one.

    The unit of `storage` holds for `recent_storage` too.
    """
    fields = [name for name in (*_DAYS_OF, *_LEVEL_FOR, "seasonal_volume") if name in vars(question)]
    units, own = StatedUnits(question.units, fields), spec.unit or column_unit(spec, spec.storage or "", {})

    def converted(values: Any, name: str) -> Any:
        if isinstance(values, ReleaseRule):
            return ReleaseRule(**{key: converted(rate, name) for key, rate in values})
        if isinstance(values, list) and values and isinstance(values[0], list):
            return [converted(trace, name) for trace in values]
        names = (name, "storage") if name == "recent_storage" else name
        return units.convert(values, names, own, "unit", _DAYS_OF[name])

    changes = {name: converted(getattr(question, name), name) for name in fields if question.units and name in _DAYS_OF}
    for level, volume in _LEVEL_FOR.items():
        if level in fields and one_of(question, volume, level) == level:
            level_unit = spec.level_unit or column_unit(spec, spec.water_level or "", {})
            changes[volume] = _volumes(
                spec, units.convert(getattr(question, level), level, level_unit, "level_unit"), level
            )
    if forecast := question.seasonal_volume:
        changes["seasonal_volume"] = _season(forecast, question.units.get("seasonal_volume"), own)
    return question.model_copy(update=changes) if changes else question


def _volumes(spec: StorageSpec, levels: float | list[float], field: str) -> Any:
    """The level table's volume at one water level, or at each of a list. A level outside the table is refused."""
    if spec.level_table is None:
        raise InputError(
            f"this version has no level table; give `{_LEVEL_FOR[field]}`, or set `level_table` in its spec and train "
            "again",
            field,
        )
    volumes = volume_at(spec.level_table, levels)
    if len(outside := np.asarray(levels)[np.isnan(volumes)]):
        raise InputError(f"{outside[0]:.9g} is outside the level table, which runs {span_of(spec.level_table)}", field)
    return volumes.tolist()


def _season(forecast: SeasonalVolume, stated: str | None, own: str) -> SeasonalVolume:
    """The volume forecast in the version's unit `own`. `stated` is its unit in the request's `units`, if any.

    An empty `unit` is that of a supply model which has none. It passes only where the version has none either.
    """
    field = "units.seasonal_volume" if stated else "seasonal_volume.unit"
    if stated and forecast.unit and stated != forecast.unit:
        raise InputError(f"it is {stated}, but the forecast's own `unit` is {forecast.unit}", field)
    if (unit := stated or forecast.unit) is None or unit == own:
        return forecast
    if not unit:
        raise InputError(
            f"the forecast has no unit, so it cannot be converted to {own}. Set `unit` in the supply model's spec, or "
            "state it as seasonal_volume in `units`",
            field,
        )
    days = (forecast.end - forecast.start).days + 1
    try:
        quantiles = StatedUnits({"it": unit}, ["it"]).convert(forecast.quantiles, "it", own, "unit", days)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{error.field}: "), field) from None
    return forecast.model_copy(update={"quantiles": quantiles})
