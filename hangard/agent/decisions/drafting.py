"""Puts a rule's proposal and its findings into the words and fields of a decision."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from msgspec.structs import replace

from hangard.agent.decisions.grouping import group_by_cause
from hangard.model.decisions import RANK, Decision, FindingRecord, Proposal, Step, decision_id
from hangard.model.findings import Finding, Subject
from hangard.rules.engine.catalogue import is_user_rule

_PLACEHOLDER = re.compile(r"\{(item|code|parameter)\}")
_UNNAMED = {"item": "the asset", "code": "this fault", "parameter": "the asset"}
_SUMMARISED = 2  # of the findings that join a decision


class Case(NamedTuple):
    """One rule's concern with one subject. It has at most one standing decision."""

    rule: str
    subject: Subject


def by_case(proposals: Iterable[Proposal]) -> dict[Case, Proposal]:
    """A rule that fires more than once on a subject gives one proposal: the gravest, with all the findings."""
    cases: dict[Case, Proposal] = {}
    for proposal in sorted(proposals, key=lambda proposal: -RANK[proposal.severity]):
        case = Case(proposal.rule, proposal.subjects[0])
        gravest = cases.get(case, proposal)
        cases[case] = replace(gravest, subjects=tuple(dict.fromkeys(gravest.subjects + proposal.subjects)))
    return cases


class Basis(NamedTuple):
    """All that goes into a decision."""

    proposal: Proposal
    matched: Sequence[Finding]  # by its rule
    joined: Sequence[Finding]  # which those account for


def bases(
    proposals: Mapping[Case, Proposal], findings: Mapping[Subject, Finding], incumbents: Container[Subject]
) -> Iterator[tuple[Case, Basis]]:
    """Each proposal with its findings, and with those of the other proposals that they account for."""
    own = {case: p for case, p in proposals.items() if is_user_rule(case.rule)}  # these speak for none
    yield from ((case, Basis(p, [findings[s] for s in p.subjects], ())) for case, p in own.items())
    proposals = {case: proposal for case, proposal in proposals.items() if case not in own}
    gathered = group_by_cause({case.subject: findings[case.subject] for case in proposals}, incumbents)
    advice = {case.subject: proposal.advice for case, proposal in proposals.items()}
    for case, proposal in proposals.items():
        matched = proposal.subjects
        joined = [other for subject in matched for other in gathered.get(subject, ()) if other not in matched]
        # A grounding says little of how to repair, so it passes on what else is advised for that very fault.
        same_fault = [s for s in joined if s[1:] == case.subject[1:] and proposal.severity == "critical"]
        fuller = (
            replace(proposal, advice=f"{proposal.advice} {advice[same_fault[0]]}") if same_fault else proposal
        )
        yield case, Basis(fuller, [findings[s] for s in matched], [findings[s] for s in joined])


def draft(asset: str, episode: int, basis: Basis, time: datetime) -> Decision:
    proposal = basis.proposal
    return Decision(
        id=decision_id(asset, proposal.rule, proposal.subjects[0], episode),
        asset=asset,
        rule=proposal.rule,
        state="open",
        time=time,
        history=(Step(time, "open"),),
        **_content(*basis),
    )


def redraft(decision: Decision, basis: Basis) -> Decision:
    return replace(decision, **_content(*basis))


def _content(proposal: Proposal, matched: Sequence[Finding], joined: Sequence[Finding]) -> Mapping[str, Any]:
    lead, findings = matched[0], [*matched, *joined]
    item = next((finding.item for finding in matched if finding.item), None)
    names = {"item": item, "code": lead.code, "parameter": lead.parameter}
    evidence = {citation.key: citation for finding in findings for citation in finding.evidence}
    advice = _PLACEHOLDER.sub(lambda name: names[name[1]] or _UNNAMED[name[1]], proposal.advice)
    told = [*matched, *joined[:_SUMMARISED]]
    return {
        **names,
        "action": proposal.action,
        "severity": proposal.severity,
        "due": next((finding.due for finding in matched if finding.due), None),
        "summary": "; ".join(dict.fromkeys(finding.text for finding in told)),
        "advice": " ".join(
            dict.fromkeys([advice, *(finding.advice for finding in matched if finding.advice)])
        ),
        "reason": proposal.reason,
        "findings": tuple(
            FindingRecord(f.subject, f.level, f.text, tuple(c.key for c in f.evidence)) for f in findings
        ),
        "evidence": tuple(sorted(evidence.values(), key=lambda citation: (citation.time, citation.key))),
    }
