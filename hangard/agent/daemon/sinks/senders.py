"""Couriers carry the outbox to where it is going. A letter stays there until it is known to have arrived."""

import logging
import threading
from concurrent.futures import Future
from datetime import datetime
from time import monotonic

from hangard.connectors.backoff import Backoff
from hangard.connectors.influx.writer import Influx, UnavailableError, Writer
from hangard.connectors.mqtt.client import MqttClient, Publication
from hangard.connectors.store.corruption import checked
from hangard.connectors.store.journal import Journal, OutboxMessage
from hangard.model.readings import Reject

log = logging.getLogger("hangard")

MOST_IN_FLIGHT = 1000
_INFLUX_PAUSE = 0.2  # seconds between small writes, so that they gather


@checked
def _lines(messages: list[OutboxMessage]) -> list[str]:
    return b"\n".join(message.body for message in messages).decode().split("\n")


class MqttSink:
    def __init__(self, journal: Journal, link: MqttClient) -> None:
        self.idle = True  # all that is in the outbox has been handed to the link
        self._journal = journal
        self._link = link
        self._handed = self._delivered = 0

    def run(self) -> None:
        self.idle = False
        while self._link.in_flight < MOST_IN_FLIGHT and not self.idle:
            messages = self._journal.pending("mqtt", after=self._handed)
            self.idle = not messages
            for message in messages:
                self._link.publish(Publication(message.address, message.body), receipt=message.seq)
                self._handed = message.seq
        if self._link.delivered > self._delivered:
            self._journal.delivered("mqtt", self._link.delivered)
            self._delivered = self._link.delivered


class InfluxSink:
    """Writes in a thread, since InfluxDB may take seconds to answer. Only the caller's touches the journal."""

    def __init__(self, journal: Journal, influx: Influx) -> None:
        self.backoff = Backoff(f"InfluxDB at {influx}")
        self._journal = journal
        self._writer = Writer(influx)
        self._trip: tuple[int, Future[list[tuple[str, str]]]] | None = None
        self._next_trip = 0.0
        self._reasons: set[str] = set()

    def run(self, now: datetime) -> None:
        if self._trip and self._trip[1].done():
            self._settle(*self._trip, now)
            self._trip = None
        ready = self._trip is None and monotonic() >= self._next_trip
        if ready and (messages := self._journal.pending("influx")):
            self._send(messages)

    def _send(self, messages: list[OutboxMessage]) -> None:
        lines = _lines(messages)
        result: Future[list[tuple[str, str]]] = Future()
        threading.Thread(target=self._write, args=(lines, result), name="influx", daemon=True).start()
        self._trip = messages[-1].seq, result
        self._next_trip = monotonic() + (_INFLUX_PAUSE if len(lines) < 5000 else 0)

    def _write(self, lines: list[str], result: Future[list[tuple[str, str]]]) -> None:
        try:
            result.set_result(self._writer.write(lines))
        except Exception as error:  # noqa: BLE001
            result.set_exception(error)

    def _settle(self, through: int, result: Future[list[tuple[str, str]]], now: datetime) -> None:
        if error := result.exception():
            reason = str(error) if isinstance(error, UnavailableError) else repr(error)
            self._next_trip = monotonic() + self.backoff.failed(reason)
            return
        self.backoff.over()
        refused = [Reject("InfluxDB", reason, line[:1000]) for line, reason in result.result()]
        with self._journal.transaction():
            self._journal.reject(refused, now)
            self._journal.delivered("influx", through)
        if refused and (gist := refused[0].reason[:40]) not in self._reasons:
            self._reasons.add(gist)
            log.warning("InfluxDB refused points: %s. `hangard rejected` lists them.", refused[0].reason)
