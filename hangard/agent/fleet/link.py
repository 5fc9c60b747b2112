"""The link between an agent's assets and the fleet stage, which runs in the same agent or in another.

Assets send the stage their logbook entries and changes of status, and get fleet inputs back. Within one agent these
are calls. Between agents they are a `LogbookMessage` and a `FleetInputMessage`. The daemon carries those messages
over MQTT (`transport.py`), and a split replay carries them between processes (`offline/split.py`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from msgspec import structs

from hangard.agent.asset import Asset
from hangard.agent.context import MIN_TIME
from hangard.agent.effects import AddressedInput
from hangard.agent.fleet import resync
from hangard.agent.fleet.asset_index import AssetIndex
from hangard.agent.fleet.remote_asset import RemoteAsset, logbook_message
from hangard.agent.fleet.stage import FleetStage
from hangard.connectors.store.journal import Entry
from hangard.model.assignment import Assignment
from hangard.model.errors import InputError, quoted
from hangard.model.findings import Subject
from hangard.model.readings import (
    FLEET,
    OWN_KINDS,
    FleetInputMessage,
    LogbookEntry,
    LogbookMessage,
    Reading,
    Status,
    Usage,
    is_resync,
)
from hangard.model.settings.programme import Programme

if TYPE_CHECKING:
    from hangard.agent.agent import Agent

Send = Callable[[Reading], None]  # takes one message for another agent


def open_link(agent: "Agent", assignment: Assignment | None = None, send: Send | None = None) -> "FleetLink":
    """The link that an assignment calls for.

    By default the assignment is that of the agent named in the journal, and messages go to `effects.peer_messages`.
    """
    assignment = assignment or Assignment(agent.fleet, agent.journal.get_meta("agent", str))
    link_class = LocalLink if assignment.has_stage else RemoteLink
    return link_class(agent, assignment, send or agent.effects.peer_messages.append)


class FleetLink(ABC):
    """What an agent needs of the fleet stage, wherever the stage runs."""

    stage: FleetStage
    watched_kinds: tuple[type[Reading], ...]  # the readings of a local asset that the link must see

    def __init__(self, agent: "Agent", assignment: Assignment, send: Send) -> None:
        self.assignment = assignment
        # True while a restart applies entries again whose effects on the stage, and messages, are already saved.
        self.catching_up = False
        self._agent = agent
        self._effects = agent.effects
        self._send = send

    def is_local(self, name: str) -> bool:
        """Whether this agent evaluates the asset."""
        return self.assignment.holds(name)

    def known_elsewhere(self) -> Iterator[str]:
        """The assets that the fleet file gives to other agents, and that this agent's journal has met."""
        registry = self._agent.registry
        return map(registry.name, filter(registry.knows, self.assignment.listed_elsewhere))

    def start_stage(self, fleet_digest: str) -> None:
        """Bring the stage up to date with the fleet file, once the assets are loaded."""
        self.stage.adopt_settings(fleet_digest)

    @abstractmethod
    def add_asset(self, asset: Asset) -> None:
        """Make a local asset known to the stage."""

    @abstractmethod
    def add_remote_asset(self, name: str) -> None:
        """Make another agent's asset known to the stage."""

    @abstractmethod
    def report(self, reading: Reading, time: datetime) -> None:
        """Pass a new entry in a local asset's logbook to the stage, before the asset is evaluated on it."""

    @abstractmethod
    def after_reading(self, asset: Asset, reading: Reading) -> None:
        """Called when the stage has applied a reading, or an asset has applied one of the `watched_kinds`."""

    @abstractmethod
    def mark_changed(self, asset: Asset) -> None:
        """Note that the logbook or the status of a local asset may have changed."""

    @abstractmethod
    def _report_statuses(self, time: datetime) -> None:
        """Let the stage know that statuses have changed, the last of them at `time`."""

    def sync(self) -> None:
        """Exchange changes of status and fleet inputs until neither the assets nor the stage have any left."""
        effects = self._effects
        while effects.status_changes or effects.fleet_inputs:
            times, effects.status_changes = effects.status_changes, []
            if times and not self.catching_up:
                self._report_statuses(max(times))
            self._deliver_pending()

    def deliver(self, inputs: Sequence[AddressedInput], cause: Reading | None, time: datetime) -> None:
        """Give fleet inputs to local assets, and evaluate those assets again.

        The asset whose reading is the `cause` is not evaluated here, because it is in the middle of that reading.
        """
        assets = self._agent.assets
        for name, subject, fleet_input in inputs:
            assets[name].receive_input(subject, fleet_input, cause)
        for name in sorted({name for name, _, _ in inputs} - {cause.asset if cause else None}):
            self._agent.reevaluate(assets[name], max(assets[name].clock, time))

    def receive(self, entry: Entry) -> None:
        """Act on a message from another agent, or on a reading of an asset that is not local."""
        if not self.catching_up:
            self._receive(*entry)

    def _receive(self, seq: int, reading: Reading) -> None:
        asset = self._agent.assets.get(reading.asset, self.stage)
        if isinstance(reading, FleetInputMessage) and asset is not self.stage:
            asset.receive_input(Subject(*reading.subject), reading.fleet_input, reading.cause)
            self._agent.reevaluate(asset, max(asset.clock, reading.time))
        elif is_resync(reading):
            self._resync(seq, reading.received or reading.time)
        elif not isinstance(reading, OWN_KINDS):  # it was stored before its asset moved to another agent
            self._send(reading)

    def _deliver_pending(self, cause: Reading | None = None) -> None:
        """Deliver the fleet inputs that the stage has produced since the last call."""
        inputs, self._effects.fleet_inputs = self._effects.fleet_inputs, []
        self._route(inputs, cause)

    def _route(self, inputs: Sequence[AddressedInput], cause: Reading | None) -> None:
        self.deliver([each for each in inputs if each[0] in self._agent.assets], cause, self.stage.clock)

    def _resync(self, seq: int, now: datetime) -> None:
        """Hand over the assets that have moved to other agents, and list the decisions of the local ones again."""
        journal, effects = self._agent.journal, self._effects
        self._send_all(resync.handover_readings(journal, self.assignment))
        effects.revised |= resync.withdrawn_decisions(journal, self.assignment, now)
        for asset in self._agent.assets.values():  # an asset that has moved back had its decisions withdrawn
            effects.revised |= {decision.id: decision for decision in asset.decisions}
        effects.must_checkpoint.add(FLEET)

    def _send_all(self, messages: Iterable[Reading]) -> None:
        for message in messages:
            self._send(message)


class LocalLink(FleetLink):
    """The link of an agent that runs the fleet stage: an agent on its own, or the coordinator of several."""

    watched_kinds = (FleetInputMessage, LogbookMessage)

    def __init__(self, agent: "Agent", assignment: Assignment, send: Send) -> None:
        super().__init__(agent, assignment, send)
        self.remote_assets: dict[str, RemoteAsset] = {}
        self._index = AssetIndex()
        self._fleet_file_changed = False  # if so, the stage's saved state is no guide to what it has seen
        self.stage = FleetStage(agent.shared_context, agent.engine, self._index)

    def start_stage(self, fleet_digest: str) -> None:
        self._fleet_file_changed = self.stage.adopt_settings(fleet_digest)

    def add_asset(self, asset: Asset) -> None:
        self._index.add(asset.name, asset)

    def add_remote_asset(self, name: str) -> None:
        if name not in self.remote_assets:
            self.remote_assets[name] = RemoteAsset(name, self._agent.journal, self.stage.restored_seq)
            self._index.add(name, self.remote_assets[name])

    def report(self, reading: Reading, time: datetime) -> None:
        asset = self._agent.assets[reading.asset]
        self.mark_changed(asset)
        if self._fleet_file_changed or not self.catching_up:
            self._observe(reading, min(time, asset.clock))

    def after_reading(self, asset: Asset, reading: Reading) -> None:
        """There is nothing to pass on: the stage reads a local asset's logbook directly."""

    def mark_changed(self, asset: Asset) -> None:
        self._index.changed.add(asset.name)

    def _report_statuses(self, time: datetime) -> None:
        self.stage.notify_change("status")
        self._evaluate_stage(time)

    def _receive(self, seq: int, reading: Reading) -> None:
        if isinstance(reading, LogbookMessage) and reading.asset not in self._agent.assets:
            self._receive_logbook_message(seq, reading)
        else:
            super()._receive(seq, reading)

    def _receive_logbook_message(self, seq: int, message: LogbookMessage) -> None:
        self.add_remote_asset(message.asset)
        remote = self.remote_assets[message.asset]
        is_new = remote.apply(seq, message)
        self._index.changed.add(message.asset)
        if message.entry:
            if is_new:
                self._observe(message.entry, message.time)
        elif message.status:
            self._effects.status_changes.append(message.time)
        else:  # the sender is new to the asset, so it has none of the asset's fleet inputs
            remote.sent_inputs.clear()
            for installation in remote.logbook.installations.values():
                self._observe(installation, max(message.time, self.stage.clock))

    def _observe(self, reading: Reading, time: datetime) -> None:
        self.stage.observe(reading)
        self._evaluate_stage(time)
        self._deliver_pending(reading)

    def _evaluate_stage(self, time: datetime) -> None:
        if not self.catching_up:
            self.stage.advance(time)
            self._agent.reevaluate(self.stage, time)

    def _route(self, inputs: Sequence[AddressedInput], cause: Reading | None) -> None:
        """Send the inputs for remote assets, unless they were sent already, and deliver the rest."""
        for name, subject, fleet_input in inputs:
            if (remote := self.remote_assets.get(name)) and remote.sent_inputs.get(subject) != fleet_input:
                remote.sent_inputs[subject] = fleet_input
                entry = cause if isinstance(cause, LogbookEntry) else None
                self._send(
                    FleetInputMessage(
                        asset=name,
                        time=self.stage.clock,
                        subject=subject,
                        fleet_input=fleet_input,
                        cause=entry,
                    )
                )
                self._effects.must_checkpoint.add(FLEET)
        super()._route(inputs, cause)


class RemoteLink(FleetLink):
    """The link of an agent whose fleet stage runs in another agent, the coordinator.

    Its own `stage` has no assets and decides nothing. It only records how far the agent has got in the journal.
    """

    watched_kinds = (FleetInputMessage, Usage)

    def __init__(self, agent: "Agent", assignment: Assignment, send: Send) -> None:
        super().__init__(agent, assignment, send)
        self._changed: dict[str, Asset] = {}  # the assets whose status may have changed since the last sync
        self._sent_statuses: dict[str, Status] = {}
        self._last_reported: Reading | None = None
        no_programme = structs.replace(agent.fleet, reliability=Programme())
        self.stage = FleetStage(replace(agent.shared_context, fleet=no_programme), agent.engine, AssetIndex())
        if self.stage.has_decisions:
            name = quoted(assignment.name)
            raise InputError(
                f"'agents': {name} must keep 'fleet_stage', as its journal has the fleet's decisions"
            )

    def add_asset(self, asset: Asset) -> None:
        if asset.clock == MIN_TIME:  # an asset with saved state has been introduced before
            self._send(LogbookMessage(asset=asset.name, time=MIN_TIME))

    def add_remote_asset(self, name: str) -> None:
        """There is nothing to do: the asset's own agent introduces it to the stage."""

    def report(self, reading: Reading, time: datetime) -> None:
        asset, self._last_reported = self._agent.assets[reading.asset], reading
        if isinstance(reading, LogbookEntry) and not self.catching_up:
            self._send(logbook_message(asset, reading, time, asset.status))

    def after_reading(self, asset: Asset, reading: Reading) -> None:
        """Send a meter reading too small for the asset to report, so that the stage's copy of the meter keeps up."""
        unreported = asset is not self.stage and reading is not self._last_reported and not self.catching_up
        if isinstance(reading, Usage) and unreported and not reading.is_future_dated:
            self._send(logbook_message(asset, reading, reading.time))

    def mark_changed(self, asset: Asset) -> None:
        self._changed[asset.name] = asset

    def sync(self) -> None:
        super().sync()
        self._changed.clear()

    def _report_statuses(self, time: datetime) -> None:
        statuses = {name: asset.status for name, asset in self._changed.items()}
        changed = [name for name, status in statuses.items() if self._sent_statuses.get(name) != status]
        # A status that changed and changed back must still move the stage's clock, so one is always sent.
        for name in changed or list(statuses)[:1]:
            self._sent_statuses[name] = statuses[name]
            self._send(LogbookMessage(asset=name, time=time, status=statuses[name]))
            self._effects.must_checkpoint.add(name)

    def _resync(self, seq: int, now: datetime) -> None:
        super()._resync(seq, now)
        for asset in self._agent.assets.values():
            if asset is not self.stage:
                self._send_all(resync.whole_logbook(asset, self._agent.journal, seq))
