"""Messages between agents that share a fleet: from the sender's outbox, over MQTT, into the receiver's journal."""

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

_PARKED = "parked"  # the outbox queue where readings that no agent accepts wait until the fleet files agree
_MAX_HOPS = 2
_ENVELOPE_BYTES = 200_000

_encode = msgspec.msgpack.Encoder().encode


class Envelope(Struct):
    """The payload of one MQTT message between agents."""

    readings: list[AnyReading]
    hops: int = 0  # how many agents have forwarded these readings


_unpack = msgspec.msgpack.Decoder(Envelope).decode


class PeerTransport:
    """Sends readings to other agents, and unpacks those that they send. Call each method within a transaction."""

    def __init__(self, journal: Journal, assignment: Assignment) -> None:
        self._journal = journal
        self._assignment = assignment
        self._warned_unlisted: set[str] = set()

    def send(self, readings: Iterable[Reading], hops: int = 0) -> None:
        """Put readings in the outbox: a logbook message for the coordinator, any other for its asset's agent."""
        by_agent = defaultdict(list)
        for reading in readings:
            recipient = (
                self._assignment.coordinator
                if isinstance(reading, LogbookMessage)
                else self._assignment.owner(reading.asset)
            )
            by_agent[recipient].append(replace(reading, key=reading.key or _key(reading)))
        for agent, theirs in by_agent.items():
            self._enqueue(agent, theirs, hops)

    def forward_others(self, readings: Iterable[Reading], hops: int = 0) -> list[Reading]:
        """Forward the readings of other agents' assets, and return the rest."""
        own, others = self._split_own(readings)
        self.send(others, hops)
        for name in {r.asset for r in own if self._assignment.is_unlisted(r.asset)} - self._warned_unlisted:
            self._warned_unlisted.add(name)
            log.warning("No agent lists %s, so its measurements and waveforms go unheard.", quoted(name))
        return own

    def unpack(self, topic: str, payload: bytes, now: datetime) -> list[Reading | Reject]:
        """Unpack an envelope, and return this agent's readings. Forward the others, or park them after two hops."""
        try:
            envelope = _unpack(payload)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return [Reject(topic, f"this is no message from another agent: {error}")]
        for reading in envelope.readings:
            reading.received = now
            if reading.time == MIN_TIME:  # of an asset whose clock has not started
                reading.time = now
        if envelope.hops < _MAX_HOPS:
            return [*self.forward_others(envelope.readings, envelope.hops + 1)]
        own, others = self._split_own(envelope.readings)
        for body in _envelopes(others, 0):
            self._journal.enqueue(_PARKED, "", body)
        reason = "the agents' fleet files disagree on who has {}: its readings wait here for a reload"
        return [*own, *(Reject(topic, reason.format(quoted(name))) for name in {r.asset for r in others})]

    def request_resync(self) -> None:
        """Ask this agent to resync, and from the coordinator all agents. Send the parked readings again.

        Call this after a change of the fleet file, which may have added an agent or moved an asset.
        """
        assignment = self._assignment
        for agent in (assignment.name, *(assignment.others if assignment.has_stage else ())):
            request = Tick(asset=FLEET, time=EPOCH, id=RESYNC)
            self._enqueue(agent, [replace(request, key=_key(request))], 0)
        while messages := self._journal.pending(_PARKED):
            self.send(reading for message in messages for reading in _unpack(message.body).readings)
            self._journal.mark_delivered(_PARKED, messages[-1].seq)

    def _split_own(self, readings: Iterable[Reading]) -> tuple[list[Reading], list[Reading]]:
        own, others = [], []
        for reading in readings:
            if isinstance(reading, OWN_KINDS) or self._assignment.holds(reading.asset):
                own.append(reading)
            else:
                others.append(replace(reading, asset=self._assignment.spelling(reading.asset)))
        return own, others

    def _enqueue(self, agent: str, readings: list[Reading], hops: int) -> None:
        for body in _envelopes(readings, hops):
            self._journal.enqueue("mqtt", PEER_TOPIC + topic_level(agent), body)


def _key(message: Reading) -> str:
    """The key by which the receiver's journal recognises a repeat of a message.

    A logbook entry has the same key however often it is sent. A status or a fleet input gets a random key,
    because the same one may rightly come again.
    """
    if isinstance(message, LogbookMessage) and message.entry:
        identity = LogbookMessage(
            asset=FLEET, time=message.entry.time, id=message.entry.key, repair_target=message.repair_target
        )
        return key_of(identity, timed=True)
    return key_of(Tick(asset=FLEET, time=message.time, id=secrets.token_hex(16)), timed=True)


def _envelopes(readings: list[Reading], hops: int) -> Iterator[bytes]:
    """The readings in encoded envelopes, each of about `_ENVELOPE_BYTES` at most."""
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
