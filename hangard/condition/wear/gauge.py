"""The marks on a parameter's way from new to its limit."""

from math import inf

from msgspec import Struct

from hangard.condition.wear.forecast import Forecast
from hangard.model.findings import SOUND, UNKNOWN
from hangard.model.settings.wear import Wear
from hangard.model.text.formatting import figure

_CALM_STEP = 1 / 16  # of the way


class Gauge(Struct, frozen=True):
    wear: Wear
    sign: int
    new: float
    forecast: Forecast | None

    @property
    def critical(self) -> float:
        return self.forecast.critical_level if self.forecast else self.wear.limit

    @property
    def way(self) -> float:
        return abs(self.wear.limit - self.new)

    @property
    def receding(self) -> bool:
        """Whether wear runs away from the limit, where only the first value told which way that is."""
        return self.wear.guessed and self.forecast is not None and self.forecast.heading < 0

    @property
    def _marks(self) -> dict[str, float]:
        return {"critical": self.critical, "worn": (self.new + self.wear.limit) / 2} if self.forecast else {}

    def level(self, value: float) -> str:
        passed = (level for level, mark in self._marks.items() if self.sign * (value - mark) >= 0)
        return next(passed, SOUND if self.forecast else UNKNOWN)

    def nears_critical(self, value: float) -> bool:
        """Whether a value is short of the critical level by less than that is short of the limit."""
        return self.sign * (self.critical - value) < self.sign * (self.wear.limit - self.critical)

    def calm(self, worst: float) -> tuple[float, float]:
        """The range of values that pass no further mark, and go little beyond the worst so far."""
        ahead = [self.sign * (mark - worst) for mark in self._marks.values()]
        room = min([self.way * _CALM_STEP, *(way for way in ahead if way > 0)])
        return (-inf, worst + room) if self.sign > 0 else (worst - room, inf)

    def show(self, value: float) -> str:
        return figure(value, self.wear.unit)
