"""The addresses on which hangard's own servers listen.

They take IP addresses and no host names, so that it is certain whether one is loopback.
"""

import socket
from ipaddress import IPv4Address, IPv6Address, ip_address

from hangard.connectors.backoff import cause
from hangard.model.errors import InputError, quoted

Interface = IPv4Address | IPv6Address

LOOPBACK = "127.0.0.1"


def interface(host: str, option: str) -> Interface:
    """Parse the IP address that the user gave for a command-line `option`."""
    try:
        return ip_address(LOOPBACK if host == "localhost" else host.removeprefix("[").removesuffix("]"))
    except ValueError:
        raise InputError(
            f"{option}: expected an IP address of this machine, or 0.0.0.0 for all of them, got {quoted(host)}"
        ) from None


def reachable(host: Interface) -> str:
    """The address at which this machine itself can connect to a server that listens on `host`."""
    if host.is_unspecified:
        return "::1" if host.version == 6 else LOOPBACK
    return str(host)


def listener(host: Interface, port: int) -> socket.socket:
    """A socket that listens on the address. Port 0 picks a free port."""
    try:
        return socket.create_server(
            (str(host), port), family=socket.AF_INET6 if host.version == 6 else socket.AF_INET
        )
    except (OSError, OverflowError) as error:
        reason = cause(error).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port}: {reason}") from None
