"""The spec of a supply system: a network of inflows, reservoirs, demands and outlets, and the checks of its shape."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, ValidationInfo, model_validator

from forebay.core.names import Reference
from forebay.core.questions import LARGEST
from forebay.core.specs import Spec, TomlTable
from forebay.errors import InputError, nearest_names
from forebay.kinds.system.topology import reached

MOST_NODES = 300


def _twelve(given: Any) -> Any:
    if isinstance(given, list | tuple) and len(given) != 12:
        raise ValueError(f"give one value, or twelve with January first; this has {len(given)}")
    return given if isinstance(given, list | tuple) else [given] * 12


def _within(most: float) -> AfterValidator:
    def check(values: list[float]) -> list[float]:
        for value in values:
            if not 0 <= value <= most:
                hint = " (write a share such as 0.8, not a percentage)" if most == 1 and value > 1 else ""
                raise ValueError(f"{value:g} is not between 0 and {most:g}{hint}")
        return values

    return AfterValidator(check)


def _model_or_spec(given: Any, info: ValidationInfo) -> str | Path:
    if str(given).lower().endswith(".toml"):
        return Path(info.context["folder"] / Path(given).expanduser() if info.context else given)
    try:
        return str(Reference.parse(str(given)))
    except InputError:
        raise ValueError("give a model (NAME, NAME@ALIAS or NAME:VERSION), or a spec that ends in .toml") from None


Volume = Annotated[list[float], BeforeValidator(_twelve), _within(LARGEST)]
Share = Annotated[list[float], BeforeValidator(_twelve), _within(1)]
Name = Annotated[str, Field(min_length=1, max_length=100)]
Priority = Annotated[int, Field(ge=0, le=10**9)]
_NOTHING = [0.0] * 12


class Link(TomlTable):
    """A one-way river reach, pipe or canal. A two-way transfer is two links."""

    source: Name = Field(alias="from", description="The node that water leaves. It is no demand or outlet.")
    to: Name = Field(description="The node that water reaches.")
    capacity: Volume | None = Field(None, description="The most that it carries in a month. By default, no limit.")


class Inflow(TomlTable):
    """A node where a river enters the network."""

    site: str = Field(description="The site of the streamflow model that feeds it.")


class Reservoir(TomlTable):
    """A node that carries water over from one month to the next."""

    capacity: Volume = Field(description="The most that it holds at a month's end.")
    dead_storage: Volume = Field(_NOTHING, description="The volume that is never released.")
    evaporation: Share = Field(_NOTHING, description="The share of the storage at a month's start that is lost.")
    priority: Priority = Field(
        description="Its rank in filling, lowest first. It gives its water to whatever ranks before it, and keeps it "
        "from whatever ranks after."
    )

    @model_validator(mode="after")
    def _holds_its_dead_storage(self) -> Self:
        if any(dead > capacity for dead, capacity in zip(self.dead_storage, self.capacity, strict=True)):
            raise ValueError("dead_storage is above capacity")
        return self


class Restriction(TomlTable):
    """A cut in a demand while a reservoir is low."""

    reservoir: Name = Field(description="The reservoir whose storage at the month's start is looked at.")
    below: Volume = Field(description="The storage below which the cut applies: a volume, not a share.")
    supply: Share = Field(description="The share of the demand that is then left.")


class Demand(TomlTable):
    """A node where water is used up."""

    volume: Volume = Field(description="What it wants in a month.")
    priority: Priority = Field(description="Its rank, lowest first. No two priorities in a network are equal.")
    restrictions: list[Restriction] = Field(
        [], max_length=50, description="Cuts while a reservoir is low. The deepest that applies holds."
    )


class Outlet(TomlTable):
    """A node where the rest of the water leaves the network."""

    minimum_flow: Volume = Field(_NOTHING, description="The volume that is to reach it in a month.")
    priority: Priority | None = Field(None, description="The rank of `minimum_flow`, which needs one.")

    @model_validator(mode="after")
    def _ranks_its_minimum(self) -> Self:
        if any(self.minimum_flow) and self.priority is None:
            raise ValueError("a minimum_flow needs a priority")
        return self


class SystemSpec(Spec):
    """A network. Volumes are per month, in the unit of its flows. Any volume or share may be twelve, January first."""

    kind: Literal["system"] = Field(description="The risk that a network of reservoirs fails its demands.")
    method: Literal["auto"] = Field("auto", description="Allocation by strict priority, which is the only method.")
    # A version keeps only the name of a spec's file.
    streamflow: Annotated[
        str | Path,
        AfterValidator(_model_or_spec),
        PlainSerializer(lambda given: given.name if isinstance(given, Path) else given, when_used="json"),
    ] = Field(
        description="A streamflow model in the store, or a streamflow spec ending in `.toml` to train along. Its flows "
        "must be monthly volumes. The version keeps its own copy, so retrain the system to take up newer flows."
    )
    links: list[Link] = Field(max_length=4 * MOST_NODES, description="The ways that water can go between nodes.")
    inflows: dict[Name, Inflow] = Field(min_length=1, description="By name. Each needs a way to an outlet.")
    junctions: list[Name] = Field([], description="The names of plain nodes, where links meet or branch.")
    reservoirs: dict[Name, Reservoir] = Field({}, description="By name.")
    demands: dict[Name, Demand] = Field({}, description="By name. Water must be able to reach each.")
    outlets: dict[Name, Outlet] = Field({}, description="By name: where the rest of the water leaves.")

    @property
    def nodes(self) -> list[str]:
        """Every node's name. Those that can hold water, the inflows and the reservoirs, come first."""
        return [*self.inflows, *self.reservoirs, *self.demands, *self.outlets, *self.junctions]

    @property
    def minimum_flows(self) -> dict[str, Outlet]:
        """The outlets that have a minimum flow in some month."""
        return {name: outlet for name, outlet in self.outlets.items() if any(outlet.minimum_flow)}

    @property
    def priorities(self) -> dict[str, int]:
        """Of every node that claims water: the demands, then the minimum flows, then the reservoirs."""
        claims: dict[str, Demand | Outlet | Reservoir] = {**self.demands, **self.minimum_flows, **self.reservoirs}
        return {name: claim.priority or 0 for name, claim in claims.items()}

    @model_validator(mode="after")
    def _is_a_network(self) -> Self:
        if len(self.nodes) > MOST_NODES:
            raise ValueError(f"the network has {len(self.nodes)} nodes, and the limit is {MOST_NODES}")
        _check_network(self)
        return self


def _check_network(spec: SystemSpec) -> None:
    """What makes a network one that water can be allocated in. Faults are ValueErrors that name the node."""
    _check_names(spec)
    ranked: dict[int, str] = {}
    for name, priority in spec.priorities.items():
        if ranked.setdefault(priority, name) != name:
            raise ValueError(f"{ranked[priority]!r} and {name!r} both have priority {priority}; give each its own")
    links = [(link.source, link.to) for link in spec.links if link.capacity is None or any(link.capacity)]
    drained = reached(spec.outlets, [(to, source) for source, to in links])
    if stranded := [name for name in spec.inflows if name not in drained]:
        flooded = reached(stranded, links) - spec.demands.keys()
        names = ", ".join(repr(name) for name in spec.nodes if name in flooded)
        raise ValueError(f"water at {names} has no way to an outlet; add a link to a node under `outlets`")
    watered = reached([*spec.inflows, *spec.reservoirs], links)
    for name in [*spec.demands, *spec.minimum_flows]:
        if name not in watered:
            raise ValueError(f"no water can reach {name!r}; add a link to it from an inflow or a reservoir")


def _check_names(spec: SystemSpec) -> None:
    nodes = Counter(spec.nodes)
    for name, count in nodes.items():
        if count > 1:
            raise ValueError(f"{count} nodes are called {name!r}; give each its own name")
    for link in spec.links:
        about = f"the link from {link.source!r} to {link.to!r}"
        for name in (link.source, link.to):
            if name not in nodes:
                where = "no inflow, junction, reservoir, demand or outlet"
                raise ValueError(f"{about} names {name!r}, which is {where}.{nearest_names(name, nodes)}".rstrip("."))
        if link.source == link.to:
            raise ValueError(f"{about} leads nowhere")
        if link.source in spec.demands or link.source in spec.outlets:
            raise ValueError(f"{about} starts where water leaves the system; branch at a junction before it")
    for name, demand in spec.demands.items():
        for rule in demand.restrictions:
            if rule.reservoir not in spec.reservoirs:
                hint = nearest_names(rule.reservoir, spec.reservoirs).rstrip(".")
                raise ValueError(f"a restriction of {name!r} names {rule.reservoir!r}, which is no reservoir.{hint}")
