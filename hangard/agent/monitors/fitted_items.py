"""Which items an asset is taken to have."""

from hangard.agent.context import AssetContext
from hangard.model.readings import Fault, Maintenance, Measurement, Reading, Usage, Vibration
from hangard.model.settings.base import literal

FOLLOWED = (Maintenance, Usage, Fault, Measurement, Vibration)


def items_shown(reading: Reading, context: AssetContext) -> list[str]:
    """The item that a reading names. An asset that runs has all that the fleet file names outright."""
    if isinstance(reading, Usage):
        parts = context.fleet.parts.items()
        return literal(
            item for name, part in parts if part.life or part.tasks for item in part.items or (name,)
        )
    in_shop = isinstance(reading, Maintenance) and reading.action == "shop-finding"
    return [reading.item] if reading.item and not in_shop else []
