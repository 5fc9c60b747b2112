"""`[reliability]`: alert levels for failure rates, and targets of availability."""

from typing import Annotated

from msgspec import Meta

from hangard.model.readings import Amount, Name
from hangard.model.settings.base import Days, Settings


class Programme(Settings, frozen=True, kw_only=True):
    """The reliability programme of the whole fleet."""

    ucl: Annotated[
        dict[Name, Amount],
        Meta(
            description="Fixed upper control limits per 1,000 hours, by system or component; without one, "
            "nothing alerts in the first twelve months."
        ),
    ] = {}
    min_failures: Annotated[
        int, Meta(ge=1, description="The fewest failures in three months that can raise an alert.")
    ] = 3
    availability: Annotated[
        Annotated[float, Meta(gt=0, lt=1)] | None, Meta(description="The fleet's target availability.")
    ] = None
    availability_days: Annotated[Days, Meta(description="The days over which availability is measured.")] = 30
    min_serviceable: Annotated[
        Annotated[int, Meta(ge=1)] | None, Meta(description="How many assets must be able to operate.")
    ] = None
