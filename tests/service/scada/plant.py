"""A plant's OPC UA server as a process: `python -m tests.service.scada.plant URL TAGS [FOLDER]`.

It listens after a first line of standard input; each further line is `[name, value, status]`. With FOLDER it is
encrypted, and takes only the user `reader` with a certificate in FOLDER/trusted. Its tags are writable, and it prints
a line for any write that it receives. A status is a name or a number. The name `state` sets the server's state, and
`refuse` the way in which it turns away secure channels.
"""

import asyncio
import gc
import json
import sys
from pathlib import Path

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.server.uaprocessor import UaProcessor

PASSWORD = "deep water"


class Users:
    def __init__(self, folder):
        self.folder = folder

    def get_user(self, iserver, username=None, password=None, certificate=None):
        trusted = certificate in [path.read_bytes() for path in (self.folder / "trusted").iterdir()]
        return User(UserRole.User) if trusted and (username, password) == ("reader", PASSWORD) else None


def refuse(way, status, opening=UaProcessor.open_secure_channel):
    """Servers differ in how they turn away a certificate. Discovery, which needs none, goes on."""

    def open_secure_channel(self, security, sequence, body):
        if not security.SenderCertificate:
            return opening(self, security, sequence, body)
        if way == "hang up":
            return self._transport.close()
        if way == "unencrypted fault":
            self._connection.security_policy = SecurityPolicyNone()
        response = ua.OpenSecureChannelResponse() if way == "bad response" else ua.ServiceFault()
        response.ResponseHeader.ServiceResult = status
        return self.send_response(1, sequence, response, ua.MessageType.SecureOpen)

    UaProcessor.open_secure_channel = open_secure_channel


async def main(url, tags, folder=None):
    server = Server(user_manager=folder and Users(Path(folder)))
    await server.init()
    server.set_endpoint(url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    if folder:
        await server.load_certificate(Path(folder) / "certificate.pem")
        await server.load_private_key(Path(folder) / "private-key.pem")
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    await server.register_namespace("urn:plant")
    for name, value in json.loads(tags).items():
        await (await server.nodes.objects.add_variable(ua.NodeId(name, 2), name, value)).set_writable()
    # As small controllers do, so that the bridge must split its reads.
    limit = server.get_node(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
    await limit.write_value(2, ua.VariantType.UInt32)

    def read(event, _):
        if len(event.request_params.NodesToRead) > 2:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadTooManyOperations)

    server.subscribe_server_callback(CallbackType.PreRead, read)
    server.subscribe_server_callback(CallbackType.PreWrite, lambda event, _: event.is_external and print("written"))
    sys.stdin.readline()
    async with server:
        while line := await asyncio.to_thread(sys.stdin.readline):
            name, value, status = json.loads(line)
            code = ua.StatusCode(status if isinstance(status, int) else getattr(ua.StatusCodes, status))
            if name == "state":
                await server.nodes.server_state.write_value(value, ua.VariantType.Int32)
            elif name == "refuse":
                refuse(value, code)
            else:
                await server.write_attribute_value(ua.NodeId(name, 2), ua.DataValue(ua.Variant(value), code))


if __name__ == "__main__":
    gc.disable()  # halves the time to start
    asyncio.run(main(*sys.argv[1:]))
