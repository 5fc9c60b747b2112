"""Notifications to systemd: readiness and the watchdog, for a service of `Type=notify`."""

import os
import socket
from contextlib import suppress
from time import monotonic


class Supervisor:
    """The systemd that started this process. If there is none, the methods do nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._next_ping = 0.0

    def notify(self, state: str) -> None:
        """Send a state such as `READY=1`."""
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def ping_watchdog(self) -> None:
        """Tell the watchdog that the process is working, at most once a second."""
        if monotonic() >= self._next_ping:
            self._next_ping = monotonic() + 1
            self.notify("WATCHDOG=1")
