"""The monitor of one vibration channel."""

from collections.abc import Iterator

from msgspec import field

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.vibration.baselines import STANDSTILL_RATIO, RecentWaveforms, Regime
from hangard.agent.monitors.vibration.features import WaveformFeatures, check_results, levels_and_symptoms
from hangard.agent.monitors.vibration.findings import VibrationFindings
from hangard.agent.monitors.vibration.waveform import analysis_of, has_tones
from hangard.condition.vibration.analysis import Analysis
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Reading, Vibration
from hangard.model.settings.vibration import VibrationSettings


class VibrationMonitor(Monitor, tag="vibrationmonitor"):
    """Compares a channel's waveforms with its own baselines and its declared limits, and looks for symptoms."""

    regimes: list[Regime] = []
    any_speed: RecentWaveforms = field(default_factory=RecentWaveforms, name="overall")  # needs no baseline
    checks: RecentWaveforms = field(default_factory=RecentWaveforms)  # of the signal and of the settings

    follows = (Vibration,)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Vibration)
        return [Subject("vibration", reading.item or "", reading.channel or "")]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        assert isinstance(reading, Vibration)
        analysis, settings = analysis_of(reading, context), context.part(self.subject.item).vibration
        if fields := analysis.features | ({} if reading.rpm is None else {"rpm": reading.rpm}):
            tags = {"item": self.subject.item, "channel": self.subject.name, "unit": reading.unit or ""}
            context.emit_point("vibration", reading.time, tags, fields)
        if analysis.trouble == "stopped":
            return False
        if analysis.features:
            features = levels_and_symptoms(reading, analysis, settings)
            if not self._add_to_regime(reading, features, analysis, settings):
                return False
            self.any_speed.add(features)
        self.checks.add(check_results(reading, analysis, settings))
        return True

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        settings = context.part(self.subject.item).vibration
        findings = VibrationFindings(self.subject, settings, context.resolved_through)
        return findings.evaluate(self.regimes, self.any_speed, self.checks)

    def _add_to_regime(
        self, waveform: Vibration, features: WaveformFeatures, analysis: Analysis, settings: VibrationSettings
    ) -> bool:
        """Add a waveform to the nearest regime or to a new one, and say whether the machine was running.

        If waveforms state no speed, a baseline may have been learned from a stopped machine. The machine's start
        then opens a new regime, which replaces the old one once its own baseline is complete.
        """
        matching = [regime for regime in self.regimes if regime.matches(waveform)]
        regime = min(matching, key=lambda regime: regime.distance(features), default=None)
        if regime is None or regime.was_standstill(features):
            regime = Regime(waveform.rpm, waveform.unit, known_running=bool(waveform.rpm))
            self.regimes.append(regime)
        was_learning = not regime.has_baseline(settings)
        running = regime.add(features, settings)
        if running and was_learning:
            regime.known_running = regime.known_running or has_tones(waveform, analysis)
            if regime.has_baseline(settings):
                stopped = [other for other in matching if _is_of_stopped_machine(other, features)]
                self.regimes = [other for other in self.regimes if other is regime or other not in stopped]
        return running


def _is_of_stopped_machine(regime: Regime, running: WaveformFeatures) -> bool:
    """Whether a regime's baseline is far below a waveform of the running machine. A regime with an alarm never is."""
    return regime.rms_ratio(running) >= STANDSTILL_RATIO / 2 and not regime.recent.alarms
