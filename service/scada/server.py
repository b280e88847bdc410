"""The bridge's own OPC UA server: who may connect, and that nobody may change anything."""

# asyncua annotates its fields with subclasses of int and str, and takes the plain types.
# mypy: disable-error-code="arg-type"

from __future__ import annotations

import gc
import secrets
import socket
from datetime import UTC, datetime
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import SimpleRoleRuleset, User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.user_managers import UserManager

import forebay
from service import logs
from service.scada.certificates import Credentials, TrustList
from service.scada.subscriptions import Subscriptions

_ENCRYPTED = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
]
_CHANGING = {
    ua.NodeId(ua.ObjectIds.WriteRequest_Encoding_DefaultBinary),
    ua.NodeId(ua.ObjectIds.CallRequest_Encoding_DefaultBinary),
}
_LARGEST_MESSAGE = 16 * 2**20


async def initialise(server: Server) -> None:
    """The standard's own nodes are a great many objects that never die. Left to the collector, they double the time."""
    gc.disable()
    try:
        await server.init()
        gc.freeze()
    finally:
        gc.enable()


async def read_only_server(url: str, credentials: Credentials | None) -> Server:
    """Not yet started. With credentials it is encrypted and takes only trusted clients."""
    server = Server(iserver=_Sessions(_Doorkeeper(credentials.clients if credentials else None)))
    server.name, server.manufacturer_name, server.product_uri = "Forebay bridge", "Forebay", "urn:forebay:bridge"
    await initialise(server)
    await server.set_build_info(server.product_uri, "Forebay", server.name, forebay.__version__, "", datetime.now(UTC))
    await server.set_application_uri(
        credentials.identity.uri if credentials else f"urn:{socket.gethostname()}:forebay:bridge"
    )
    server.set_endpoint(url)
    server.set_security_policy(_ENCRYPTED if credentials else [ua.SecurityPolicyType.NoSecurity], _ReadOnly())
    # asyncua would let anyone who gives the name "admin" change every node.
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    server.limits.max_message_size = _LARGEST_MESSAGE
    server.limits.max_chunk_count = _LARGEST_MESSAGE // server.limits.max_recv_buffer + 1
    if credentials:
        server.iserver.certificate = credentials.identity.certificate
        server.iserver.private_key = credentials.identity.key
    return server


class _ReadOnly(SimpleRoleRuleset):
    def check_validity(self, user: User, action_type_id: ua.NodeId, body: Any) -> bool:
        return action_type_id not in _CHANGING and bool(super().check_validity(user, action_type_id, body))


class _Doorkeeper(UserManager):
    """Judges the certificate of the channel, whose key the client has proved.

    asyncua's validator judges the one that a client merely quotes, and is skipped when it quotes none. Also, an
    unencrypted channel can always be opened, for discovery; it has no certificate, and so gets no session here.
    """

    def __init__(self, trusted: TrustList | None) -> None:
        self._trusted = trusted

    def get_user(self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None) -> User:
        if self._trusted and (objection := self._trusted.objection(certificate)):
            logs.write("warning", "client refused", reason=objection)
            raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)
        return User(role=UserRole.User)


class _Sessions(InternalServer):
    def __init__(self, doorkeeper: UserManager) -> None:
        super().__init__(doorkeeper)
        self.subscription_service = self.isession.subscription_service = Subscriptions(self.aspace, self)

    def create_session(self, name: str, *arguments: Any, **options: Any) -> InternalSession:
        session = super().create_session(name, *arguments, **options)
        # asyncua numbers its tokens in order, and a connection that quotes a live token is joined to its session.
        self.unregister_external_session(session)
        session.auth_token = ua.ByteStringNodeId(secrets.token_bytes(32))
        if session.external:
            self.register_external_session(session)
        return session

    def register_server(self, *_: Any, **__: Any) -> None:
        """This needs no session, and would let anyone add to the list of servers that clients are shown."""
        raise ServiceError(ua.StatusCodes.BadServiceUnsupported)
