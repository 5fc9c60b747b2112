"""Read-only questions to the journal about one asset, for the console's pages and for retention."""

import sqlite3
from collections.abc import Iterator

from hangard.connectors.store.rows import decode_decision, select_readings
from hangard.connectors.store.schema import IN_LOGBOOK
from hangard.model.decisions import Decision
from hangard.model.readings import Reading


class AssetQueries:
    """What the journal holds about one asset. Every journal has these as `journal.queries`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def decisions_of(self, asset: str, *, closed: bool | None = None) -> list[Decision]:
        """All of the asset's decisions, or with `closed` only the closed or only the open ones."""
        query = "SELECT body FROM decisions WHERE asset = ? AND closed BETWEEN ? AND ?"
        bounds = (False, True) if closed is None else (closed, closed)
        return [decode_decision(body) for (body,) in self._connection.execute(query, (asset, *bounds))]

    def faults_and_maintenance(self, asset: str) -> Iterator[Reading]:
        """The asset's fault reports, its maintenance records, and its voids, which may withdraw either."""
        kinds = "kind IN ('fault', 'maintenance', 'void')"
        where = f"INDEXED BY logbook WHERE asset = ? AND {IN_LOGBOOK} AND {kinds}"
        return select_readings(self._connection, where, asset)

    def item_names(self, asset: str) -> Iterator[str]:
        """The items that the asset's readings name, sorted. The first is "", which is the asset itself."""
        # One search of the index for each item. SELECT DISTINCT would visit every reading.
        query = "SELECT min(item) FROM readings INDEXED BY timeline WHERE asset = ? AND item > ?"
        item = ""
        while item is not None:
            yield item
            (item,) = self._connection.execute(query, (asset, item)).fetchone()

    def latest_sensor_readings(self, asset: str, item: str, count: int) -> Iterator[Reading]:
        """An item's last `count` measurements and waveforms, the newest first."""
        where = "INDEXED BY timeline WHERE asset = ? AND item = ? AND kind IN ('measurement', 'vibration')"
        return select_readings(self._connection, f"{where} ORDER BY time DESC LIMIT ?", asset, item, count)
