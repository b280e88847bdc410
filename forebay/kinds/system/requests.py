"""Check one request against the network, before any work starts."""

from __future__ import annotations

from forebay.checks import StatedUnits
from forebay.errors import InputError, nearest_names
from forebay.kinds.streamflow.generator import Outset
from forebay.kinds.streamflow.requests import in_own_unit, read_outset, unit_fields
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import RiskQuestion

# In values for each trace and part of the network: at one time, which bounds memory, and in all, which bounds work.
_MOST_AT_ONCE, _MOST_IN_ALL = 10_000_000, 1_000_000_000
_MOST_QUANTILES = 2_000_000
# A spilling reservoir stands above its capacity, but not by more than this: beyond it, the unit is wrong.
_MOST_SURCHARGE = 1.25


def check_size(model: SystemModel, question: RiskQuestion) -> None:
    spec = model.spec
    parts = len(spec.nodes) + len(spec.links) + len(model.generator.dynamics.memory.carry)
    most = min(_MOST_AT_ONCE // parts, _MOST_IN_ALL // (parts * question.months))
    if question.traces > most:
        raise InputError(f"this network can be run with at most {most:,} traces of {question.months} months", "traces")
    if question.months * len(spec.reservoirs) * len(question.levels) > _MOST_QUANTILES:
        raise InputError(f"the answer would hold over {_MOST_QUANTILES:,} quantiles; ask for fewer", "levels")


def in_own_units(model: SystemModel, question: RiskQuestion) -> tuple[RiskQuestion, Outset]:
    """The question with its `units` applied to `storage` and `thresholds`, and its recent flows likewise."""
    generator, lakes = model.generator, model.spec.reservoirs
    outset = read_outset(generator, question.start, question.recent)
    if not question.units:
        return question, outset
    fields = ["storage", *(f"storage.{name}" for name in lakes), "thresholds", *unit_fields(generator)]
    units = StatedUnits(question.units, fields)
    storage = {
        name: units.convert(volume, (f"storage.{name}", "storage"), model.unit, "unit")
        for name, volume in question.storage.items()
    }
    thresholds = {
        name: units.convert(volumes, "thresholds", model.unit, "unit") for name, volumes in question.thresholds.items()
    }
    outset = in_own_unit(generator, outset, question.start, units, model.unit)
    return question.model_copy(update={"storage": storage, "thresholds": thresholds}), outset


def check_storage(model: SystemModel, question: RiskQuestion, month: int) -> list[str]:
    reservoirs, warnings = model.spec.reservoirs, []
    for field in ("storage", "thresholds"):
        for name in getattr(question, field):
            if name not in reservoirs:
                raise InputError(f"there is no reservoir {name[:100]!r}.{nearest_names(name[:100], reservoirs)}", field)
    for name, reservoir in reservoirs.items():
        if name not in question.storage:
            raise InputError("required, but missing: every reservoir needs its storage", f"storage.{name}")
        storage, capacity = question.storage[name], max(reservoir.capacity)
        if storage > _MOST_SURCHARGE * capacity:
            raise InputError(f"{storage:g} is far above the capacity, {capacity:g}; check the unit", f"storage.{name}")
        if storage > capacity:
            warnings.append(f"{name} starts above its capacity, and releases the excess in the first month")
        if storage < reservoir.dead_storage[month]:
            warnings.append(f"{name} starts below dead storage: it releases none of that, but inflow may pass through")
    return warnings
