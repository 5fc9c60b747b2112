"""The ledger: opens an asset's decisions from the rules' proposals, and closes them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime

from msgspec import Struct, field
from msgspec.structs import replace

from hangard.agent.decisions import lifecycle
from hangard.agent.decisions.closures import Closure, Closures
from hangard.agent.decisions.drafting import Basis, Case, Identity, Proposed, bases, draft, redraft
from hangard.agent.decisions.grouping import find_parents
from hangard.agent.decisions.open_decision import OpenDecision
from hangard.agent.effects import Effects
from hangard.agent.logbook.logbook import Logbook, RepairTarget
from hangard.model.decisions import RANK, Decision, Proposal, Step
from hangard.model.findings import UNKNOWN, WITHDRAWN, Finding, Subject
from hangard.model.readings import Maintenance, Review
from hangard.model.text.times import DAY
from hangard.rules.engine.catalogue import is_user_rule

# How long a dismissed decision stays closed while its finding keeps its level. Without the delay, a sensor's next
# reading would open it again within seconds.
REOPEN_DELAY = DAY


class LedgerState(Struct):
    """The part of a ledger that is saved."""

    open_decisions: dict[Case, OpenDecision] = field(default={}, name="standing")
    closures: dict[Subject, dict[str, list[Closure]]] = {}  # by subject and rule
    # By the key of a repair that named nothing but a decision.
    repair_targets: dict[str, RepairTarget] = field(default={}, name="meant")


class Ledger:
    """One asset's decisions. `reconcile` follows the rules, and `apply_records` follows reviews and maintenance."""

    def __init__(self, asset: str, state: LedgerState, effects: Effects) -> None:
        self.closures = Closures(state.closures)
        self._asset = asset
        self._open = state.open_decisions
        self._repair_targets = state.repair_targets
        self._newly_targeted: list[Maintenance] = []
        self._effects = effects
        self._unpublished: list[OpenDecision] = []
        # Two caches, which a restart loses: what each decision was last drafted from, and the state in which no
        # maintenance record was found to close it.
        self._drafted_from: dict[Case, Basis] = {}
        self._unrepaired_in: dict[Case, object] = {}
        _drop_duplicate_ids(self._open)

    @property
    def decisions(self) -> list[Decision]:
        """The open decisions, including those that are acknowledged or postponed."""
        return [tracked.decision for tracked in self._open.values()]

    @property
    def announced(self) -> list[Decision]:
        """The open decisions that have been announced to subscribers."""
        return [tracked.decision for tracked in self._open.values() if tracked.last_announced]

    @property
    def deadlines(self) -> list[datetime]:
        return [decision.deferred_until for decision in self.decisions if decision.deferred_until]

    def amend(self, subject: Subject, step: Step, instead: Step | None) -> set[Subject]:
        """As `Closures.amend`, with the change saved at once."""
        self._effects.must_checkpoint.add(self._asset)
        return self.closures.amend(subject, step, instead)

    def pop_newly_targeted(self) -> list[Maintenance]:
        """The repairs that have taken their item and code from a decision since the last call."""
        repairs, self._newly_targeted = self._newly_targeted, []
        return repairs

    def objection(self, review: Review) -> str | None:
        """Why a review cannot apply, or None if it can."""
        tracked = next((each for each in self._open.values() if each.decision.id == review.decision), None)
        if tracked is None:
            return "no such decision stands on this asset"
        if lifecycle.closes(lifecycle.review_step(review)) and review.time < tracked.since:
            return "the review is dated before the evidence"
        return lifecycle.objection(tracked.decision, review)

    # Following the rules

    def reconcile(
        self,
        proposed: Mapping[Identity, Proposed],
        findings: Mapping[Subject, Finding],
        logbook: Logbook,
        time: datetime,
        *,
        has_run: Callable[[str], bool],
    ) -> None:
        """Open, update and close decisions to match the proposals. A rule that failed to run closes nothing."""
        for case in [case for case in self._open if has_run(case.rule) and case.identity not in proposed]:
            if step := _step_without_proposal(self._open[case], findings, logbook, time):
                self._advance(case, step)
        top_level = {
            case.subject
            for case, tracked in self._open.items()
            if not (tracked.decision.under or is_user_rule(case.rule))
        }
        for case, basis in bases(self._in_force(proposed, findings, logbook), findings, top_level):
            if case in self._open:
                self._update(case, basis, time)
            else:
                self._create(case, basis, time)
            if len(cases := proposed[case.identity].cases) > 1 or cases[0] != case:
                self._open[case].merged = tuple(each.subject for each in cases)
        if self._unpublished:
            self._assign_parents()
            self._publish(time)

    def _in_force(
        self, proposed: Mapping[Identity, Proposed], findings: Mapping[Subject, Finding], logbook: Logbook
    ) -> dict[Case, Proposal]:
        """The proposals that have an open decision or call for one, each by the case of that decision."""
        open_cases = {case.identity: case for case in self._open}
        return {
            open_cases.get(identity, cases[0]): proposal
            for identity, (proposal, cases) in proposed.items()
            if identity in open_cases
            or any(self._has_new_evidence(case, proposal, findings[case.subject], logbook) for case in cases)
        }

    def _has_new_evidence(self, case: Case, proposal: Proposal, lead: Finding, logbook: Logbook) -> bool:
        """Whether a proposal rests on more than what a person has already dealt with."""
        closures = self.closures.by_people(case, logbook)
        last = max(closures, key=lambda closure: closure.resolved_through, default=None)
        if last is None:
            return True
        delayed = (
            last.step.event in ("dismiss", "inspect") and last.level == lead.level and not proposal.latched
        )
        new_after = last.resolved_through + REOPEN_DELAY if delayed else last.resolved_through
        return lead.latest_evidence_time is not None and lead.latest_evidence_time > new_after

    def _create(self, case: Case, basis: Basis, time: datetime) -> None:
        decision = draft(self._asset, self.closures.next_episode(case), basis, time)
        self._open[case] = OpenDecision(decision, latched=False, since=time)
        self._note_basis(case, basis)
        self._unpublished.append(self._open[case])

    def _update(self, case: Case, basis: Basis, time: datetime) -> None:
        tracked = self._open[case]
        rise = RANK[basis.proposal.severity] - RANK[tracked.decision.severity]
        if self._drafted_from.get(case) == basis or (tracked.latched and rise < 0):
            return
        before = replace(tracked)
        tracked.decision = redraft(tracked.decision, basis)
        self._note_basis(case, basis)
        if tracked != before:
            self._unpublished.append(tracked)
        if rise > 0:
            self._advance(case, Step(time, "worsen"))

    def _note_basis(self, case: Case, basis: Basis) -> None:
        tracked, lead = self._open[case], basis.matched[0]
        self._drafted_from[case] = basis
        tracked.latched |= basis.proposal.latched
        tracked.since = lead.since or tracked.since
        tracked.part_of = lead.part_of
        tracked.joined = tuple(finding.subject for finding in basis.joined)

    # Following reviews and maintenance

    def apply_records(self, logbook: Logbook, clock: datetime) -> set[Subject]:
        """Apply the reviews, repairs and ends of postponements that are due. Return the subjects that they closed."""
        before = set(self._open)
        for case in list(self._open):
            for step in self._due_steps(case, logbook, clock):
                self._note_target(self._open[case].decision, logbook.repair(step))
                self._advance(case, step)
                self._publish(step.time)
        for case in list(self._open):
            if case in self._open and (closing := self._inherited_step(case, logbook)):
                self._advance(case, closing, inherited=True)
                self._publish(closing.time)
        closed = before - self._open.keys()
        if closed:
            self._assign_parents()
        return {case.subject for case in closed}

    def _note_target(self, decision: Decision, work: Maintenance | None) -> None:
        """A repair that names only a decision was for that decision's item and code."""
        if work and work.decision and not (work.code or work.item) and (decision.item or decision.code):
            self._repair_targets[work.key] = RepairTarget(decision.item, decision.code)
            self._newly_targeted.append(work)

    def _inherited_step(self, case: Case, logbook: Logbook) -> Step | None:
        """The step that closed the cause of a decision, and so closes the decision too.

        Dismissing the cause closes only the decisions of the same rule. A critical decision never closes this way.
        """
        tracked = self._open[case]
        steps = (
            closure.step
            for subject in (() if tracked.decision.critical else tracked.part_of)
            for cause in self.closures.cases_on(subject)
            for closure in self.closures.by_people(cause, logbook)
            if closure.resolves_readings
            and not closure.inherited
            and closure.resolved_through >= tracked.since
            if closure.step.event in ("repair", "close") or cause.rule == case.rule
            if cause.rule != case.rule
            or not _is_for_another_fault(logbook.repair(closure.step), tracked.decision)
        )
        return min(steps, key=lambda step: step.time, default=None)

    def _due_steps(self, case: Case, logbook: Logbook, clock: datetime) -> Iterator[Step]:
        """A decision's next steps in order of time. The caller applies each before it asks for the next."""
        while tracked := self._open.get(case):
            step = min(self._recorded_steps(case, logbook), key=lambda step: step.time, default=None)
            until = lifecycle.reopens(tracked.decision, logbook.voided, clock)
            if until and until <= clock and (step is None or until < step.time):
                step = Step(max(until, tracked.decision.time), "expire")
            if step is None:
                return
            yield step

    def _recorded_steps(self, case: Case, logbook: Logbook) -> Iterator[Step]:
        """The steps in the logbook that a decision has not taken. A record may have arrived before its decision."""
        tracked = self._open[case]
        decision = tracked.decision
        for review in logbook.reviews.get(decision.id, ()):
            if all(step.key != review.key for step in decision.history) and not self.objection(review):
                yield lifecycle.review_step(review)
        state = decision, tracked.since, logbook, len(logbook.maintenance)
        if self._unrepaired_in.get(case) != state:
            if step := self._maintenance_step(case, logbook):
                yield step
            else:
                self._unrepaired_in[case] = state

    def _maintenance_step(self, case: Case, logbook: Logbook) -> Step | None:
        """The first maintenance that closes a decision, and has not closed an earlier one of the same case."""
        tracked = self._open[case]
        work_done = logbook.work_after(tracked.since)
        used = {closure.step.key for closure in self.closures.of(case)}
        # Evidence of the same time as a repair blocks it. A repair that the decision cites must not block itself.
        records = {work.key for work in work_done}
        decision = replace(
            tracked.decision, evidence=tuple(c for c in tracked.decision.evidence if c.key not in records)
        )
        steps = (lifecycle.maintenance_step(decision, work) for work in work_done if work.key not in used)
        return next(filter(None, steps), None)

    # Changing a decision

    def _advance(self, case: Case, step: Step, *, inherited: bool = False) -> None:
        tracked = self._open[case]
        decision = tracked.decision = lifecycle.advance(tracked.decision, step)
        self._unpublished.append(tracked)
        if decision.state != "closed":
            return
        del self._open[case]
        self._drafted_from.pop(case, None)
        self._unrepaired_in.pop(case, None)
        self._record_closure(case, tracked, step, inherited=inherited)
        for child in [other for other, each in self._open.items() if each.decision.under == decision.id]:
            # A reviewer has seen all that the parent cites. A repair covers only what it names.
            if step.event == "close" or (step.event == "repair" and child.subject == case.subject):
                self._advance(child, step)

    def _record_closure(self, case: Case, tracked: OpenDecision, step: Step, *, inherited: bool) -> None:
        # Closing a user's decision must not hide its readings from the built-in rules.
        resolves_readings = len(tracked.matched) == 1 and not is_user_rule(case.rule)
        levels = {finding.subject: finding.level for finding in tracked.decision.findings}
        for subject in dict.fromkeys((case.subject, *tracked.merged)):
            level = levels.get(subject, tracked.decision.findings[0].level)
            closure = Closure(step, level, resolves_readings, inherited, is_copy=subject != case.subject)
            self.closures.add(Case(case.rule, subject), closure)

    def _assign_parents(self) -> None:
        """Put decisions under their parents, and settle which of them are suppressed.

        A new child is suppressed if its parent explains it, is new too, or is more severe. It stays suppressed
        until it loses its parent or becomes the more severe of the two.
        """
        parents = find_parents(self.decisions)
        new = {tracked.decision.id for tracked in self._open.values() if tracked.last_change is None}
        joined = {subject for tracked in self._open.values() for subject in tracked.joined}
        for case, tracked in self._open.items():
            decision = tracked.decision
            parent = parents.get(decision.id)
            if parent is None or RANK[decision.severity] > RANK[parent.severity]:
                tracked.suppressed = False
            elif decision.id in new:
                less_severe = RANK[decision.severity] < RANK[parent.severity]
                tracked.suppressed = case.subject in joined or parent.id in new or less_severe
            if decision.under != (under := parent.id if parent else None):
                tracked.decision = replace(decision, under=under)
                self._unpublished.append(tracked)

    def _publish(self, time: datetime) -> None:
        for tracked in {id(tracked): tracked for tracked in self._unpublished}.values():
            tracked.publish(time, self._asset, self._effects)
        self._unpublished.clear()


def _drop_duplicate_ids(open_decisions: dict[Case, OpenDecision]) -> None:
    """A journal may hold one id twice, from a rule that fired on two kinds of finding. The more severe one stays."""
    ids = set()
    for case, tracked in sorted(open_decisions.items(), key=lambda pair: -RANK[pair[1].decision.severity]):
        if tracked.decision.id in ids:
            del open_decisions[case]
        ids.add(tracked.decision.id)


def _is_for_another_fault(work: Maintenance | None, decision: Decision) -> bool:
    """Whether a repair names another item or code. The repair of a declared cause covers its consequences too."""
    subject = decision.findings[0].subject
    return bool(work and subject.kind != "cause" and False in lifecycle.agreement(work, subject, decision))


def _step_without_proposal(
    tracked: OpenDecision, findings: Mapping[Subject, Finding], logbook: Logbook, time: datetime
) -> Step | None:
    """The step that closes a decision which the rules no longer propose, if any. Missing data closes nothing."""
    decision = tracked.decision
    if decision.critical:
        return None
    if any(citation.key in logbook.voided for citation in decision.evidence):
        return Step(time, "withdraw", note="a reading that it rested on was voided")
    current: Sequence[Finding | None] = [findings.get(subject) for subject in tracked.matched]
    if current[0] and current[0].level == WITHDRAWN:
        return Step(time, "withdraw", note=current[0].text)
    known = [finding for finding in current if finding and finding.level != UNKNOWN]
    if tracked.latched or (len(known) < len(current) and all(finding.abnormal for finding in known)):
        return None
    return Step(time, "clear", note="; ".join(finding.text for finding in known))
