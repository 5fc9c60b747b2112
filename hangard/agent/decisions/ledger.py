"""One asset's decisions: opened from the rules' proposals, ended by people, repairs or better readings."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from hangard.agent.decisions import lifecycle
from hangard.agent.decisions.drafting import Basis, Case, bases, draft, redraft
from hangard.agent.decisions.grouping import Notice, find_parents
from hangard.agent.effects import Effects
from hangard.agent.logbook.logbook import Logbook, RepairTarget
from hangard.model.decisions import RANK, Decision, Proposal, Step
from hangard.model.findings import UNKNOWN, WITHDRAWN, Finding, Subject
from hangard.model.readings import Maintenance, Review
from hangard.model.text.times import DAY, MICROSECOND
from hangard.rules.engine.catalogue import is_user_rule

# A sensor would raise a dismissed decision again within seconds, on nothing new.
REOPEN_DELAY = DAY


class OpenDecision(Struct):
    decision: Decision
    latched: bool
    since: datetime  # nothing dated before this can have dealt with it
    noted: Notice | None = None  # as of its last material change
    told: Notice | None = None  # as subscribers know it
    charted_under: str | None = (
        None  # dashboards leave out what is under another, so they must hear of a move
    )
    quiet: bool = False  # the decision that it is under speaks for it
    part_of: tuple[Subject, ...] = ()  # as its leading finding says
    joined: tuple[Subject, ...] = ()  # the findings that it accounts for, besides those that its rule matched

    @property
    def matched(self) -> list[Subject]:
        return [ground.subject for ground in self.decision.findings if ground.subject not in self.joined]


class Closure(Struct):
    step: Step
    level: str  # of the leading finding, at the time
    alone: bool  # the decision rested on that finding only, whose readings are thereby dealt with
    inherited: bool = False  # from a decision that accounts for this one
    overturned: bool = False  # late reports showed that the repair was for only a part of it

    @property
    def cut(self) -> datetime:
        """Readings up to this time are dealt with. Maintenance deals only with those strictly before it."""
        return self.step.time - MICROSECOND if self.step.event in ("repair", "inspect") else self.step.time


class LedgerState(Struct):
    """The part of a ledger that is saved."""

    standing: dict[Case, OpenDecision] = {}
    closures: dict[Subject, dict[str, list[Closure]]] = {}  # by subject and rule
    meant: dict[str, RepairTarget] = {}  # by the key of a repair that named nothing but a decision


class Ledger:
    def __init__(self, asset: str, ledger_state: LedgerState, effects: Effects) -> None:
        self._asset = asset
        self._standing = ledger_state.standing
        self._closures = ledger_state.closures
        self._meant = ledger_state.meant
        self._interpreted: list[Maintenance] = []
        self._effects = effects
        self._drafted: dict[Case, Basis] = {}  # these two only save work, and a restart loses them
        self._unmended: dict[Case, object] = {}
        self._touched: list[OpenDecision] = []

    @property
    def decisions(self) -> list[Decision]:
        return [standing.decision for standing in self._standing.values()]

    @property
    def announced(self) -> list[Decision]:
        return [standing.decision for standing in self._standing.values() if standing.told]

    @property
    def closed(self) -> Iterable[Subject]:
        return self._closures.keys()

    @property
    def deadlines(self) -> list[datetime]:
        return [decision.deferred_until for decision in self.decisions if decision.deferred_until]

    def cut(self, subject: Subject, logbook: Logbook) -> datetime | None:
        """The time up to which a subject's readings have been dealt with."""
        return max((closure.cut for closure in self.cuts(subject, logbook)), default=None)

    def cuts(self, subject: Subject, logbook: Logbook) -> list[Closure]:
        rules = self._closures.get(subject, ())
        return [c for rule in rules for c in self._answers(Case(rule, subject), logbook) if c.alone]

    def amend(self, subject: Subject, step: Step, instead: Step | None) -> set[Subject]:
        """Put a closure and those that followed from it down to another step, or to none. Return their subjects."""
        subjects = set()
        for other, by_rule in self._closures.items():
            for closure in chain(*by_rule.values()):
                if closure.step == step and (other == subject or closure.inherited):
                    closure.step, closure.overturned = instead or step, instead is None
                    subjects.add(other)
        self._effects.must_checkpoint.add(self._asset)
        return subjects

    def interpreted(self) -> list[Maintenance]:
        """The repairs that have learnt from a decision what they were for, since this was last asked."""
        repairs, self._interpreted = self._interpreted, []
        return repairs

    def objection(self, review: Review) -> str | None:
        standing = next((s for s in self._standing.values() if s.decision.id == review.decision), None)
        if standing is None:
            return "no such decision stands on this asset"
        if lifecycle.ends(lifecycle.review_step(review)) and review.time < standing.since:
            return "the review is dated before the evidence"
        return lifecycle.objection(standing.decision, review)

    def reconcile(
        self,
        proposals: Mapping[Case, Proposal],
        findings: Mapping[Subject, Finding],
        logbook: Logbook,
        time: datetime,
        *,
        complete: Callable[[str], bool],
    ) -> None:
        """Bring the decisions in line with the proposals, which are `complete` for a rule unless one failed."""
        for case in [case for case in self._standing if complete(case.rule) and case not in proposals]:
            if step := _lapse(self._standing[case], findings, logbook, time):
                self._take(case, step)
        live = {
            case: proposal
            for case, proposal in proposals.items()
            if case in self._standing or self._is_fresh(case, proposal, findings[case.subject], logbook)
        }
        incumbents = {
            case.subject
            for case, s in self._standing.items()
            if not (s.decision.under or is_user_rule(case.rule))
        }
        for case, basis in bases(live, findings, incumbents):
            if case in self._standing:
                self._refresh(case, basis, time)
            else:
                self._open(case, basis, time)
        if self._touched:
            self._nest()
            self._announce(time)

    def answer(self, logbook: Logbook, clock: datetime) -> set[Subject]:
        """Apply the reviews, repairs and expiries that are due. Return the subjects of what they ended."""
        before = set(self._standing)
        for case in list(self._standing):
            for step in self._steps(case, logbook, clock):
                self._interpret(self._standing[case].decision, logbook.repair(step))
                self._take(case, step)
                self._announce(step.time)
        for case in list(self._standing):
            if case in self._standing and (closing := self._inheritance(case, logbook)):
                self._take(case, closing, inherited=True)
                self._announce(closing.time)
        ended = before - self._standing.keys()
        if ended:
            self._nest()
        return {case.subject for case in ended}

    def _interpret(self, decision: Decision, work: Maintenance | None) -> None:
        if work and work.decision and not (work.code or work.item) and (decision.item or decision.code):
            self._meant[work.key] = RepairTarget(decision.item, decision.code)
            self._interpreted.append(work)

    def _inheritance(self, case: Case, logbook: Logbook) -> Step | None:
        """Dealing with a cause deals with what it accounts for. Dismissing it speaks only for its own rule."""
        standing = self._standing[case]
        steps = (
            closure.step
            for subject in (() if standing.decision.critical else standing.part_of)
            for rule in self._closures.get(subject, ())
            for closure in self._answers(Case(rule, subject), logbook)
            if closure.alone and not closure.inherited and closure.cut >= standing.since
            if closure.step.event in ("repair", "close") or rule == case.rule
            if rule != case.rule or not _is_for_another(logbook.repair(closure.step), standing.decision)
        )
        return min(steps, key=lambda step: step.time, default=None)

    def _steps(self, case: Case, logbook: Logbook, clock: datetime) -> Iterator[Step]:
        """Records are kept and tried again, since one may arrive before the decision that it answers."""
        while standing := self._standing.get(case):
            step = min(self._candidates(case, logbook), key=lambda step: step.time, default=None)
            until = lifecycle.reopens(standing.decision, logbook.voided, clock)
            if until and until <= clock and (step is None or until < step.time):
                step = Step(max(until, standing.decision.time), "expire")
            if step is None:
                return
            yield step

    def _candidates(self, case: Case, logbook: Logbook) -> Iterator[Step]:
        standing = self._standing[case]
        decision = standing.decision
        for review in logbook.reviews.get(decision.id, ()):
            if all(step.key != review.key for step in decision.history) and not self.objection(review):
                yield lifecycle.review_step(review)
        state = decision, standing.since, logbook, len(logbook.maintenance)
        if self._unmended.get(case) != state:
            work_done = logbook.work_after(standing.since)
            used = {closure.step.key for closure in self._closures.get(case.subject, {}).get(case.rule, ())}
            # A fix that the decision cites does not stand in the way of its own closing it.
            records = {work.key for work in work_done}
            reported = replace(decision, evidence=tuple(c for c in decision.evidence if c.key not in records))
            steps = (lifecycle.maintenance_step(reported, work) for work in work_done if work.key not in used)
            if first := next(filter(None, steps), None):
                yield first
            else:
                self._unmended[case] = state

    def _answers(self, case: Case, logbook: Logbook) -> list[Closure]:
        """The closures of a case by a review or a repair that has not been voided since."""
        closures = self._closures.get(case.subject, {}).get(case.rule, ())
        return [c for c in closures if c.step.key and c.step.key not in logbook.voided and not c.overturned]

    def _is_fresh(self, case: Case, proposal: Proposal, lead: Finding, logbook: Logbook) -> bool:
        """Whether there is more to a proposal than what somebody has already dealt with."""
        last = max(self._answers(case, logbook), key=lambda closure: closure.cut, default=None)
        if last is None:
            return True
        rests = (
            last.step.event in ("dismiss", "inspect") and last.level == lead.level and not proposal.latched
        )
        return lead.latest is not None and lead.latest > (last.cut + REOPEN_DELAY if rests else last.cut)

    def _open(self, case: Case, basis: Basis, time: datetime) -> None:
        episode = len(self._closures.get(case.subject, {}).get(case.rule, ()))
        self._standing[case] = OpenDecision(
            draft(self._asset, episode, basis, time), latched=False, since=time
        )
        self._rest_on(case, basis)
        self._touched.append(self._standing[case])

    def _refresh(self, case: Case, basis: Basis, time: datetime) -> None:
        standing = self._standing[case]
        change = RANK[basis.proposal.severity] - RANK[standing.decision.severity]
        if self._drafted.get(case) == basis or (standing.latched and change < 0):
            return
        before = replace(standing)
        standing.decision = redraft(standing.decision, basis)
        self._rest_on(case, basis)
        if standing != before:
            self._touched.append(standing)
        if change > 0:
            self._take(case, Step(time, "worsen"))

    def _rest_on(self, case: Case, basis: Basis) -> None:
        standing, lead = self._standing[case], basis.matched[0]
        self._drafted[case] = basis
        standing.latched |= basis.proposal.latched
        standing.since = lead.since or standing.since
        standing.part_of = lead.part_of
        standing.joined = tuple(finding.subject for finding in basis.joined)

    def _take(self, case: Case, step: Step, *, inherited: bool = False) -> None:
        standing = self._standing[case]
        decision = standing.decision = lifecycle.advance(standing.decision, step)
        self._touched.append(standing)
        if decision.state != "closed":
            return
        del self._standing[case]
        self._drafted.pop(case, None)
        self._unmended.pop(case, None)
        # Closing a user's decision must not hide its readings from the built-in rules.
        alone = len(standing.matched) == 1 and not is_user_rule(case.rule)
        closure = Closure(step, decision.findings[0].level, alone, inherited)
        self._closures.setdefault(case.subject, {}).setdefault(case.rule, []).append(closure)
        for lesser in [c for c, s in self._standing.items() if s.decision.under == decision.id]:
            # A reviewer has seen all that the decision cites. A repair vouches only for what it names.
            if step.event == "close" or (step.event == "repair" and lesser.subject == case.subject):
                self._take(lesser, step)

    def _nest(self) -> None:
        """A decision starts quiet if the one above it accounts for it, is as new or is graver.

        It stays so until it outgrows that one.
        """
        parents = find_parents(self.decisions)
        new = {standing.decision.id for standing in self._standing.values() if standing.noted is None}
        joined = {subject for standing in self._standing.values() for subject in standing.joined}
        for case, standing in self._standing.items():
            decision = standing.decision
            parent = parents.get(decision.id)
            if parent is None or RANK[decision.severity] > RANK[parent.severity]:
                standing.quiet = False
            elif decision.id in new:
                lesser = RANK[decision.severity] < RANK[parent.severity]
                standing.quiet = case.subject in joined or parent.id in new or lesser
            if decision.under != (under := parent.id if parent else None):
                standing.decision = replace(decision, under=under)
                self._touched.append(standing)

    def _announce(self, time: datetime) -> None:
        """Put the decisions that were touched into the outcome."""
        effects = self._effects
        for standing in {id(standing): standing for standing in self._touched}.values():
            notice = Notice.of(standing.decision)
            changed = notice.differs(standing.noted, time)
            tell = not standing.quiet and notice.differs(standing.told, time)
            if changed or tell:
                standing.decision, standing.noted = replace(standing.decision, time=time), notice
            if changed or tell or standing.charted_under != standing.decision.under:
                standing.charted_under = standing.decision.under
                effects.changes.append(standing.decision)
                effects.must_checkpoint.add(self._asset)
            if tell:
                standing.told = notice
                effects.announcements.append(standing.decision)
            effects.revised[standing.decision.id] = standing.decision
            effects.state_changed.add(self._asset)
        self._touched.clear()


def _is_for_another(work: Maintenance | None, decision: Decision) -> bool:
    """Of faults that are told as one, a repair ends only its own. A cause's ends its consequences too."""
    subject = decision.findings[0].subject
    return bool(work and subject.kind != "cause" and False in lifecycle.agreement(work, subject, decision))


def _lapse(
    standing: OpenDecision, findings: Mapping[Subject, Finding], logbook: Logbook, time: datetime
) -> Step | None:
    """How a decision ends that the rules no longer propose, if it does. Silence ends nothing."""
    decision = standing.decision
    if decision.critical:
        return None
    if any(citation.key in logbook.voided for citation in decision.evidence):
        return Step(time, "withdraw", note="a reading that it rested on was voided")
    now: Sequence[Finding | None] = [findings.get(subject) for subject in standing.matched]
    if now[0] and now[0].level == WITHDRAWN:
        return Step(time, "withdraw", note=now[0].text)
    known = [finding for finding in now if finding and finding.level != UNKNOWN]
    if standing.latched or (len(known) < len(now) and all(finding.abnormal for finding in known)):
        return None
    return Step(time, "clear", note="; ".join(finding.text for finding in known))
