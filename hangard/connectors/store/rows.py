"""Readings and decisions, as the journal's rows hold them."""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from hangard.connectors.store import corruption
from hangard.model.decisions import Decision
from hangard.model.downsampled import MeanMeasurement, WaveformSummary
from hangard.model.readings import AnyReading, Reading

encode = msgspec.msgpack.Encoder().encode
decode_reading = corruption.checked(
    msgspec.msgpack.Decoder(AnyReading | MeanMeasurement | WaveformSummary).decode
)
decode_decision = corruption.checked(msgspec.json.Decoder(Decision).decode)


class Entry(NamedTuple):
    seq: int  # the order of arrival
    reading: Reading


def select_readings(connection: sqlite3.Connection, clause: str, *parameters: object) -> Iterator[Reading]:
    """The readings that `SELECT body FROM readings <clause>` finds, decoded one at a time."""
    rows = connection.execute(f"SELECT body FROM readings {clause}", parameters)
    return (decode_reading(body) for (body,) in rows)
