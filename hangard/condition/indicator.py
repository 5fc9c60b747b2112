"""Alarms of an indicator: one value checked against fixed limits, reading by reading. Times are in seconds.

A limit's alarm is raised once the value has been at or past the limit for `persist_seconds`. The alarm ends
once the value has been back inside by more than the hysteresis, for that time and for three readings. The rate
of change is

    (value − earlier value) / max(time between them, one unit of time)

The earlier value is the latest one that is a whole unit of time old, so that noise between fast readings does
not look like a high rate.
"""

from functools import lru_cache
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

from msgspec import Struct, field

from hangard.model.settings.indicators import Band, Indicator, Rate

Level = Literal["warning", "critical", "rate"]

READINGS_TO_CLEAR = 3
# Unless a hysteresis is declared, it is the larger of these two.
HYSTERESIS_SHARE = 0.05  # of the limit, or of the width of its band if that is less
HYSTERESIS_STEPS = 4  # median absolute steps between readings, which is 3.8σ of white noise
# A sensor is stuck if it changed in this many readings in a row, and then gives one value as many times.
STUCK_READINGS = 30
SUSPECT_SECONDS = 86_400  # a sensor stays suspect for this long after an impossible value
_NOISE_WINDOW = 16  # readings
_RATE_POINTS = 4  # earlier values that are kept for each unit of time of the rate


class Limit(NamedTuple):
    """One upper or lower limit of an indicator's value, or of its rate."""

    level: Level
    sign: int  # +1 for an upper limit, −1 for a lower one
    value: float
    hysteresis: float
    adapts: bool  # whether the hysteresis grows with the noise, because none was declared

    @property
    def name(self) -> str:
        return f"{self.level} {'high' if self.sign > 0 else 'low'}"


@lru_cache(maxsize=1000)
def limits(indicator: Indicator) -> list[Limit]:
    """All the limits that an indicator's settings declare: critical, then warning, then rate."""
    found = _band_limits("critical", indicator.critical, indicator.hysteresis)
    found += _band_limits("warning", indicator.warning, indicator.hysteresis)
    if rate := indicator.rate:
        found += _band_limits("rate", Band(low=rate.fall and -rate.fall, high=rate.rise), None)
    return found


def _band_limits(level: Level, band: Band, hysteresis: float | None) -> list[Limit]:
    def limit(sign: int, value: float) -> Limit:
        default = HYSTERESIS_SHARE * min(abs(value), band.ceiling - band.floor)
        return Limit(level, sign, value, default if hysteresis is None else hysteresis, hysteresis is None)

    return [limit(sign, value) for sign, value in ((-1, band.low), (1, band.high)) if value is not None]


class Alarm(Struct, omit_defaults=True):
    """The state of one limit's alarm, from the first reading past the limit until the value is back inside.

    It is pending at first, and is raised if the excess persists.
    """

    start: float  # the time of the first reading past the limit
    balance: int = field(
        default=0, name="lead"
    )  # while pending: readings past the limit minus those inside it
    raised: bool = False
    clear_run: int = field(
        default=0, name="clear"
    )  # readings in a row that are back by more than the hysteresis
    clear_since: float = 0  # the time of the first of those

    def step(self, time: float, excess: float, hysteresis: float, persist: float) -> bool:
        """Take a reading's excess over the limit. Return whether the alarm is still pending or raised."""
        back = excess < -hysteresis
        if not self.raised:
            self.balance += 1 if excess >= 0 else -1
            self.raised = excess >= 0 and time - self.start >= persist
            return self.balance >= 0 and not back
        self.clear_run = self.clear_run + 1 if back else 0
        if self.clear_run == 1:
            self.clear_since = time
        return self.clear_run < READINGS_TO_CLEAR or time - self.clear_since < persist


class IndicatorState(Struct, omit_defaults=True):
    """The alarms, the rate and the health of the sensor for one indicator. Give it readings in order of time."""

    alarms: dict[str, Alarm] = {}  # by the name of the limit
    # The limits that the last reading is past, and whose alarms are raised.
    exceeded: list[Limit] = field(default_factory=list, name="past")
    values: list[float] = []  # the latest values, for the estimate of the noise
    # Earlier times and values, from which the rate is computed.
    rate_points: list[tuple[float, float]] = field(default_factory=list, name="anchors")
    rate: float = 0  # per unit of time of the rate limit
    changes: int = 0  # readings in a row that differed from the one before
    repeats: int = 0  # readings in a row that equalled the one before
    # Whether the last run of changes was at least STUCK_READINGS long.
    was_varying: bool = field(default=False, name="lively")
    # The time of the last impossible value, while the sensor is suspect.
    impossible_at: float | None = field(default=None, name="impossible")

    def step(self, indicator: Indicator, time: float, value: float) -> None:
        """Take the next reading. An impossible value marks the sensor as suspect, and changes no alarm."""
        self.exceeded = []
        if not indicator.possible.floor <= value <= indicator.possible.ceiling:
            self.impossible_at = time
            return
        if self.impossible_at is not None and time - self.impossible_at >= SUSPECT_SECONDS:
            self.impossible_at = None
        self._record_value(value)
        if indicator.rate:
            self._update_rate(indicator.rate, time, value)
        for limit in limits(indicator):
            excess = limit.sign * ((self.rate if limit.level == "rate" else value) - limit.value)
            if excess >= 0 or self.alarms:
                self._step_alarm(limit, time, excess, indicator.persist_seconds)

    def raised(self, indicator: Indicator) -> list[Limit]:
        """The limits whose alarms are raised."""
        pairs = ((limit, self.alarms.get(limit.name)) for limit in limits(indicator) if self.alarms)
        return [limit for limit, alarm in pairs if alarm and alarm.raised]

    def sensor_fault(self, indicator: Indicator) -> Literal["impossible", "stuck"] | None:
        """What is wrong with the sensor, if anything.

        A constant zero counts as a machine at rest and not as stuck, unless the settings declare `stuck`.
        """
        if self.impossible_at is not None:
            return "impossible"
        suspect = self.was_varying and self.values[-1] != 0
        enough = indicator.stuck or (STUCK_READINGS if suspect else None)
        return "stuck" if enough and self.repeats + 1 >= enough else None

    def _record_value(self, value: float) -> None:
        if self.values and value == self.values[-1]:
            self.repeats, self.changes = self.repeats + 1, 0
        else:
            self.repeats, self.changes = 0, self.changes + 1
            self.was_varying = self.changes >= STUCK_READINGS
        self.values.append(value)
        del self.values[:-_NOISE_WINDOW]

    def _update_rate(self, rate: Rate, time: float, value: float) -> None:
        points = self.rate_points
        if not points or time - points[-1][0] >= rate.seconds / _RATE_POINTS:
            points.append((time, value))
        while len(points) > 1 and time - points[1][0] >= rate.seconds:
            del points[0]
        then, earlier = points[0]
        self.rate = (value - earlier) / max((time - then) / rate.seconds, 1)

    def _step_alarm(self, limit: Limit, time: float, excess: float, persist: float) -> None:
        alarm = (
            self.alarms.setdefault(limit.name, Alarm(time)) if excess >= 0 else self.alarms.get(limit.name)
        )
        if alarm is None:
            return
        hysteresis = max(limit.hysteresis, self._noise_hysteresis() if limit.adapts and excess < 0 else 0)
        if not alarm.step(time, excess, hysteresis, persist):
            del self.alarms[limit.name]
        elif alarm.raised and excess >= 0:
            self.exceeded.append(limit)

    def _noise_hysteresis(self) -> float:
        if len(self.values) < _NOISE_WINDOW // 2:
            return 0
        return HYSTERESIS_STEPS * median(abs(after - before) for before, after in pairwise(self.values))


class Episode(Struct):
    """A period during which one alarm was raised, or the sensor was faulty."""

    alarm: str  # the name of a limit, or "impossible" or "stuck"
    start: float
    end: float | None = None


def episodes(indicator: Indicator, readings: list[tuple[float, float]]) -> list[Episode]:
    """The episodes in a series of readings, which are pairs of time and value."""
    state = IndicatorState()
    found: list[Episode] = []
    ongoing: dict[str, Episode] = {}
    for time, value in sorted(readings):
        state.step(indicator, time, value)
        active = {limit.name for limit in state.raised(indicator)} | {state.sensor_fault(indicator) or ""} - {
            ""
        }
        for name in ongoing.keys() - active:
            ongoing.pop(name).end = time
        found += [ongoing.setdefault(name, Episode(name, time)) for name in sorted(active - ongoing.keys())]
    return found
