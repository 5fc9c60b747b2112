"""The latest waveforms of a channel, and whether they have stood past a level for long enough to count."""

from bisect import insort
from collections.abc import Iterator, Sequence
from datetime import datetime
from math import log
from statistics import median

from msgspec import Struct, field

from hangard.condition.vibration.analysis import IMPULSIVE
from hangard.model.readings import Vibration
from hangard.model.settings.vibration import VibrationSettings
from hangard.model.text.formatting import figure

RECENT = 24
STILL = 10  # a machine that stands still is at least this many times quieter than when it runs

_SAME_SPEED = 0.1  # speeds this close share a baseline
_IDLE = 0.5  # of the usual RMS: the machine is not running as it did for the baseline
_SETTLED = 3  # waveforms, before which one knock decides what is usual
_SIGMAS = 5  # a rise must also stand this far out of the baseline's own scatter
_SIGMA_PER_MAD = 1.4826
_WATCHED = ("rms", "peak", "crest", "kurtosis", "velocity")


class WaveformFeatures(Struct, frozen=True, array_like=True):
    time: datetime
    key: str
    effective_time: datetime = field(name="moment")
    features: dict[str, float]
    notes: dict[str, str] = {}  # the symptoms and troubles among the features, in words
    clipped: bool = False  # it can show that a level is passed, but not that all is well


def _chronology(snapshot: WaveformFeatures) -> tuple[datetime, str]:
    return snapshot.time, snapshot.key


class Threshold(Struct, frozen=True):
    """A level that a feature passes above `alarm`, and leaves again at `release`."""

    feature: str
    alarm: float
    release: float
    words: str = ""

    def ratio(self, snapshot: WaveformFeatures) -> float:
        return snapshot.features.get(self.feature, 0) / self.alarm

    def releases(self, snapshot: WaveformFeatures) -> bool:
        return self.feature in snapshot.features and snapshot.features[self.feature] <= self.release


class RecentWaveforms(Struct):
    """The latest waveforms, and whether they stand past some marks."""

    recent: list[WaveformFeatures] = []
    past: dict[str, WaveformFeatures] = {}  # for each question, the waveform that last showed them to

    def add(self, snapshot: WaveformFeatures) -> None:
        insort(self.recent, snapshot, key=_chronology)
        del self.recent[:-RECENT]

    def verdict(
        self, question: str, marks: Sequence[Threshold], lengths: tuple[int, int], cut: datetime
    ) -> list[WaveformFeatures] | None:
        """The waveforms that stand past the marks; none if they are clear of them; None if it is too soon to say.

        `lengths` are the waveforms in a row that it takes to pass the marks, and to be clear of them.
        """
        if not marks:
            return None
        telling = [s for s in self.recent if s.effective_time > cut and marks[0].feature in s.features]
        run = _last_run(telling, marks, lengths)
        if run and run[0]:
            self.past[question] = run[1]
        elif run:
            self.past.pop(question, None)
        if (last := self.past.get(question)) and last.effective_time > cut:
            return [snapshot for snapshot in telling if snapshot.time <= last.time][-lengths[0] :] or [last]
        return [] if run else None


def _last_run(
    snapshots: Sequence[WaveformFeatures], marks: Sequence[Threshold], lengths: tuple[int, int]
) -> tuple[bool, WaveformFeatures] | None:
    """Whether the latest run of waveforms that agree was past the marks or clear of them, and its last."""
    past = clear = 0
    verdict = None
    for snapshot in snapshots:
        past = past + 1 if any(mark.ratio(snapshot) > 1 for mark in marks) else 0
        clear = clear + 1 if not snapshot.clipped and all(mark.releases(snapshot) for mark in marks) else 0
        if past >= lengths[0] or clear >= lengths[1]:
            verdict = past > 0, snapshot
    return verdict


class Regime(Struct):
    """The waveforms taken at one speed and in one unit."""

    rpm: float | None
    unit: str | None
    turning: bool = False  # whether its baseline has shown that the machine runs
    earliest: list[WaveformFeatures] = []
    run: RecentWaveforms = field(default_factory=RecentWaveforms)

    def takes(self, waveform: Vibration) -> bool:
        if self.rpm is None or waveform.rpm is None:
            return (self.rpm, self.unit) == (waveform.rpm, waveform.unit)
        return self.unit == waveform.unit and abs(waveform.rpm - self.rpm) <= _SAME_SPEED * self.rpm

    def loudness(self, snapshot: WaveformFeatures) -> float:
        """A waveform's RMS over the usual one."""
        usual = [kept.features["rms"] for kept in self.earliest or [snapshot]]
        return snapshot.features["rms"] / median(usual)

    def distance(self, snapshot: WaveformFeatures) -> float:
        return abs(log(self.loudness(snapshot)))

    def stood_still(self, snapshot: WaveformFeatures) -> bool:
        """Whether a waveform shows a machine that has started, and not one that has broken."""
        smooth = snapshot.features["kurtosis"] <= IMPULSIVE
        return self.loudness(snapshot) >= STILL and smooth and not self.turning and not self.run.past

    def add(self, snapshot: WaveformFeatures, settings: VibrationSettings) -> bool:
        """Keep a waveform's features, unless the machine stood still."""
        if self.loudness(snapshot) <= (_IDLE if self._settled(settings) else 1 / STILL):
            return False
        if not snapshot.clipped:
            insort(self.earliest, snapshot, key=_chronology)
            del self.earliest[settings.baseline :]
        self.run.add(snapshot)
        return True

    def _settled(self, settings: VibrationSettings) -> bool:
        """A loud start must not make all that follows look idle. A stated speed says that it is not."""
        return self.learned(settings) or (not self.rpm and len(self.earliest) >= _SETTLED)

    def learned(self, settings: VibrationSettings) -> bool:
        return len(self.earliest) >= settings.baseline

    def marks(self, settings: VibrationSettings) -> list[Threshold]:
        return list(_rises(self.earliest, settings)) if self.learned(settings) else []


def _rises(baseline: Sequence[WaveformFeatures], settings: VibrationSettings) -> Iterator[Threshold]:
    for feature in (*_WATCHED, *settings.bands):
        values = [snapshot.features.get(feature, 0) for snapshot in baseline]
        if all(values):
            usual = median(values)
            scatter = _SIGMA_PER_MAD * median(abs(value - usual) for value in values)
            alarm = max(settings.rise * usual, usual + _SIGMAS * scatter)
            yield Threshold(feature, alarm, (usual + alarm) / 2, f"against a baseline of {figure(usual)}")
