"""Follows an item's vibration against its own baseline, against declared limits, and for symptoms that last."""

from collections.abc import Iterator

from msgspec import field

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.vibration.baselines import STILL, RecentWaveforms, Regime, WaveformFeatures
from hangard.agent.monitors.vibration.findings import LIMITED, NAMES, SIGN, VibrationFindings
from hangard.agent.monitors.vibration.waveform import analysed, has_tones
from hangard.condition.vibration.analysis import Analysis
from hangard.condition.vibration.symptoms import Grade
from hangard.condition.vibration.units import factor, unit_of
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Reading, Vibration
from hangard.model.settings.vibration import VibrationSettings


class VibrationMonitor(Monitor, tag="vibrationmonitor"):
    regimes: list[Regime] = []
    overall: RecentWaveforms = field(
        default_factory=RecentWaveforms
    )  # at any speed, for what needs no baseline
    checks: RecentWaveforms = field(default_factory=RecentWaveforms)  # of the waveforms themselves

    follows = (Vibration,)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Vibration)
        return [Subject("vibration", reading.item or "", reading.channel or "")]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        assert isinstance(reading, Vibration)
        analysis, settings = analysed(reading, context), context.part(self.subject.item).vibration
        if fields := analysis.features | ({} if reading.rpm is None else {"rpm": reading.rpm}):
            tags = {"item": self.subject.item, "channel": self.subject.name, "unit": reading.unit or ""}
            context.emit_point("vibration", reading.time, tags, fields)
        if analysis.trouble == "stopped":
            return False
        if analysis.features:
            snapshot = _snapshot(reading, analysis, settings)
            if not self._learn(reading, snapshot, analysis, settings):
                return False
            self.overall.add(snapshot)
        self.checks.add(_checked(reading, analysis, settings))
        return True

    def _learn(
        self, waveform: Vibration, snapshot: WaveformFeatures, analysis: Analysis, settings: VibrationSettings
    ) -> bool:
        """Put a waveform in its regime, and say whether the machine was running.

        Where no speed is stated, a start opens a regime of its own, which ousts the quiet one once it is learned.
        """
        alike = [regime for regime in self.regimes if regime.takes(waveform)]
        regime = min(alike, key=lambda regime: regime.distance(snapshot), default=None)
        if regime is None or regime.stood_still(snapshot):
            self.regimes.append(regime := Regime(waveform.rpm, waveform.unit, turning=bool(waveform.rpm)))
        learning = not regime.learned(settings)
        running = regime.add(snapshot, settings)
        if running and learning:
            regime.turning = regime.turning or has_tones(waveform, analysis)
            if regime.learned(settings):
                still = [r for r in alike if r.loudness(snapshot) >= STILL / 2 and not r.run.past]
                self.regimes = [r for r in self.regimes if r is regime or r not in still]
        return running

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        return VibrationFindings(self.subject, context).findings(self.regimes, self.overall, self.checks)


def _snapshot(waveform: Vibration, analysis: Analysis, settings: VibrationSettings) -> WaveformFeatures:
    features = {
        name: value for name, value in analysis.features.items() if name in NAMES or name in settings.bands
    }
    features |= {LIMITED + name: value for name, value in _limited(waveform, analysis, settings).items()}
    features |= {SIGN + sign: float(symptom.grade) for sign, symptom in analysis.symptoms.items()}
    notes = {
        sign: symptom.text for sign, symptom in analysis.symptoms.items() if symptom.grade >= Grade.CLEAR
    }
    return WaveformFeatures(
        waveform.time, waveform.key, waveform.effective_time, features, notes, analysis.trouble == "clipped"
    )


def _limited(waveform: Vibration, analysis: Analysis, settings: VibrationSettings) -> dict[str, float]:
    """The features that have limits, in the limits' unit, as far as they can be put in it."""
    features = analysis.features
    values = {name: features[name] for name in ("crest", "kurtosis")}
    if scale := factor(waveform.unit, settings.unit or waveform.unit):
        values |= {name: scale * features[name] for name in ("rms", "peak")}
    elif (scale := factor("mm/s", settings.unit)) and "velocity" in features:
        values["rms"] = scale * features["velocity"]
    return {name: values[name] for name in settings.limits.declared if name in values}


def _unchecked(waveform: Vibration, analysis: Analysis, settings: VibrationSettings) -> Iterator[str]:
    given = f"waveforms in {waveform.unit}" if waveform.unit else "waveforms with no unit"
    for name in sorted(settings.limits.declared.keys() - _limited(waveform, analysis, settings).keys()):
        yield f"the {NAMES[name]} limit in {settings.unit} does not apply to {given}"
    if settings.machine and not unit_of(waveform.unit):
        yield f"the zones of ISO 20816-3 do not apply to {given}"
    if (settings.bearing or settings.teeth) and not (waveform.rpm or settings.rpm):
        yield "no bearing or gear can be diagnosed without 'rpm'"


def _checked(waveform: Vibration, analysis: Analysis, settings: VibrationSettings) -> WaveformFeatures:
    notes: dict[str, str] = {"signal": analysis.trouble or ""}
    if analysis.features:
        notes["mismatch"] = "; ".join(_unchecked(waveform, analysis, settings))
    flags = {kind: float(bool(note)) for kind, note in notes.items()}
    return WaveformFeatures(waveform.time, waveform.key, waveform.effective_time, flags, notes)
