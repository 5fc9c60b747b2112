"""Turns what has lasted in a channel's waveforms into findings."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import cast

from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.monitors.samples import citation
from hangard.agent.monitors.vibration.baselines import (
    RECENT,
    RecentWaveforms,
    Regime,
    Threshold,
    WaveformFeatures,
)
from hangard.agent.monitors.vibration.symptoms import about, signal_finding, symptom_finding, zone_finding
from hangard.condition.vibration.bearings import fault_orders
from hangard.condition.vibration.quality import Trouble
from hangard.condition.vibration.severity import BOUNDARIES
from hangard.condition.vibration.shaft import PATTERNS
from hangard.condition.vibration.symptoms import Grade
from hangard.condition.vibration.units import factor
from hangard.model.findings import SOUND, UNKNOWN, Citation, Finding, Subject
from hangard.model.text.formatting import figure

_RELEASE = 0.9  # of a limit
_RELEASE_FACTOR = (
    4  # damage does not heal: its signs must stay away this many times as long as they took to count
)
NAMES = {
    "rms": "RMS",
    "peak": "peak",
    "crest": "crest factor",
    "kurtosis": "kurtosis",
    "velocity": "velocity",
}
LIMITED, SIGN = "limited ", "sign "  # before a feature in the unit of its limit, and a symptom's grade


class VibrationFindings:
    """Draws a monitor's findings. What one speed has shown stands until that speed shows it gone."""

    def __init__(self, channel: Subject, context: AssetContext) -> None:
        self._channel = channel
        self._context = context
        self._settings = context.part(channel.item).vibration

    def findings(
        self, regimes: Sequence[Regime], overall: RecentWaveforms, checks: RecentWaveforms
    ) -> Iterator[Finding]:
        marked = [(regime, regime.marks(self._settings)) for regime in regimes]
        if marked:
            yield _gravest([self._rise(regime, marks) for regime, marks in marked])
            for sign in self._damage_signs():
                yield _gravest([self._damage(sign, regime.run, marks) for regime, marks in marked])
        yield from (self._pattern(sign, overall) for sign in PATTERNS)
        yield from (self._excess(overall), self._zone(overall), self._signal(checks), self._mismatch(checks))

    def _damage_signs(self) -> list[str]:
        bearing = self._settings.bearing
        return [
            *([*fault_orders(bearing), "knocking"] if bearing else []),
            *["sidebands"] * bool(self._settings.teeth),
        ]

    def _rise(self, regime: Regime, marks: Sequence[Threshold]) -> Finding:
        speed = f" at {figure(regime.rpm)} rpm" if regime.rpm else ""
        quiet = about(self._channel, "vibration", SOUND, "is normal")
        velocity = self._past(
            quiet, regime.run, [mark for mark in marks if mark.feature == "velocity"], "velocity"
        )
        if not (past := self._past(quiet, regime.run, marks)):
            return _unless_unknown(quiet, past)
        text = f"stays up{speed}: {_furthest(marks, past[-1])}"
        return _citing(about(self._channel, "vibration", "raised", text, velocity=bool(velocity)), past)

    def _excess(self, run: RecentWaveforms) -> Finding:
        limits, unit = self._settings.limits.declared, self._settings.unit
        marks = [
            Threshold(LIMITED + name, limit, _RELEASE * limit, f"past its limit of {figure(limit)}")
            for name, limit in reversed(
                limits.items()
            )  # those with no unit first, since every waveform has them
        ]
        quiet = about(self._channel, "excess", SOUND, "is normal")
        if not (past := self._past(quiet, run, marks)):
            return _unless_unknown(quiet, past)
        velocity = bool(factor("mm/s", unit) and limits.keys() & {"rms", "peak"})
        text = f"stays up: {_furthest(marks, past[-1])}"
        return _citing(about(self._channel, "excess", "raised", text, velocity=velocity), past)

    def _zone(self, run: RecentWaveforms) -> Finding:
        quiet = about(self._channel, "zone", SOUND, "is in zone A or B")
        if not (machine := self._settings.machine):
            return _unless_unknown(quiet, None)
        verdicts = {
            zone: self._past(quiet, run, [Threshold("velocity", start, _RELEASE * start)], zone)
            for zone, start in zip("CD", BOUNDARIES[machine][1:], strict=True)
        }
        for zone in "DC":
            if past := verdicts[zone]:
                return _citing(
                    zone_finding(self._channel, zone, past[-1].features["velocity"], machine), past
                )
        return _unless_unknown(quiet, verdicts["C"])

    def _damage(self, sign: str, run: RecentWaveforms, rises: Sequence[Threshold]) -> Finding:
        """Late in a bearing's life its lines drown in noise, so they are not gone while the level is up."""
        quiet = about(self._channel, "symptom", SOUND, f"shows no {sign} sign", sign=sign)
        holds = [replace(mark, alarm=inf) for mark in rises]
        clear = [Threshold(SIGN + sign, Grade.FAINT, Grade.ABSENT), *holds]
        strong = [Threshold(SIGN + sign, Grade.CLEAR, Grade.FAINT), *holds]
        grade = Grade.STRONG if self._past(quiet, run, strong, "strong", _RELEASE_FACTOR) else Grade.CLEAR
        if not (past := self._past(quiet, run, clear, patience=_RELEASE_FACTOR)):
            return _unless_unknown(quiet, past)
        return _citing(symptom_finding(self._channel, sign, grade, past[-1].notes[sign]), past)

    def _pattern(self, sign: str, run: RecentWaveforms) -> Finding:
        quiet = about(self._channel, "symptom", SOUND, f"shows no {sign} pattern", sign=sign)
        if not (past := self._past(quiet, run, [Threshold(SIGN + sign, Grade.FAINT, Grade.ABSENT)])):
            return _unless_unknown(quiet, past)
        return _citing(symptom_finding(self._channel, sign, Grade.CLEAR, past[-1].notes[sign]), past)

    def _signal(self, run: RecentWaveforms) -> Finding:
        quiet = about(self._channel, "signal", SOUND, "can be trusted again")
        if not (past := self._past(quiet, run, [Threshold("signal", 0.5, 0)])):
            return _unless_unknown(quiet, past)
        return _citing(signal_finding(self._channel, cast(Trouble, past[-1].notes["signal"])), past)

    def _mismatch(self, run: RecentWaveforms) -> Finding:
        quiet = about(self._channel, "mismatch", SOUND, "is checked in full")
        if not (past := self._past(quiet, run, [Threshold("mismatch", 0.5, 0)])):
            return _unless_unknown(quiet, past)
        text = f"is not checked in full: {past[-1].notes['mismatch']}"
        return _citing(about(self._channel, "mismatch", "unchecked", text), past)

    def _past(
        self,
        finding: Finding,
        run: RecentWaveforms,
        marks: Sequence[Threshold],
        aspect: str = "",
        patience: int = 1,
    ) -> list[WaveformFeatures] | None:
        subject, persist = finding.subject, self._settings.persist
        lengths = persist, min(RECENT, patience * persist)
        return run.verdict(
            f"{subject.kind} {subject.name} {aspect}", marks, lengths, self._context.resolved_through(subject)
        )


def _gravest(findings: Sequence[Finding]) -> Finding:
    return max(
        findings,
        key=lambda f: (
            f.abnormal,
            f.level == "strong",
            f.attributes.get("velocity") is True,
            f.level != UNKNOWN,
        ),
    )


def _unless_unknown(sound: Finding, verdict: list[WaveformFeatures] | None) -> Finding:
    return replace(sound, level=UNKNOWN) if verdict is None else sound


def _furthest(marks: Sequence[Threshold], snapshot: WaveformFeatures) -> str:
    mark = max(marks, key=lambda mark: mark.ratio(snapshot))
    name = mark.feature.removeprefix(LIMITED)
    return f"{NAMES.get(name, name)} {figure(snapshot.features[mark.feature])}, {mark.words}"


def _citing(finding: Finding, past: Sequence[WaveformFeatures]) -> Finding:
    return replace(finding, evidence=tuple(map(_cite, past)), since=past[-1].effective_time)


def _cite(snapshot: WaveformFeatures) -> Citation:
    levels = [
        f"{name} {figure(value)}" for key, name in NAMES.items() if (value := snapshot.features.get(key))
    ]
    text = ", ".join(levels or filter(None, snapshot.notes.values()))
    return citation(snapshot.key, snapshot.time, snapshot.effective_time, f"waveform: {text}")
