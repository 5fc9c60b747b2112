"""One asset, from readings to decisions. It shares no state with any other asset."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import datetime
from itertools import chain

import msgspec
from msgspec import Struct, field

from hangard.agent.backfill import BackfillWindow
from hangard.agent.context import METERS_PAGE, MIN_TIME, AssetContext, SharedContext
from hangard.agent.decisions.drafting import Identity, Proposed, by_identity
from hangard.agent.decisions.late_evidence import LateEvidence
from hangard.agent.decisions.ledger import Ledger, LedgerState
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.monitor_set import MonitorSet
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.clock import CLOCK, ClockMonitor, is_dated_far_ahead
from hangard.agent.monitors.registry import AnyMonitor
from hangard.connectors.store.rows import tagged_decoder
from hangard.model.decisions import Decision, status
from hangard.model.findings import Finding, Subject
from hangard.model.fleet_inputs import AnyFleetInput, PastFixes
from hangard.model.kinds import kind_named
from hangard.model.readings import (
    Fault,
    Maintenance,
    Measurement,
    Reading,
    Reject,
    Review,
    Status,
    Usage,
    Vibration,
    Void,
)
from hangard.model.settings.base import digest
from hangard.model.text.codes import normalised_code
from hangard.model.text.names import topic_level
from hangard.model.text.times import EPOCH
from hangard.rules.engine.engine import Engine, Evaluation
from hangard.rules.engine.facts import FactKey

MAX_TIME = EPOCH.replace(year=9999)
_SENSOR_READINGS = (Measurement, Vibration)
_STATE_PAGE = ""  # the name under which SavedAsset is saved. Each monitor has a page of its own.


class SavedAsset(Struct):
    """All that is saved of an asset besides its monitors and its meters."""

    seq: int = 0  # the number of the last journal entry that was applied
    clock: datetime = MIN_TIME
    next_release: datetime = field(default=MAX_TIME, name="release")  # when the next held reading counts
    backfill: BackfillWindow | None = field(default=None, name="upload")
    status: Status | None = None  # as the fleet stage last had it
    settings: str = ""  # a digest of the fleet file that it was last evaluated under
    items: dict[str, str] = {}  # the items that sensors have reported on, each with a digest of its settings
    fleet_inputs: dict[Subject, AnyFleetInput] = field(default={}, name="briefs")
    ledger: LedgerState = field(default_factory=LedgerState, name="book")


class Asset:
    """Gives an asset's readings to its monitors, their findings to the rules, and the proposals to its ledger.

    The clock moves with the readings. `report` is called with each new logbook entry before the asset is evaluated,
    so that the fleet stage can answer in time.
    """

    def __init__(
        self,
        name: str,
        shared: SharedContext,
        engine: Engine,
        report: Callable[[Reading, datetime], None],
    ) -> None:
        pages = shared.journal.load_state(name)
        self.name = name
        self._state = msgspec.msgpack.decode(pages[_STATE_PAGE], type=SavedAsset) if pages else SavedAsset()
        self._engine = engine
        self._report = report
        self._effects = shared.effects
        self._ledger = Ledger(name, self._state.ledger, self._effects)
        self._context = context = AssetContext(name, shared, self._ledger.closures.resolved_through)
        context.seq, context.clock = self._state.seq, self._state.clock
        context.fleet_inputs = self._state.fleet_inputs
        context.repair_targets = self._state.ledger.repair_targets
        self._monitor_set = MonitorSet(context, saved_monitors(pages))
        self._monitor_set.in_backfill = self._state.backfill is not None
        self._last_fact_keys: frozenset[FactKey] | None = None
        self._evaluation = Evaluation()
        self._proposed: Mapping[Identity, Proposed] = {}
        self.next_deadline = MIN_TIME  # no deadline falls before this

    @property
    def decisions(self) -> list[Decision]:
        return self._ledger.decisions

    @property
    def announced_decisions(self) -> list[Decision]:
        return self._ledger.announced

    @property
    def findings(self) -> Collection[Finding]:
        return self._monitor_set.findings.values()

    @property
    def clock(self) -> datetime:
        return self._context.clock

    @property
    def logbook(self) -> Logbook:
        return self._context.logbook

    @property
    def status(self) -> Status:
        silent = any(kind_named(key.subject.kind).is_silence for key in self._monitor_set.fact_keys)
        return status(self.decisions, in_service=self.logbook.in_service, silent=silent)

    def apply(self, seq: int, reading: Reading) -> None:
        """Apply a journal entry, unless the saved state includes it already."""
        context = self._context
        if seq <= context.seq:
            return
        time = reading.effective_time
        if MIN_TIME < context.clock <= time < self.next_deadline:  # the usual case, made quick
            context.move_to(seq, time)
        else:
            self.advance(time)
            context.move_to(seq, context.clock)
        if reading.time > time and context.is_held(reading):
            self._hold(reading)
        else:
            self._analyse(reading, reading.time)

    def expedite(self, fault: Fault) -> None:
        """Apply a critical fault ahead of a backlog. When its entry is reached, the fault counts as a repeat."""
        if self._context.clock == MIN_TIME:
            self.advance(fault.effective_time)
        self._analyse(fault, fault.time)

    def advance(self, now: datetime) -> None:
        """Move the clock on, stopping at each deadline on the way."""
        if self._context.clock == MIN_TIME:
            self._context.clock = now
            self.evaluate_if_stale(now)
        while self.is_due(now):
            deadline = max(self.next_deadline, self._context.clock)
            self._context.move_to(self._context.seq, deadline)
            if self._state.next_release <= deadline:
                self._release_held()
            if self._state.backfill and self._state.backfill.end <= deadline:
                self.end_backfill()
            self._monitor_set.invalidate_outdated()
            self._evaluate(deadline)
        self._context.clock = max(now, self._context.clock)

    def is_due(self, now: datetime) -> bool:
        """Whether a deadline has come. `next_deadline` may be too early, and this corrects it."""
        if self.next_deadline <= now:
            if self._context.clock == MIN_TIME and self._monitor_set.stale:
                return True  # the monitors that the fleet file expects start when the clock does
            own = self._state.next_release, self._state.backfill.end if self._state.backfill else MAX_TIME
            self.next_deadline = min(chain(own, self._monitor_set.deadlines, self._ledger.deadlines))
        return self.next_deadline <= now

    def note_if_old(self, reading: Reading) -> None:
        """Start or extend a backfill, if the reading is an old logbook entry."""
        if backfill := BackfillWindow.after(self._state.backfill, reading):
            self._start_backfill(backfill)

    def extend_backfill(self, arrival: datetime) -> None:
        """Start or extend a backfill, as if an old logbook entry arrived at that time."""
        self._start_backfill(BackfillWindow.extended(self._state.backfill, arrival))

    def _start_backfill(self, backfill: BackfillWindow) -> None:
        self._state.backfill, self._monitor_set.in_backfill = backfill, True
        self.next_deadline = min(self.next_deadline, backfill.end)

    def end_backfill(self) -> None:
        if self._state.backfill:
            self._state.backfill = None
            self._monitor_set.end_backfill()

    def adopt_settings(self, fleet_digest: str) -> bool:
        """Evaluate the asset again if the fleet file's digest has changed, and return whether it has."""
        previous, self._state.settings = self._state.settings, fleet_digest
        self._monitor_set.add_expected()
        if changed := previous not in ("", fleet_digest):
            self._rebuild_monitors()
            self._monitor_set.invalidate_all()
            self.evaluate_if_stale(self._context.clock)
            self._effects.must_checkpoint.add(self.name)
        return changed

    def _rebuild_monitors(self) -> None:
        """Restart the monitors of the items whose settings have changed, and give all monitors the logbook again."""
        for item in sorted(self._state.items.keys() | self.logbook.installations.keys()):
            if self._state.items.get(item) != (part := digest(self._context.part(item))):
                self._state.items[item] = part
                self._monitor_set.restart(item)
        for entry in self.logbook.entries:
            self._monitor_set.feed(entry)

    def receive_input(self, subject: Subject, fleet_input: AnyFleetInput, cause: Reading | None) -> None:
        """Take an input from the fleet stage. `cause` is the logbook entry that led to it."""
        if self._state.fleet_inputs.get(subject) != fleet_input:
            if cause:
                self.note_if_old(cause)
            self._state.fleet_inputs[subject] = fleet_input
            self._monitor_set.stale |= self._monitor_set.monitors.keys() & {subject}
            if isinstance(fleet_input, PastFixes) and fleet_input.fixes:
                # A finding's advice lists the past fixes, which arrive after the finding if another agent sends them.
                self._monitor_set.invalidate(
                    [f.subject for f in self.findings if normalised_code(f.code or "") == subject.name]
                )
            self._effects.must_checkpoint.add(self.name)

    def notify_change(self, change: str) -> None:
        """Mark as stale the monitors that list this change in `invalidated_by`."""
        self._monitor_set.invalidate_for_change(change)

    def evaluate_if_stale(self, time: datetime) -> None:
        """Evaluate the asset if any monitor is stale, once its clock has started."""
        if self._monitor_set.stale and self._context.clock > MIN_TIME:
            self._evaluate(time)

    def unsaved_pages(self) -> dict[str, bytes]:
        """The pages of its state that have changed since the last call, encoded."""
        self._state.seq, self._state.clock = self._context.seq, self._context.clock
        monitors, unsaved = self._monitor_set.monitors, self._monitor_set.unsaved
        pages = {msgspec.json.encode(subject).decode(): monitors[subject] for subject in unsaved}
        unsaved.clear()
        bodies = {**pages, **self._context.unsaved_meters(), _STATE_PAGE: self._state}
        return {page: msgspec.msgpack.encode(body) for page, body in bodies.items()}

    def refuse(self, reading: Reading, reason: str) -> None:
        """Report why a reading that is stored has no effect."""
        place = f"hangard/in/{topic_level(self.name)}/{reading.kind}"
        self._effects.refusals.append(Reject(place, reason, f"reading {reading.key}", recorded=True))
        self._effects.must_checkpoint.add(self.name)

    def _hold(self, reading: Reading) -> None:
        """Keep a reading that is dated ahead until its time comes. A critical fault counts at once."""
        self._state.next_release = min(self._state.next_release, reading.time)
        self.next_deadline = min(self.next_deadline, reading.time)
        if is_dated_far_ahead(reading):
            self._monitor_set.add(ClockMonitor, CLOCK, reading)
        if self._context.is_critical(reading):
            self._analyse(reading, reading.effective_time)
        else:
            self.evaluate_if_stale(reading.effective_time)

    def _release_held(self) -> None:
        """Analyse the held readings whose time has come."""
        time, self._state.next_release = self._state.next_release, MAX_TIME
        released = []
        for reading in self._context.held_readings(time):
            if reading.time > time:
                self._state.next_release = reading.time
                break
            released.append(reading)
        for reading in released:
            self._analyse(reading, time)

    def _analyse(self, reading: Reading, time: datetime) -> None:
        if isinstance(reading, _SENSOR_READINGS):
            if (item := reading.item or "") not in self._state.items:
                self._state.items[item] = digest(self._context.part(item))
            if reading.key not in self._context.logbook.voided:
                self._monitor_set.feed(reading)
            self.evaluate_if_stale(time)
        elif isinstance(reading, Void):
            self._apply_void(reading)
            self._report(reading, time)
            self._evaluate(time)
        elif self._context.logbook.add(reading):
            self.note_if_old(reading)
            self._apply_logbook_entry(reading)
            self._report(reading, time)
            self._evaluate(time)
        elif isinstance(reading, Usage):  # the meters have hardly moved, but the asset is not silent
            self._monitor_set.feed(reading)
            self.evaluate_if_stale(time)

    def _apply_logbook_entry(self, reading: Reading) -> None:
        match reading:
            case Review() if objection := self._ledger.objection(reading):
                self.refuse(reading, f"decision {reading.decision}: {objection}")
            case Maintenance(item=str(item)) if self._context.logbook.installations.get(item) is reading:
                self._monitor_set.restart(item, per_unit_only=True)
            case Maintenance(item=str(item), action="removed"):
                self._monitor_set.invalidate_item(item)
        self._monitor_set.feed(reading)
        self._monitor_set.invalidate_for_change(reading.kind)
        LateEvidence(self._monitor_set, self._ledger, self._context).recheck(reading)

    def _apply_void(self, void: Void) -> None:
        self._context.reread_logbook()
        mistake = self._context.find(void.reading)
        if mistake is None:
            self.refuse(
                void, f"no reading {void.reading} is on record for this asset; it is void if it comes"
            )
        elif isinstance(mistake, Measurement | Vibration | Maintenance):
            self._monitor_set.restart(mistake.item or "")
        self._monitor_set.invalidate_all()

    def _evaluate(self, time: datetime) -> None:
        """Update findings, rules and decisions. Closing a decision changes what counts, so that starts a new round."""
        logbook, ledger, monitor_set = self._context.logbook, self._ledger, self._monitor_set
        monitor_set.invalidate_related(ledger.apply_records(logbook, self._context.clock))
        while True:
            for work in ledger.pop_newly_targeted():
                monitor_set.feed(work)
                self._report(work, time)
            valid_until = [finding.until for finding in monitor_set.refresh() if finding.until]
            self._run_rules()
            ledger.reconcile(
                self._proposed, monitor_set.findings, logbook, time, has_run=self._evaluation.has_run
            )
            ended = ledger.apply_records(logbook, self._context.clock)
            self.next_deadline = min([self.next_deadline, *valid_until, *ledger.deadlines])
            if not ended:
                break
            monitor_set.invalidate_related(ended)
        if (current := self.status) != self._state.status:
            self._state.status = current
            self._effects.status_changes.append(min(time, self.clock))
        self._effects.state_changed.add(self.name)

    def _run_rules(self) -> None:
        """Run the rules if the facts have changed. A failure becomes a fact too, hence the second run."""
        if self._monitor_set.fact_keys != self._last_fact_keys:
            self._monitor_set.record_rule_failure(self._engine.evaluate(self._monitor_set.fact_keys).failure)
            self._last_fact_keys = self._monitor_set.fact_keys
            self._evaluation = self._engine.evaluate(self._last_fact_keys)
            self._proposed = by_identity(self._evaluation.proposals)


_decode_monitor = tagged_decoder(AnyMonitor)


def saved_monitors(pages: Mapping[str, bytes]) -> Iterator[Monitor]:
    """The monitors in the pages of an asset's saved state."""
    return (_decode_monitor(body) for page, body in pages.items() if page not in (_STATE_PAGE, METERS_PAGE))
