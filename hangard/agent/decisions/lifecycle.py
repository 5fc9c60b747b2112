"""The life of a decision: one table of named transitions, and the records that cause them."""

from collections.abc import Container
from datetime import datetime

from msgspec.structs import replace

from hangard.model.decisions import Decision, Event, State, Step
from hangard.model.findings import Citation, Finding, Subject
from hangard.model.readings import Fault, Maintenance, Review
from hangard.model.text.codes import covers, normalised_code

_NOT_CLOSED: frozenset[State] = frozenset({"open", "acknowledged", "deferred"})

TRANSITIONS: dict[Event, tuple[frozenset[State], State]] = {
    # event: (from, to)
    "acknowledge": (_NOT_CLOSED, "acknowledged"),  # somebody has seen it
    "confirm": (_NOT_CLOSED, "acknowledged"),  # an analyst agrees with it
    "defer": (_NOT_CLOSED, "deferred"),  # somebody has postponed it
    "expire": (frozenset({"deferred"}), "open"),  # the postponement ran out
    "worsen": (_NOT_CLOSED, "open"),  # it became more severe, and asks for attention again
    "dismiss": (_NOT_CLOSED, "closed"),  # an analyst finds it mistaken
    "close": (_NOT_CLOSED, "closed"),  # it has been dealt with
    "repair": (_NOT_CLOSED, "closed"),
    "inspect": (_NOT_CLOSED, "closed"),  # the examination that it asked for found nothing
    "clear": (_NOT_CLOSED, "closed"),  # later readings no longer call for it
    "withdraw": (_NOT_CLOSED, "closed"),  # a reading that it rested on was voided
}


def advance(decision: Decision, step: Step) -> Decision:
    """The decision after a step. A review that is dated before a later step is recorded, and changes nothing."""
    from_states, target = TRANSITIONS[step.event]
    history = (*decision.history, step)
    overtaken = step.by and target != "closed" and any(s.time > step.time for s in decision.history[1:])
    if overtaken or decision.state not in from_states:
        return replace(decision, history=history)
    until = step.until if target == "deferred" else None
    return replace(decision, history=history, state=target, time=step.time, deferred_until=until)


def reopens(decision: Decision, voided: Container[str], now: datetime) -> datetime | None:
    """When a postponed decision opens again: at once, if the review that postponed it was voided."""
    if decision.deferred_until is None:
        return None
    postponements = (step for step in decision.history if step.until == decision.deferred_until)
    return now if all(step.key in voided for step in postponements) else decision.deferred_until


def closes(step: Step) -> bool:
    return TRANSITIONS[step.event][1] == "closed"


def review_step(review: Review) -> Step:
    return Step(review.time, review.verdict, review.by, review.note, review.until, review.key)


def objection(decision: Decision, review: Review) -> str | None:
    """Why a review cannot apply to a decision, if it cannot."""
    if decision.state == "closed":
        return "it is closed already"
    if decision.critical and review.verdict == "defer":
        return "a critical decision cannot be deferred"
    if review.verdict == "defer" and review.until and review.until <= review.time:
        return "a deferral must end after it begins"
    if decision.critical and closes(review_step(review)) and not (review.note or "").strip():
        return "ending a critical decision needs a note"
    return None


def maintenance_step(decision: Decision, work: Maintenance) -> Step | None:
    """The step by which a maintenance record closes a decision, or None if it does not."""
    event: Event
    if work.fits_new_unit or work.action == "repaired":
        event = "repair"
    elif work.action == "inspected" and work.result == "satisfactory" and decision.action == "examine":
        event = "inspect"
    else:
        return None
    if not _addresses(work, decision) or any(_may_follow(citation, work) for citation in decision.evidence):
        return None
    return work_step(work, event)


def work_step(work: Maintenance, event: Event) -> Step:
    return Step(
        work.time, event, work.by, work.note or f"{work.action} {work.item or ''}".strip(), key=work.key
    )


def _may_follow(citation: Citation, work: Maintenance) -> bool:
    """Whether a cited reading may have come after the work: it bears the same time, or is dated ahead."""
    return citation.effective_time <= work.time <= citation.time


def agreement(
    work: Maintenance, subject: Subject, about: Decision | Finding | Fault
) -> tuple[bool | None, bool | None]:
    """Whether the work names the same item, and whether it names the same code. None where either side names none."""
    code = _agree(work.code and normalised_code(work.code), about.code and normalised_code(about.code))
    return _agree(work.item, about.item), _in_group(work, subject) or code


def _addresses(work: Maintenance, decision: Decision) -> bool:
    """Whether the work names the decision's item, code or id, and contradicts none of them.

    For a critical decision it must also be signed, and must name the code or the id, or replace the item.
    """
    item, code = agreement(work, decision.findings[0].subject, decision)
    identity = _agree(work.decision, decision.id)
    if False in (item, code, identity):
        return False
    if decision.critical:
        return bool(work.by and (code or identity or (item and work.fits_new_unit)))
    return bool(item or code or identity)


def _in_group(work: Maintenance, subject: Subject) -> bool:
    """Whether the work names a code in the ATA chapter or section of a repetitive fault."""
    kind, _, name = subject
    return (
        kind == "repetition" and name.endswith("*") and name[:-1].isdigit() and covers(name, work.code or "")
    )


def _agree(one: str | None, other: str | None) -> bool | None:
    return one == other if one and other else None
