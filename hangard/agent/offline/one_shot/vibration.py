"""One waveform by itself, judged by the rules that judge the agent's."""

from collections.abc import Iterator
from typing import NamedTuple

from hangard.agent.decisions.drafting import by_case
from hangard.agent.monitors.vibration.symptoms import signal_finding, symptom_finding, zone_finding
from hangard.condition.vibration.analysis import Analysis
from hangard.condition.vibration.severity import zone
from hangard.condition.vibration.symptoms import Grade
from hangard.model.decisions import RANK, Action, Severity
from hangard.model.findings import Finding, Subject
from hangard.model.settings.vibration import VibrationSettings
from hangard.rules.engine.engine import Engine
from hangard.rules.engine.facts import FactKey
from hangard.rules.knowledge_base.vibration import BEARING_FAULTS, VibrationRules

_CHANNEL = Subject("vibration")
_ENGINE = Engine([VibrationRules])


class Verdict(NamedTuple):
    rule: str
    action: Action
    severity: Severity
    summary: str
    advice: str


class Report(NamedTuple):
    state: str  # `normal`, `abnormal`, `fault`, or the waveform's trouble
    bearing_fault: str | None
    zone: str | None
    verdicts: list[Verdict]


def diagnose(analysis: Analysis, settings: VibrationSettings) -> Report:
    velocity = analysis.features.get("velocity")
    letter = zone(velocity, settings.machine) if settings.machine and velocity is not None else None
    findings = {finding.subject: finding for finding in _findings(analysis, settings, letter)}
    proposals = _ENGINE.judge(frozenset(map(FactKey.of, findings.values()))).proposals
    verdicts = [
        Verdict(
            p.rule,
            p.action,
            p.severity,
            "; ".join(findings[subject].text for subject in p.subjects),
            p.advice.replace("{item}", "the machine"),
        )
        for p in sorted(by_case(proposals).values(), key=lambda p: (-RANK[p.severity], -len(p.subjects)))
    ]
    named = [verdict.rule for verdict in verdicts if not verdict.rule.startswith("vibration-")]
    bearing_fault = next((fault for fault in BEARING_FAULTS if f"{fault}-fault" in named), None)
    state = analysis.trouble or ("fault" if named else "abnormal" if verdicts else "normal")
    return Report(state, bearing_fault, letter, verdicts)


def _findings(analysis: Analysis, settings: VibrationSettings, letter: str | None) -> Iterator[Finding]:
    if analysis.trouble and analysis.trouble != "stopped":
        yield signal_finding(_CHANNEL, analysis.trouble)
    if settings.machine and letter in ("C", "D"):
        yield zone_finding(_CHANNEL, letter, analysis.features["velocity"], settings.machine)
    for sign, symptom in analysis.symptoms.items():
        if symptom.grade >= Grade.CLEAR:
            yield symptom_finding(_CHANNEL, sign, symptom.grade, symptom.text)
