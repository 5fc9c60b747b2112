"""What the rules can see: one kind of fact for each kind of finding, defined beside its rules.

Every fact has `item`, `code`, `parameter` and `level`. Findings with nothing amiss never become facts. A fact's
docstring gives its levels and further fields in backticks: users' rules are checked against those.
"""

from typing import NamedTuple

from hangard.model.findings import Attribute, Finding, Subject
from hangard.rules.engine.experta_compat import Fact

KINDS: dict[str, type["Evidence"]] = {}


class Evidence(Fact):  # type: ignore[misc]
    """A fact whose `subjects` name the findings that it rests on. A subclass stands for the kind of its name."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("hangard.rules."):  # users' facts are their own
            KINDS.setdefault(cls.__name__.lower(), cls)


class Report(Evidence):
    """Any code that was reported within the last `days`. Only users' rules ask for it."""


class FactKey(NamedTuple):
    """As much of a finding as the rules see. While this stays the same, so do their conclusions."""

    subject: Subject
    fields: tuple[tuple[str, Attribute], ...]

    @classmethod
    def of(cls, finding: Finding) -> "FactKey":
        names = {"item": finding.item, "code": finding.code, "parameter": finding.parameter}
        return cls(finding.subject, tuple({**names, "level": finding.level, **finding.attributes}.items()))

    def fact(self) -> Evidence:
        return KINDS[self.subject.kind](subjects=(self.subject,), **dict(self.fields))
