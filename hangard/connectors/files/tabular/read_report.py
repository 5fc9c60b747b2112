"""The user's hints for reading a file, and the report of how it was read."""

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
    """A mistake in a cell. Its row is skipped, and the rest of the file is read."""


@dataclass(frozen=True)
class Hints:
    """The user's options that settle what a file leaves ambiguous."""

    columns: Mapping[str, str] = field(default_factory=dict)  # the header for a field; "" for no column
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    strict: bool = False  # a bad row or a likely misreading raises InputError


@dataclass
class ReadReport:
    """What was read, skipped and guessed in one file. It is complete once the file has been read to its end."""

    hints: Hints = field(default_factory=Hints)
    read: int = 0  # rows
    skipped: int = 0  # rows that gave nothing
    rejected: int = 0  # flaws, in skipped rows and in rows that counted in spite of one
    rejects: list[Reject] = field(default_factory=list)  # the first REJECTS_KEPT of those flaws
    assumed: dict[str, str] = field(default_factory=dict)  # what was guessed, by topic
    likely_misreadings: list[str] = field(
        default_factory=list
    )  # likely misreadings, each with the option to settle it
    warnings: list[str] = field(default_factory=list)  # problems that no option settles

    def assume(self, what: str, topic: str = "") -> None:
        """Record a guess. Of several on one topic, only the first is kept."""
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

    def suspect_misreading(self, what: str) -> None:
        """Record that the file may have been misread. `what` names the option that settles the question."""
        if self.hints.strict:
            raise InputError(what)
        self.likely_misreadings.append(what)
