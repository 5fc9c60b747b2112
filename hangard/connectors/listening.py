"""Where hangard's own servers listen. They take addresses and no names, so that loopback is certain."""

import socket
from ipaddress import IPv4Address, IPv6Address, ip_address

from hangard.connectors.backoff import cause
from hangard.model.errors import InputError, quoted

Interface = IPv4Address | IPv6Address

LOOPBACK = "127.0.0.1"


def interface(host: str, option: str) -> Interface:
    try:
        return ip_address(LOOPBACK if host == "localhost" else host.removeprefix("[").removesuffix("]"))
    except ValueError:
        raise InputError(
            f"{option}: expected an IP address of this machine, or 0.0.0.0 for all of them, got {quoted(host)}"
        ) from None


def reachable(host: Interface) -> str:
    """The address at which this machine itself finds a listener."""
    if host.is_unspecified:
        return "::1" if host.version == 6 else LOOPBACK
    return str(host)


def listener(host: Interface, port: int) -> socket.socket:
    """Port 0 takes a free one."""
    try:
        return socket.create_server(
            (str(host), port), family=socket.AF_INET6 if host.version == 6 else socket.AF_INET
        )
    except (OSError, OverflowError) as error:
        reason = cause(error).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port}: {reason}") from None
