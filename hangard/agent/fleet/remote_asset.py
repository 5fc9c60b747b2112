"""An asset that another agent evaluates: the messages that it sends, and the fleet stage's copy of its logbook."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain

from hangard.agent.asset import Asset
from hangard.agent.logbook.logbook import Logbook, RepairTarget
from hangard.connectors.store.journal import Journal
from hangard.model.findings import Subject
from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.readings import LogbookEntry, LogbookMessage, Maintenance, Reading, Status, Usage, Void


def logbook_message(
    asset: Asset, entry: LogbookEntry, time: datetime, status: Status | None = None
) -> LogbookMessage:
    """One logbook entry, for the fleet stage. A repair that names only a decision gains its item and code."""
    work = asset.logbook.with_target(entry) if isinstance(entry, Maintenance) else entry
    target = (work.item, work.code) if isinstance(work, Maintenance) and work is not entry else None
    return LogbookMessage(
        asset=asset.name, time=min(time, asset.clock), entry=entry, repair_target=target, status=status
    )


def stored_logbook(journal: Journal, asset: str, seq: int) -> Iterator[Reading]:
    """An asset's logbook records in the journal up to `seq`, and then its meter readings."""
    return chain(journal.logbook(asset, seq), journal.usage(asset, 0, seq))


class RemoteAsset:
    """The logbook and status of another agent's asset, as the fleet stage knows them from messages.

    It needs no checkpoint. The journal holds its messages, and its readings if this agent once evaluated it.
    """

    def __init__(self, name: str, journal: Journal, seq: int) -> None:
        self.name = name
        self.sent_inputs: dict[Subject, AnyFleetInput] = {}  # the last one sent to each of its monitors
        self._journal = journal
        self._seq = seq
        self._logbook: Logbook | None = None
        self._repair_targets: dict[str, RepairTarget] = {}  # by the key of the repair
        self._status: Status = "serviceable"

    @property
    def logbook(self) -> Logbook:
        if self._logbook is None:
            entries = {entry.key: entry for entry in self._read_entries()}
            self._logbook = Logbook(entries.values(), self._repair_targets)
        return self._logbook

    @property
    def status(self) -> Status:
        _ = self.logbook  # reading the logbook from the journal also restores the status
        return self._status

    def apply(self, seq: int, message: LogbookMessage) -> bool:
        """Update the copy from a message. Return whether the message has an entry that is new to the stage."""
        logbook, self._seq = self.logbook, seq
        self._note_status_and_target(message)
        entry = message.entry
        if isinstance(entry, Void):
            self._logbook = None
            return True
        if entry is None or (isinstance(entry, Usage) and self._journal.find(entry.key)):
            return False
        return logbook.add(entry) or message.repair_target is not None

    def _read_entries(self) -> Iterator[Reading]:
        for record in stored_logbook(self._journal, self.name, self._seq):
            if isinstance(record, LogbookMessage):
                self._note_status_and_target(record)
                if record.entry:
                    yield record.entry
            elif not record.is_future_dated:
                yield record

    def _note_status_and_target(self, message: LogbookMessage) -> None:
        self._status = message.status or self._status
        if message.entry and message.repair_target:
            self._repair_targets[message.entry.key] = RepairTarget(*message.repair_target)
