"""Formatting of times, durations and numbers for people to read."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from hangard.model.text.times import DAY, HOUR


def format_time(time: datetime, zone: tzinfo = UTC) -> str:
    """A time such as `2026-03-01 08:15 UTC`."""
    return time.astimezone(zone).strftime("%Y-%m-%d %H:%M %Z")


def format_duration(span: timedelta) -> str:
    """A duration in days, hours or minutes, whichever suits its length."""
    if span >= 2 * DAY:
        return counted(round(span / DAY, 1), "day")
    if span >= HOUR:
        return counted(round(span / HOUR, 1), "hour")
    return counted(max(1, round(span.total_seconds() / 60)), "minute")


def counted(number: float, noun: str) -> str:
    """A number with its noun, such as `1 day` or `3 days`."""
    return f"{figure(number)} {noun}{'' if number == 1 else 's'}"


def figure(number: float, unit: str | None = None) -> str:
    """A number to four significant figures, or whole from 1,000 up, with no exponent at everyday sizes."""
    digits = f"{number:,.0f}" if 1000 <= abs(number) < 1e15 else f"{number:.4g}"
    return f"{digits} {unit}" if unit else digits


def first_few(names: Sequence[str], most: int = 5) -> str:
    """The first `most` names, followed by the number of the others."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
