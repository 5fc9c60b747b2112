"""A reading's key is equal for its repeats, and for nothing else."""

from datetime import datetime
from hashlib import blake2b

import msgspec

from hangard.model.errors import InputError
from hangard.model.readings import Reading
from hangard.model.text.names import folded
from hangard.model.text.times import EPOCH

NOT_UNICODE = "text is not valid UTF-8"

_canonical = msgspec.json.Encoder(order="deterministic").encode
_digest = blake2b(digest_size=8).copy  # in half the time of a new one


def key_of(reading: Reading, timed: bool) -> str:
    """A digest of all that the sender gave, led by the time so that the journal's index grows at its end."""
    if not timed and reading.id is not None:
        reading = msgspec.structs.replace(reading, time=EPOCH)
    digest = _digest()
    try:
        digest.update(_canonical(reading))
    except UnicodeError:
        raise InputError(NOT_UNICODE) from None
    return (int(reading.time.timestamp()) % 2**32).to_bytes(4).hex() + digest.hexdigest()


def stamp_key(reading: Reading, timed: bool) -> None:
    """Give a sender's reading its key, which does not depend on how the asset is spelt."""
    name, reading.asset = reading.asset, folded(reading.asset)
    reading.key, reading.asset = key_of(reading, timed), name


def own(reading: Reading, now: datetime) -> Reading:
    """Complete a reading that hangard makes itself."""
    reading.key, reading.received = key_of(reading, timed=True), now
    return reading
