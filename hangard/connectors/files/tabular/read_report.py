"""What the user says of a file, and what reading it came to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hangard.model.errors import InputError
from hangard.model.readings import Reject

DateOrder = Literal["day-first", "month-first", "swapped", "unswapped"]
DecimalMark = Literal["point", "comma"]

REJECTS_KEPT = 50
WARNINGS_KEPT = 1000


class CellError(InputError):
    """A mistake that costs its row, and not the file."""


@dataclass(frozen=True)
class Hints:
    """They settle what a file leaves open."""

    columns: Mapping[str, str] = field(default_factory=dict)  # the header of each field; empty for none
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    strict: bool = False


@dataclass
class ReadReport:
    """Of one file. It is complete once the file has been read to its end."""

    hints: Hints = field(default_factory=Hints)
    read: int = 0  # rows
    skipped: int = 0
    rejected: int = 0  # those skipped, and those that counted in spite of a flaw
    rejects: list[Reject] = field(default_factory=list)  # the first of them
    assumed: dict[str, str] = field(default_factory=dict)  # by topic
    doubts: list[str] = field(default_factory=list)  # likely misreadings, each with the option to settle it
    warnings: list[str] = field(default_factory=list)  # of what no option settles

    def assume(self, what: str, topic: str = "") -> None:
        """Each topic is told once."""
        self.assumed.setdefault(topic or what, what)

    def reject(self, reject: Reject) -> None:
        if self.hints.strict:
            raise InputError(f"{reject.place}: {reject.reason}")
        self.rejected += 1
        if len(self.rejects) < REJECTS_KEPT:
            self.rejects.append(reject)

    def warn(self, what: str) -> None:
        if len(self.warnings) < WARNINGS_KEPT:
            self.warnings.append(what)

    def doubt(self, what: str) -> None:
        if self.hints.strict:
            raise InputError(what)
        self.doubts.append(what)
