"""Ports for servers that start long after their address is needed."""

import random
import socket
from contextlib import suppress

# Below those that the system hands out, so no other server or connection is given one meanwhile.
PORTS = range(20_000, 32_768)

_claims = []


def reserve_port(among=PORTS):
    """Its UDP twin stays bound until this process ends, which keeps other test runs from choosing it."""
    for port in random.SystemRandom().sample(among, min(len(among), 100)):
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as claim:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
            _claims.append(claim.dup())
            return port
    raise OSError(f"No port is free in {among}.")
