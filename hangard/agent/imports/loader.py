"""The pipeline's side of an import: load the queued history, one asset at a time, while no live reading waits.

Decisions that the history opens are withheld from subscribers until the asset's history is complete, because a later
record may close them. The readings wait in the outbox. In the journal they differ from live readings in having no time
of arrival.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from time import monotonic

import msgspec
from msgspec import Struct, field

from hangard.agent.agent import Agent
from hangard.agent.effects import Effects
from hangard.agent.imports.markers import BEGINS, ENDS, import_marker
from hangard.connectors.store.journal import IMPORT, Journal
from hangard.model.decisions import Decision, worst_first
from hangard.model.findings import Citation, Subject
from hangard.model.keys import as_own_reading
from hangard.model.readings import FLEET, AnyReading, Reading, Review

_LEFT_NOTE = "readings to import"  # a note apart from the job, because the daemon reads it in every iteration

_decode_readings = msgspec.msgpack.Decoder(list[AnyReading]).decode


class Withheld(Struct):
    """A decision that imported history has opened or changed, and that subscribers have not been sent."""

    asset: str
    new: bool  # it did not exist before the import
    announce: bool = field(default=False, name="news")  # whether subscribers get it once it is released


class ImportJob(Struct):
    """An import and how far it has got. It is saved in the transaction that stores its readings."""

    history_only: bool  # dismiss the decisions that the history leaves open
    influx: bool  # queue the readings for InfluxDB, even if the daemon has none
    asset: str | None = None  # the one that is being loaded
    withheld: dict[str, Withheld] = {}  # by the decision's id
    # The ids of the decisions that it has left open, that it has dismissed, and that existed and have changed.
    opened: list[str] = []
    dismissed: list[str] = []
    changed: list[str] = []

    @classmethod
    def latest(cls, journal: Journal) -> "ImportJob":
        job: ImportJob = journal.get_meta(IMPORT, cls)
        return job

    def save(self, journal: Journal, readings_left: int) -> None:
        """Store the job. While readings are left, whatever runs the pipeline on this journal continues it."""
        with journal.transaction():
            journal.set_meta(IMPORT, self)
            journal.set_meta(_LEFT_NOTE, readings_left)


def left_to_import(journal: Journal) -> int:
    """The number of readings that are not loaded yet. It stays at least 1 until their decisions are released."""
    return journal.get_meta(_LEFT_NOTE, int) or 0


def withheld_ids(journal: Journal) -> set[str]:
    """The ids of the decisions that no sink may announce yet."""
    return set(ImportJob.latest(journal).withheld) if left_to_import(journal) else set()


class Loader:
    """Carries out the journal's import job, a slice at a time.

    `ingest` comes from the pipeline. It stores readings, analyses them, calls `withhold`, and stores the effects.
    """

    def __init__(self, journal: Journal, agent: Agent, ingest: Callable[[Sequence[Reading], datetime], None]):
        self.job = ImportJob.latest(journal)
        self.loading = False  # true inside `load`, when effects come from history and not from live readings
        self._journal = journal
        self._agent = agent
        self._ingest = ingest
        self._released: list[Decision] = []

    def load(self, now: datetime, budget: float) -> bool:
        """Load for `budget` seconds within the caller's transaction, and return whether the import is over."""
        self.loading = True
        if self.job.asset is None:
            self._ingest([import_marker(FLEET, BEGINS, now)], now)
            self.job.asset = FLEET
        stop, left = monotonic() + budget, left_to_import(self._journal)
        messages = self._journal.pending(IMPORT)
        for message in messages:
            self._switch_to(message.address, now)
            self._ingest(readings := _decode_readings(message.body), now)
            self._journal.mark_delivered(IMPORT, message.seq)
            left -= len(readings)
            if monotonic() > stop:
                break
        if not messages:
            self._finish_import(now)
        self.job.save(self._journal, max(left, 1) if messages else 0)
        self.loading = False
        return not messages

    def withhold(self, effects: Effects) -> set[str]:
        """Remove the history's announcements from `effects`, and add those that have been released.

        A decision is released when its asset's history is complete, or earlier if a live reading supports it.
        Return the assets whose retained state should wait too, because it shows only a part of their history.
        """
        withheld = self.job.withheld
        if self.loading:
            for key in effects.revised.keys() - withheld.keys():
                is_new = not self._journal.decisions_by_id(key)
                withheld[key] = Withheld(effects.revised[key].asset, new=is_new)
        for key in withheld.keys() & {decision.id for decision in effects.announcements}:
            withheld[key].announce = True
        effects.announcements[:] = [
            decision for decision in effects.announcements if decision.id not in withheld
        ]
        touched = [decision for decision in effects.revised.values() if decision.id in withheld]
        for decision in touched:
            if withheld[decision.id].new and decision.state == "closed":
                del withheld[decision.id]
            elif not self.loading and (not withheld[decision.id].new or self._has_live_support(decision)):
                self._release(decision)
        if touched and not self.loading:
            self._journal.set_meta(IMPORT, self.job)
        effects.announcements += self._released
        effects.must_checkpoint.update(decision.asset for decision in self._released)
        self._released.clear()
        current = {self.job.asset or FLEET} - {FLEET}
        return (self._assets_with_withheld | current) - {decision.asset for decision in effects.announcements}

    @property
    def _assets_with_withheld(self) -> set[str]:
        return {each.asset for each in self.job.withheld.values()}

    def _switch_to(self, asset: str, now: datetime) -> None:
        """Finish the asset that was being loaded, if this is another one, and begin this one."""
        last, self.job.asset = self.job.asset, asset
        if last and last not in (asset, FLEET):
            self._ingest([import_marker(last, ENDS, now)], now)
            self._finish_asset(last, now)
        if asset not in (last, FLEET):
            self._ingest([import_marker(asset, BEGINS, now)], now)

    def _finish_import(self, now: datetime) -> None:
        """A finished asset may have withheld decisions again, from the fleet inputs that later assets caused."""
        self._switch_to(FLEET, now)
        self._ingest([import_marker(FLEET, ENDS, now)], now)
        for asset in (*sorted(self._assets_with_withheld - {FLEET}), FLEET):
            self._finish_asset(asset, now)

    def _finish_asset(self, asset: str, now: datetime) -> None:
        """Release the asset's withheld decisions, after dismissing them if the job is for history only."""
        if self.job.history_only:
            self._dismiss_withheld(asset, now)
        # A new decision goes out before the closure of the one it replaces, so that a grounding never seems to lift.
        for decision in sorted(self._withheld_on(asset), key=lambda decision: decision.state == "closed"):
            self._release(decision)
        self._agent.effects.state_changed.add(asset)
        self._ingest([], now)

    def _release(self, decision: Decision) -> None:
        withheld = self.job.withheld.pop(decision.id)
        if withheld.announce:
            self._released.append(decision)
        if withheld.new:
            self.job.opened.append(decision.id)
        elif withheld.announce and decision.id not in self.job.opened:
            self.job.changed.append(decision.id)

    def _withheld_on(self, asset: str) -> list[Decision]:
        keys = (key for key, each in self.job.withheld.items() if each.asset == asset)
        return worst_first(decision for key in keys for decision in self._journal.decisions_by_id(key))

    def _dismiss_withheld(self, asset: str, now: datetime) -> None:
        """Dismiss the decisions that the history opened, by reviews that are journalled like any others.

        The readings after a dismissal's date may open another decision, so repeat until nothing new is tried.
        """
        withheld = self.job.withheld
        tried: set[tuple[str, Subject, datetime]] = set()
        tried_before = None
        while tried_before != len(tried):
            tried_before = len(tried)
            for decision in self._withheld_on(asset):
                is_new = decision.id in withheld and withheld[decision.id].new
                time = self._dismissal_time(decision, now) if is_new else None
                if time and (attempt := (decision.rule, decision.findings[0].subject, time)) not in tried:
                    tried.add(attempt)
                    self._ingest([_dismissal(decision, time, now)], now)
                    if decision.id not in withheld:
                        self.job.dismissed.append(decision.id)

    def _dismissal_time(self, decision: Decision, now: datetime) -> datetime | None:
        """The date to give a decision's dismissal, or None if the dismissal would cover a live reading too.

        Readings after that date still count towards a later decision. So the date leaves out the latest reports, as
        many as cannot fill a repetition window by themselves.
        """
        subject = decision.findings[0].subject
        finding = next((f for f in self._agent.assets[decision.asset].findings if f.subject == subject), None)
        needed = finding.attributes.get("needed") if finding else None
        left_out = needed - 1 if isinstance(needed, int) and needed else 0
        live = [citation.effective_time for citation in decision.evidence if self._is_live(citation)]
        old = [citation.effective_time for citation in decision.evidence if not self._is_live(citation)]
        since = (finding and finding.since) or decision.time
        if not live and all(old_time < since for old_time in old):
            return now  # a deadline opened it, and would open it again after any earlier dismissal
        time = min(now, max([since, *old[: max(0, len(old) - left_out)]]))
        return time if all(live_time > time for live_time in live) else None

    def _has_live_support(self, decision: Decision) -> bool:
        return not decision.evidence or any(map(self._is_live, decision.evidence))

    def _is_live(self, citation: Citation) -> bool:
        reading = self._journal.find(citation.key)
        return reading is not None and reading.received is not None


def _dismissal(decision: Decision, time: datetime, now: datetime) -> Reading:
    """The review that dismisses a decision. Closing it would also close the decisions grouped under it."""
    review = Review(
        asset=decision.asset,
        time=time,
        decision=decision.id,
        verdict="dismiss",
        by="hangard import",
        note="loaded as history only",
    )
    return as_own_reading(review, now)
