"""Readings and decisions, as the journal's rows hold them."""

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
