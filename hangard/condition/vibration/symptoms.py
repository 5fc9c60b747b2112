"""The symptoms that a waveform can show, and their grades."""

from enum import IntEnum
from typing import NamedTuple


class Grade(IntEnum):
    """How clearly a waveform shows a symptom."""

    ABSENT = 0
    FAINT = 1  # too weak to diagnose a fault, and too strong to say that a fault has gone
    CLEAR = 2
    STRONG = 3


class Symptom(NamedTuple):
    """One sign of a fault in a waveform, with the frequencies that show it."""

    grade: Grade
    text: str = ""
    found: tuple[float, ...] = ()  # Hz
    expected: tuple[float, ...] = ()  # Hz, one for each that was found


ABSENT = Symptom(Grade.ABSENT)


def symptom_with_frequencies(grade: Grade, what: str, pairs: list[tuple[float, float]]) -> Symptom:
    """A symptom that cites the frequencies found beside those expected."""
    found, expected = (tuple(round(float(pair[side]), 2) for pair in pairs) for side in (0, 1))
    return Symptom(grade, f"{what} at {_listed(found)} Hz (expected {_listed(expected)})", found, expected)


def _listed(frequencies: tuple[float, ...]) -> str:
    return ", ".join(f"{frequency:.{1 if frequency >= 10 else 2}f}" for frequency in frequencies)
