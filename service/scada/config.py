"""The bridge's configuration file."""

from __future__ import annotations

from collections import Counter
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from forebay.client.link import is_loopback
from forebay.core.names import check_name
from forebay.core.specs import LocalPath, LocalPaths, TomlTable, parse_table, read_toml
from forebay.errors import nearest_names
from forebay.records.options import ReadOptions, parse_zone
from service.scada import pointers
from service.scada.addresses import address_like
from service.scada.inputs import PlantTag
from service.scada.outputs import Output
from service.scada.templates import filled

# The bridge's own tags are named as if it were a forecast.
OWN = "bridge"

Name = Annotated[str, AfterValidator(check_name)]
Seconds = Annotated[float, Field(gt=0, le=1e8)]
Endpoint = Literal["service", "source", "listen", "http"]
Aggregate = Literal["mean", "max", "min", "first", "last", "increase"]


class Column(PlantTag):
    aggregate: Aggregate = Field(
        "mean",
        description="How a day's readings become one value. The mean is weighted by time; for the total of a rate, "
        "scale it. `increase` is for a counter, and one that falls by over half was reset.",
    )


class HistoryConfig(TomlTable):
    columns: dict[str, Column] = Field(min_length=1, description="The model's columns that have a live tag.")
    data: LocalPaths = Field(
        [], description="Files of past days, in the model's units. They are read again when they change."
    )
    data_columns: list[str] = Field(
        [], description="Columns that come from the files alone, such as laboratory readings."
    )
    records: ReadOptions = Field(ReadOptions(), description="How to read the files, as in a spec.")
    days: int = Field(800, ge=1, le=20_000, description="How many past days are sent.")
    min_coverage: float = Field(0.9, gt=0, le=1, description="The share of a day that needs Good readings.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.data_columns and not self.data:
            raise ValueError("data_columns are read from `data`, which is missing")
        names = ["date", *self.columns, *self.data_columns]
        if len(set(names)) < len(names):
            raise ValueError("a column is named twice, or is named 'date'")
        return self


class ForecastConfig(TomlTable):
    name: Name = Field(description="The first part of the names of its tags.")
    route: str = Field(description="The service's route to ask, such as `/v1/storage/outlook`.")
    request: dict[str, Any] = Field(description="The fields of the request that do not come from the plant.")
    inputs: dict[str, PlantTag] = Field(
        {}, description="The plant's node for each JSON Pointer into the request. A node's text alone will do."
    )
    history: str | None = Field(
        None, description="The name of a `[history]` table, to send as the request's daily history."
    )
    outputs: dict[Name, Output] = Field(
        min_length=1,
        description="The tags to publish, each with a JSON Pointer into the answer. The pointer alone will do.",
    )

    @model_validator(mode="after")
    def _makes_a_request(self) -> Self:
        if not (self.route.startswith("/") and self.route.isprintable()) or self.route.startswith("//"):
            raise ValueError(f"the route {self.route!r} is not a path such as '/v1/storage/outlook'")
        if self.history and "history" in self.request:
            raise ValueError("the request has a history of its own, and `history` names another; keep one")
        trial = filled(self.request, datetime.now(UTC))
        for pointer in self.inputs:
            pointers.put(trial, pointer, 0.0)
        return self


class Security(TomlTable):
    trusted_plants: LocalPath | None = Field(None, description="Another folder for the trust list of plants' servers.")
    trusted_clients: LocalPath | None = Field(None, description="Another folder for the trust list of clients.")
    certificate: LocalPath | None = Field(
        None,
        description="Your own certificate, in place of one that the bridge makes: PEM or DER, RSA, with an "
        "application URI.",
    )
    private_key: LocalPath | None = Field(None, description="That certificate's private key.")
    hostnames: list[Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]+$")]] = Field(
        [],
        description="Further names and addresses for the certificate that the bridge makes. Delete `own/` under "
        "`state` to make it anew.",
    )

    @model_validator(mode="after")
    def _whole_pair(self) -> Self:
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("give both certificate and private_key, or neither and the bridge makes its own")
        return self


def _zone(name: str) -> str:
    parse_zone(name)
    return name


class Config(TomlTable):
    service: Annotated[str, address_like("http://127.0.0.1:3000", "http", "https", needs_port=False)] = Field(
        description="The address of the Forebay service."
    )
    source: Annotated[str, address_like("opc.tcp://127.0.0.1:4840", "opc.tcp")] = Field(
        description="The plant's OPC UA server, as `opc.tcp://HOST:PORT`."
    )
    listen: Annotated[str, address_like("opc.tcp://127.0.0.1:4841", "opc.tcp")] = Field(
        description="The bridge's own OPC UA server, in the same form."
    )
    http: Annotated[str, address_like("http://127.0.0.1:4842", "http", "https")] | None = Field(
        None, description="Where to serve JSON and metrics, such as `http://127.0.0.1:4842`."
    )
    source_user: str | None = Field(
        None, description="The user on the plant's server, whose password is `FOREBAY_SOURCE_PASSWORD`."
    )
    interval_s: float = Field(
        60,
        ge=0.05,
        le=1e6,
        description="The seconds in which a change should reach the outputs. Requests go a little more often, to "
        "allow for it.",
    )
    uncertain_after_s: Seconds | None = Field(
        None, description="The age in seconds at which an answer turns Uncertain. By default three intervals."
    )
    bad_after_s: Seconds | None = Field(
        None, description="The age at which it turns Bad. By default five times `uncertain_after_s`."
    )
    timezone: Annotated[str, AfterValidator(_zone)] = Field(
        "UTC", description="Where days begin, for `{today}` and for histories. Use that of the training records."
    )
    state: LocalPath = Field(
        description="The folder for histories and certificates, made when one is needed. By default `bridge-state` "
        "beside `bridge.toml`."
    )
    unencrypted: list[Endpoint] = Field([], description="The links that may be unencrypted beyond loopback.")
    security: Security | None = Field(
        None, description="With this table, even an empty one, both OPC UA links are signed and encrypted."
    )
    history: dict[Name, HistoryConfig] = Field(
        {}, description="Daily histories that the bridge keeps from live tags, for quality models."
    )
    forecast: list[ForecastConfig] = Field(
        min_length=1, description="The requests to make, and the tags that their answers become."
    )

    @classmethod
    def load(cls, path: Path) -> Config:
        return parse_table(cls, {"state": f"{path.stem}-state"} | read_toml(path), path)

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @property
    def limits(self) -> tuple[float, float]:
        """The ages at which an answer turns Uncertain, and Bad."""
        uncertain = self.uncertain_after_s or 3 * self.interval_s
        return uncertain, self.bad_after_s or 5 * uncertain

    @property
    def poll_s(self) -> float:
        """The plant is read far more often than the service is asked, so that a fault shows at once."""
        return min(1.0, self.interval_s / 5)

    def nodes(self) -> list[str]:
        inputs = [given for forecast in self.forecast for given in forecast.inputs.values()]
        inputs += [column for history in self.history.values() for column in history.columns.values()]
        return list(dict.fromkeys(given.node for given in inputs))

    def encrypts(self, endpoint: Endpoint) -> bool:
        if endpoint in ("source", "listen"):
            return self.security is not None and endpoint not in self.unencrypted
        return (getattr(self, endpoint) or "").lower().startswith("https:")

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        uncertain, bad = self.limits
        if uncertain <= self.interval_s:
            raise ValueError("uncertain_after_s must be above interval_s, or healthy outputs would turn Uncertain")
        if bad < uncertain:
            raise ValueError(f"bad_after_s must not be below uncertain_after_s, which is {uncertain:g}")
        return self

    @model_validator(mode="after")
    def _nothing_open_by_accident(self) -> Self:
        remedies: dict[Endpoint, str] = {
            "listen": "add a [security] table",
            "source": "add a [security] table",
            "service": "use https://",
            "http": "use https://",
        }
        for endpoint, remedy in remedies.items():
            url = getattr(self, endpoint)
            if url and not (is_loopback(url) or self.encrypts(endpoint) or endpoint in self.unencrypted):
                raise ValueError(
                    f"{endpoint}: {url} is beyond loopback and would be unencrypted; "
                    f'{remedy}, or accept that with unencrypted = ["{endpoint}"]'
                )
        if self.encrypts("http") and self.security is None:
            raise ValueError("http: https:// is served with the bridge's certificate, so add a [security] table")
        return self

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        names = Counter(forecast.name for forecast in self.forecast)
        for forecast in self.forecast:
            if forecast.name.partition(".")[0] == OWN:
                raise ValueError(f"the name {OWN!r} is kept for the bridge's own tags; rename {forecast.name!r}")
            if forecast.history is not None and forecast.history not in self.history:
                hint = nearest_names(forecast.history, self.history).removesuffix(".")
                raise ValueError(f"{forecast.name}: there is no table [history.{forecast.history}].{hint}")
            names.update(f"{forecast.name}.{output}" for output in forecast.outputs)
        name, count = names.most_common(1)[0]
        if count > 1:
            raise ValueError(f"two forecasts or outputs are both named {name!r}")
        return self
