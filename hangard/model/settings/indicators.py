"""`[parts.NAME.indicators.PARAMETER]`: the bands of a value such as a temperature or a pressure."""

from itertools import pairwise
from math import inf
from typing import Annotated, Literal

from msgspec import Meta

from hangard.model.readings import Amount, Name, Number, Positive
from hangard.model.settings.base import Settings

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400}


class Band(Settings, frozen=True, kw_only=True):
    """A range of values for `warning`, `critical` or `possible`, with one end or both."""

    low: Annotated[Number | None, Meta(description="The lower end, in the indicator's unit.")] = None
    high: Annotated[Number | None, Meta(description="The upper end, in the indicator's unit.")] = None

    def __post_init__(self) -> None:
        if self.floor >= self.ceiling:
            raise ValueError("'low' must be below 'high'")

    @property
    def floor(self) -> float:
        return -inf if self.low is None else self.low

    @property
    def ceiling(self) -> float:
        return inf if self.high is None else self.high


class Rate(Settings, frozen=True, kw_only=True):
    """How fast an indicator may change. Give `rise`, `fall` or both."""

    rise: Annotated[Positive | None, Meta(description="The greatest rise, in the indicator's unit.")] = None
    fall: Annotated[Positive | None, Meta(description="The greatest fall, in the indicator's unit.")] = None
    per: Annotated[
        Literal["second", "minute", "hour", "day"],
        Meta(description="The time in which the change is measured."),
    ]

    def __post_init__(self) -> None:
        if self.rise is None and self.fall is None:
            raise ValueError("a rate needs 'rise' or 'fall'")

    @property
    def seconds(self) -> int:
        """The length of `per` in seconds."""
        return _SECONDS[self.per]


class Indicator(Settings, frozen=True, kw_only=True, cache_hash=True):
    """A value that shows health without trending as wear does, such as a temperature."""

    warning: Annotated[Band, Meta(description="A value that reaches either end warns.")] = Band()
    critical: Annotated[
        Band,
        Meta(description="A value that reaches either end grounds, unless the part has `safety = false`."),
    ] = Band()
    possible: Annotated[
        Band, Meta(description="A value beyond either end counts only as a fault of the sensor.")
    ] = Band()
    rate: Annotated[Rate | None, Meta(description="How fast the value may change.")] = None
    hysteresis: Annotated[
        Amount | None,
        Meta(
            description="How far the value must come back, in its unit; by default, 5% of the limit, or more "
            "if readings are noisy."
        ),
    ] = None
    persist_seconds: Annotated[
        Amount,
        Meta(
            description="How many seconds a limit must be passed, or be clear again; at 0 one reading is "
            "enough, also to ground."
        ),
    ] = 0
    stuck: Annotated[
        Annotated[int, Meta(ge=3)] | None,
        Meta(
            description="How many equal readings in a row mean a stuck sensor; by default, 30 non-zero ones "
            "after 30 changes."
        ),
    ] = None
    unit: Annotated[
        Name | None, Meta(description="The unit of the bands, to which readings are converted.")
    ] = None

    def __post_init__(self) -> None:
        bands = {"warning": self.warning, "critical": self.critical, "possible": self.possible}
        lows = [(name, band.low) for name, band in reversed(bands.items()) if band.low is not None]
        highs = [(name, band.high) for name, band in bands.items() if band.high is not None]
        ends = [(f"{name}.low", end) for name, end in lows] + [(f"{name}.high", end) for name, end in highs]
        for (lower, below), (upper, above) in pairwise(ends):
            if below > above:
                raise ValueError(f"'{lower}' must not be above '{upper}'")
