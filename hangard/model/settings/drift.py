"""`[parts.NAME.drift]`: how an item's healthy behaviour is learned."""

from typing import Annotated

from msgspec import Meta

from hangard.model.readings import Name
from hangard.model.settings.base import Settings

LEARN, LEAST_LEARNED, MOST_LEARNED = (
    30,
    15,
    2000,
)  # readings to learn from: the default, the fewest and the most


class Drift(Settings, frozen=True, kw_only=True):
    """Detection of lasting departures from each item's own healthy behaviour."""

    learn: Annotated[
        int,
        Meta(
            ge=LEAST_LEARNED,
            le=MOST_LEARNED,
            description="How many of an item's first readings count as healthy; they should span the usual "
            "range of load.",
        ),
    ] = LEARN
    parameters: Annotated[
        tuple[Name, ...],
        Meta(description="Patterns of the parameters to watch, of which the first 64 are used."),
    ] = ("*",)
    conditions: Annotated[
        tuple[Name, ...],
        Meta(
            description="Parameters that say how the item is run and raise no alarm; a reading that lacks one "
            "is not evaluated."
        ),
    ] = ()
