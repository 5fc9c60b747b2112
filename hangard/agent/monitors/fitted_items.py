"""Works out from readings which items an asset has, so that their life limits and tasks are watched."""

from hangard.agent.context import AssetContext
from hangard.model.readings import Fault, Maintenance, Measurement, Reading, Usage, Vibration
from hangard.model.settings.base import without_wildcards

SHOWING_ITEMS = (Maintenance, Usage, Fault, Measurement, Vibration)  # the readings that can show an item


def items_shown(reading: Reading, context: AssetContext) -> list[str]:
    """The items that a reading shows the asset to have.

    Most readings show the item that they name. A usage reading shows every item with a life limit or a task that the
    fleet file names without a wildcard.
    """
    if isinstance(reading, Usage):
        parts = context.fleet.parts.items()
        return without_wildcards(
            item for name, part in parts if part.life or part.tasks for item in part.items or (name,)
        )
    in_shop = isinstance(reading, Maintenance) and reading.action == "shop-finding"
    return [reading.item] if reading.item and not in_shop else []
