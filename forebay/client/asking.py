"""The methods of a model, which are the same whether it was loaded here or is served elsewhere."""

from __future__ import annotations

import keyword
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date
from html import escape
from typing import Any, Protocol

import pandas as pd

from forebay.client.arguments import Data, as_day, as_sources, is_dated, plain
from forebay.client.results import result, table_of
from forebay.errors import ArgumentError, ForebayWarning, InputError, nearest_names
from forebay.records import Source

# A keyword that says the same as a field which records make, and so replaces it.
_IN_PLACE_OF = {"water_level": "storage", "recent_daily_inflow": "recent_inflow"}


def method_name(route: str) -> str:
    """A route's last part as Python can write it: `safe_withdrawal`, and `yield_` since `yield` is a keyword."""
    name = route.rsplit("/", 1)[1].replace("-", "_")
    return f"{name}_" if keyword.iskeyword(name) else name


class Method(Protocol):
    def __call__(self, data: Data | None = None, **fields: Any) -> pd.DataFrame: ...


class _NoSuchMethodError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` works."""


class Model(ABC):
    """A model that answers questions. Get one from `load` or `Client.model`.

    It has a method for each question of its kind, named as the last part of that question's HTTP route. Each takes
    the request's fields as keywords, which may be arrays, tables or timestamps; NaN means missing. Records may come
    first: a pandas table, a file, or a list of those. They become a request as they do under `forebay predict`, from
    `start` on, and the keywords are added to it. A system's `flows` may be records too.

    Each method returns a pandas table, by time where the answer has times. Quantiles are the columns `q0.1`, `q0.5`
    and so on, and chances are `p_above_10` and the like. The whole answer is in `attrs["answer"]`, and each of its
    warnings is also raised as a `ForebayWarning`.

    Attributes:
        name, version, kind, unit: Which model it is, and the unit of its answers.
        verdict: Its evidence, in a few sentences.

    Example:
        >>> model = forebay.load("river-turbidity")
        >>> week = model.forecast("simulated_river.csv", levels=[0.1, 0.9], thresholds=[10])
        >>> week[["q0.1", "q0.9", "p_above_10"]].shape
        (7, 3)
    """

    def __init__(self, name: str, version: int, kind: str, unit: str, verdict: str, routes: Sequence[str]) -> None:
        self.name, self.version, self.kind, self.unit, self.verdict = name, version, kind, unit, verdict
        self._routes = {method_name(route): route for route in routes}

    def __getattr__(self, name: str) -> Method:
        routes = vars(self).get("_routes", {})
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in routes:
            raise _NoSuchMethodError(f"a model of kind {self.kind} has no {name!r}.{nearest_names(name, routes)}")

        def method(data: Data | None = None, **fields: Any) -> pd.DataFrame:
            return self._ask(routes[name], data, fields)

        method.__name__ = name
        method.__doc__ = f"Ask {routes[name]}. Keywords are its request's fields; `data` is records to make it from."
        return method

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._routes]

    def __repr__(self) -> str:
        return f"<forebay.Model {self.name}:{self.version}, {self.kind}: {', '.join(self._routes)}>"

    def _repr_html_(self) -> str:
        about = escape(", ".join(filter(None, [self.kind, self.unit])))
        methods = ", ".join(f"<code>{escape(name)}</code>" for name in self._routes)
        label = escape(f"{self.name}:{self.version}")
        return f"<p><strong>{label}</strong> ({about})</p><p>{escape(self.verdict)}</p><p>Methods: {methods}</p>"

    def _ask(self, route: str, data: Data | None, fields: dict[str, Any]) -> pd.DataFrame:
        if "model" in fields:
            raise ArgumentError(f"this is {self.name}; load or name the other model instead", "model")
        if data is None and isinstance(fields.get("history"), pd.DataFrame):
            data = fields.pop("history")
        made: dict[str, Any] = {}
        if data is not None:
            # A storage request calls its first day `date`. Added afterwards, it would mislabel the last day's storage.
            named = "date" if "date" in fields and "start" not in fields else "start"
            made = self._request_from(route, as_sources(data, "data"), as_day(fields.pop(named, None), named))
        if self.kind == "system" and is_dated(fields.get("flows")):
            start = as_day(made.get("start") or fields.pop("start", None), "start")
            made |= self._request_from(route, as_sources(fields.pop("flows"), "flows"), start, as_flows=True)
        given = {name: plain(value, name) for name, value in fields.items() if value is not None}
        replaced = {_IN_PLACE_OF.get(name) for name in given}
        reply = self._answer(route, {name: value for name, value in made.items() if name not in replaced} | given)
        for warning in [*reply["answer"]["warnings"], *_held_outflows(made, given)]:
            warnings.warn(warning, ForebayWarning, stacklevel=3)
        return result(table_of(reply["table"]), reply["answer"], route, self.unit)

    @abstractmethod
    def _request_from(
        self, route: str, records: list[Source], start: date | None, as_flows: bool = False
    ) -> dict[str, Any]:
        """The request to `route` that records make."""

    @abstractmethod
    def _answer(self, route: str, body: dict[str, Any]) -> dict[str, Any]:
        """The `answer` and its `table`, as `Route.with_table` writes them."""


def _held_outflows(made: dict[str, Any], given: dict[str, Any]) -> list[str]:
    """A warning if a storage answer takes last week's outflow for a plan, which whoever gave records has not seen.

    A release of zero is let be, since that is what a lake without one has.
    """
    held = [
        name
        for name in ("withdrawal", "release")
        if name in made and name not in (*given, *given.get("unplanned", ())) and (made[name] or name == "withdrawal")
    ]
    rates = " and ".join(f"{name} of {made[name]:,.6g}" for name in held)
    remedy = f", or let it vary as in the record with unplanned={held}" if "withdrawal" in made else ""
    return [f"last week's {rates} a day is taken as certain to go on; give a plan{remedy}"] if held else []
