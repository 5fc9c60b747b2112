"""The record of how an asset's decisions were closed, which says what has been dealt with."""

from collections.abc import Iterable
from datetime import datetime
from itertools import chain

from msgspec import Struct, field

from hangard.agent.decisions.drafting import Case
from hangard.agent.logbook.logbook import Logbook
from hangard.model.decisions import Step
from hangard.model.findings import Subject
from hangard.model.kinds import KINDS
from hangard.model.text.times import MICROSECOND


class Closure(Struct):
    """The end of one decision."""

    step: Step
    level: str  # of the leading finding, at the time
    # Whether the decision rested on the leading finding alone. If so, that finding's readings are dealt with.
    resolves_readings: bool = field(name="alone")
    inherited: bool = False  # it follows from the closure of a decision that explains this one
    overturned: bool = False  # late reports showed that the repair covered only a part of the fault
    is_copy: bool = False  # of a closure that is recorded on a finding of another kind too

    @property
    def resolved_through(self) -> datetime:
        """Readings up to this time are dealt with. Maintenance deals only with those strictly before it."""
        return self.step.time - MICROSECOND if self.step.event in ("repair", "inspect") else self.step.time


class Closures:
    """All closures on one asset, by subject and rule. It changes the saved table that it is given."""

    def __init__(self, saved: dict[Subject, dict[str, list[Closure]]]) -> None:
        self._by_subject = saved

    @property
    def subjects(self) -> Iterable[Subject]:
        return self._by_subject.keys()

    def add(self, case: Case, closure: Closure) -> None:
        self._by_subject.setdefault(case.subject, {}).setdefault(case.rule, []).append(closure)

    def of(self, case: Case) -> Iterable[Closure]:
        return self._by_subject.get(case.subject, {}).get(case.rule, ())

    def cases_on(self, subject: Subject) -> Iterable[Case]:
        return (Case(rule, subject) for rule in self._by_subject.get(subject, ()))

    def next_episode(self, case: Case) -> int:
        """How many decisions of a case were closed before. An id leaves out the kind of finding, so all kinds count."""
        cases = (Case(case.rule, case.subject._replace(kind=kind)) for kind in {case.subject.kind, *KINDS})
        return sum(not closure.is_copy for each in cases for closure in self.of(each))

    def by_people(self, case: Case, logbook: Logbook) -> list[Closure]:
        """The closures of a case by a review or by maintenance, unless voided or overturned since."""
        return [
            c for c in self.of(case) if c.step.key and c.step.key not in logbook.voided and not c.overturned
        ]

    def resolving(self, subject: Subject, logbook: Logbook) -> list[Closure]:
        """The closures, under any rule, that have dealt with a subject's readings."""
        cases = self.cases_on(subject)
        return [c for case in cases for c in self.by_people(case, logbook) if c.resolves_readings]

    def resolved_through(self, subject: Subject, logbook: Logbook) -> datetime | None:
        """The time up to which a subject's readings have been dealt with."""
        if subject not in self._by_subject:  # the usual case, made quick
            return None
        return max((closure.resolved_through for closure in self.resolving(subject, logbook)), default=None)

    def amend(self, subject: Subject, step: Step, instead: Step | None) -> set[Subject]:
        """Replace the `step` that closed a decision by `instead`. If `instead` is None, overturn the closure.

        Closures that were inherited from it change too. Returns the subjects of all that changed.
        """
        changed = set()
        for other, by_rule in self._by_subject.items():
            for closure in chain(*by_rule.values()):
                if closure.step == step and (other == subject or closure.inherited):
                    closure.step, closure.overturned = instead or step, instead is None
                    changed.add(other)
        return changed
