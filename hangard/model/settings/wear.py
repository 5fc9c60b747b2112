"""`[parts.NAME.wear.PARAMETER]`: a wear limit, and what is known about how the parameter approaches it."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from hangard.model.readings import Amount, Name, Number
from hangard.model.settings.base import Reliability, Settings

Direction = Literal["rising", "falling"]
Model = Literal["stochastic", "rcp"]


class Life(Struct, frozen=True, omit_defaults=True):
    """One item's readings of a parameter, in order of age."""

    ages: tuple[float, ...]
    values: tuple[float, ...]
    counts: tuple[int, ...] = ()  # how many readings each value is the mean of; empty if one each


class Line(Settings, frozen=True, kw_only=True):
    """A known straight line of wear: mean = start + rate × age."""

    start: Annotated[Number, Meta(description="The mean value when new.")]
    rate: Annotated[Number, Meta(description="The change per unit of age.")]
    scatter: Annotated[Amount, Meta(description="The standard deviation about the line.")]


class Wear(Settings, frozen=True, kw_only=True, cache_hash=True):
    """A parameter that wears towards a limit."""

    limit: Annotated[Number, Meta(description="The value at which the item is worn out, in `unit`.")]
    reliability: Annotated[
        Reliability,
        Meta(description="The required chance of being within the limit at the next examination."),
    ] = 0.95
    direction: Annotated[
        Direction | None,
        Meta(description="The way from new to the limit; set it if there is no `history` and no `line`."),
    ] = None
    model: Annotated[
        Model | None,
        Meta(
            description="The wear model; by default `rcp`, the straight line, if there is a `line`, and "
            "otherwise `stochastic`."
        ),
    ] = None
    unit: Annotated[
        Name | None, Meta(description="The unit of the limit, to which readings are converted.")
    ] = None
    line: Annotated[Line | None, Meta(description="A known line of wear.")] = None
    history: Annotated[
        str | None,
        Meta(description="A file with the columns `item`, `age` and `value`, from other items of the part."),
    ] = None
    lives: tuple[Life, ...] = field(default=(), name="_lives")  # read from `history`

    def __post_init__(self) -> None:
        if self.line and self.model == "stochastic":
            raise ValueError(
                "a 'line' belongs to the model 'rcp', and the stochastic one learns from a history"
            )

    @property
    def direction_unknown(self) -> bool:
        """Whether the direction of wear has to be guessed from an item's first value."""
        return not (self.direction or self.line or self.lives)
