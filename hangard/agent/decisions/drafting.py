"""Drafts a decision: its fields and its text, from a rule's proposal and the findings behind it."""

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
_SUMMARISED = 2  # how many of the joined findings a summary names


Identity = tuple[str, str, str]  # a rule, an item, and a code or parameter: what a decision's id is made from


class Case(NamedTuple):
    """One rule on one subject. A case has at most one open decision."""

    rule: str
    subject: Subject

    @property
    def identity(self) -> Identity:
        """The case without its kind of finding, as in an id. Cases of one identity share one decision."""
        return self.rule, self.subject.item, self.subject.name


class Proposed(NamedTuple):
    """All that a rule proposes for one identity."""

    proposal: Proposal
    cases: tuple[Case, ...]  # several if the rule fired on several kinds of finding, as `OR` can


def by_identity(proposals: Iterable[Proposal]) -> dict[Identity, Proposed]:
    """Merges the proposals of each identity into one: the most severe, with the findings of all."""
    merged: dict[Identity, Proposed] = {}
    for proposal in sorted(proposals, key=lambda proposal: -RANK[proposal.severity]):
        case = Case(proposal.rule, proposal.subjects[0])
        most_severe, cases = merged.get(case.identity, (proposal, ()))
        subjects = tuple(dict.fromkeys(most_severe.subjects + proposal.subjects))
        merged[case.identity] = Proposed(
            replace(most_severe, subjects=subjects), tuple(dict.fromkeys((*cases, case)))
        )
    return merged


class Basis(NamedTuple):
    """All that a decision is drafted from."""

    proposal: Proposal
    matched: Sequence[Finding]  # by its rule
    joined: Sequence[Finding]  # other findings, which the matched ones explain


def bases(
    proposals: Mapping[Case, Proposal], findings: Mapping[Subject, Finding], top_level: Container[Subject]
) -> Iterator[tuple[Case, Basis]]:
    """The basis of each proposal. `top_level` has the subjects of the open decisions that have no parent."""
    # No other finding joins the decision of a user's rule.
    of_users = {case: p for case, p in proposals.items() if is_user_rule(case.rule)}
    yield from ((case, Basis(p, [findings[s] for s in p.subjects], ())) for case, p in of_users.items())
    proposals = {case: proposal for case, proposal in proposals.items() if case not in of_users}
    explained = group_by_cause({case.subject: findings[case.subject] for case in proposals}, top_level)
    advice = {case.subject: proposal.advice for case, proposal in proposals.items()}
    for case, proposal in proposals.items():
        matched = proposal.subjects
        joined = [
            other for subject in matched for other in explained.get(subject, ()) if other not in matched
        ]
        # A grounding says little of how to repair, so it passes on what else is advised for that very fault.
        same_fault = [s for s in joined if s[1:] == case.subject[1:] and proposal.severity == "critical"]
        completed = (
            replace(proposal, advice=f"{proposal.advice} {advice[same_fault[0]]}") if same_fault else proposal
        )
        yield case, Basis(completed, [findings[s] for s in matched], [findings[s] for s in joined])


def draft(asset: str, episode: int, basis: Basis, time: datetime) -> Decision:
    """A new decision. `episode` is the number of earlier ones with the same identity."""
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
    """The decision with its text and evidence brought up to date. Its id, state and history stay."""
    return replace(decision, **_content(*basis))


def _content(proposal: Proposal, matched: Sequence[Finding], joined: Sequence[Finding]) -> Mapping[str, Any]:
    """The fields of a decision that follow from its basis."""
    lead, findings = matched[0], [*matched, *joined]
    item = next((finding.item for finding in matched if finding.item), None)
    names = {"item": item, "code": lead.code, "parameter": lead.parameter}
    evidence = {citation.key: citation for finding in findings for citation in finding.evidence}
    advice = _PLACEHOLDER.sub(lambda name: names[name[1]] or _UNNAMED[name[1]], proposal.advice)
    summarised = [*matched, *joined[:_SUMMARISED]]
    return {
        **names,
        "action": proposal.action,
        "severity": proposal.severity,
        "due": next((finding.due for finding in matched if finding.due), None),
        "summary": "; ".join(dict.fromkeys(finding.text for finding in summarised)),
        "advice": " ".join(
            dict.fromkeys([advice, *(finding.advice for finding in matched if finding.advice)])
        ),
        "reason": proposal.reason,
        "findings": tuple(
            FindingRecord(f.subject, f.level, f.text, tuple(c.key for c in f.evidence)) for f in findings
        ),
        "evidence": tuple(sorted(evidence.values(), key=lambda citation: (citation.time, citation.key))),
    }
