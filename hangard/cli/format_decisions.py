"""Printing decisions for people to read."""

from datetime import tzinfo

from hangard.cli.terminal import Piece, print_line
from hangard.model.decisions import Decision, Event, Step
from hangard.model.text.formatting import figure, format_time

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


def print_change(decision: Decision, zone: tzinfo, indent: int = 0) -> None:
    """Print a decision that has just changed: its details if its state is `open`, otherwise its latest step."""
    print_line((format_time(decision.time, zone), "dim"), "  ", *_headline(decision), indent=indent)
    if decision.state == "open":
        _print_details(decision, zone, indent + 4)
    else:
        print_line(_describe_step(decision.history[-1], zone), indent=indent + 4)


def print_decision(decision: Decision, zone: tzinfo, indent: int = 0) -> None:
    """Print a decision as it is at present, with its summary and advice."""
    print_line(*_headline(decision), indent=indent)
    _print_details(decision, zone, indent + 4)


def print_explanation(decision: Decision, zone: tzinfo) -> None:
    """Print how a decision came about: readings, findings, rule, advice and history."""
    print_line(*_headline(decision))
    citations = {citation.key: citation for citation in decision.evidence}
    for finding in decision.findings:
        if finding.readings:
            _heading("These readings")
        for citation in (citations[key] for key in finding.readings):
            reference = f"  {citation.key}" + (f" ({citation.id})" if citation.id else "")
            print_line(f"{format_time(citation.time, zone)}  {citation.text}", (reference, "dim"), indent=2)
        _heading("led to the finding" if finding.readings else "The finding")
        print_line(finding.text, indent=2)
    _heading(f"The rule {decision.rule} says")
    print_line(decision.reason, indent=2)
    _heading(f"So the decision is to {decision.action}")
    print_line(decision.advice + _deadline(decision, zone), indent=2)
    if decision.under:
        print_line(f"It is part of decision {decision.under}.", indent=2)
    if decision.critical and decision.state != "closed":
        print_line(
            "It ends by a review with a note, or by a signed repair that names its code or id.", indent=2
        )
    _heading("Its history")
    for step in decision.history:
        print_line(f"{format_time(step.time, zone)}  {_describe_step(step, zone)}", indent=2)


def _heading(text: str) -> None:
    print_line()
    print_line((text, "bold"))


def _headline(decision: Decision) -> list[Piece]:
    closed = decision.state == "closed"
    severity_and_action = (
        f"{decision.severity.upper()} {decision.action}",
        "green" if closed else _STYLES[decision.severity],
    )
    state = "" if decision.state == "open" else f"  [{decision.state}]"
    return [
        (decision.asset, "bold"),
        "  ",
        severity_and_action,
        state,
        (f"  {decision.rule} {decision.id}", "dim"),
    ]


def _print_details(decision: Decision, zone: tzinfo, indent: int) -> None:
    print_line(decision.summary, indent=indent)
    print_line(f"→ {decision.advice}{_deadline(decision, zone)}", indent=indent)


def _deadline(decision: Decision, zone: tzinfo) -> str:
    """The sentences on the due date and the deferral, each with a leading space; empty if there are none."""
    due, deferral = decision.due, decision.deferred_until
    limits = [format_time(due.time, zone)] if due and due.time else []
    limits += [f"age {figure(due.age)}"] if due and due.age is not None else []
    text = f" Due by {' or '.join(limits)}." if limits else ""
    return text + (f" Deferred until {format_time(deferral, zone)}." if deferral else "")


def _describe_step(step: Step, zone: tzinfo) -> str:
    until = f" until {format_time(step.until, zone)}" if step.until and step.event == "defer" else ""
    by = f" by {step.by}" if step.by else ""
    return f"{_EVENTS[step.event]}{until}{by}" + (f": {step.note}" if step.note else "")
