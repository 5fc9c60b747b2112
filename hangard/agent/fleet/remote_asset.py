"""An asset that is judged elsewhere: what it dispatches to the fleet stage, and what the stage makes of that."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain

from hangard.agent.asset import Asset
from hangard.agent.logbook.logbook import Logbook, RepairTarget
from hangard.connectors.store.journal import Journal
from hangard.model.findings import Subject
from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.readings import LogbookMessage, Logged, Maintenance, Reading, Status, Usage, Void


def logbook_message(
    asset: Asset, entry: Logged, time: datetime, status: Status | None = None
) -> LogbookMessage:
    work = asset.logbook.spelt_out(entry) if isinstance(entry, Maintenance) else entry
    meaning = (work.item, work.code) if isinstance(work, Maintenance) and work is not entry else None
    return LogbookMessage(
        asset=asset.name, time=min(time, asset.clock), entry=entry, meaning=meaning, status=status
    )


def written(journal: Journal, asset: str, through: int) -> Iterator[Reading]:
    return chain(journal.logbook(asset, through), journal.usage(asset, 0, through))


class RemoteAsset:
    """It has no memory of its own: the journal holds its dispatches, and its readings if it was once judged here."""

    def __init__(self, name: str, journal: Journal, seq: int) -> None:
        self.name = name
        self.fleet_inputs: dict[Subject, AnyFleetInput] = {}  # as last sent
        self._journal = journal
        self._seq = seq
        self._logbook: Logbook | None = None
        self._meant: dict[str, RepairTarget] = {}
        self._status: Status = "serviceable"

    @property
    def logbook(self) -> Logbook:
        if self._logbook is None:
            self._logbook = Logbook({entry.key: entry for entry in self._entries()}.values(), self._meant)
        return self._logbook

    @property
    def status(self) -> Status:
        _ = self.logbook  # it is read with that
        return self._status

    def hear(self, seq: int, news: LogbookMessage) -> bool:
        """Say whether it brings an entry that the stage should take note of."""
        logbook, self._seq = self.logbook, seq
        self._note(news)
        if isinstance(news.entry, Void):
            self._logbook = None
            return True
        if news.entry is None or (isinstance(news.entry, Usage) and self._journal.find(news.entry.key)):
            return False
        return logbook.add(news.entry) or news.meaning is not None

    def _entries(self) -> Iterator[Reading]:
        for record in written(self._journal, self.name, self._seq):
            if isinstance(record, LogbookMessage):
                self._note(record)
                if record.entry:
                    yield record.entry
            elif not record.early:
                yield record

    def _note(self, news: LogbookMessage) -> None:
        self._status = news.status or self._status
        if news.entry and news.meaning:
            self._meant[news.entry.key] = RepairTarget(*news.meaning)
