"""The thresholds on a parameter's scale from new to its limit, and the level of wear that a value has reached."""

from math import inf

from msgspec import Struct

from hangard.condition.wear.forecast import Forecast
from hangard.model.findings import NORMAL, UNKNOWN
from hangard.model.settings.wear import Wear
from hangard.model.text.formatting import figure

_DEADBAND_SHARE = 1 / 16  # of the wear range


class WearScale(Struct, frozen=True):
    """One item's scale of wear: new, worn (half way), critical, and the limit. Values are in the parameter's unit."""

    wear: Wear
    sign: int  # +1 if wear raises the value, −1 if it lowers it
    new: float  # the value when new
    forecast: Forecast | None  # None with too little data

    @property
    def critical(self) -> float:
        """The value past which the item should be replaced. Without a forecast it is the limit."""
        return self.forecast.critical_level if self.forecast else self.wear.limit

    @property
    def wear_range(self) -> float:
        """The distance from new to the limit."""
        return abs(self.wear.limit - self.new)

    @property
    def receding(self) -> bool:
        """Whether the trend leads away from the limit, when the direction was only guessed from the first value."""
        return self.wear.direction_unknown and self.forecast is not None and self.forecast.trend_sign < 0

    @property
    def _thresholds(self) -> dict[str, float]:
        return {"critical": self.critical, "worn": (self.new + self.wear.limit) / 2} if self.forecast else {}

    def level(self, value: float) -> str:
        """The level of a value: "critical", "worn" or NORMAL. Without a forecast it is UNKNOWN."""
        passed = (
            level for level, threshold in self._thresholds.items() if self.sign * (value - threshold) >= 0
        )
        return next(passed, NORMAL if self.forecast else UNKNOWN)

    def nears_critical(self, value: float) -> bool:
        """Whether a value is past the critical level, or nearer to it than the critical level is to the limit."""
        return self.sign * (self.critical - value) < self.sign * (self.wear.limit - self.critical)

    def deadband(self, worst: float) -> tuple[float, float]:
        """The range of values that need no refit: they cross no new threshold, and go little beyond the `worst`."""
        ahead = [self.sign * (threshold - worst) for threshold in self._thresholds.values()]
        room = min([self.wear_range * _DEADBAND_SHARE, *(distance for distance in ahead if distance > 0)])
        return (-inf, worst + room) if self.sign > 0 else (worst - room, inf)

    def show(self, value: float) -> str:
        """A value as text, with its unit."""
        return figure(value, self.wear.unit)
