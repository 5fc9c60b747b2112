"""`[parts.NAME.vibration]`: how a part's vibration is evaluated."""

from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import asdict

from hangard.model.readings import Amount, Name, Positive
from hangard.model.settings.base import Settings

# The two machine groups of ISO 20816-3, each on a rigid or a flexible support.
Machine = Literal["medium-rigid", "medium-flexible", "large-rigid", "large-flexible"]
Teeth = Annotated[tuple[Annotated[int, Meta(ge=5, le=1000)], ...], Meta(max_length=2)]

# The names of features that hangard computes itself, which a band cannot take.
_RESERVED_NAMES = (
    "rms", "peak", "crest", "kurtosis", "velocity", "envelope", "1x", "2x", "mesh", "sidebands",
    "outer-race", "inner-race", "rolling-element", "cage", "rpm", "time",
)  # fmt: skip


class Limits(Settings, frozen=True, kw_only=True):
    """Absolute limits of vibration."""

    rms: Annotated[Positive | None, Meta(description="The highest root mean square, in `unit`.")] = None
    peak: Annotated[Positive | None, Meta(description="The highest peak, in `unit`.")] = None
    crest: Annotated[Positive | None, Meta(description="The highest ratio of peak to RMS.")] = None
    kurtosis: Annotated[Positive | None, Meta(description="The highest kurtosis.")] = None

    @property
    def declared(self) -> dict[str, float]:
        """The limits that are given, by feature."""
        return {name: limit for name, limit in asdict(self).items() if limit}


class Bearing(Settings, frozen=True, kw_only=True):
    """A rolling bearing whose inner race turns with the shaft."""

    count: Annotated[int, Meta(ge=3, le=200, description="The number of rolling elements.")]
    element: Annotated[Positive, Meta(description="The diameter of an element, in any unit.")]
    pitch: Annotated[
        Positive,
        Meta(description="The diameter of the circle through the elements' centres, in the same unit."),
    ]
    angle: Annotated[float, Meta(ge=0, le=90, description="The contact angle in degrees.")] = 0

    def __post_init__(self) -> None:
        if not self.pitch / 100 <= self.element < self.pitch:
            raise ValueError(
                "the element diameter must be less than the pitch diameter, and in the same unit"
            )


class Band(Settings, frozen=True, kw_only=True):
    """A frequency band to watch."""

    low: Annotated[Amount, Meta(description="The lower edge in Hz.")]
    high: Annotated[Positive, Meta(description="The upper edge in Hz.")]

    def __post_init__(self) -> None:
        if self.low >= self.high:
            raise ValueError("'low' must be less than 'high'")


class VibrationSettings(Settings, frozen=True, kw_only=True):
    """How a part's vibration is evaluated. A rise is noticed without any of these keys."""

    baseline: Annotated[
        int, Meta(ge=3, le=200, description="How many waveforms the baseline is learned from.")
    ] = 10
    persist: Annotated[
        int, Meta(ge=2, le=20, description="How many waveforms in a row must show a change.")
    ] = 3
    rise: Annotated[
        float, Meta(gt=1, le=100, description="How many times the baseline counts as a rise.")
    ] = 1.5
    unit: Annotated[
        Name | None,
        Meta(
            description="The unit of the limits, by default the waveform's; with a unit of velocity, `rms` "
            "limits the velocity."
        ),
    ] = None
    limits: Annotated[Limits, Meta(description="Absolute limits.")] = Limits()
    machine: Annotated[Machine | None, Meta(description="The class for the zones of ISO 20816-3.")] = None
    rpm: Annotated[
        Positive | None,
        Meta(description="The shaft's revolutions per minute, for waveforms that state none."),
    ] = None
    bearing: Annotated[
        Bearing | None, Meta(description="The geometry by which a bearing's fault is named.")
    ] = None
    teeth: Annotated[
        Teeth,
        Meta(description="The teeth of the gear on this shaft, and optionally of its mate: `[23, 57]`."),
    ] = ()
    bands: Annotated[dict[Name, Band], Meta(description="Frequency bands to watch.")] = {}

    def __post_init__(self) -> None:
        for name in self.bands:
            if name.casefold() in _RESERVED_NAMES:
                raise ValueError(f"a band cannot be called {name!r}: that name is taken")
