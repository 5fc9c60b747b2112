"""Import markers: the two ticks that enclose imported history in the journal.

They are journalled so that a replay waits for all of the history, as the daemon did.
"""

from datetime import datetime

from hangard.model.keys import as_own_reading
from hangard.model.readings import Reading, Tick

BEGINS, ENDS = "import begins", "import ends"  # the ids of the two ticks


def import_marker(asset: str, which: str, now: datetime) -> Reading:
    return as_own_reading(Tick(asset=asset, time=now, id=which), now)


def is_import_marker(reading: Reading) -> bool:
    return type(reading) is Tick and reading.id in (BEGINS, ENDS)
