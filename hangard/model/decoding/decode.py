"""Decoding of hangard's own JSON format into readings. A bad record is rejected without affecting the others."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import Any

import msgspec

from hangard.model.aliases import AliasResolver
from hangard.model.decoding import fields as record_fields
from hangard.model.decoding.batch import LARGEST_PLAIN_MESSAGE, AssetName, decode_plain_measurements
from hangard.model.decoding.declared import in_declared_units
from hangard.model.decoding.fields import KINDS, MOST_SAMPLES, SENT_KINDS, TOO_DEEP, check_count, excerpt
from hangard.model.decoding.salvage import UNDATED, records_in_broken_json, salvage
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.keys import NOT_UNICODE, stamp_key
from hangard.model.readings import LONGEST_NAME, Fault, Measurement, Reading, Reject
from hangard.model.schema import explain
from hangard.model.text.names import decoded, folded
from hangard.model.text.times import EPOCH, MICROSECOND, parse_time

__all__ = ["LARGEST_MESSAGE", "MOST_SAMPLES", "UNDATED", "Decoder", "Outcome", "parse_json", "topic_address"]

LARGEST_MESSAGE = 16 * 2**20  # bytes
MOST_READINGS = 100_000  # in a message
MOST_BRACKETS = 500_000  # an empty object takes 3 bytes to send, and 70 bytes of memory
MOST_BAD = 10_000  # rejects in one message, after which its other records are not read
MOST_REPORTED = 100  # rejects in one message that are reported one by one

_CLOCK_STEP = timedelta(seconds=5)  # a clock that is further behind the last arrival has been set back
_TIME_FIELDS = ("time", "until")
_CACHE_SIZE = 200_000  # topics, and items
_LONGEST_CACHED = 300  # characters of a topic

Outcome = Reading | Reject


class Decoder:
    """Turns messages and records into readings and rejects.

    `known` holds the names of the assets in the journal, as in `Decoder(fleet, journal.assets())`. An asset that
    neither the journal nor the fleet file names is left as written, and `agent.registry` chooses its name.
    """

    def __init__(self, fleet: Fleet, known: Iterable[str] | AliasResolver = ()) -> None:
        self._fleet = fleet
        self.is_critical = fleet.faults.is_critical
        self._zone = fleet.tzinfo
        self._aliases = known if isinstance(known, AliasResolver) else AliasResolver(fleet, known)
        self._part = lru_cache(maxsize=_CACHE_SIZE)(fleet.part)
        self._asset_names: dict[str, AssetName] = {}  # by topic
        self._last_arrival = EPOCH

    def message(self, topic: str, payload: bytes, now: datetime) -> Sequence[Outcome]:
        """Decode an MQTT message on `hangard/in/<asset>/<kind>`."""
        if (
            (asset := self._asset_names.get(topic) or self._cache_asset_name(topic))
            and len(payload) <= LARGEST_PLAIN_MESSAGE
            and (
                readings := decode_plain_measurements(
                    payload, asset, self._zone, partial(self._next_arrival, now)
                )
            )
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
        """Decode a JSON object, or an array of them. `place` says where it came from, for rejects."""
        try:
            if not well_addressed:
                raise InputError("the topic must be hangard/in/<asset>/<kind>")
            records = parse_json(content)
        except InputError as error:
            yield from self.reject_unparseable(content, place, str(error), address, now)
            return
        yield from self._decode_records(records, place, address, now)

    def _decode_records(
        self, records: list[object], place: str, address: Mapping[str, str], now: datetime | None
    ) -> Iterator[Outcome]:
        """Decode each record, but give up after MOST_BAD rejects: a reject takes far longer than a reading."""
        rejects, rest = 0, iter(records)
        for record in rest:
            for outcome in self.record(record, place, address, now):
                rejects += isinstance(outcome, Reject)
                if isinstance(outcome, Reading) or rejects <= MOST_REPORTED:
                    yield outcome
            if rejects == MOST_BAD:
                break
        if rejects > MOST_REPORTED:
            yield Reject(place, f"{rejects - MOST_REPORTED:,} more readings of this message are refused")
        if unread := list(rest):
            reason = (
                f"{MOST_BAD:,} readings of this message are bad, so its last {len(unread):,} are not read"
            )
            yield Reject(place, reason)
            yield from self._salvaged(unread, reason, address, now)

    def _salvaged(
        self, records: Iterable[object], reason: str, address: Mapping[str, str], now: datetime | None
    ) -> list[Fault]:
        """The critical faults in records that are being rejected."""
        found = (
            salvage(r, address, now and self._next_arrival(now), reason, self._fleet, self._aliases)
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
        """Decode one record into a reading or a reject, or both for a flawed critical fault.

        `address` holds the asset and kind that the topic gives. `now` is given for live readings only. `textual`
        says that numbers come as text, as in a table.
        """
        received = now and self._next_arrival(now)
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
        """Reject a record. If it holds a critical fault, the fault follows the reject."""
        fault = salvage(given, address, received, reason, self._fleet, self._aliases)
        reject = Reject(place, reason, excerpt(given), recorded=fault is not None)
        return [reject, fault] if fault else [reject]

    def reject_unparseable(
        self, content: bytes, place: str, reason: str, address: Mapping[str, str], now: datetime | None = None
    ) -> list[Outcome]:
        """Reject JSON that cannot be parsed, but keep any critical fault that can be recognised in its text."""
        text = content[: 2 * LARGEST_MESSAGE].decode(errors="replace")
        faults = self._salvaged(
            records_in_broken_json(text, self._fleet.faults.is_critical), reason, address, now
        )
        return [Reject(place, reason, text[:1000], recorded=bool(faults)), *faults]

    def _cache_asset_name(self, topic: str) -> AssetName | None:
        """Cache and return the asset of a measurement topic, or None if the topic cannot take the fast path."""
        if len(topic) > _LONGEST_CACHED or not topic.endswith("/measurement"):
            return None
        address, well_addressed = topic_address(topic)
        if not well_addressed or not 0 < len(name := self._aliases.name(address["asset"])) <= LONGEST_NAME:
            return None
        if len(self._asset_names) >= _CACHE_SIZE:
            self._asset_names.clear()
        return self._asset_names.setdefault(topic, AssetName(name, folded(name)))

    def _next_arrival(self, now: datetime) -> datetime:
        """Give each reading its own time of arrival, so that readings with no time stay distinct and in order."""
        in_use = now <= self._last_arrival <= now + _CLOCK_STEP
        self._last_arrival = self._last_arrival + MICROSECOND if in_use else now
        return self._last_arrival

    def _reading(
        self, given: object, address: Mapping[str, str], received: datetime | None, textual: bool
    ) -> Reading:
        fields = record_fields.tidied_fields(given, address, self._aliases)
        provenance = None if textual else record_fields.take_provenance(fields)
        kind = record_fields.kind_of(fields.get("kind"), KINDS if provenance and not received else SENT_KINDS)
        record_fields.collect_extras(fields, kind)
        timed = "time" in fields
        if not timed and received:
            fields["time"] = received
        reading = self._convert(fields, kind, textual)
        stamp_key(reading, timed)
        if provenance and not received:
            reading.key, received = provenance
        reading.received = received
        if isinstance(reading, Measurement) and reading.unit:
            return in_declared_units(reading, self._part(reading.asset, reading.item))
        return reading

    def _convert(self, fields: dict[str, Any], kind: type[Reading], textual: bool) -> Reading:
        for name in _TIME_FIELDS:
            if name in fields:
                try:
                    fields[name] = parse_time(fields[name], self._zone)
                except InputError as error:
                    raise InputError(f"'{name}': {error}") from None
        if "samples" in fields:
            fields["samples"] = record_fields.sample_bytes(fields["samples"])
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
    """Parse a JSON object or array into a list of records, within the limits on size."""
    if len(content) > LARGEST_MESSAGE:
        raise InputError(f"{len(content):,} bytes is too large: the limit is {LARGEST_MESSAGE:,}")
    if len(content) > MOST_BRACKETS:
        check_count(content.count(b"{") + content.count(b"["), MOST_BRACKETS, "objects and arrays")
    try:
        try:
            parsed = msgspec.json.decode(content)
        except msgspec.DecodeError:
            parsed = json.loads(content)  # this accepts NaN, so that only the record with a NaN is rejected
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    records = parsed if isinstance(parsed, list) else [parsed]
    check_count(len(records), MOST_READINGS, "readings in one message")
    return records
