"""Decisions in plain words."""

from datetime import tzinfo

from hangard.cli.terminal import Piece, say
from hangard.model.decisions import Decision, Event, Step
from hangard.model.text.formatting import figure, stamp

_STYLES = {"critical": "bold red", "warning": "bold yellow", "advisory": "bold cyan"}
_EVENTS: dict[Event, str] = {
    "open": "opened",
    "acknowledge": "acknowledged",
    "confirm": "confirmed",
    "defer": "deferred",
    "expire": "reopened, as its deferral ran out",
    "worsen": "worsened",
    "dismiss": "dismissed",
    "close": "closed",
    "repair": "closed on a repair",
    "inspect": "closed on an inspection",
    "clear": "cleared",
    "withdraw": "withdrawn",
}


def tell_change(decision: Decision, zone: tzinfo, indent: int = 0) -> None:
    say((stamp(decision.time, zone), "dim"), "  ", *_headline(decision), indent=indent)
    if decision.state == "open":
        _tell_substance(decision, zone, indent + 4)
    else:
        say(_narrate(decision.history[-1], zone), indent=indent + 4)


def tell_standing(decision: Decision, zone: tzinfo, indent: int = 0) -> None:
    say(*_headline(decision), indent=indent)
    _tell_substance(decision, zone, indent + 4)


def tell_why(decision: Decision, zone: tzinfo) -> None:
    """The chain from readings to decision."""
    say(*_headline(decision))
    citations = {citation.key: citation for citation in decision.evidence}
    for ground in decision.findings:
        if ground.readings:
            _heading("These readings")
        for citation in (citations[key] for key in ground.readings):
            reference = f"  {citation.key}" + (f" ({citation.id})" if citation.id else "")
            say(f"{stamp(citation.time, zone)}  {citation.text}", (reference, "dim"), indent=2)
        _heading("led to the finding" if ground.readings else "The finding")
        say(ground.text, indent=2)
    _heading(f"The rule {decision.rule} says")
    say(decision.reason, indent=2)
    _heading(f"So the decision is to {decision.action}")
    say(decision.advice + _deadline(decision, zone), indent=2)
    if decision.under:
        say(f"It is part of decision {decision.under}.", indent=2)
    if decision.critical and decision.state != "closed":
        say("It ends by a review with a note, or by a signed repair that names its code or id.", indent=2)
    _heading("Its history")
    for step in decision.history:
        say(f"{stamp(step.time, zone)}  {_narrate(step, zone)}", indent=2)


def _heading(text: str) -> None:
    say()
    say((text, "bold"))


def _headline(decision: Decision) -> list[Piece]:
    closed = decision.state == "closed"
    grade = (
        f"{decision.severity.upper()} {decision.action}",
        "green" if closed else _STYLES[decision.severity],
    )
    state = "" if decision.state == "open" else f"  [{decision.state}]"
    return [(decision.asset, "bold"), "  ", grade, state, (f"  {decision.rule} {decision.id}", "dim")]


def _tell_substance(decision: Decision, zone: tzinfo, indent: int) -> None:
    say(decision.summary, indent=indent)
    say(f"→ {decision.advice}{_deadline(decision, zone)}", indent=indent)


def _deadline(decision: Decision, zone: tzinfo) -> str:
    due, deferral = decision.due, decision.deferred_until
    limits = [stamp(due.time, zone)] if due and due.time else []
    limits += [f"age {figure(due.age)}"] if due and due.age is not None else []
    text = f" Due by {' or '.join(limits)}." if limits else ""
    return text + (f" Deferred until {stamp(deferral, zone)}." if deferral else "")


def _narrate(step: Step, zone: tzinfo) -> str:
    until = f" until {stamp(step.until, zone)}" if step.until and step.event == "defer" else ""
    by = f" by {step.by}" if step.by else ""
    return f"{_EVENTS[step.event]}{until}{by}" + (f": {step.note}" if step.note else "")
