"""The journal, with the queries that only the pages need."""

from collections.abc import Iterator

from hangard.connectors.store.database import IN_LOGBOOK
from hangard.connectors.store.journal import Journal
from hangard.connectors.store.rows import decode_decision
from hangard.model.decisions import Decision
from hangard.model.readings import Reading


class Archive(Journal):
    def decisions_of(self, asset: str, *, closed: bool) -> list[Decision]:
        query = f"SELECT body FROM decisions WHERE asset = ? AND {'' if closed else 'NOT'} closed"
        return [decode_decision(body) for (body,) in self._execute(query, (asset,))]

    def records(self, asset: str) -> Iterator[Reading]:
        """An asset's faults, maintenance and voids."""
        kinds = "kind IN ('fault', 'maintenance', 'void')"
        return self._readings(f"INDEXED BY logbook WHERE asset = ? AND {IN_LOGBOOK} AND {kinds}", asset)

    def items(self, asset: str) -> Iterator[str]:
        """Those that any reading names, found by leaps through the index. The asset itself is the empty name."""
        query = "SELECT min(item) FROM readings INDEXED BY timeline WHERE asset = ? AND item > ?"
        item = ""
        while item is not None:
            yield item
            item = self._value(query, asset, item)

    def last_sensed(self, asset: str, item: str, count: int) -> Iterator[Reading]:
        where = "INDEXED BY timeline WHERE asset = ? AND item = ? AND kind IN ('measurement', 'vibration')"
        return self._readings(f"{where} ORDER BY time DESC LIMIT ?", asset, item, count)
