"""Looks at what the daemon depends on, and changes none of it."""

import ctypes
import os
import secrets
import ssl
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import monotonic
from typing import Any

import msgspec

from hangard.connectors.influx.writer import UnavailableError, Writer
from hangard.connectors.mqtt.broker import CONNECT_TIMEOUT, Broker
from hangard.connectors.mqtt.client import MqttClient

_RETAINED_WAIT = 1.0  # seconds; a broker sends what it retains right after granting the subscription
_TIME_ERROR = 5  # adjtimex's answer when nothing steers the clock


@contextmanager
def visiting(broker: Broker, *topics: str) -> Iterator[MqttClient]:
    """A link under a name of its own, which leaves no session behind and takes nobody's."""
    with closing(
        MqttClient(broker, f"hangard-visit-{secrets.token_hex(4)}", topics, persistent=False)
    ) as link:
        link.backoff.reason = ""  # as if already reported: a visitor says for itself why it failed
        yield link


def retained_status(broker: Broker, agent: str) -> dict[str, Any]:
    """What an agent last said of itself, if anything. ConnectionError says why the broker cannot be used."""
    with visiting(broker, f"hangard/status/{agent}") as link:
        give_up, messages = monotonic() + CONNECT_TIMEOUT, []
        while not link.online:
            messages += link.poll(0.05)
            if link.backoff.reason or monotonic() > give_up:
                raise ConnectionError(link.backoff.reason or f"no answer for {CONNECT_TIMEOUT:g} s")
        messages = messages or link.poll(_RETAINED_WAIT)
    with suppress(IndexError, msgspec.DecodeError):
        return msgspec.json.decode(messages[-1].payload, type=dict[str, Any])
    return {}


def certificate_end(broker: Broker) -> datetime | None:
    with suppress(OSError), broker.dial() as link:
        if isinstance(link, ssl.SSLSocket) and (certificate := link.getpeercert()):
            return datetime.fromtimestamp(ssl.cert_time_to_seconds(str(certificate["notAfter"])), UTC)
    return None


class InfluxProbe(Writer):
    """Takes the daemon's way to InfluxDB, but writes no point and creates no database."""

    def try_writing(self) -> None:
        """UnavailableError says why the daemon could not."""
        self.write(["# only a comment"])

    @property
    def clock_ahead(self) -> timedelta | None:
        """How far the server's clock is ahead of ours, by the answer just given."""
        with suppress(AttributeError, TypeError, ValueError):
            date = self._client.api_client.last_response.getheader("Date")
            return parsedate_to_datetime(date) - datetime.now(UTC)
        return None

    def _create_database(self) -> None:
        """Listing the users takes the same rights."""
        reply = self._request("GET", "/query", {"q": "SHOW USERS"})
        if not reply.ok or reply.error:
            raise UnavailableError("the database is missing, and this user may not create it")
        raise NoDatabaseYetError


class NoDatabaseYetError(Exception):
    """The daemon will create it."""


def daemon_runs_on(folder: Path) -> bool:
    """Ask about its lock without taking it."""
    try:
        with (folder / "lock").open("rb") as lock:
            try:
                os.lockf(lock.fileno(), os.F_TEST, 0)
            except OSError:
                return True
    except OSError:
        pass
    return False


def clock_is_steered() -> bool | None:
    """Whether NTP or the like keeps the kernel's clock right. None where the system does not tell."""
    if sys.platform != "linux":
        return None
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))  # a request of zeros only reads
    return None if state < 0 else bool(state != _TIME_ERROR)
