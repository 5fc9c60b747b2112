"""The findings on a channel's waveforms. The monitor and the `vibration` command share them.

A sign is the name of a symptom, such as `outer-race` or `knocking`.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from math import inf
from typing import cast

from msgspec.structs import replace

from hangard.agent.context import MIN_TIME
from hangard.agent.monitors.samples import citation
from hangard.agent.monitors.vibration.baselines import (
    RECENT_WAVEFORMS,
    Persistence,
    RecentWaveforms,
    Regime,
    Threshold,
)
from hangard.agent.monitors.vibration.features import (
    GRADE_PREFIX,
    LEVEL_LABELS,
    LIMIT_PREFIX,
    WaveformFeatures,
    undated_features,
)
from hangard.condition.vibration.analysis import Analysis
from hangard.condition.vibration.bearings import fault_orders
from hangard.condition.vibration.quality import TROUBLE_DESCRIPTIONS, Trouble
from hangard.condition.vibration.severity import BOUNDARIES
from hangard.condition.vibration.shaft import PATTERNS
from hangard.condition.vibration.symptoms import Grade
from hangard.condition.vibration.units import conversion_factor
from hangard.model.findings import NORMAL, UNKNOWN, Attribute, Citation, Finding, Subject
from hangard.model.settings.vibration import VibrationSettings
from hangard.model.text.formatting import figure

_RELEASE_SHARE = 0.9  # a level is clear of a limit or a zone at this share of it
# Damage does not go away. So clearing its symptom takes this many times the waveforms that raising it took.
_DAMAGE_CLEAR_FACTOR = 4


def findings_of_one_waveform(analysis: Analysis, settings: VibrationSettings) -> list[Finding]:
    """The abnormal findings on a single waveform, which has no baseline and need not persist."""
    if analysis.trouble == "stopped":
        return []
    findings = VibrationFindings(Subject("vibration"), replace(settings, persist=1), lambda _: MIN_TIME)
    only = RecentWaveforms([undated_features(analysis, settings)])
    symptoms = [
        findings.pattern(sign, only) if sign in PATTERNS else findings.damage(sign, only, rises=[])
        for sign in analysis.symptoms
    ]
    found = findings.signal(only), findings.zone(only), *symptoms
    return [finding for finding in found if finding.abnormal]


class VibrationFindings:
    """Evaluates the waveforms of one channel. A finding is abnormal once `persist` waveforms in a row show it.

    `resolved_through` gives the time up to which a review or a repair has resolved a subject's waveforms.
    """

    def __init__(
        self, channel: Subject, settings: VibrationSettings, resolved_through: Callable[[Subject], datetime]
    ) -> None:
        self._channel = channel
        self._settings = settings
        self._resolved_through = resolved_through

    def evaluate(
        self, regimes: Sequence[Regime], any_speed: RecentWaveforms, checks: RecentWaveforms
    ) -> Iterator[Finding]:
        """Every finding on the channel. A rise or damage that one speed has shown clears only at that speed."""
        with_rises = [(regime, regime.rise_thresholds(self._settings)) for regime in regimes]
        if with_rises:
            yield _most_severe([self.rise(regime, rises) for regime, rises in with_rises])
            for sign in self._damage_signs():
                yield _most_severe([self.damage(sign, regime.recent, rises) for regime, rises in with_rises])
        yield from (self.pattern(sign, any_speed) for sign in PATTERNS)
        yield from (self.excess(any_speed), self.zone(any_speed), self.signal(checks), self.mismatch(checks))

    def rise(self, regime: Regime, rises: Sequence[Threshold]) -> Finding:
        """Whether a level has risen above the regime's baseline."""
        normal = self._finding("vibration", NORMAL, "is normal")
        velocity_rises = [threshold for threshold in rises if threshold.feature == "velocity"]
        velocity_rose = bool(self._evidence(normal, regime.recent, velocity_rises, "velocity"))
        if not (evidence := self._evidence(normal, regime.recent, rises)):
            return _normal_or_unknown(normal, evidence)
        speed = f" at {figure(regime.rpm)} rpm" if regime.rpm else ""
        text = f"stays up{speed}: {_describe_highest(rises, evidence[-1])}"
        return _citing(self._finding("vibration", "raised", text, velocity=velocity_rose), evidence)

    def excess(self, recent: RecentWaveforms) -> Finding:
        """Whether a level is past a limit that the fleet file declares."""
        limits, unit = self._settings.limits.declared, self._settings.unit
        # Only waveforms with the feature of the first threshold count. Reversing the limits puts the levels without
        # a unit first, and every waveform has those.
        thresholds = [
            Threshold(
                LIMIT_PREFIX + name, limit, _RELEASE_SHARE * limit, f"past its limit of {figure(limit)}"
            )
            for name, limit in reversed(limits.items())
        ]
        normal = self._finding("excess", NORMAL, "is normal")
        if not (evidence := self._evidence(normal, recent, thresholds)):
            return _normal_or_unknown(normal, evidence)
        limits_velocity = bool(conversion_factor("mm/s", unit) and limits.keys() & {"rms", "peak"})
        text = f"stays up: {_describe_highest(thresholds, evidence[-1])}"
        return _citing(self._finding("excess", "raised", text, velocity=limits_velocity), evidence)

    def zone(self, recent: RecentWaveforms) -> Finding:
        """Whether the velocity is in zone C or D of ISO 20816-3."""
        normal = self._finding("zone", NORMAL, "is in zone A or B")
        if not (machine := self._settings.machine):
            return _normal_or_unknown(normal, None)
        starts = dict(zip("CD", BOUNDARIES[machine][1:], strict=True))
        by_zone = {
            zone: self._evidence(normal, recent, [Threshold("velocity", start, _RELEASE_SHARE * start)], zone)
            for zone, start in starts.items()
        }
        zone = "D" if by_zone["D"] else "C"
        if not (evidence := by_zone[zone]):
            return _normal_or_unknown(normal, evidence)
        velocity = figure(evidence[-1].features["velocity"], "mm/s")
        text = f"is in zone {zone}: {velocity}, and it starts at {starts[zone]:g} for a {machine} machine"
        return _citing(self._finding("zone", zone, text), evidence)

    def damage(self, sign: str, recent: RecentWaveforms, rises: Sequence[Threshold]) -> Finding:
        """Whether a symptom of bearing or gear damage is clear or strong.

        Late in a bearing's life, noise hides its spectral lines. So a symptom does not clear while a level is raised.
        """
        normal = self._finding("symptom", NORMAL, f"shows no {sign} sign", sign=sign)
        block_clearing = [replace(threshold, alarm=inf) for threshold in rises]  # these never raise the alarm
        clear = [_grade_threshold(sign, Grade.CLEAR), *block_clearing]
        strong = [_grade_threshold(sign, Grade.STRONG), *block_clearing]
        is_strong = self._evidence(normal, recent, strong, "strong", _DAMAGE_CLEAR_FACTOR)
        if not (evidence := self._evidence(normal, recent, clear, clear_factor=_DAMAGE_CLEAR_FACTOR)):
            return _normal_or_unknown(normal, evidence)
        return self._symptom(sign, "strong" if is_strong else "clear", evidence)

    def pattern(self, sign: str, recent: RecentWaveforms) -> Finding:
        """Whether the harmonics of the shaft show a pattern, such as that of unbalance."""
        normal = self._finding("symptom", NORMAL, f"shows no {sign} pattern", sign=sign)
        if not (evidence := self._evidence(normal, recent, [_grade_threshold(sign, Grade.CLEAR)])):
            return _normal_or_unknown(normal, evidence)
        return self._symptom(sign, "clear", evidence)

    def signal(self, checks: RecentWaveforms) -> Finding:
        """Whether the signal is faulty: dead, clipped, too short or sampled too slowly."""
        normal = self._finding("signal", NORMAL, "can be trusted again")
        if not (evidence := self._evidence(normal, checks, [_flag_threshold("signal")])):
            return _normal_or_unknown(normal, evidence)
        trouble = cast(Trouble, evidence[-1].notes["signal"])
        return _citing(
            self._finding("signal", trouble, f"cannot be trusted: {TROUBLE_DESCRIPTIONS[trouble]}"), evidence
        )

    def mismatch(self, checks: RecentWaveforms) -> Finding:
        """Whether a setting cannot be applied to the waveforms, such as a limit in another unit."""
        normal = self._finding("mismatch", NORMAL, "is checked in full")
        if not (evidence := self._evidence(normal, checks, [_flag_threshold("mismatch")])):
            return _normal_or_unknown(normal, evidence)
        text = f"is not checked in full: {evidence[-1].notes['mismatch']}"
        return _citing(self._finding("mismatch", "unchecked", text), evidence)

    def _damage_signs(self) -> list[str]:
        """The symptoms of the bearing and of the gear that the settings declare."""
        bearing = self._settings.bearing
        signs = [*fault_orders(bearing), "knocking"] if bearing else []
        return [*signs, "sidebands"] if self._settings.teeth else signs

    def _evidence(
        self,
        finding: Finding,
        recent: RecentWaveforms,
        thresholds: Sequence[Threshold],
        suffix: str = "",
        clear_factor: int = 1,
    ) -> list[WaveformFeatures] | None:
        """Evaluate one alarm on a finding's subject: its evidence, an empty list if clear, or None if unknown.

        `suffix` tells several alarms on one subject apart. The alarm's name is stored, so its form must not change.
        """
        subject, persist = finding.subject, self._settings.persist
        alarm = f"{subject.kind} {subject.name} {suffix}"
        persistence = Persistence(persist, min(RECENT_WAVEFORMS, clear_factor * persist))
        return recent.evaluate(alarm, thresholds, persistence, self._resolved_through(subject))

    def _symptom(self, sign: str, level: str, evidence: Sequence[WaveformFeatures]) -> Finding:
        text = f"shows {evidence[-1].notes[sign]}"
        return _citing(self._finding("symptom", level, text, sign=sign), evidence)

    def _finding(self, kind: str, level: str, text: str, **attributes: Attribute) -> Finding:
        """A finding on the channel, which has one of each kind, and one symptom for each sign."""
        _, item, channel = self._channel
        label = "vibration" + (f" of {item}" if item else "") + (f" ({channel})" if channel else "")
        return Finding(
            subject=Subject(kind, item, f"{channel} {attributes.get('sign', '')}".strip()),
            level=level,
            text=f"{label} {text}",
            item=item or None,
            attributes={"channel": channel, **attributes},
        )


def _grade_threshold(sign: str, grade: Grade) -> Threshold:
    """A threshold that a symptom passes at this grade, and is clear of two grades lower."""
    return Threshold(GRADE_PREFIX + sign, alarm=grade - 1, release=grade - 2)


def _flag_threshold(check: str) -> Threshold:
    """A threshold for a check, whose feature is 1 if the check failed and 0 if it passed."""
    return Threshold(check, alarm=0.5, release=0)


def _most_severe(findings: Sequence[Finding]) -> Finding:
    def severity(finding: Finding) -> tuple[bool, ...]:
        velocity_rose = finding.attributes.get("velocity") is True
        return finding.abnormal, finding.level == "strong", velocity_rose, finding.level != UNKNOWN

    return max(findings, key=severity)


def _normal_or_unknown(normal: Finding, evidence: list[WaveformFeatures] | None) -> Finding:
    return replace(normal, level=UNKNOWN) if evidence is None else normal


def _describe_highest(thresholds: Sequence[Threshold], waveform: WaveformFeatures) -> str:
    """The level that is furthest past its threshold, in words."""
    threshold = max(thresholds, key=lambda threshold: threshold.ratio(waveform))
    name, value = threshold.feature.removeprefix(LIMIT_PREFIX), waveform.features[threshold.feature]
    return f"{LEVEL_LABELS.get(name, name)} {figure(value)}, {threshold.description}"


def _citing(finding: Finding, evidence: Sequence[WaveformFeatures]) -> Finding:
    return replace(finding, evidence=tuple(map(_cite, evidence)), since=evidence[-1].effective_time)


def _cite(waveform: WaveformFeatures) -> Citation:
    features = waveform.features
    levels = [
        f"{label} {figure(value)}" for name, label in LEVEL_LABELS.items() if (value := features.get(name))
    ]
    text = ", ".join(levels or filter(None, waveform.notes.values()))
    return citation(waveform.key, waveform.time, waveform.effective_time, f"waveform: {text}")
