"""The agent: readings and the clock in, decisions out. The daemon and `replay` both run this."""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from msgspec import structs

from hangard.agent.asset import Asset
from hangard.agent.context import MIN_TIME, SharedContext
from hangard.agent.deadlines import DeadlineQueue
from hangard.agent.downtime import Downtime
from hangard.agent.effects import Effects
from hangard.agent.fleet.link import FleetLink, open_link
from hangard.agent.imports.markers import BEGINS, is_import_marker
from hangard.agent.registry import AssetRegistry
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.assignment import Assignment
from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET, ConnectionChange, Fault, is_between_agents
from hangard.model.settings.base import digest
from hangard.model.text.times import DAY
from hangard.rules.engine.engine import Engine

log = logging.getLogger("hangard")

_LONGEST_IMPORT = 3650 * DAY


class Agent:
    """Turns readings into decisions for a set of assets, and keeps track of their deadlines.

    The agent only reads the journal. The caller stores each reading first, and the agent's `effects` afterwards.
    All that crosses assets goes through `link`, which knows whether the fleet stage runs here or in another agent.
    """

    def __init__(
        self,
        fleet: Fleet,
        journal: Journal,
        engine: Engine | None = None,
        make_link: Callable[["Agent"], FleetLink] = open_link,
    ) -> None:
        self.fleet = fleet
        self.journal = journal
        self.engine = engine or Engine.of(fleet)
        self.effects = Effects()
        self.shared_context = SharedContext(
            fleet, journal, self.effects, Downtime(journal.logbook(FLEET, journal.last_seq))
        )
        self._fleet_digest = digest(fleet)
        self._deadlines = DeadlineQueue()
        self.link = make_link(self)
        self.stage = self.link.stage
        self.assets: dict[str, Asset] = {FLEET: self.stage}
        self._deadlines.schedule(FLEET, MIN_TIME)
        stored = journal.assets()
        self.registry = AssetRegistry(journal, fleet, stored)
        self.aliases = self.registry.aliases
        self._load_assets((*stored, *map(self.registry.name, fleet.declared_assets)))
        self.link.start_stage(self._fleet_digest)
        self._sync(*self.assets.values())

    @property
    def assignment(self) -> Assignment:
        return self.link.assignment

    def apply(self, entry: Entry) -> None:
        """Analyse one entry of the journal. Whatever runs an agent gives it every entry through here, in order."""
        if is_import_marker(entry.reading):
            self._apply_import_marker(entry)
        else:
            self._apply_reading(entry)

    def expedite(self, fault: Fault) -> None:
        """Analyse a critical fault at once, ahead of the entries that are waiting before it."""
        self.link.catching_up = False
        asset = self._asset_for(fault.asset)
        asset.expedite(fault)
        self._sync(asset)

    def due(self, now: datetime) -> Sequence[Asset]:
        """The assets with a deadline at or before `now`: the fleet stage first, then by name."""
        if now < self._deadlines.earliest:
            return ()
        candidates = [self.assets[name] for name in self._deadlines.pop_due(now)]
        due = [asset for asset in candidates if asset.is_due(now)]
        for asset in candidates:
            self._deadlines.schedule(asset.name, asset.next_deadline)
        return sorted(due, key=lambda asset: (asset is not self.stage, asset.name))

    def advance(self, now: datetime) -> None:
        """Move the clock to `now`, and act on every deadline that passes."""
        self.link.catching_up = False
        for asset in self.due(now):
            self.advance_asset(asset, now)

    def advance_asset(self, asset: Asset, now: datetime) -> None:
        asset.advance(now)
        self._sync(asset)

    def finish(self) -> None:
        """Stop waiting for the rest of any backfill, because no more readings will come."""
        for asset in self.assets.values():
            self.finish_asset(asset)

    def finish_asset(self, asset: Asset) -> None:
        asset.end_backfill()
        self.reevaluate(asset, asset.clock)
        self._sync(asset)

    def reevaluate(self, asset: Asset, time: datetime) -> None:
        """Evaluate an asset again if any of its findings is stale."""
        asset.evaluate_if_stale(time)
        self._mark_changed(asset)

    # Entries

    def _apply_import_marker(self, entry: Entry) -> None:
        """Between two markers an asset is in a backfill, however long the import takes."""
        marker = entry.reading
        if marker.id == BEGINS:
            self._apply_reading(entry)
            self.assets[marker.asset].extend_backfill(marker.time + _LONGEST_IMPORT)
        else:
            if asset := self.assets.get(marker.asset):  # a replay may have only the end of an export
                asset.extend_backfill(marker.time - DAY)
            self._apply_reading(entry)

    def _apply_reading(self, entry: Entry) -> None:
        seq, reading = entry
        link, stage, effects = self.link, self.stage, self.effects
        link.catching_up = seq <= stage.restored_seq
        asset = self.assets.get(reading.asset) or self._asset_for(reading.asset)
        try:
            if asset is stage or isinstance(reading, link.watched_kinds):
                self._apply_through_link(asset, entry)
            else:
                asset.apply(seq, reading)
            if effects.status_changes or effects.fleet_inputs:
                self._sync(asset)
        except sqlite3.Error:
            raise  # the reading is not to blame, and must be applied again
        except Exception as error:
            log.exception("Reading %s is stored, but could not be analysed", reading.key)
            asset.refuse(reading, f"stored, but not analysed: {error!r}")
        stage.mark_applied(seq)
        if asset.next_deadline < self._deadlines.scheduled[asset.name]:
            self._deadlines.schedule(asset.name, asset.next_deadline)

    def _apply_through_link(self, asset: Asset, entry: Entry) -> None:
        """Apply an entry that concerns more than one asset, or more than one agent."""
        seq, reading = entry
        if is_between_agents(reading) or asset.name != reading.asset:
            self.link.receive(entry)
            return
        asset.apply(seq, reading)
        if isinstance(reading, ConnectionChange):
            self._apply_connection_change(reading)
        self.link.after_reading(asset, reading)

    def _apply_connection_change(self, change: ConnectionChange) -> None:
        """Time without the broker does not count as an asset's silence, so every asset is evaluated again."""
        self.shared_context.downtime.add(change)
        for asset in self.assets.values():
            if asset is not self.stage:
                asset.notify_change("hearing")  # the stored name of a ConnectionChange
                self.reevaluate(asset, change.received or change.time)

    # Assets

    def _load_assets(self, names: Iterable[str]) -> None:
        for name in (*names, *self.link.known_elsewhere()):
            if self._asset_for(name).name != name:
                self.link.add_remote_asset(name)

    def _asset_for(self, name: str) -> Asset:
        """The asset of that name, created if it is new. For another agent's asset, the fleet stage."""
        if name not in self.assets and self.link.is_local(name):
            self.aliases.add(name)
            asset = self.assets[name] = Asset(name, self._context_for(name), self.engine, self.link.report)
            self._deadlines.schedule(name, MIN_TIME)
            self.link.add_asset(asset)
            asset.adopt_settings(self._fleet_digest)
            self.effects.state_changed.add(name)
        return self.assets.get(name, self.stage)

    def _context_for(self, name: str) -> SharedContext:
        """A retired name gets no more readings, so it is neither expected to report nor given the asset's tasks."""
        if self.aliases.is_retired(name):
            return replace(self.shared_context, fleet=structs.replace(self.fleet, assets={}))
        return self.shared_context

    def _sync(self, *changed: Asset) -> None:
        """Pass what has changed in these assets to the fleet stage, and pass the fleet inputs back."""
        for asset in changed:
            self._mark_changed(asset)
        self.link.sync()

    def _mark_changed(self, asset: Asset) -> None:
        self._deadlines.schedule(asset.name, asset.next_deadline)
        if asset is not self.stage:
            self.link.mark_changed(asset)
