"""Times, spans and numbers as people read them."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from hangard.model.text.times import DAY, HOUR


def stamp(time: datetime, zone: tzinfo = UTC) -> str:
    return time.astimezone(zone).strftime("%Y-%m-%d %H:%M %Z")


def lasting(span: timedelta) -> str:
    """A span in the unit that a person would choose."""
    if span >= 2 * DAY:
        return counted(round(span / DAY, 1), "day")
    if span >= HOUR:
        return counted(round(span / HOUR, 1), "hour")
    return counted(max(1, round(span.total_seconds() / 60)), "minute")


def counted(number: float, noun: str) -> str:
    return f"{figure(number)} {noun}{'' if number == 1 else 's'}"


def figure(number: float, unit: str | None = None) -> str:
    """Four significant figures or a whole number, with no exponent at everyday sizes."""
    digits = f"{number:,.0f}" if 1000 <= abs(number) < 1e15 else f"{number:.4g}"
    return f"{digits} {unit}" if unit else digits


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
