"""Parsing of times as senders write them. Inside hangard, every time is timezone-aware and in UTC."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

from hangard.model.errors import InputError, quoted

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
HORIZON = 36_500 * DAY  # a forecast further off than this is given no date

_YEARS = range(1900, 9000)
# A Unix time's size tells its unit: 1e11 is the year 5138 in seconds, and 1973 in milliseconds.
_MICROSECONDS_PER_UNIT = ((1e11, 1_000_000), (1e14, 1_000), (1e17, 1))


def parse_time(given: object, zone: tzinfo = UTC) -> datetime:
    """Parse ISO 8601, or a Unix time in s, ms, µs or ns. A time that names no zone is in `zone`."""
    try:
        time = _parse(given)
        if time.tzinfo is not UTC:
            time = (time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{quoted(given)} is neither ISO 8601 nor a Unix time") from None
    if time.year not in _YEARS:
        raise InputError(f"{quoted(given)} is outside the years {_YEARS[0]} to {_YEARS[-1]}")
    return time


def _parse(given: object) -> datetime:
    if isinstance(given, str):
        text = given.strip().upper()
        if "-" in text or len(text) == len("20260301") or not text.replace(".", "", 1).isdigit():
            return datetime.fromisoformat(text)
        with suppress(ValueError):
            return _from_unix(int(text))
        return _from_unix(float(text))
    if isinstance(given, int | float) and not isinstance(given, bool):
        return _from_unix(given)
    if isinstance(given, datetime):
        return given
    raise ValueError(given)


def _from_unix(number: float) -> datetime:
    for below, scale in _MICROSECONDS_PER_UNIT:
        if abs(number) < below:
            return from_microseconds(round(number * scale))
    return from_microseconds(int(number) // 1000)


def microseconds(time: datetime) -> int:
    """The microseconds since 1970."""
    span = time - EPOCH  # dividing it by a microsecond takes twice as long
    return (span.days * 86_400 + span.seconds) * 1_000_000 + span.microseconds


def from_microseconds(count: int) -> datetime:
    return EPOCH + count * MICROSECOND


def days(time: datetime) -> float:
    """The days since 1970, for arithmetic."""
    return time.timestamp() / 86_400
