"""Serves the console from a thread of its own, beside the daemon's."""

import logging
import re
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Thread

import uvicorn

from hangard.agent.daemon.handle import DaemonHandle
from hangard.connectors import listening
from hangard.connectors.address import origin
from hangard.console.app import application
from hangard.console.guard import Hosts
from hangard.console.signin import SignIn, add_user_command
from hangard.model.errors import InputError, quoted

log = logging.getLogger("hangard")

PORT = 8420
_SHUTDOWN_TIMEOUT = 0.5  # seconds to wait for requests in progress


@contextmanager
def serving(
    handle: DaemonHandle, listen: str | None = None, users: Path | None = None, host_names: Sequence[str] = ()
) -> Iterator[str]:
    """Serve the console while the context lasts, and yield its URL.

    Without `listen` it takes port 8420 on loopback, or a free port if that is taken.
    """
    host, port = _parse_address(listen or f"{listening.LOOPBACK}:{PORT}")
    hosts = Hosts.parse(host_names, beyond_loopback=not host.is_loopback)
    if hosts.beyond_loopback and not users:
        raise InputError(
            f"--listen {listen} is beyond loopback, so people must sign in. Add the first with"
            f" `{add_user_command(Path('hangard.users'))}`, and run with --users hangard.users"
        )
    config = uvicorn.Config(
        application(handle, hosts, SignIn(users) if users else None),
        loop="asyncio",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
    )
    with _listener(host, port, exact_port=bool(listen)) as listener:
        if hosts.beyond_loopback:
            log.warning("The console speaks plain HTTP, passwords included: put a TLS proxy in front of it.")
        elif hosts.names and not users:
            log.warning("Without --users, whoever reaches the console through a proxy can end decisions.")
        server = uvicorn.Server(config)
        thread = Thread(target=server.run, args=([listener],), name="console", daemon=True)
        thread.start()
        try:
            yield origin("http", listening.reachable(host), listener.getsockname()[1])
        finally:
            server.should_exit = True
            thread.join(_SHUTDOWN_TIMEOUT)


def _parse_address(listen: str) -> tuple[listening.Interface, int]:
    match = re.fullmatch(r"(.+):([0-9]{1,5})", listen.strip())
    if not match or "/" in listen or int(match[2]) > 65535:
        raise InputError(f"--listen: expected HOST:PORT, such as 127.0.0.1:{PORT}, got {quoted(listen)}")
    return listening.interface(match[1], "--listen"), int(match[2])


def _listener(host: listening.Interface, port: int, *, exact_port: bool) -> socket.socket:
    """A listening socket. If `port` cannot be had, it takes a free one unless `exact_port` is set."""
    try:
        listener = listening.listener(host, port)
    except InputError as error:
        if exact_port:
            raise InputError(f"--listen: the console {error}") from None
        log.warning("The console %s. It takes a free port instead.", error)
        listener = listening.listener(host, 0)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each response's body waits 40 ms
    return listener
