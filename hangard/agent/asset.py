"""One asset, from readings to decisions. It shares nothing with any other."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import datetime
from itertools import chain

import msgspec
from msgspec import Struct, field

from hangard.agent.backfill import BackfillWindow
from hangard.agent.context import METERS, MIN_TIME, AssetContext, SharedContext
from hangard.agent.decisions.drafting import Case, by_case
from hangard.agent.decisions.late_evidence import LateEvidence
from hangard.agent.decisions.ledger import Ledger, LedgerState
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.monitor_set import MonitorSet
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.clock import CLOCK, ClockMonitor, far_ahead
from hangard.agent.monitors.registry import AnyMonitor
from hangard.model.decisions import Decision, Proposal, status, worst_first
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
from hangard.model.text.codes import plain
from hangard.model.text.names import topic_level
from hangard.model.text.times import EPOCH
from hangard.rules.engine.engine import Engine, Judgement
from hangard.rules.engine.facts import FactKey

MAX_TIME = EPOCH.replace(year=9999)
_SENSED = (Measurement, Vibration)
_STATE_PAGE = ""  # the page of an asset's memory that is no monitor's


class AssetState(Struct):
    """All that is saved of an asset besides its monitors."""

    seq: int = 0  # of the last reading taken
    clock: datetime = MIN_TIME
    release: datetime = MAX_TIME  # of the next reading that is held
    upload: BackfillWindow | None = None
    status: Status | None = None  # as the fleet stage last heard it
    settings: str = ""  # a digest of the fleet file that it was last judged under
    items: dict[str, str] = {}  # those that sensors have reported on, each with a digest of its part
    fleet_inputs: dict[Subject, AnyFleetInput] = field(default={}, name="briefs")
    book: LedgerState = field(default_factory=LedgerState)


class Asset:
    """`report` tells the fleet stage of each entry in the logbook, before the asset is judged on it."""

    def __init__(
        self,
        name: str,
        shared: SharedContext,
        engine: Engine,
        report: Callable[[Reading, datetime], None],
    ) -> None:
        pages = shared.journal.load_state(name)
        self.name = name
        self._state = msgspec.msgpack.decode(pages[_STATE_PAGE], type=AssetState) if pages else AssetState()
        self._engine = engine
        self._report = report
        self._effects = shared.effects
        self._ledger = Ledger(name, self._state.book, self._effects)
        self._context = context = AssetContext(name, shared, self._ledger.cut)
        context.seq, context.clock, context.fleet_inputs = (
            self._state.seq,
            self._state.clock,
            self._state.fleet_inputs,
        )
        context.repair_targets = self._state.book.meant
        self._monitor_set = MonitorSet(context, saved_monitors(pages))
        self._monitor_set.waiting = self._state.upload is not None
        self._judged: frozenset[FactKey] | None = None
        self._judgement = Judgement()
        self._proposals: Mapping[Case, Proposal] = {}
        self.next_deadline = MIN_TIME  # no deadline falls before this

    @property
    def decisions(self) -> list[Decision]:
        return self._ledger.decisions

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

    def take(self, seq: int, reading: Reading) -> None:
        context = self._context
        if seq <= context.seq:
            return
        moment = reading.effective_time
        if MIN_TIME < context.clock <= moment < self.next_deadline:  # the usual case, made quick
            context.move_to(seq, moment)
        else:
            self.advance(moment)
            context.move_to(seq, context.clock)
        if reading.time > moment and context.waits(reading):
            self._hold(reading)
        else:
            self._apply(reading, reading.time)

    def expedite(self, fault: Fault) -> None:
        """Take a critical fault ahead of its turn. When that comes, it is no news."""
        if self._context.clock == MIN_TIME:
            self.advance(fault.effective_time)
        self._apply(fault, fault.time)

    def advance(self, now: datetime) -> None:
        """Move the clock on, stopping at each deadline on the way."""
        if self._context.clock == MIN_TIME:
            self._context.clock = now
            self.reconsider(now)
        while self.is_due(now):
            deadline = max(self.next_deadline, self._context.clock)
            self._context.move_to(self._context.seq, deadline)
            if self._state.release <= deadline:
                self._release()
            if self._state.upload and self._state.upload.end <= deadline:
                self.stop_waiting()
            self._monitor_set.invalidate_outdated()
            self._evaluate(deadline)
        self._context.clock = max(now, self._context.clock)

    def is_due(self, now: datetime) -> bool:
        if self.next_deadline <= now:
            if self._context.clock == MIN_TIME and self._monitor_set.stale:
                return True  # what is expected of it counts from the first that the clock says
            own = self._state.release, self._state.upload.end if self._state.upload else MAX_TIME
            self.next_deadline = min(chain(own, self._monitor_set.deadlines, self._ledger.deadlines))
        return self.next_deadline <= now

    def await_rest(self, reading: Reading) -> None:
        """If a reading is old, have the patient monitors wait for more of its kind."""
        if upload := BackfillWindow.after(self._state.upload, reading):
            self._await(upload)

    def expect_upload(self, arrival: datetime) -> None:
        """Have them wait as if an old record arrived at that time."""
        self._await(BackfillWindow.extended(self._state.upload, arrival))

    def _await(self, upload: BackfillWindow) -> None:
        self._state.upload, self._monitor_set.waiting = upload, True
        self.next_deadline = min(self.next_deadline, upload.end)

    def stop_waiting(self) -> None:
        if self._state.upload:
            self._state.upload = None
            self._monitor_set.stop_waiting()

    def adopt(self, settings: str) -> bool:
        """Judge the asset anew if the fleet file has changed since it was last judged, and say whether it has."""
        known, self._state.settings = self._state.settings, settings
        self._monitor_set.expect()
        if changed := known not in ("", settings):
            self._reread()
            self._monitor_set.invalidate_all()
            self.reconsider(self._context.clock)
            self._effects.must_checkpoint.add(self.name)
        return changed

    def _reread(self) -> None:
        for item in sorted(self._state.items.keys() | self.logbook.installations.keys()):
            if self._state.items.get(item) != (part := digest(self._context.part(item))):
                self._state.items[item] = part
                self._monitor_set.restart(item)
        for entry in self.logbook.entries:
            self._monitor_set.feed(entry)

    def receive(self, subject: Subject, brief: AnyFleetInput, cause: Reading | None) -> None:
        if self._state.fleet_inputs.get(subject) != brief:
            if cause:
                self.await_rest(cause)
            self._state.fleet_inputs[subject] = brief
            self._monitor_set.stale |= self._monitor_set.monitors.keys() & {subject}
            if (
                isinstance(brief, PastFixes) and brief.fixes
            ):  # from another agent, it comes after the judgement
                self._monitor_set.invalidate(
                    [f.subject for f in self.findings if plain(f.code or "") == subject.name]
                )
            self._effects.must_checkpoint.add(self.name)

    def notify_change(self, change: str) -> None:
        self._monitor_set.invalidate_for_change(change)

    def reconsider(self, time: datetime) -> None:
        """Judge the asset anew if anything is in doubt, once its clock has started."""
        if self._monitor_set.stale and self._context.clock > MIN_TIME:
            self._evaluate(time)

    def state(self) -> dict[str, object]:
        forecasts = (f for f in self.findings if kind_named(f.subject.kind).is_forecast)
        return {
            "asset": self.name,
            "status": self.status,
            "decisions": worst_first(self._ledger.announced),
            "forecasts": [
                {"item": f.item, "parameter": f.parameter, "summary": f.text, "due": f.due, **f.figures}
                for f in sorted(forecasts, key=lambda finding: finding.subject)
            ],
        }

    def unsaved(self) -> dict[str, bytes]:
        """The pages of its memory that have changed since this was last asked."""
        self._state.seq, self._state.clock = self._context.seq, self._context.clock
        pages = {
            msgspec.json.encode(s).decode(): self._monitor_set.monitors[s] for s in self._monitor_set.unsaved
        }
        self._monitor_set.unsaved.clear()
        bodies = {**pages, **self._context.unsaved_meters(), _STATE_PAGE: self._state}
        return {page: msgspec.msgpack.encode(body) for page, body in bodies.items()}

    def refuse(self, reading: Reading, reason: str) -> None:
        """Say why a reading that is on record has no effect."""
        place = f"hangard/in/{topic_level(self.name)}/{reading.kind}"
        self._effects.refusals.append(Reject(place, reason, f"reading {reading.key}", recorded=True))
        self._effects.must_checkpoint.add(self.name)

    def _hold(self, reading: Reading) -> None:
        self._state.release = min(self._state.release, reading.time)
        self.next_deadline = min(self.next_deadline, reading.time)
        if far_ahead(reading):
            self._monitor_set.add(ClockMonitor, CLOCK, reading)
        if self._context.is_critical(reading):
            self._apply(reading, reading.effective_time)
        else:
            self.reconsider(reading.effective_time)

    def _release(self) -> None:
        time, self._state.release = self._state.release, MAX_TIME
        released = []
        for reading in self._context.held(time):
            if reading.time > time:
                self._state.release = reading.time
                break
            released.append(reading)
        for reading in released:
            self._apply(reading, time)

    def _apply(self, reading: Reading, time: datetime) -> None:
        if isinstance(reading, _SENSED):
            if (item := reading.item or "") not in self._state.items:
                self._state.items[item] = digest(self._context.part(item))
            if reading.key not in self._context.logbook.voided:
                self._monitor_set.feed(reading)
            self.reconsider(time)
        elif isinstance(reading, Void):
            self._void(reading)
            self._report(reading, time)
            self._evaluate(time)
        elif self._context.logbook.add(reading):
            self.await_rest(reading)
            self._enter(reading)
            self._report(reading, time)
            self._evaluate(time)
        elif isinstance(reading, Usage):  # the meters have hardly moved, but the asset has spoken
            self._monitor_set.feed(reading)
            self.reconsider(time)

    def _enter(self, reading: Reading) -> None:
        match reading:
            case Review() if objection := self._ledger.objection(reading):
                self.refuse(reading, f"decision {reading.decision}: {objection}")
            case Maintenance(item=str(item)) if self._context.logbook.installations.get(item) is reading:
                self._monitor_set.restart(item, per_unit_only=True)
            case Maintenance(item=str(item), action="removed"):
                self._monitor_set.invalidate_item(item)
        self._monitor_set.feed(reading)
        self._monitor_set.invalidate_for_change(reading.kind)
        LateEvidence(self._monitor_set, self._ledger, self._context).hear(reading)

    def _void(self, void: Void) -> None:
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
        """Run findings, rules and decisions until they agree. Ending a decision changes what counts."""
        logbook, ledger, monitor_set = self._context.logbook, self._ledger, self._monitor_set
        monitor_set.invalidate_related(ledger.answer(logbook, self._context.clock))
        while True:
            for work in ledger.interpreted():
                monitor_set.feed(work)
                self._report(work, time)
            untils = [finding.until for finding in monitor_set.refresh() if finding.until]
            self._run_rules()
            ledger.reconcile(
                self._proposals, monitor_set.findings, logbook, time, complete=self._judgement.covers
            )
            ended = ledger.answer(logbook, self._context.clock)
            self.next_deadline = min([self.next_deadline, *untils, *ledger.deadlines])
            if not ended:
                break
            monitor_set.invalidate_related(ended)
        if (standing := self.status) != self._state.status:
            self._state.status = standing
            self._effects.status_changes.append(min(time, self.clock))
        self._effects.state_changed.add(self.name)

    def _run_rules(self) -> None:
        if self._monitor_set.fact_keys != self._judged:
            self._monitor_set.report_rules(self._engine.judge(self._monitor_set.fact_keys).failure)
            self._judged = self._monitor_set.fact_keys
            self._judgement = self._engine.judge(self._judged)
            self._proposals = by_case(self._judgement.proposals)


_monitor = msgspec.msgpack.Decoder(AnyMonitor).decode


def saved_monitors(pages: Mapping[str, bytes]) -> Iterator[Monitor]:
    return (_monitor(body) for page, body in pages.items() if page not in (_STATE_PAGE, METERS))
