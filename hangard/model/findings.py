"""Findings: what monitors conclude from readings."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, TypeVar

from msgspec import Struct, field

from hangard.model.readings import Reading

T = TypeVar("T")
Attribute = str | int | bool | None

NORMAL = "sound"  # the readings are normal
UNKNOWN = "unknown"  # the readings cannot tell, which is never taken for health
WITHDRAWN = "withdrawn"  # the last finding rested on an estimate, which readings have since proved wrong

FIRST_CITED, LAST_CITED = 10, 40  # how many readings a finding cites at most


class Subject(NamedTuple):
    """What a finding is about. A later finding on the same subject takes the earlier one's place."""

    kind: str
    item: str = ""
    name: str = ""  # a code, a parameter or a channel


class Citation(Struct, frozen=True, omit_defaults=True):
    """A reading, as evidence for a finding."""

    key: str
    time: datetime
    text: str
    id: str | None = None
    received: datetime | None = None  # its arrival, only if that was before its own time

    @classmethod
    def of(cls, reading: Reading, text: str) -> "Citation":
        received = reading.received if reading.effective_time < reading.time else None
        return cls(reading.key, reading.time, text, reading.id, received)

    @property
    def effective_time(self) -> datetime:
        return self.received or self.time


class Due(Struct, frozen=True, omit_defaults=True):
    """When work is due: by a time, by an age of the item, or both."""

    time: datetime | None = None
    age: float | None = None


class Finding(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a monitor says of one subject, with the readings behind it."""

    subject: Subject
    level: str  # one of the three above, or an abnormal level that `kinds` lists
    text: str  # becomes the summary of a decision
    item: str | None = None
    code: str | None = None  # as it was reported
    parameter: str | None = None
    # What the rules see besides the fields above. The values are discrete, so that they seldom change.
    attributes: dict[str, Attribute] = field(default={}, name="traits")
    figures: dict[str, float] = {}  # for forecasts and dashboards. The rules do not see them.
    advice: str = ""  # added to the rule's, word for word
    part_of: tuple[Subject, ...] = ()  # a decision about any of these explains this finding too
    evidence: tuple[Citation, ...] = ()
    since: datetime | None = None  # when the evidence first sufficed
    due: Due | None = None
    until: datetime | None = None  # when time alone will change it

    @property
    def abnormal(self) -> bool:
        return self.level not in (NORMAL, UNKNOWN, WITHDRAWN)

    @property
    def latest_evidence_time(self) -> datetime | None:
        """The time of its newest evidence."""
        times = [citation.effective_time for citation in self.evidence]
        return max([*times, self.since] if self.since else times, default=None)


def excerpt(readings: Sequence[T]) -> list[T]:
    """The first and the last of many readings, since evidence must stay small."""
    return [*readings[:FIRST_CITED], *readings[max(FIRST_CITED, len(readings) - LAST_CITED) :]]
