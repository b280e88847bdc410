"""The link to the plant's server. It reads, and does nothing else.

Reads rather than subscriptions: a subscription is silent both when a value is steady and when the link is dead, while
every read proves the link and the value's status anew.
"""

# asyncua annotates its fields with subclasses of int and str, and takes the plain types.
# mypy: disable-error-code="arg-type"

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from asyncua.ua.ua_binary import nodeid_from_binary, struct_from_binary

from forebay.client.backoff import Backoff
from forebay.errors import ForebayError, SettingsError, nearest_names
from service.scada.addresses import host_of, secret
from service.scada.certificates import Credentials
from service.scada.config import Config
from service.scada.inputs import Reading

# Strongest first. The policies that OPC UA has withdrawn are left out.
_POLICIES = (
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256Sha256,
)
_TIMEOUT_S = 4.0
_MOST_PER_READ = 500
_STATE = ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)
_READ_LIMIT = ua.NodeId(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
# A status of any severity can say that the value cannot move (Part 4, StatusCode): the true one may lie far beyond.
_LIMIT_BITS = 0x0300
_LIMITS = {
    0x0100: "at its lower limit (LimitLow)",
    0x0200: "at its upper limit (LimitHigh)",
    0x0300: "held constant (Constant)",
}
# Good statuses of a value that is not what the instrument measures, by the start of their names.
_NOT_MEASURED = {
    "GoodLocalOverride": "set by hand",
    "GoodEdited": "edited",
    "GoodClamped": "clamped to its range",
    "GoodSubNormal": "made from too few sound sources",
    "GoodFaultStateActive": "in its fault state",
    "GoodInitiateFaultState": "going to its fault state",
    "GoodNoData": "without data",
}
_TRUST_HINT = "add the bridge's certificate to the plant's trust list"


@dataclass(frozen=True)
class Snapshot:
    """Every node at one moment, or the `fault` that kept them from being read."""

    readings: dict[str, Reading] = field(default_factory=dict)
    fault: str = ""
    read_at: float = field(default_factory=time.monotonic)
    time: datetime = field(default_factory=lambda: datetime.now(UTC))

    def __getitem__(self, node: str) -> Reading:
        return Reading(fault=self.fault) if self.fault else self.readings[node]


class Plant:
    def __init__(self, config: Config, credentials: Credentials | None) -> None:
        self._config = config
        self._credentials = credentials if config.encrypts("source") else None
        self._password()

    async def follow(self, deliver: Callable[[Snapshot], None]) -> None:
        """Deliver a snapshot at every poll and at every loss of the link, for ever."""
        backoff = Backoff(min(max(self._config.interval_s, 1), 30))
        while not _cancelled():
            async with self._session() as session:
                while not (snapshot := await session.snapshot()).fault and not _cancelled():
                    deliver(snapshot)
                    backoff.reset()
                    await asyncio.sleep(snapshot.read_at + self._config.poll_s - time.monotonic())
                # Before the session is closed, which may take a timeout of its own.
                deliver(snapshot)
            await asyncio.sleep(backoff.wait_s())

    async def read_once(self) -> Snapshot:
        async with self._session() as session:
            return await session.snapshot()

    @asynccontextmanager
    async def _session(self) -> AsyncIterator[_Session]:
        # The polls watch the link. asyncua's own watchdog would drop it after one reply slower than a second.
        client = _Client(self._config.source, timeout=_TIMEOUT_S, watchdog_intervall=3600)
        client.name = client.description = "Forebay bridge"
        client.application_uri = client.product_uri = "urn:forebay:bridge"
        # Controllers allow few sessions, so that of a killed bridge must not linger.
        client.session_timeout = 30_000
        session = _Session(client, self._config)
        try:
            try:
                await self._secure(client)
                await client.connect()
                await session.resolve()
            except Exception as error:
                session.fault = _explained(error, self._config.source)
            yield session
        finally:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), 1)
            client.disconnect_socket()

    async def _secure(self, client: Client) -> None:
        if self._config.source_user:
            client.set_user(self._config.source_user)
            client.set_password(self._password())
        offered = await client.connect_and_get_server_endpoints()
        if self._credentials is None:
            if all(endpoint.SecurityMode != ua.MessageSecurityMode.None_ for endpoint in offered):
                raise SettingsError("it takes only secured connections; add a [security] table")
            return
        mode = ua.MessageSecurityMode.SignAndEncrypt
        encrypted = {endpoint.SecurityPolicyUri: endpoint for endpoint in offered if endpoint.SecurityMode == mode}
        policy = next((policy for policy in _POLICIES if policy.URI in encrypted), None)
        if policy is None:
            raise SettingsError(
                'it has no SignAndEncrypt endpoint with a current policy; add one, or set unencrypted = ["source"]'
            )
        theirs, own = encrypted[policy.URI].ServerCertificate, self._credentials.identity
        if objection := self._credentials.plants.objection(theirs, host_of(self._config.source)):
            raise SettingsError(objection)
        client.application_uri = own.uri
        # The channel is encrypted to the very certificate that was checked, so only its owner can answer.
        secured: Any = policy(uacrypto.x509_from_der(theirs), own.certificate, own.key, mode)
        client.security_policy = secured
        client.uaclient.set_security(secured)

    def _password(self) -> str:
        password = secret("FOREBAY_SOURCE_PASSWORD")
        if self._config.source_user and not password:
            raise SettingsError("source_user needs FOREBAY_SOURCE_PASSWORD, or FOREBAY_SOURCE_PASSWORD_FILE")
        return password


class _Client(Client):
    async def open_secure_channel(self, renew: bool = False) -> None:
        """This is where most servers turn away a certificate, each in its own way.

        asyncua takes any reply for consent, and then fails an assertion. So the reply's status is checked first.
        """
        protocol: Any = self.uaclient.protocol
        deliver = protocol._process_received_message

        def checked(message: Any) -> None:
            if isinstance(message, ua.Message) and isinstance(message.SecurityHeader(), ua.AsymmetricAlgorithmHeader):
                body = message.body()
                nodeid_from_binary(body)
                struct_from_binary(ua.ResponseHeader, body).ServiceResult.check()
            deliver(message)

        protocol._process_received_message = checked
        try:
            await super().open_secure_channel(renew)
        except ConnectionError:
            # It hung up, or gave its reason unencrypted, which asyncua does not read.
            if self.security_policy.Mode == ua.MessageSecurityMode.None_:
                raise
            raise SettingsError(f"it refuses the secure channel; {_TRUST_HINT}") from None
        finally:
            protocol._process_received_message = deliver


class _Session:
    def __init__(self, client: Client, config: Config) -> None:
        self._client, self._config = client, config
        self._nodes: dict[str, ua.NodeId] = {}
        self._unknown: dict[str, Reading] = {}
        self._per_read = _MOST_PER_READ
        self.fault = ""

    async def resolve(self) -> None:
        """A namespace's index may change when the server restarts, so it is looked up in each session."""
        namespaces = await self._client.get_namespace_array()
        for text in self._config.nodes():
            node = ua.NodeId.from_string(text)
            uri = getattr(node, "NamespaceUri", None)
            if uri and uri not in namespaces:
                self._unknown[text] = Reading(fault=f"{text}: no such namespace.{nearest_names(uri, namespaces)}")
            else:
                index = namespaces.index(uri) if uri else node.NamespaceIndex
                self._nodes[text] = ua.NodeId(node.Identifier, index, node.NodeIdType)
        (limit,) = await self._read([_READ_LIMIT])
        self._per_read = min(_value(limit) or _MOST_PER_READ, _MOST_PER_READ)

    async def snapshot(self) -> Snapshot:
        if self.fault:
            return Snapshot(fault=self.fault)
        read_at, now = time.monotonic(), datetime.now(UTC)
        try:
            state, *values = await self._read([_STATE, *self._nodes.values()])
            # A server that is suspended or cut off from its devices may still hand out its last values as Good.
            if _value(state):
                raise SettingsError(f"its state is {ua.ServerState(_value(state)).name}, not Running")
            readings = {node: _reading(node, value) for node, value in zip(self._nodes, values, strict=True)}
        except Exception as error:
            return Snapshot(fault=_explained(error, self._config.source))
        return Snapshot(readings | self._unknown, "", read_at, now)

    async def _read(self, nodes: list[ua.NodeId]) -> list[ua.DataValue]:
        values = []
        for start in range(0, len(nodes), self._per_read):
            wanted = [ua.ReadValueId(node, ua.AttributeIds.Value) for node in nodes[start : start + self._per_read]]
            # With a maximum age the server may answer from its own scan, and need not ask the controller again.
            asked = ua.ReadParameters(MaxAge=1000 * self._config.poll_s, NodesToRead=wanted)
            values += await self._client.uaclient.read(asked)
        return values


def _cancelled() -> bool:
    """`wait_for`, which asyncua uses, can swallow a cancellation that comes together with a reply."""
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


def _value(data: ua.DataValue) -> int | None:
    return None if data.Value is None else data.Value.Value


def _reading(node: str, data: ua.DataValue) -> Reading:
    # The binary encoding leaves a Good status out.
    status = data.StatusCode or ua.StatusCode()
    name = ua.StatusCode(status.value & 0xFFFF0000).name
    if status.is_bad():
        return Reading(fault=f"{node} is {name}")
    doubts = [name if status.is_uncertain() else _not_measured(name), _LIMITS.get(status.value & _LIMIT_BITS)]
    said = " and ".join(filter(None, doubts))
    return Reading(_value(data), doubt=said and f"{node} is {said}")


def _not_measured(name: str) -> str:
    return next((f"{meaning} ({name})" for start, meaning in _NOT_MEASURED.items() if name.startswith(start)), "")


def _explained(error: Exception, source: str) -> str:
    if isinstance(error, TimeoutError):
        cause = f"it did not answer within {_TIMEOUT_S:g} s"
    elif isinstance(error, ConnectionRefusedError):
        cause = "nothing listens there"
    elif isinstance(error, ua.UaStatusCodeError):
        cause = f"it answers {ua.StatusCode(error.code).name}"
        if "Certificate" in cause or "Security" in cause:
            cause += f"; {_TRUST_HINT}"
        elif "User" in cause or "Identity" in cause:
            cause += "; check source_user and its password, and that the plant trusts the bridge's certificate"
    else:
        cause = str(error) if isinstance(error, ForebayError | OSError) else f"{type(error).__name__}: {error}"
    return f"no link to the plant at {source}: {cause}"
