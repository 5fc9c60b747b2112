"""The agent: readings and the clock in, decisions out. The daemon and `replay` both run this."""

import logging
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from msgspec import structs

from hangard.agent.asset import Asset
from hangard.agent.context import MIN_TIME, SharedContext
from hangard.agent.deadlines import DeadlineQueue
from hangard.agent.downtime import Downtime
from hangard.agent.effects import Effects
from hangard.agent.fleet.asset_index import AssetIndex
from hangard.agent.fleet.remote_asset import RemoteAsset, logbook_message
from hangard.agent.fleet.resync import account_of, hand_over
from hangard.agent.fleet.stage import FleetStage
from hangard.agent.imports.markers import BEGINS, is_import_marker
from hangard.agent.registry import AssetRegistry
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.assignment import Assignment
from hangard.model.errors import InputError, quoted
from hangard.model.findings import Subject
from hangard.model.fleet import Fleet
from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.readings import (
    FLEET,
    OWN_KINDS,
    ConnectionChange,
    Fault,
    FleetInputMessage,
    LogbookMessage,
    Logged,
    Reading,
    Status,
    Usage,
    is_between_agents,
    is_resync,
)
from hangard.model.settings.base import digest
from hangard.model.settings.programme import Programme
from hangard.model.text.times import DAY
from hangard.rules.engine.engine import Engine

log = logging.getLogger("hangard")

_LONGEST_IMPORT = 3650 * DAY


class Agent:
    """It only reads the journal. Whoever runs it stores the readings first, and its `effects` afterwards.

    Where several share a fleet, one has the fleet stage. What passes between that and the others' assets goes by
    `effects.peer_messages`, and comes in as readings. Their own stages stay empty, and only keep their place in the
    journal.
    """

    def __init__(
        self,
        fleet: Fleet,
        journal: Journal,
        engine: Engine | None = None,
        assignment: Assignment | None = None,
    ) -> None:
        self.fleet = fleet
        self.journal = journal
        self.assignment = assignment or Assignment(fleet, journal.get_meta("agent", str))
        self.effects = Effects()
        self._shared = SharedContext(
            fleet, journal, self.effects, Downtime(journal.logbook(FLEET, journal.last_seq))
        )
        self._settings = digest(fleet)
        self._engine = engine or Engine.of(fleet)
        self._deadlines = DeadlineQueue()
        self._seq = 0
        self._catching_up = self._rejudged = False
        self._peers = AssetIndex()
        self.remotes: dict[str, RemoteAsset] = {}
        self._changed: dict[str, Asset] = {}  # those whose status may have changed since the last conference
        self._told: dict[str, Status] = {}  # to a stage elsewhere
        self._reported: Reading | None = None
        self._unusual = (
            (FleetInputMessage, LogbookMessage) if self.assignment.has_stage else (FleetInputMessage, Usage)
        )
        self.stage = self._new_stage()
        self.assets: dict[str, Asset] = {FLEET: self.stage}
        known = journal.assets()
        self.registry = AssetRegistry(journal, fleet, known)
        self.aliases = self.registry.aliases
        self._load_assets((*known, *map(self.registry.name, fleet.declared_assets)))
        self._rejudged = self.stage.adopt(self._settings)
        self._sync_fleet(*self.assets.values())

    def apply(self, entry: Entry) -> None:
        """Analyse one entry of the journal. Whatever runs an agent gives it every entry through here, in order."""
        if is_import_marker(entry.reading):
            self._apply_import_marker(entry)
        else:
            self._apply_reading(entry)

    def _apply_import_marker(self, entry: Entry) -> None:
        """Between two markers an asset is in a backfill, however long the import takes."""
        marker = entry.reading
        if marker.id == BEGINS:
            self._apply_reading(entry)
            self.assets[marker.asset].expect_upload(marker.time + _LONGEST_IMPORT)
        else:
            if asset := self.assets.get(marker.asset):  # a replay may have only the end of an export
                asset.expect_upload(marker.time - DAY)
            self._apply_reading(entry)

    def _apply_reading(self, entry: Entry) -> None:
        self._seq, reading = entry
        self._catching_up = self._seq <= self.stage.restored
        asset = self.assets.get(reading.asset) or self._asset_for(reading.asset)
        try:
            if asset is self.stage or isinstance(reading, self._unusual):
                self._take_unusual(asset, reading)
            else:
                asset.take(self._seq, reading)
            if self.effects.status_changes or self.effects.fleet_inputs:
                self._sync_fleet(asset)
        except sqlite3.Error:
            raise  # no fault of this reading, which must be taken again
        except Exception as error:
            log.exception("Reading %s is stored, but could not be analysed", reading.key)
            asset.refuse(reading, f"stored, but not analysed: {error!r}")
        self.stage.keep_up(self._seq)
        if asset.next_deadline < self._deadlines.scheduled[asset.name]:
            self._deadlines.schedule(asset.name, asset.next_deadline)

    def expedite(self, fault: Fault) -> None:
        self._catching_up = False
        asset = self._asset_for(fault.asset)
        asset.expedite(fault)
        self._sync_fleet(asset)

    def advance(self, now: datetime) -> None:
        self._catching_up = False
        for asset in self.due(now):
            asset.advance(now)
            self._sync_fleet(asset)

    def conclude(self) -> None:
        """No more readings will come."""
        for asset in self.assets.values():
            self._conclude(asset)

    def due(self, now: datetime) -> Sequence[Asset]:
        """The assets with a deadline that has come."""
        if now < self._deadlines.first:
            return ()
        rung = [self.assets[name] for name in self._deadlines.pop_due(now)]
        due = [asset for asset in rung if asset.is_due(now)]
        for asset in rung:
            self._deadlines.schedule(asset.name, asset.next_deadline)
        return sorted(due, key=lambda asset: (asset is not self.stage, asset.name))

    # Who is here

    def _new_stage(self) -> FleetStage:
        shared = self._shared
        if not self.assignment.has_stage:
            shared = replace(shared, fleet=structs.replace(self.fleet, reliability=Programme()))
        stage = FleetStage(shared, self._engine, self._peers)
        if stage.has_record and not self.assignment.has_stage:
            name = quoted(self.assignment.name)
            raise InputError(
                f"'agents': {name} must keep 'fleet_stage', as its journal has the fleet's decisions"
            )
        self._deadlines.schedule(FLEET, MIN_TIME)
        return stage

    def _load_assets(self, names: Iterable[str]) -> None:
        elsewhere = map(self.registry.name, filter(self.registry.knows, self.assignment.listed_elsewhere))
        for name in (*names, *elsewhere):
            if self._asset_for(name).name != name and self.assignment.has_stage:
                self._remote(name)

    def _asset_for(self, name: str) -> Asset:
        """The asset of that name, or the stage if it is judged elsewhere."""
        if name not in self.assets and self.assignment.holds(name):
            self.aliases.add(name)
            asset = self.assets[name] = Asset(name, self._shared_of(name), self._engine, self._report)
            self._deadlines.schedule(name, MIN_TIME)
            if self.assignment.has_stage:
                self._peers[name] = asset
                self._peers.touched.add(name)
            elif asset.clock == MIN_TIME:
                self.effects.peer_messages.append(LogbookMessage(asset=name, time=MIN_TIME))
            asset.adopt(self._settings)
            self.effects.state_changed.add(name)
        return self.assets.get(name, self.stage)

    def _remote(self, name: str) -> RemoteAsset:
        if name not in self.remotes:
            self.remotes[name] = self._peers[name] = RemoteAsset(name, self.journal, self.stage.restored)
            self._peers.touched.add(name)
        return self.remotes[name]

    def _shared_of(self, name: str) -> SharedContext:
        """A retired name gets no more readings, so it is neither expected to report nor given the asset's tasks."""
        if self.aliases.is_retired(name):
            return replace(self._shared, fleet=structs.replace(self.fleet, assets={}))
        return self._shared

    # What is not simply an asset's to take

    def _take_unusual(self, asset: Asset, reading: Reading) -> None:
        if is_between_agents(reading) or asset.name != reading.asset:
            if not self._catching_up:
                self._take_mail(asset, reading)
            return
        asset.take(self._seq, reading)
        if isinstance(reading, ConnectionChange):
            self._hear(reading)
        unreported = asset is not self.stage and reading is not self._reported and not self._catching_up
        if isinstance(reading, Usage) and unreported and not reading.early:
            # It is no news, but the stage's copy of the meter must keep up.
            self.effects.peer_messages.append(logbook_message(asset, reading, reading.time))

    def _take_mail(self, asset: Asset, reading: Reading) -> None:
        if isinstance(reading, LogbookMessage) and self.assignment.has_stage and asset.name != reading.asset:
            self._take_dispatch(reading)
        elif isinstance(reading, FleetInputMessage) and asset is not self.stage:
            asset.receive(Subject(*reading.subject), reading.brief, reading.cause)
            self._reconsider(asset, max(asset.clock, reading.time))
        elif is_resync(reading):
            self._resync(reading.received or reading.time)
        elif not isinstance(reading, OWN_KINDS):  # it was stored before its asset went to another agent
            self.effects.peer_messages.append(reading)

    def _take_dispatch(self, news: LogbookMessage) -> None:
        remote = self._remote(news.asset)
        noteworthy = remote.hear(self._seq, news)
        self._peers.touched.add(news.asset)
        if news.entry and noteworthy:
            self._observe(news.entry, news.time)
        elif news.status and not news.entry:
            self.effects.status_changes.append(news.time)
        elif not news.entry:  # an agent that is new to the asset has none of its briefs
            remote.fleet_inputs.clear()
            for fitted in remote.logbook.installations.values():
                self._observe(fitted, max(news.time, self.stage.clock))

    def _resync(self, now: datetime) -> None:
        hand_over(self.journal, self.assignment, self.effects, now)
        for asset in self.assets.values():
            self.effects.revised |= {decision.id: decision for decision in asset.decisions}  # if it is back
            if not self.assignment.has_stage and asset is not self.stage:
                self.effects.peer_messages += account_of(asset, self.journal, self._seq)
        self.effects.must_checkpoint.add(FLEET)

    def _hear(self, record: ConnectionChange) -> None:
        self._shared.downtime.add(record)
        for asset in self.assets.values():
            if asset is not self.stage:
                asset.notify_change("hearing")
                self._reconsider(asset, record.received or record.time)

    def _conclude(self, asset: Asset) -> None:
        asset.stop_waiting()
        self._reconsider(asset, asset.clock)
        self._sync_fleet(asset)

    # Between the assets and the fleet stage

    def _report(self, reading: Reading, time: datetime) -> None:
        asset, self._reported = self.assets[reading.asset], reading
        if self.assignment.has_stage:
            self._peers.touched.add(asset.name)
            if self._rejudged or not self._catching_up:
                self._observe(reading, min(time, asset.clock))
        elif isinstance(reading, Logged) and not self._catching_up:
            self.effects.peer_messages.append(logbook_message(asset, reading, time, asset.status))

    def _observe(self, reading: Reading, time: datetime) -> None:
        self.stage.observe(reading)
        self._run_stage(time)
        self._deliver_fleet_inputs(reading)

    def _sync_fleet(self, *stirred: Asset) -> None:
        """Let the fleet stage hear of changes of status, and the assets of its briefs, until all is said."""
        for asset in stirred:
            self._mark_changed(asset)
        while self.effects.status_changes or self.effects.fleet_inputs:
            status_changes, self.effects.status_changes = self.effects.status_changes, []
            if status_changes and not self._catching_up:
                self._tell_statuses(max(status_changes))
            self._deliver_fleet_inputs()
        self._changed.clear()

    def _tell_statuses(self, time: datetime) -> None:
        if self.assignment.has_stage:
            self.stage.notify_change("status")
            self._run_stage(time)
            return
        statuses = {name: asset.status for name, asset in self._changed.items()}
        changed = [name for name, status in statuses.items() if self._told.get(name) != status]
        for name in changed or list(statuses)[:1]:  # one that changed and changed back still moves the clock
            self._told[name] = statuses[name]
            self.effects.peer_messages.append(LogbookMessage(asset=name, time=time, status=statuses[name]))
            self.effects.must_checkpoint.add(name)

    def _run_stage(self, time: datetime) -> None:
        if self._catching_up:
            return
        self.stage.advance(time)
        self._reconsider(self.stage, time)

    def _deliver_fleet_inputs(self, cause: Reading | None = None) -> None:
        fleet_inputs, self.effects.fleet_inputs = self.effects.fleet_inputs, []
        for name, subject, brief in fleet_inputs:
            if (remote := self.remotes.get(name)) and remote.fleet_inputs.get(subject) != brief:
                remote.fleet_inputs[subject] = brief
                told = cause if isinstance(cause, Logged) else None
                briefing = FleetInputMessage(
                    asset=name, time=self.stage.clock, subject=subject, brief=brief, cause=told
                )
                self.effects.peer_messages.append(briefing)
                self.effects.must_checkpoint.add(FLEET)
        self._brief([each for each in fleet_inputs if each[0] in self.assets], cause, self.stage.clock)

    def _brief(
        self, fleet_inputs: list[tuple[str, Subject, AnyFleetInput]], cause: Reading | None, time: datetime
    ) -> None:
        """The asset whose reading is their `cause` is about to be judged anyway."""
        for name, subject, brief in fleet_inputs:
            self.assets[name].receive(subject, brief, cause)
        for name in sorted({name for name, _, _ in fleet_inputs} - {cause.asset if cause else None}):
            self._reconsider(self.assets[name], max(self.assets[name].clock, time))

    def _reconsider(self, asset: Asset, time: datetime) -> None:
        asset.reconsider(time)
        self._mark_changed(asset)

    def _mark_changed(self, asset: Asset) -> None:
        self._deadlines.schedule(asset.name, asset.next_deadline)
        if asset is self.stage:
            return
        if self.assignment.has_stage:
            self._peers.touched.add(asset.name)
        else:
            self._changed[asset.name] = asset
