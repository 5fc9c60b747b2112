"""A channel's recent waveforms, its baselines, and the thresholds that waveforms are compared with."""

from bisect import insort
from collections.abc import Iterator, Sequence
from datetime import datetime
from math import log
from statistics import median
from typing import NamedTuple

from msgspec import Struct, field

from hangard.agent.monitors.vibration.features import LEVEL_LABELS, WaveformFeatures
from hangard.condition.vibration.analysis import IMPULSIVE
from hangard.model.readings import Vibration
from hangard.model.settings.vibration import VibrationSettings
from hangard.model.text.formatting import figure

RECENT_WAVEFORMS = 24
STANDSTILL_RATIO = 10  # a running machine has at least this many times the RMS of a stopped one

_SPEED_TOLERANCE = 0.1  # speeds within this share of each other have one baseline
_IDLE_RATIO = 0.5  # at this share of the baseline's RMS, the machine is not running as it did then
_MIN_STABLE_BASELINE = 3  # waveforms; with fewer, one knock would set the median
_RISE_SIGMAS = 5  # a rise must also exceed the baseline by this many of its standard deviations
_SIGMA_PER_MAD = 1.4826  # a normal distribution's standard deviation over its median absolute deviation


class Threshold(Struct, frozen=True):
    """A threshold with hysteresis: a feature passes it above `alarm`, and is clear of it at or below `release`."""

    feature: str
    alarm: float
    release: float
    description: str = ""  # follows the feature's value in a finding's text

    def ratio(self, waveform: WaveformFeatures) -> float:
        """The feature over the alarm level, so above 1 if the threshold is passed."""
        return waveform.features.get(self.feature, 0) / self.alarm

    def is_clear(self, waveform: WaveformFeatures) -> bool:
        return self.feature in waveform.features and waveform.features[self.feature] <= self.release


class Persistence(NamedTuple):
    """How many waveforms in a row it takes to raise an alarm, and to clear it."""

    to_raise: int
    to_clear: int


class RecentWaveforms(Struct):
    """The latest waveforms, and the alarms that waveforms have raised."""

    waveforms: list[WaveformFeatures] = field(default_factory=list, name="recent")  # in order of time
    # The last waveform that confirmed each alarm. So an alarm lasts after its waveforms have left the list.
    alarms: dict[str, WaveformFeatures] = field(default_factory=dict, name="past")

    def add(self, waveform: WaveformFeatures) -> None:
        insort(self.waveforms, waveform, key=_time_order)
        del self.waveforms[:-RECENT_WAVEFORMS]

    def evaluate(
        self,
        alarm: str,
        thresholds: Sequence[Threshold],
        persistence: Persistence,
        resolved_through: datetime,
    ) -> list[WaveformFeatures] | None:
        """Raise or clear the alarm of this name, by the waveforms after `resolved_through`.

        Returns the evidence if the alarm is raised, an empty list if it is clear, and None if it is too soon to say.
        Only the waveforms that have the feature of the first threshold count.
        """
        if not thresholds:
            return None
        feature = thresholds[0].feature
        usable = [w for w in self.waveforms if w.effective_time > resolved_through and feature in w.features]
        streak = _last_streak(usable, thresholds, persistence)
        if streak and streak.raises:
            self.alarms[alarm] = streak.last
        elif streak:
            self.alarms.pop(alarm, None)
        if (last := self.alarms.get(alarm)) and last.effective_time > resolved_through:
            return [w for w in usable if w.time <= last.time][-persistence.to_raise :] or [last]
        return [] if streak else None


class _Streak(NamedTuple):
    """Enough waveforms in a row to raise an alarm, or to clear it."""

    raises: bool
    last: WaveformFeatures


def _last_streak(
    waveforms: Sequence[WaveformFeatures], thresholds: Sequence[Threshold], persistence: Persistence
) -> _Streak | None:
    """The latest streak of waveforms that each pass some threshold, or that are each clear of all thresholds."""
    passing = clear = 0
    streak = None
    for waveform in waveforms:
        passes = any(threshold.ratio(waveform) > 1 for threshold in thresholds)
        is_clear = not waveform.clipped and all(threshold.is_clear(waveform) for threshold in thresholds)
        passing = passing + 1 if passes else 0
        clear = clear + 1 if is_clear else 0
        if passing >= persistence.to_raise or clear >= persistence.to_clear:
            streak = _Streak(passes, waveform)
    return streak


class Regime(Struct):
    """The waveforms that were taken at one speed and in one unit of measure. The earliest are its baseline."""

    rpm: float | None
    unit: str | None
    known_running: bool = field(default=False, name="turning")  # by a stated speed, or tones in the baseline
    baseline: list[WaveformFeatures] = field(default_factory=list, name="earliest")
    recent: RecentWaveforms = field(default_factory=RecentWaveforms, name="run")

    def matches(self, waveform: Vibration) -> bool:
        """Whether the waveform has this regime's unit and about its speed."""
        if self.rpm is None or waveform.rpm is None:
            return (self.rpm, self.unit) == (waveform.rpm, waveform.unit)
        return self.unit == waveform.unit and abs(waveform.rpm - self.rpm) <= _SPEED_TOLERANCE * self.rpm

    def rms_ratio(self, waveform: WaveformFeatures) -> float:
        """The waveform's RMS over the baseline's median RMS. It is 1 while the baseline is empty."""
        baseline = [kept.features["rms"] for kept in self.baseline or [waveform]]
        return waveform.features["rms"] / median(baseline)

    def distance(self, waveform: WaveformFeatures) -> float:
        """How far the waveform's RMS is from the baseline's, in either direction."""
        return abs(log(self.rms_ratio(waveform)))

    def was_standstill(self, waveform: WaveformFeatures) -> bool:
        """Whether a far higher RMS shows that the machine was stopped and has started, and not that it has broken."""
        smooth = waveform.features["kurtosis"] <= IMPULSIVE
        far_higher = self.rms_ratio(waveform) >= STANDSTILL_RATIO
        return far_higher and smooth and not self.known_running and not self.recent.alarms

    def add(self, waveform: WaveformFeatures, settings: VibrationSettings) -> bool:
        """Keep the waveform unless the machine was stopped or idle, and say whether it was kept."""
        lowest_running = _IDLE_RATIO if self._can_tell_idle(settings) else 1 / STANDSTILL_RATIO
        if self.rms_ratio(waveform) <= lowest_running:
            return False
        if not waveform.clipped:
            insort(self.baseline, waveform, key=_time_order)
            del self.baseline[settings.baseline :]
        self.recent.add(waveform)
        return True

    def has_baseline(self, settings: VibrationSettings) -> bool:
        return len(self.baseline) >= settings.baseline

    def rise_thresholds(self, settings: VibrationSettings) -> list[Threshold]:
        """A threshold above the baseline for each level. There are none until the baseline is complete."""
        return list(_rise_thresholds(self.baseline, settings)) if self.has_baseline(settings) else []

    def _can_tell_idle(self, settings: VibrationSettings) -> bool:
        """Whether the baseline is firm enough to call a waveform idle. A rough start must not make the rest look so.

        A stated speed shows that the machine runs, so then only a complete baseline is enough.
        """
        return self.has_baseline(settings) or (not self.rpm and len(self.baseline) >= _MIN_STABLE_BASELINE)


def _rise_thresholds(
    baseline: Sequence[WaveformFeatures], settings: VibrationSettings
) -> Iterator[Threshold]:
    for feature in (*LEVEL_LABELS, *settings.bands):
        values = [waveform.features.get(feature, 0) for waveform in baseline]
        if all(values):
            usual = median(values)
            scatter = _SIGMA_PER_MAD * median(abs(value - usual) for value in values)
            alarm = max(settings.rise * usual, usual + _RISE_SIGMAS * scatter)
            yield Threshold(feature, alarm, (usual + alarm) / 2, f"against a baseline of {figure(usual)}")


def _time_order(waveform: WaveformFeatures) -> tuple[datetime, str]:
    return waveform.time, waveform.key
