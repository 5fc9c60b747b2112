"""Messages into readings and rejects."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from hashlib import blake2b

from msgspec import Struct

from hangard.agent.daemon.sources.topic_state import TopicStateStore
from hangard.agent.fleet.transport import PeerTransport
from hangard.connectors.mqtt.client import Message
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import PEER_TOPIC, Assignment
from hangard.model.decoding.bite import History
from hangard.model.decoding.decode import Decoder, topic_address
from hangard.model.decoding.mapping import Mapper, Passed, Result
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject

log = logging.getLogger("hangard")

_INBOX = "hangard/in"
_TAKEN = Passed("it is retained, and was taken before")


class TopicDigest(Struct, array_like=True):
    """Digests of the last message on a topic, and of the last that came as retained."""

    last: str = ""
    retained: str = ""


class Intake:
    """A broker hands over its retained messages again at every reconnect.

    A reading with a time or an id is then a repeat like any other. So that the rest do not count anew each time,
    the journal keeps a trace of each topic that has such messages, beside the history of each status word.
    """

    def __init__(self, journal: Journal, fleet: Fleet) -> None:
        self._fleet = fleet
        self._decoder = Decoder(fleet, journal.assets())
        self._traces: TopicStateStore[TopicDigest] = TopicStateStore(
            journal, "topics", TopicDigest, TopicDigest
        )
        self._words: TopicStateStore[History] = TopicStateStore(journal, "words", History, dict)
        self._mapper = Mapper(fleet, self._decoder, self._words.entry)
        self._assignment = Assignment(fleet, journal.get_meta("agent", str))
        self._mail = PeerTransport(journal, self._assignment)

    def read(self, messages: Iterable[Message], now: datetime) -> list[Reading | Reject]:
        """Call this within the transaction that stores the result."""
        mail: list[Reading | Reject] = []
        if self._assignment.shared:
            messages = list(self._sent_by_assets(messages, mail, now))
        return mail + [result for result in self.explain(messages, now) if not isinstance(result, Passed)]

    def explain(self, messages: Iterable[Message], now: datetime) -> list[Result]:
        """What `read` gives, and why a message gives nothing."""
        results: list[Result] = []
        last: dict[str, bytes] = {}  # digested once a batch
        self._traces.forget()  # what a failed batch left
        self._words.forget()
        for message in messages:
            if message.retained and (again := self._taken_before(message, last, now)):
                results += again
                continue
            reader = self._decoder if message.topic.startswith(_INBOX) else self._mapper
            results += (read := reader.message(message.topic, message.payload, now))
            if any(map(_would_count_again, read)):
                last[message.topic] = message.payload
        for topic, payload in last.items():
            self._traces.entry(topic).last = _digest(payload)
        self._traces.save()
        self._words.save()
        return results

    def reject_poison_message(
        self, message: Message, error: Exception, now: datetime
    ) -> list[Reading | Reject]:
        """Reject a message that hangard itself fails on, but for any critical fault in it."""
        topic, reason = message.topic, f"hangard could not store this message: {error!r}"
        if topic.startswith(_INBOX):
            return self._decoder.reject_unparseable(
                message.payload, topic, reason, topic_address(topic)[0], now
            )
        try:
            return Mapper(self._fleet, self._decoder, lambda _: {}).reject_unparseable(
                topic, message.payload, reason, now
            )
        except Exception:
            log.exception("Nor could it be searched for a critical fault")
            return [Reject(topic, reason)]

    def _sent_by_assets(
        self, messages: Iterable[Message], mail: list[Reading | Reject], now: datetime
    ) -> Iterator[Message]:
        """What other agents sent goes into `mail`, and what they have heard for themselves is left out."""
        for message in messages:
            if message.topic.startswith(PEER_TOPIC):
                mail += self._mail.open(message.topic, message.payload, now)
            elif not self._assignment.is_overheard(message.topic):
                yield message

    def _taken_before(self, message: Message, last: dict[str, bytes], now: datetime) -> Sequence[Result]:
        """Nothing if a retained message is new."""
        trace, digest = self._traces.entry(message.topic), _digest(message.payload)
        latest = _digest(last[message.topic]) if message.topic in last else trace.last
        earlier, trace.retained = trace.retained, digest
        if digest == latest:  # the fleet file may have named another of its bits since
            return self._mapper.faults_anew(message.topic, message.payload, now) or [_TAKEN]
        # Others came since, unretained. At QoS 0 it may instead have been sent again while we were away.
        return [_TAKEN] if latest and digest == earlier and message.packet else []


def _would_count_again(result: Result) -> bool:
    if isinstance(result, Reading):
        return result.time == result.received and result.id is None
    return isinstance(result, Reject) or result.noted


def _digest(payload: bytes) -> str:
    return blake2b(payload, digest_size=16).hexdigest()
