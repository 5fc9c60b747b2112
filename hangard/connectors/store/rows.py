"""The encoding and decoding of the records in the journal's rows."""

import re
import sqlite3
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple, get_args

import msgspec

from hangard.connectors.store import corruption
from hangard.model.decisions import Decision
from hangard.model.downsampled import MeanMeasurement, WaveformSummary
from hangard.model.readings import AnyReading, Reading

_WELL_FORMED_TAG = re.compile(r"[a-z][a-z0-9_-]*")
_MISSPELT_LETTERS = 2  # a tag that differs from a known one in no more letters than this is taken for damage


class Entry(NamedTuple):
    """A reading in the journal, with its sequence number: its place in the order of arrival."""

    seq: int
    reading: Reading


def tagged_decoder(union: Any) -> Callable[[bytes], Any]:
    """A MessagePack decoder for stored records, each of which is one of a union of tagged structs.

    It raises UnknownTagError for a record of a type that a newer hangard added, and GarbledError for a damaged one.
    """
    decode = corruption.checked_decoder(msgspec.msgpack.Decoder(union).decode)
    configs = [struct.__struct_config__ for struct in get_args(union)]
    tag_field, known_tags = configs[0].tag_field, {config.tag for config in configs}

    def decode_record(body: bytes) -> Any:
        try:
            return decode(body)
        except corruption.GarbledError:
            record = corruption.checked_decoder(msgspec.msgpack.decode)(body)
            if isinstance(record, dict) and _is_new_tag(tag := record.get(tag_field), known_tags):
                raise corruption.UnknownTagError(tag) from None
            raise

    return decode_record


def _is_new_tag(tag: object, known_tags: Collection[str]) -> bool:
    """Whether a programmer chose this tag, as opposed to damage having changed a known one.

    Damage that leaves a record well formed keeps the tag's length. It changes a letter or two, or else it is very
    unlikely to leave a lower-case word.
    """
    if not (isinstance(tag, str) and _WELL_FORMED_TAG.fullmatch(tag)):
        return False
    return all(
        sum(ours != theirs for ours, theirs in zip(known, tag, strict=True)) > _MISSPELT_LETTERS
        for known in known_tags
        if len(known) == len(tag)
    )


encode = msgspec.msgpack.Encoder().encode
decode_reading = tagged_decoder(AnyReading | MeanMeasurement | WaveformSummary)
decode_decision = corruption.checked_decoder(msgspec.json.Decoder(Decision).decode)


def select_readings(connection: sqlite3.Connection, clause: str, *parameters: object) -> Iterator[Reading]:
    """The readings that `SELECT body FROM readings <clause>` finds, decoded one at a time."""
    rows = connection.execute(f"SELECT body FROM readings {clause}", parameters)
    return (decode_reading(body) for (body,) in rows)
