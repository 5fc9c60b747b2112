"""Checks of what the daemon depends on: broker, InfluxDB, data folder and clock. They change nothing."""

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
_TIME_ERROR = 5  # adjtimex's answer when the clock is not synchronised


@contextmanager
def temporary_client(broker: Broker, *topics: str) -> Iterator[MqttClient]:
    """A client with a random id and no persistent session, so that it cannot disturb the daemon's session."""
    with closing(
        MqttClient(broker, f"hangard-visit-{secrets.token_hex(4)}", topics, persistent=False)
    ) as client:
        client.backoff.reason = ""  # suppresses the logged warning, since the caller reports a failure itself
        yield client


def retained_status(broker: Broker, agent: str) -> dict[str, Any]:
    """The status that an agent last published, or {}. ConnectionError says why the broker cannot be used."""
    with temporary_client(broker, f"hangard/status/{agent}") as client:
        give_up, messages = monotonic() + CONNECT_TIMEOUT, []
        while not client.online:
            messages += client.poll(0.05)
            if client.backoff.reason or monotonic() > give_up:
                raise ConnectionError(client.backoff.reason or f"no answer for {CONNECT_TIMEOUT:g} s")
        messages = messages or client.poll(_RETAINED_WAIT)
    with suppress(IndexError, msgspec.DecodeError):
        return msgspec.json.decode(messages[-1].payload, type=dict[str, Any])
    return {}


def certificate_expiry(broker: Broker) -> datetime | None:
    """When the broker's TLS certificate expires, if that can be found out."""
    with suppress(OSError), broker.connect() as connection:
        if isinstance(connection, ssl.SSLSocket) and (certificate := connection.getpeercert()):
            return datetime.fromtimestamp(ssl.cert_time_to_seconds(str(certificate["notAfter"])), UTC)
    return None


class InfluxProbe(Writer):
    """A `Writer` that makes the daemon's requests to InfluxDB, but writes no point and creates no database."""

    def try_writing(self) -> None:
        """Raise UnavailableError, with the reason, if the daemon could not write."""
        self.write(["# only a comment"])

    @property
    def clock_ahead(self) -> timedelta | None:
        """How far the server's clock is ahead of ours, by the Date header of its latest response."""
        with suppress(AttributeError, TypeError, ValueError):
            date = self._client.api_client.last_response.getheader("Date")
            return parsedate_to_datetime(date) - datetime.now(UTC)
        return None

    def _create_database(self) -> None:
        """Find out whether this user could create the database, by listing the users, which takes the same rights."""
        reply = self._request("GET", "/query", {"q": "SHOW USERS"})
        if not reply.ok or reply.error:
            raise UnavailableError("the database is missing, and this user may not create it")
        raise NoDatabaseYetError


class NoDatabaseYetError(Exception):
    """The database does not exist yet, but the daemon has the right to create it."""


def daemon_runs_on(folder: Path) -> bool:
    """Whether another process holds the data folder's lock. This does not take the lock."""
    try:
        with (folder / "lock").open("rb") as lock:
            try:
                os.lockf(lock.fileno(), os.F_TEST, 0)
            except OSError:
                return True
    except OSError:
        pass
    return False


def clock_is_synchronised() -> bool | None:
    """Whether NTP or the like synchronises the kernel's clock. None where the system does not tell."""
    if sys.platform != "linux":
        return None
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))  # a request of zeros only reads
    return None if state < 0 else bool(state != _TIME_ERROR)
