"""What agents that share a fleet send each other: through the sender's outbox, into the receiver's journal."""

import logging
import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from hangard.agent.context import MIN_TIME
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import PEER_TOPIC, Assignment
from hangard.model.errors import quoted
from hangard.model.keys import key_of
from hangard.model.readings import FLEET, OWN_KINDS, RESYNC, AnyReading, LogbookMessage, Reading, Reject, Tick
from hangard.model.text.names import topic_level
from hangard.model.text.times import EPOCH

log = logging.getLogger("hangard")

_PARKED = "parked"  # the sink of readings that no agent will have, until the fleet files agree
_MOST_HOPS = 2
_ENVELOPE_BYTES = 200_000

_encode = msgspec.msgpack.Encoder().encode


class Envelope(Struct):
    readings: list[AnyReading]
    hops: int = 0  # agents that have passed it on


_unpack = msgspec.msgpack.Decoder(Envelope).decode


class PeerTransport:
    """Call all of this within a transaction."""

    def __init__(self, journal: Journal, assignment: Assignment) -> None:
        self._journal = journal
        self._assignment = assignment
        self._unlisted: set[str] = set()

    def send(self, readings: Iterable[Reading], hops: int = 0) -> None:
        by_agent = defaultdict(list)
        for reading in readings:
            to = (
                self._assignment.coordinator
                if isinstance(reading, LogbookMessage)
                else self._assignment.owner(reading.asset)
            )
            by_agent[to].append(replace(reading, key=reading.key or _key(reading)))
        for agent, theirs in by_agent.items():
            self._post(agent, theirs, hops)

    def keep_own(self, readings: Iterable[Reading], hops: int = 0) -> list[Reading]:
        """Pass on the readings of other agents' assets, and return the rest."""
        own, others = self._sort(readings)
        self.send(others, hops)
        for name in {r.asset for r in own if self._assignment.is_unlisted(r.asset)} - self._unlisted:
            self._unlisted.add(name)
            log.warning("No agent lists %s, so its measurements and waveforms go unheard.", quoted(name))
        return own

    def open(self, topic: str, payload: bytes, now: datetime) -> list[Reading | Reject]:
        try:
            bag = _unpack(payload)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return [Reject(topic, f"this is no message from another agent: {error}")]
        for reading in bag.readings:
            reading.received = now
            if reading.time == MIN_TIME:  # of an asset whose clock has not started
                reading.time = now
        if bag.hops < _MOST_HOPS:
            return [*self.keep_own(bag.readings, bag.hops + 1)]
        own, others = self._sort(bag.readings)
        for body in _envelopes(others, 0):
            self._journal.enqueue(_PARKED, "", body)
        reason = "the agents' fleet files disagree on who has {}: its readings wait here for a reload"
        return [*own, *(Reject(topic, reason.format(quoted(name))) for name in {r.asset for r in others})]

    def request_resync(self) -> None:
        """After a change of the fleet file, which may have brought a new agent or moved an asset."""
        assignment = self._assignment
        for agent in (assignment.name, *(assignment.others if assignment.has_stage else ())):
            call = Tick(asset=FLEET, time=EPOCH, id=RESYNC)
            self._post(agent, [replace(call, key=_key(call))], 0)
        while messages := self._journal.pending(_PARKED):
            self.send(reading for message in messages for reading in _unpack(message.body).readings)
            self._journal.delivered(_PARKED, messages[-1].seq)

    def _sort(self, readings: Iterable[Reading]) -> tuple[list[Reading], list[Reading]]:
        own, others = [], []
        for reading in readings:
            if isinstance(reading, OWN_KINDS) or self._assignment.holds(reading.asset):
                own.append(reading)
            else:
                others.append(replace(reading, asset=self._assignment.spelling(reading.asset)))
        return own, others

    def _post(self, agent: str, readings: list[Reading], hops: int) -> None:
        for body in _envelopes(readings, hops):
            self._journal.enqueue("mqtt", PEER_TOPIC + topic_level(agent), body)


def _key(note: Reading) -> str:
    """An entry is news once, however often it is sent. A status or a brief may come round again."""
    if isinstance(note, LogbookMessage) and note.entry:
        gist = LogbookMessage(asset=FLEET, time=note.entry.time, id=note.entry.key, meaning=note.meaning)
        return key_of(gist, timed=True)
    return key_of(Tick(asset=FLEET, time=note.time, id=secrets.token_hex(16)), timed=True)


def _envelopes(readings: list[Reading], hops: int) -> Iterator[bytes]:
    packed: list[msgspec.Raw] = []
    size = 0
    for body in map(_encode, readings):
        if packed and size + len(body) > _ENVELOPE_BYTES:
            yield _encode({"readings": packed, "hops": hops})
            packed, size = [], 0
        packed.append(msgspec.Raw(body))
        size += len(body)
    if packed:
        yield _encode({"readings": packed, "hops": hops})
