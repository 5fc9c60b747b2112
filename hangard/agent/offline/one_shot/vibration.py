"""Diagnoses a single waveform, with the monitor's findings and the agent's rules."""

from collections.abc import Mapping
from typing import NamedTuple

from hangard.agent.decisions.drafting import by_identity
from hangard.agent.monitors.vibration.findings import findings_of_one_waveform
from hangard.condition.vibration.analysis import Analysis
from hangard.condition.vibration.severity import zone
from hangard.model.decisions import RANK, Action, Proposal, Severity
from hangard.model.findings import Finding, Subject
from hangard.model.settings.vibration import VibrationSettings
from hangard.rules.engine.engine import Engine
from hangard.rules.engine.facts import FactKey
from hangard.rules.knowledge_base.vibration import BEARING_FAULTS, VibrationRules

_ENGINE = Engine([VibrationRules])


class WaveformDecision(NamedTuple):
    """What one rule says to do about a waveform. Its fields are keys of the command's JSON."""

    rule: str
    action: Action
    severity: Severity
    summary: str
    advice: str


class Diagnosis(NamedTuple):
    """What the rules conclude from one waveform."""

    state: str  # `normal`, `abnormal`, `fault`, or what is wrong with the waveform, such as `clipped`
    bearing_fault: str | None
    zone: str | None  # of ISO 20816-3
    decisions: list[WaveformDecision]  # the most severe first


def diagnose(analysis: Analysis, settings: VibrationSettings) -> Diagnosis:
    findings = {finding.subject: finding for finding in findings_of_one_waveform(analysis, settings)}
    fired = _ENGINE.evaluate(frozenset(map(FactKey.of, findings.values()))).proposals
    proposals = [proposed.proposal for proposed in by_identity(fired).values()]
    ranked = sorted(proposals, key=lambda proposal: (-RANK[proposal.severity], -len(proposal.subjects)))
    decisions = [_decision(proposal, findings) for proposal in ranked]
    faults = fault_rules(decisions)
    bearing_fault = next((fault for fault in BEARING_FAULTS if f"{fault}-fault" in faults), None)
    state = analysis.trouble or ("fault" if faults else "abnormal" if decisions else "normal")
    velocity = analysis.features.get("velocity")
    iso_zone = zone(velocity, settings.machine) if settings.machine and velocity is not None else None
    return Diagnosis(state, bearing_fault, iso_zone, decisions)


def fault_rules(decisions: list[WaveformDecision]) -> list[str]:
    """The rules that name a fault. The others, whose names begin with `vibration-`, give no cause."""
    return [decision.rule for decision in decisions if not decision.rule.startswith("vibration-")]


def _decision(proposal: Proposal, findings: Mapping[Subject, Finding]) -> WaveformDecision:
    summary = "; ".join(findings[subject].text for subject in proposal.subjects)
    advice = proposal.advice.replace("{item}", "the machine")
    return WaveformDecision(proposal.rule, proposal.action, proposal.severity, summary, advice)
