"""The keys by which repeated readings are recognised.

Two readings have the same key only if one repeats the other.
"""

from datetime import datetime
from hashlib import blake2b

import msgspec

from hangard.model.errors import InputError
from hangard.model.readings import Reading
from hangard.model.text.names import folded
from hangard.model.text.times import EPOCH

NOT_UNICODE = "text is not valid UTF-8"

_canonical_json = msgspec.json.Encoder(order="deterministic").encode
_new_digest = blake2b(digest_size=8).copy  # copying takes half the time of making a new one


def key_of(reading: Reading, timed: bool) -> str:
    """A hash of all that the sender gave. It begins with the time, so that the journal's index grows at its end.

    `timed` says whether the sender gave the time. If not, a reading with an id is hashed without its time, so
    that a redelivery has the same hash.
    """
    if not timed and reading.id is not None:
        reading = msgspec.structs.replace(reading, time=EPOCH)
    digest = _new_digest()
    try:
        digest.update(_canonical_json(reading))
    except UnicodeError:
        raise InputError(NOT_UNICODE) from None
    return (int(reading.time.timestamp()) % 2**32).to_bytes(4).hex() + digest.hexdigest()


def stamp_key(reading: Reading, timed: bool) -> None:
    """Set the key of a sender's reading. The key does not depend on how the asset is spelt."""
    name, reading.asset = reading.asset, folded(reading.asset)
    reading.key, reading.asset = key_of(reading, timed), name


def as_own_reading(reading: Reading, now: datetime) -> Reading:
    """Set the key and the time of arrival of a reading that hangard makes itself."""
    reading.key, reading.received = key_of(reading, timed=True), now
    return reading
