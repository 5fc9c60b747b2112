"""Decodes MQTT messages into readings and rejects, and recognises retained messages that were taken before."""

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
from hangard.model.decoding.mapping import Ignored, Mapper, Result
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject

log = logging.getLogger("hangard")

_INBOX = "hangard/in"
_ALREADY_TAKEN = Ignored("it is retained, and was taken before")


class TopicDigest(Struct, array_like=True):
    """Hashes of the last message on a topic, and of the last one that the broker marked as retained."""

    last: str = ""
    retained: str = ""


class MessageDecoder:
    """Decodes the messages on hangard's own topics, on the fleet file's mapped topics, and from other agents.

    A broker delivers its retained messages again at every reconnect. A reading with a time or an id is then a repeat
    like any other. So that other messages do not count again each time, the journal keeps a `TopicDigest` for their
    topics. It also keeps the history of each status word.
    """

    def __init__(self, journal: Journal, fleet: Fleet) -> None:
        self._fleet = fleet
        self._decoder = Decoder(fleet, journal.assets())
        self._digests: TopicStateStore[TopicDigest] = TopicStateStore(
            journal, "topics", TopicDigest, TopicDigest
        )
        self._status_words: TopicStateStore[History] = TopicStateStore(journal, "words", History, dict)
        self._mapper = Mapper(fleet, self._decoder, self._status_words.entry)
        self._assignment = Assignment(fleet, journal.get_meta("agent", str))
        self._peers = PeerTransport(journal, self._assignment)

    def read(self, messages: Iterable[Message], now: datetime) -> list[Reading | Reject]:
        """The readings and rejects in the messages. Call this within the transaction that stores them."""
        from_peers: list[Reading | Reject] = []
        if self._assignment.shared:
            messages = list(self._sent_by_assets(messages, from_peers, now))
        results = self.explain(messages, now)
        return from_peers + [result for result in results if not isinstance(result, Ignored)]

    def explain(self, messages: Iterable[Message], now: datetime) -> list[Result]:
        """The readings and rejects in assets' messages, and the reason wherever a message gives neither."""
        results: list[Result] = []
        last: dict[str, bytes] = {}  # the last payload on each topic, hashed at the end of the batch
        self._digests.forget()  # drops what a failed batch left
        self._status_words.forget()
        for message in messages:
            if message.retained and (again := self._taken_before(message, last, now)):
                results += again
                continue
            reader = self._decoder if message.topic.startswith(_INBOX) else self._mapper
            results += (read := reader.message(message.topic, message.payload, now))
            if any(map(_would_count_again, read)):
                last[message.topic] = message.payload
        for topic, payload in last.items():
            self._digests.entry(topic).last = _digest(payload)
        self._digests.save()
        self._status_words.save()
        return results

    def reject_poison_message(
        self, message: Message, error: Exception, now: datetime
    ) -> list[Reading | Reject]:
        """Reject a message on which hangard itself fails, but keep any critical fault in it."""
        topic, reason = message.topic, f"hangard could not store this message: {error!r}"
        if topic.startswith(_INBOX):
            address = topic_address(topic)[0]
            return self._decoder.reject_unparseable(message.payload, topic, reason, address, now)
        try:
            mapper = Mapper(self._fleet, self._decoder, lambda _: {})
            return mapper.reject_unparseable(topic, message.payload, reason, now)
        except Exception:
            log.exception("Nor could it be searched for a critical fault")
            return [Reject(topic, reason)]

    def _sent_by_assets(
        self, messages: Iterable[Message], from_peers: list[Reading | Reject], now: datetime
    ) -> Iterator[Message]:
        """Yield the messages from assets, except those that another agent receives for itself.

        The messages from other agents are decoded into `from_peers`.
        """
        for message in messages:
            if message.topic.startswith(PEER_TOPIC):
                from_peers += self._peers.unpack(message.topic, message.payload, now)
            elif not self._assignment.is_also_sent_to_owner(message.topic):
                yield message

    def _taken_before(self, message: Message, last: dict[str, bytes], now: datetime) -> Sequence[Result]:
        """The results of a retained message that was taken before. Empty if the message is new."""
        known, digest = self._digests.entry(message.topic), _digest(message.payload)
        latest = _digest(last[message.topic]) if message.topic in last else known.last
        earlier, known.retained = known.retained, digest
        if digest == latest:  # the fleet file may since have named another bit of a status word
            return self._mapper.reread_status_words(message.topic, message.payload, now) or [_ALREADY_TAKEN]
        # The same retained message as before, although unretained ones have come since. At QoS 0 (no packet id) it
        # may instead have been published again while the daemon was offline, so there it counts as new.
        return [_ALREADY_TAKEN] if latest and digest == earlier and message.packet else []


def _would_count_again(result: Result) -> bool:
    """Whether the journal would fail to recognise this result as a repeat if its message came again."""
    if isinstance(result, Reading):
        return result.time == result.received and result.id is None
    return isinstance(result, Reject) or result.in_history


def _digest(payload: bytes) -> str:
    return blake2b(payload, digest_size=16).hexdigest()
