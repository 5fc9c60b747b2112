"""Facts: findings as the rules see them. Only an abnormal finding becomes a fact.

Each kind of finding has a class of fact, defined beside its rules. `hangard.model.kinds` lists its levels and fields.
"""

from typing import NamedTuple

from hangard.model.findings import Attribute, Finding, Subject
from hangard.rules.engine.experta_compat import Fact
from hangard.rules.engine.older_findings import default_attributes


class Evidence(Fact):  # type: ignore[misc]
    """The base class of all facts. A fact's `subjects` name the findings that it rests on."""


class FactKey(NamedTuple):
    """The part of a finding that the rules see. The rules need to run again only when such a key changes."""

    subject: Subject
    fields: tuple[tuple[str, Attribute], ...]

    @classmethod
    def of(cls, finding: Finding) -> "FactKey":
        names = {"item": finding.item, "code": finding.code, "parameter": finding.parameter}
        attributes = default_attributes(finding) | finding.attributes
        return cls(finding.subject, tuple({**names, "level": finding.level, **attributes}.items()))
