"""From what a sender gave to readings. Whatever is refused is refused alone, with its reason."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import Any

import msgspec

from hangard.model.aliases import AliasResolver
from hangard.model.decoding import fields as tidying
from hangard.model.decoding.batch import LARGEST_ROUTINE, Sender, routine
from hangard.model.decoding.declared import as_declared
from hangard.model.decoding.fields import KINDS, MOST_SAMPLES, SENT_KINDS, TOO_DEEP, check_count, shown
from hangard.model.decoding.salvage import UNDATED, remains, salvage
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.keys import NOT_UNICODE, stamp_key
from hangard.model.readings import LONGEST_NAME, Fault, Measurement, Reading, Reject
from hangard.model.schema import explain
from hangard.model.text.names import decoded, folded
from hangard.model.text.times import EPOCH, MICROSECOND, parse_time

__all__ = ["LARGEST_MESSAGE", "MOST_SAMPLES", "UNDATED", "Decoder", "Outcome", "parse_json", "topic_address"]

LARGEST_MESSAGE = 16 * 2**20
MOST_READINGS = 100_000  # in a message
MOST_BRACKETS = 500_000  # an empty object takes 3 bytes to send, and 70 to hold
MOST_BAD = 10_000  # readings of one message, after which the rest are not read
MOST_TOLD = 100  # of those, one by one

_CLOCK_STEP = timedelta(seconds=5)
_TIMES = ("time", "until")
_CACHED = 200_000
_LONGEST_CACHED = 300  # characters of a topic

Outcome = Reading | Reject


class Decoder:
    """`known` are the names of the assets that the journal has: `Decoder(fleet, journal.assets())`.

    An asset that neither they nor the fleet file name comes out as written, for `agent.registry` to settle.
    """

    def __init__(self, fleet: Fleet, known: Iterable[str] | AliasResolver = ()) -> None:
        self._fleet = fleet
        self.is_critical = fleet.faults.is_critical
        self._zone = fleet.tzinfo
        self._aliases = known if isinstance(known, AliasResolver) else AliasResolver(fleet, known)
        self._part = lru_cache(maxsize=_CACHED)(fleet.part)
        self._senders: dict[str, Sender] = {}  # by topic of measurements
        self._arrival = EPOCH

    def message(self, topic: str, payload: bytes, now: datetime) -> Sequence[Outcome]:
        """The readings in an MQTT message on `hangard/in/<asset>/<kind>`."""
        if (
            (sender := self._senders.get(topic) or self._sender(topic))
            and len(payload) <= LARGEST_ROUTINE
            and (readings := routine(payload, sender, self._zone, partial(self._arrive, now)))
        ):
            return readings
        address, well_addressed = topic_address(topic)
        return list(self.document(payload, topic, address, now, well_addressed=well_addressed))

    def document(
        self,
        content: bytes,
        place: str,
        address: Mapping[str, str],
        now: datetime | None = None,
        *,
        well_addressed: bool = True,
    ) -> Iterator[Outcome]:
        """The readings in a JSON object, or an array of them."""
        try:
            if not well_addressed:
                raise InputError("the topic must be hangard/in/<asset>/<kind>")
            records = parse_json(content)
        except InputError as error:
            yield from self.reject_unparseable(content, place, str(error), address, now)
            return
        yield from self._each(records, place, address, now)

    def _each(
        self, records: list[object], place: str, address: Mapping[str, str], now: datetime | None
    ) -> Iterator[Outcome]:
        """Explaining a reject takes far longer than taking a reading, so junk is given up on."""
        rejects, rest = 0, iter(records)
        for record in rest:
            for outcome in self.record(record, place, address, now):
                rejects += isinstance(outcome, Reject)
                if isinstance(outcome, Reading) or rejects <= MOST_TOLD:
                    yield outcome
            if rejects == MOST_BAD:
                break
        if rejects > MOST_TOLD:
            yield Reject(place, f"{rejects - MOST_TOLD:,} more readings of this message are refused")
        if unread := list(rest):
            reason = (
                f"{MOST_BAD:,} readings of this message are bad, so its last {len(unread):,} are not read"
            )
            yield Reject(place, reason)
            yield from self._salvaged(unread, reason, address, now)

    def _salvaged(
        self, records: Iterable[object], reason: str, address: Mapping[str, str], now: datetime | None
    ) -> list[Fault]:
        found = (
            salvage(r, address, now and self._arrive(now), reason, self._fleet, self._aliases)
            for r in records
        )
        return [fault for fault in found if fault]

    def record(
        self,
        given: object,
        place: str,
        address: Mapping[str, str],
        now: datetime | None = None,
        *,
        textual: bool = False,
    ) -> list[Outcome]:
        """One reading, its reject, or both for a flawed critical fault.

        `address` holds what the topic says of it, `now` is given for live readings only, and `textual` says
        that numbers come as text, as in a table.
        """
        received = now and self._arrive(now)
        try:
            return [self._reading(given, address, received, textual)]
        except InputError as error:
            reason = str(error)
        except RecursionError:
            reason = TOO_DEEP
        return self.refuse(given, place, reason, address, received)

    def refuse(
        self,
        given: object,
        place: str,
        reason: str,
        address: Mapping[str, str],
        received: datetime | None = None,
    ) -> list[Outcome]:
        """The reject of a record, followed by its fault if that is critical."""
        fault = salvage(given, address, received, reason, self._fleet, self._aliases)
        reject = Reject(place, reason, shown(given), recorded=fault is not None)
        return [reject, fault] if fault else [reject]

    def reject_unparseable(
        self, content: bytes, place: str, reason: str, address: Mapping[str, str], now: datetime | None = None
    ) -> list[Outcome]:
        """Refuse JSON that cannot be read, but for any critical fault that can be made out in it."""
        text = content[: 2 * LARGEST_MESSAGE].decode(errors="replace")
        faults = self._salvaged(remains(text, self._fleet.faults.is_critical), reason, address, now)
        return [Reject(place, reason, text[:1000], recorded=bool(faults)), *faults]

    def _sender(self, topic: str) -> Sender | None:
        if len(topic) > _LONGEST_CACHED or not topic.endswith("/measurement"):
            return None
        address, well_addressed = topic_address(topic)
        if not well_addressed or not 0 < len(name := self._aliases.name(address["asset"])) <= LONGEST_NAME:
            return None
        if len(self._senders) >= _CACHED:
            self._senders.clear()
        return self._senders.setdefault(topic, Sender(name, folded(name)))

    def _arrive(self, now: datetime) -> datetime:
        """Give each arrival its own time, so that readings with no time stay distinct and in order."""
        taken = now <= self._arrival <= now + _CLOCK_STEP  # any later, and the clock was stepped back
        self._arrival = self._arrival + MICROSECOND if taken else now
        return self._arrival

    def _reading(
        self, given: object, address: Mapping[str, str], received: datetime | None, textual: bool
    ) -> Reading:
        fields = tidying.addressed(given, address, self._aliases)
        provenance = None if textual else tidying.take_provenance(fields)
        kind = tidying.kind_of(fields.get("kind"), KINDS if provenance and not received else SENT_KINDS)
        tidying.set_extras_aside(fields, kind)
        timed = "time" in fields
        if not timed and received:
            fields["time"] = received
        reading = self._convert(fields, kind, textual)
        stamp_key(reading, timed)
        if provenance and not received:
            reading.key, received = provenance
        reading.received = received
        if isinstance(reading, Measurement) and reading.unit:
            return as_declared(reading, self._part(reading.asset, reading.item))
        return reading

    def _convert(self, fields: dict[str, Any], kind: type[Reading], textual: bool) -> Reading:
        for name in _TIMES:
            if name in fields:
                try:
                    fields[name] = parse_time(fields[name], self._zone)
                except InputError as error:
                    raise InputError(f"'{name}': {error}") from None
        if "samples" in fields:
            fields["samples"] = tidying.waveform(fields["samples"])
        try:
            return msgspec.convert(fields, kind, strict=not textual)
        except msgspec.ValidationError as error:
            raise InputError(explain(error, fields, kind)) from None
        except UnicodeError:
            raise InputError(NOT_UNICODE) from None


def topic_address(topic: str) -> tuple[Mapping[str, str], bool]:
    """The asset and kind that a topic names, and whether it has just those two levels."""
    levels = topic.split("/", 4)[2:]
    names = (decoded(level).strip() for level in levels)
    return dict(zip(("asset", "kind"), names, strict=False)), len(levels) == 2


def parse_json(content: bytes) -> list[object]:
    """The records in a JSON object or array."""
    if len(content) > LARGEST_MESSAGE:
        raise InputError(f"{len(content):,} bytes is too large: the limit is {LARGEST_MESSAGE:,}")
    if len(content) > MOST_BRACKETS:
        check_count(content.count(b"{") + content.count(b"["), MOST_BRACKETS, "objects and arrays")
    try:
        try:
            parsed = msgspec.json.decode(content)
        except msgspec.DecodeError:
            parsed = json.loads(content)  # it lets NaN through, so that only the reading with one is refused
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    records = parsed if isinstance(parsed, list) else [parsed]
    check_count(len(records), MOST_READINGS, "readings in one message")
    return records
