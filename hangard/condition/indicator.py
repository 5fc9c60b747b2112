"""An indicator against its limits, one reading at a time. Times are in seconds.

A limit's alarm is raised when the value has been at or past it for the time to persist, and ends when the value
has been back by the hysteresis for that time and for three readings. The rate of change is

    (value − earlier value) / max(time between them, one unit of time)

against the latest value that is one unit of time old, so that noise between fast readings is no rate.
"""

from functools import lru_cache
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

from msgspec import Struct

from hangard.model.settings.indicators import Band, Indicator, Rate

Level = Literal["warning", "critical", "rate"]

READINGS_TO_CLEAR = 3
SHARE_OF_LIMIT = 0.05  # the least hysteresis, unless one is declared
STEPS_OF_NOISE = 4  # and this many median steps between readings, which is 3.8 σ of white noise
LIVELY = 30  # a sensor that changed this often in a row, and then repeats itself as often, is stuck
PROBATION = 86_400  # after an impossible value
_NOISE_SAMPLE = 16
_ANCHORS = 4  # in a unit of time


class Limit(NamedTuple):
    level: Level
    sign: int  # +1 if it is an upper one
    value: float
    hysteresis: float
    adapts: bool  # to the noise

    @property
    def name(self) -> str:
        return f"{self.level} {'high' if self.sign > 0 else 'low'}"


@lru_cache(maxsize=1000)
def limits(indicator: Indicator) -> list[Limit]:
    found = _ends("critical", indicator.critical, indicator.hysteresis)
    found += _ends("warning", indicator.warning, indicator.hysteresis)
    if rate := indicator.rate:
        found += _ends("rate", Band(low=rate.fall and -rate.fall, high=rate.rise), None)
    return found


def _ends(level: Level, band: Band, hysteresis: float | None) -> list[Limit]:
    def end(sign: int, value: float) -> Limit:
        usual = SHARE_OF_LIMIT * min(abs(value), band.ceiling - band.floor)
        return Limit(level, sign, value, usual if hysteresis is None else hysteresis, hysteresis is None)

    return [end(sign, value) for sign, value in ((-1, band.low), (1, band.high)) if value is not None]


class Alarm(Struct, omit_defaults=True):
    """Exists from the first reading past a limit until the value is clear of it again."""

    start: float
    lead: int = 0  # of the readings past the limit over those short of it, while it is pending
    raised: bool = False
    clear: int = 0  # readings in a row
    clear_since: float = 0

    def step(self, time: float, excess: float, hysteresis: float, persist: float) -> bool:
        """Take a reading's excess over the limit, and say whether the alarm lives on."""
        back = excess < -hysteresis
        if not self.raised:
            self.lead += 1 if excess >= 0 else -1
            self.raised = excess >= 0 and time - self.start >= persist
            return self.lead >= 0 and not back
        self.clear = self.clear + 1 if back else 0
        if self.clear == 1:
            self.clear_since = time
        return self.clear < READINGS_TO_CLEAR or time - self.clear_since < persist


class IndicatorState(Struct, omit_defaults=True):
    """The state of one indicator. Give it readings in order of time."""

    alarms: dict[str, Alarm] = {}
    past: list[Limit] = []  # the limits with a raised alarm that the last reading is past
    values: list[float] = []  # the last few
    anchors: list[tuple[float, float]] = []  # times and values to take the rate against
    rate: float = 0
    changes: int = 0  # readings in a row that differed from the one before
    repeats: int = 0
    lively: bool = False
    impossible: float | None = None  # the time of such a value, while the sensor is on probation

    def step(self, indicator: Indicator, time: float, value: float) -> None:
        self.past = []
        if not indicator.possible.floor <= value <= indicator.possible.ceiling:
            self.impossible = time
            return
        if self.impossible is not None and time - self.impossible >= PROBATION:
            self.impossible = None
        self._note(value)
        if indicator.rate:
            self._take_rate(indicator.rate, time, value)
        for limit in limits(indicator):
            excess = limit.sign * ((self.rate if limit.level == "rate" else value) - limit.value)
            if excess >= 0 or self.alarms:
                self._step_alarm(limit, time, excess, indicator.persist_seconds)

    def raised(self, indicator: Indicator) -> list[Limit]:
        pairs = ((limit, self.alarms.get(limit.name)) for limit in limits(indicator) if self.alarms)
        return [limit for limit, alarm in pairs if alarm and alarm.raised]

    def trouble(self, indicator: Indicator) -> Literal["impossible", "stuck"] | None:
        """What is wrong with the sensor. A steady zero is, unless declared otherwise, a machine at rest."""
        if self.impossible is not None:
            return "impossible"
        suspect = self.lively and self.values[-1] != 0
        enough = indicator.stuck or (LIVELY if suspect else None)
        return "stuck" if enough and self.repeats + 1 >= enough else None

    def _note(self, value: float) -> None:
        if self.values and value == self.values[-1]:
            self.repeats, self.changes = self.repeats + 1, 0
        else:
            self.repeats, self.changes = 0, self.changes + 1
            self.lively = self.changes >= LIVELY
        self.values.append(value)
        del self.values[:-_NOISE_SAMPLE]

    def _take_rate(self, rate: Rate, time: float, value: float) -> None:
        anchors = self.anchors
        if not anchors or time - anchors[-1][0] >= rate.seconds / _ANCHORS:
            anchors.append((time, value))
        while len(anchors) > 1 and time - anchors[1][0] >= rate.seconds:
            del anchors[0]
        then, earlier = anchors[0]
        self.rate = (value - earlier) / max((time - then) / rate.seconds, 1)

    def _step_alarm(self, limit: Limit, time: float, excess: float, persist: float) -> None:
        alarm = (
            self.alarms.setdefault(limit.name, Alarm(time)) if excess >= 0 else self.alarms.get(limit.name)
        )
        if alarm is None:
            return
        hysteresis = max(limit.hysteresis, self._noise() if limit.adapts and excess < 0 else 0)
        if not alarm.step(time, excess, hysteresis, persist):
            del self.alarms[limit.name]
        elif alarm.raised and excess >= 0:
            self.past.append(limit)

    def _noise(self) -> float:
        if len(self.values) < _NOISE_SAMPLE // 2:
            return 0
        return STEPS_OF_NOISE * median(abs(after - before) for before, after in pairwise(self.values))


class Episode(Struct):
    alarm: str
    start: float
    end: float | None = None


def episodes(indicator: Indicator, readings: list[tuple[float, float]]) -> list[Episode]:
    """When each alarm and each trouble of the sensor began and ended, from pairs of time and value."""
    watch = IndicatorState()
    found: list[Episode] = []
    standing: dict[str, Episode] = {}
    for time, value in sorted(readings):
        watch.step(indicator, time, value)
        now = {limit.name for limit in watch.raised(indicator)} | {watch.trouble(indicator) or ""} - {""}
        for name in standing.keys() - now:
            standing.pop(name).end = time
        found += [standing.setdefault(name, Episode(name, time)) for name in sorted(now - standing.keys())]
    return found
