"""A plant's OPC UA server as a process: `python -m tests.service.scada.plant URL TAGS [FOLDER]`.

It listens after a first line of standard input; each further line is `[name, value, status]`. With FOLDER it is
encrypted, and takes only the user `reader` with a certificate in FOLDER/trusted. Its tags are writable, and it prints
a line for any write that it receives.
"""

import asyncio
import gc
import json
import sys
from pathlib import Path

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole

PASSWORD = "deep water"


class Users:
    def __init__(self, folder):
        self.folder = folder

    def get_user(self, iserver, username=None, password=None, certificate=None):
        trusted = certificate in [path.read_bytes() for path in (self.folder / "trusted").iterdir()]
        return User(UserRole.User) if trusted and (username, password) == ("reader", PASSWORD) else None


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
            data = ua.DataValue(ua.Variant(value), ua.StatusCode(getattr(ua.StatusCodes, status)))
            if name == "state":
                await server.nodes.server_state.write_value(value, ua.VariantType.Int32)
            else:
                await server.write_attribute_value(ua.NodeId(name, 2), data)


if __name__ == "__main__":
    gc.disable()  # halves the time to start
    asyncio.run(main(*sys.argv[1:]))
