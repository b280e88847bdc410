"""Check one request against the network, before any work starts."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from forebay.checks import StatedUnits
from forebay.core.memory import ANSWER_VALUE, reserve
from forebay.core.wording import counted
from forebay.errors import InputError, nearest_names
from forebay.kinds.streamflow.requests import unit_fields
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import RiskQuestion

# In values for each trace and part of the network: at one time, which bounds memory, and in all, which bounds work.
_MOST_AT_ONCE, _MOST_IN_ALL = 10_000_000, 1_000_000_000
# Memory for each trace and part of the network.
_PART_BYTES = 60
# A spilling reservoir stands above its capacity, but not by more than this: beyond it, the unit is wrong.
_MOST_SURCHARGE = 1.25


def most_at_once(model: SystemModel) -> int:
    """How many traces may be run side by side."""
    return _MOST_AT_ONCE // _parts(model)


def _parts(model: SystemModel) -> int:
    """The values that a trace holds at one time: one for each node, link and term of the generator's memory."""
    return len(model.spec.nodes) + len(model.spec.links) + model.generator.dynamics.layout.size


def check_size(model: SystemModel, question: RiskQuestion, runs: int) -> None:
    """Refuses a request that needs too much memory, or too much work when it is done `runs` times over."""
    spec = model.spec
    most = min(most_at_once(model), _MOST_IN_ALL // (_parts(model) * question.months * runs))
    if question.traces > most:
        field = "traces" if question.flows is None else "flows"
        raise InputError(
            f"this network can be run with at most {counted(most, 'trace')} of {counted(question.months, 'month')}",
            field,
        )
    # A yield keeps its flows, to run them many times.
    kept = 8 * question.months * len(model.generator.sites) * (runs > 1 or question.flows is not None)
    reserve("traces", question.traces * (_PART_BYTES * _parts(model) + kept), "traces")
    values = len(spec.reservoirs) * (len(question.levels) + 4) + 4 * len(spec.nodes)
    reserve("answer", question.months * values * ANSWER_VALUE, "levels", "ask for fewer")


def stated_units(model: SystemModel, question: RiskQuestion) -> StatedUnits:
    """The request's `units`, checked against the fields that they may name."""
    fields = ["storage", *(f"storage.{name}" for name in model.spec.reservoirs), "thresholds"]
    fields += [*unit_fields(model.generator), "flows", *(f"flows.{site}" for site in model.generator.sites)]
    return StatedUnits(question.units, fields)


def in_own_units(model: SystemModel, question: RiskQuestion, units: StatedUnits) -> RiskQuestion:
    """The question with its `units` applied to `storage` and `thresholds`."""
    storage = {
        name: units.convert(volume, (f"storage.{name}", "storage"), model.unit, "unit")
        for name, volume in question.storage.items()
    }
    thresholds = {
        name: units.convert(volumes, "thresholds", model.unit, "unit") for name, volumes in question.thresholds.items()
    }
    return question.model_copy(update={"storage": storage, "thresholds": thresholds})


def check_names(names: Iterable[str], known: Collection[str], noun: str, field: str) -> None:
    """Refuses a name in the request's `field` that is not among the `known` ones, and suggests the nearest."""
    for name in names:
        if name not in known:
            raise InputError(f"there is no {noun} {name[:100]!r}.{nearest_names(name[:100], known)}", field)


def check_demands(model: SystemModel, question: RiskQuestion) -> None:
    """Refuses factors and growths of demands that the network does not have."""
    for field in ("demand_factor", "demand_growth"):
        if isinstance(given := getattr(question, field), dict):
            check_names(given, model.spec.demands, "demand", field)


def check_storage(model: SystemModel, question: RiskQuestion) -> list[str]:
    """Refuses a starting storage that is missing or impossible. Returns warnings of one that is unusual."""
    reservoirs, warnings = model.spec.reservoirs, []
    for field in ("storage", "thresholds"):
        check_names(getattr(question, field), reservoirs, "reservoir", field)
    for name, reservoir in reservoirs.items():
        if name not in question.storage:
            raise InputError("required, but missing: every reservoir needs its storage", f"storage.{name}")
        storage, capacity = question.storage[name], max(reservoir.capacity)
        if storage > _MOST_SURCHARGE * capacity:
            raise InputError(f"{storage:g} is far above the capacity, {capacity:g}; check the unit", f"storage.{name}")
        if storage > capacity:
            warnings.append(f"{name} starts above its capacity, and releases the excess in the first month")
        if storage < reservoir.dead_storage[question.first_month]:
            warnings.append(f"{name} starts below dead storage: it releases none of that, but inflow may pass through")
    return warnings
