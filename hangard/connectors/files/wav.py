"""Decoding of WAV files."""

import struct

import numpy as np

from hangard.model.errors import InputError

SIGNATURES = (b"RIFF", b"RF64")

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}  # the bytes that a sample may have, by encoding
_UNKNOWN_SIZE = 0xFFFF_FFFF  # in every RF64 file, and in any file that was recorded to a pipe
_MOST_CHUNKS = 1000


def decode_wav(content: bytes, channel: str | None = None) -> tuple[int, np.ndarray]:
    """The rate in Hz, and one channel as little-endian float32. The full scale of integer PCM is ±1."""
    chunks = _chunks(memoryview(content))
    layout, data = bytes(chunks.get(b"fmt ", b"")[:26]), chunks[b"data"]
    encoding, channels, rate, _, frame = struct.unpack_from("<HHIIH", layout.ljust(14, b"\0"))
    if not (channels and rate and frame) or frame % channels or len(data) % frame:
        raise InputError("the WAV header is damaged")
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(layout[24:26], "little")
    width = frame // channels
    if width not in _WIDTHS.get(encoding, ()):
        raise InputError("the samples are neither PCM of 8 to 32 bits nor floating point")
    octets = np.frombuffer(data, np.uint8).reshape(-1, channels, width)[:, channel_index(channel, channels)]
    if encoding == _PCM:
        return rate, _scaled(octets)
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused later
        return rate, np.ascontiguousarray(octets).view(f"<f{width}").ravel().astype("<f4")


def channel_index(channel: str | None, channels: int) -> int:
    """The index, from 0, of the channel whose number, from 1, is `channel`. With one channel, any name will do."""
    if channels == 1:
        return 0
    if channel and channel.isdecimal() and len(channel) < 10 and 1 <= int(channel) <= channels:
        return int(channel) - 1
    raise InputError(f"it has {channels} channels, so 'channel' must be a number from 1 to {channels}")


def _chunks(content: memoryview) -> dict[bytes, memoryview]:
    """The file's chunks by name, up to and including the `data` chunk with the samples."""
    if bytes(content[:4]) not in SIGNATURES or bytes(content[8:12]) != b"WAVE":
        raise InputError("not a WAV file")
    chunks: dict[bytes, memoryview] = {}
    start = 12
    for _ in range(_MOST_CHUNKS):
        name, body = bytes(content[start : start + 4]), start + 8
        size = int.from_bytes(content[start + 4 : body], "little")
        if name == b"data" and size == _UNKNOWN_SIZE:
            size = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little") or len(content) - body
        if body + size > len(content):
            raise InputError("the WAV file is cut short")
        chunks[name] = content[body : body + size]
        if name == b"data":
            return chunks
        start = body + size + size % 2
    raise InputError("the WAV header is damaged")


def _scaled(octets: np.ndarray) -> np.ndarray:
    """Integer PCM samples, given as one row of bytes each, as float32 between -1 and 1."""
    width = octets.shape[1]
    if width == 1:  # the only unsigned depth
        return np.asarray(octets.ravel().astype("<f4") / 128 - 1)
    words = np.zeros((len(octets), 4), np.uint8)
    words[:, 4 - width :] = octets
    return np.asarray(words.view("<i4").ravel().astype("<f4") / 2**31)
