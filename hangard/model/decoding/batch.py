"""Nearly all messages are measurements with nothing to tidy or refuse. Those are read in half the time."""

from collections.abc import Callable
from datetime import datetime, tzinfo
from typing import Annotated

import msgspec

from hangard.model.keys import key_of
from hangard.model.readings import MOST_PARAMETERS, Amount, Measurement, Name, Number
from hangard.model.text.times import parse_time

LARGEST_ROUTINE = 2**20  # bytes, too few for more readings than a message may have


class Sender(msgspec.Struct, frozen=True, gc=False):
    name: str
    folded: str


class _Sent(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    time: str | int | float | None = None
    item: Name | None = None
    id: Name | None = None
    parameter: Name | None = None
    value: Number | None = None
    values: Annotated[dict[Name, Number], msgspec.Meta(max_length=MOST_PARAMETERS)] | None = None
    age: Amount | None = None


_decode = msgspec.json.Decoder(_Sent | list[_Sent]).decode


def routine(payload: bytes, asset: Sender, zone: tzinfo, arrive: Callable[[], datetime]) -> list[Measurement]:
    """What `Decoder.document` would give, or nothing if the message needs its care."""
    try:
        sent = _decode(payload)
        if isinstance(sent, list):
            return [_measurement(one, asset, zone, arrive()) for one in sent]
        return [_measurement(sent, asset, zone, arrive())]
    except (ValueError, msgspec.MsgspecError):
        return []


def _measurement(sent: _Sent, asset: Sender, zone: tzinfo, received: datetime) -> Measurement:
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
