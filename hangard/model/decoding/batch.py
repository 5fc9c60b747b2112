"""The fast path for messages that hold only valid measurements with nothing to tidy.

Nearly all messages are of this kind, and this path decodes them in half the time.
"""

from collections.abc import Callable
from datetime import datetime, tzinfo
from typing import Annotated

import msgspec

from hangard.model.keys import key_of
from hangard.model.readings import MOST_PARAMETERS, Amount, Measurement, Name, Number
from hangard.model.text.times import parse_time

LARGEST_PLAIN_MESSAGE = 2**20  # bytes; too few to exceed the limit on readings in a message


class AssetName(msgspec.Struct, frozen=True, gc=False):
    """An asset's name, with its folded form for the reading's key."""

    name: str
    folded: str


class _PlainMeasurement(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The only fields that a measurement may have on the fast path."""

    time: str | int | float | None = None
    item: Name | None = None
    id: Name | None = None
    parameter: Name | None = None
    value: Number | None = None
    values: Annotated[dict[Name, Number], msgspec.Meta(max_length=MOST_PARAMETERS)] | None = None
    age: Amount | None = None


_decode = msgspec.json.Decoder(_PlainMeasurement | list[_PlainMeasurement]).decode


def decode_plain_measurements(
    payload: bytes, asset: AssetName, zone: tzinfo, arrive: Callable[[], datetime]
) -> list[Measurement]:
    """The same readings as `Decoder.document` would give, or an empty list if the message needs that slower path.

    `arrive` gives each reading its time of arrival.
    """
    try:
        sent = _decode(payload)
        if isinstance(sent, list):
            return [_measurement(one, asset, zone, arrive()) for one in sent]
        return [_measurement(sent, asset, zone, arrive())]
    except (ValueError, msgspec.MsgspecError):
        return []


def _measurement(sent: _PlainMeasurement, asset: AssetName, zone: tzinfo, received: datetime) -> Measurement:
    for name in (sent.item, sent.id, sent.parameter):
        if name and name != name.strip():
            raise ValueError(name)
    timed = sent.time is not None
    reading = Measurement(
        asset=asset.folded,
        time=parse_time(sent.time, zone) if timed else received,
        item=sent.item,
        id=sent.id,
        parameter=sent.parameter,
        value=sent.value,
        values=sent.values,
        age=sent.age,
    )
    reading.key, reading.received, reading.asset = key_of(reading, timed), received, asset.name
    return reading
