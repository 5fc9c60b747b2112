"""Loads imported history in the clerk's spare time, an asset at a time, and tells only of what it leaves.

The readings wait in the outbox. In the journal they differ from live ones in having no time of arrival.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from time import monotonic

import msgspec
from msgspec import Struct

from hangard.agent.agent import Agent
from hangard.agent.effects import Effects
from hangard.agent.imports.markers import BEGINS, ENDS, import_marker
from hangard.connectors.store.journal import IMPORT, Journal
from hangard.model.decisions import Decision, worst_first
from hangard.model.findings import Citation, Subject
from hangard.model.keys import own
from hangard.model.readings import FLEET, AnyReading, Reading, Review

_WAITING = "readings to import"  # a note of its own, since the daemon looks at every turn

_readings = msgspec.msgpack.Decoder(list[AnyReading]).decode


class Withheld(Struct):
    """A decision that history has opened or changed."""

    asset: str
    new: bool  # it did not stand before
    news: bool = False  # subscribers are to hear of it, if it lasts


class Job(Struct):
    """An import and how far it has got. It changes in the transaction that stores its readings."""

    history_only: bool
    influx: bool
    asset: str | None = None  # that is being loaded
    withheld: dict[str, Withheld] = {}
    # The ids of the decisions that it has left open, dismissed, and changed among those that stood.
    opened: list[str] = []
    dismissed: list[str] = []
    changed: list[str] = []

    @classmethod
    def latest(cls, journal: Journal) -> "Job":
        job: Job = journal.get_meta(IMPORT, cls)
        return job

    def commit(self, journal: Journal, readings: int) -> None:
        """From here on, whoever runs the agent on this journal carries it out."""
        with journal.transaction():
            journal.set_meta(IMPORT, self)
            journal.set_meta(_WAITING, readings)


def waiting(journal: Journal) -> int:
    """The readings yet to be loaded, and at least one until their decisions are settled."""
    return journal.get_meta(_WAITING, int) or 0


def withheld(journal: Journal) -> set[str]:
    """The decisions of which nobody is to hear yet."""
    return set(Job.latest(journal).withheld) if waiting(journal) else set()


class Loader:
    """`enter` stores readings, analyses them, and writes their outcome after `screen` has seen it."""

    def __init__(self, journal: Journal, agent: Agent, enter: Callable[[Sequence[Reading], datetime], None]):
        self._journal = journal
        self._agent = agent
        self._enter = enter
        self.job = Job.latest(journal)
        self.at_work = False
        self._released: list[Decision] = []

    def work(self, now: datetime, budget: float) -> bool:
        """Load for `budget` seconds within the caller's transaction, and say whether the import is over."""
        self.at_work = True
        if self.job.asset is None:
            self._enter([import_marker(FLEET, BEGINS, now)], now)
            self.job.asset = FLEET
        stop, left = monotonic() + budget, waiting(self._journal)
        messages = self._journal.pending(IMPORT)
        for message in messages:
            self._turn_to(message.address, now)
            self._enter(readings := _readings(message.body), now)
            self._journal.delivered(IMPORT, message.seq)
            left -= len(readings)
            if monotonic() > stop:
                break
        if not messages:
            self._turn_to(FLEET, now)
            self._enter([import_marker(FLEET, ENDS, now)], now)
            for asset in (*sorted(self._unsettled - {FLEET}), FLEET):  # the stage's briefs have come since
                self._settle(asset, now)
        self.job.commit(self._journal, max(left, 1) if messages else 0)
        self.at_work = False
        return not messages

    def screen(self, effects: Effects) -> set[str]:
        """Withhold what history does to decisions, until it is all in or a live reading bears one out.

        Return the assets whose state had better wait too, as it shows only a part of their history.
        """
        held = self.job.withheld
        if self.at_work:
            for key in effects.revised.keys() - held.keys():
                held[key] = Withheld(effects.revised[key].asset, new=not self._journal.decisions_by_id(key))
        for key in held.keys() & {decision.id for decision in effects.announcements}:
            held[key].news = True
        effects.announcements[:] = [decision for decision in effects.announcements if decision.id not in held]
        touched = [decision for decision in effects.revised.values() if decision.id in held]
        for decision in touched:
            if held[decision.id].new and decision.state == "closed":
                del held[decision.id]
            elif not self.at_work and (not held[decision.id].new or self._is_borne_out(decision)):
                self._release(decision)
        if touched and not self.at_work:
            self._journal.set_meta(IMPORT, self.job)
        effects.announcements += self._released
        effects.must_checkpoint.update(decision.asset for decision in self._released)
        self._released.clear()
        loading = {self.job.asset or FLEET} - {FLEET}
        return (self._unsettled | loading) - {decision.asset for decision in effects.announcements}

    @property
    def _unsettled(self) -> set[str]:
        return {held.asset for held in self.job.withheld.values()}

    def _turn_to(self, asset: str, now: datetime) -> None:
        last, self.job.asset = self.job.asset, asset
        if last and last not in (asset, FLEET):
            self._enter([import_marker(last, ENDS, now)], now)
            self._settle(last, now)
        if asset not in (last, FLEET):
            self._enter([import_marker(asset, BEGINS, now)], now)

    def _settle(self, asset: str, now: datetime) -> None:
        if self.job.history_only:
            self._dismiss(asset, now)
        # A successor goes before the end of its forerunner, so that a grounding never seems to lift.
        for decision in sorted(self._withheld_on(asset), key=lambda decision: decision.state == "closed"):
            self._release(decision)
        self._agent.effects.state_changed.add(asset)
        self._enter([], now)

    def _release(self, decision: Decision) -> None:
        held = self.job.withheld.pop(decision.id)
        if held.news:
            self._released.append(decision)
        if held.new:
            self.job.opened.append(decision.id)
        elif held.news and decision.id not in self.job.opened:
            self.job.changed.append(decision.id)

    def _withheld_on(self, asset: str) -> list[Decision]:
        keys = (key for key, held in self.job.withheld.items() if held.asset == asset)
        return worst_first(decision for key in keys for decision in self._journal.decisions_by_id(key))

    def _dismiss(self, asset: str, now: datetime) -> None:
        """By reviews, which are on record. What one leaves uncovered may open the next decision."""
        withheld = self.job.withheld
        tried: set[tuple[str, Subject, datetime]] = set()
        before = None
        while before != len(tried):
            before = len(tried)
            for decision in self._withheld_on(asset):
                time = decision.id in withheld and withheld[decision.id].new and self._end_of(decision, now)
                if time and (attempt := (decision.rule, decision.findings[0].subject, time)) not in tried:
                    tried.add(attempt)
                    self._enter([_dismissal(decision, time, now)], now)
                    if decision.id not in withheld:
                        self.job.dismissed.append(decision.id)

    def _end_of(self, decision: Decision, now: datetime) -> datetime | None:
        """The date for its dismissal, unless that would deal with a live reading too.

        Readings after it still count, so it spares as many reports as cannot fill a window by themselves.
        """
        subject = decision.findings[0].subject
        lead = next((f for f in self._agent.assets[decision.asset].findings if f.subject == subject), None)
        needed = lead.attributes.get("needed") if lead else None
        spared = needed - 1 if isinstance(needed, int) and needed else 0
        live = [citation.effective_time for citation in decision.evidence if self._is_live(citation)]
        old = [citation.effective_time for citation in decision.evidence if not self._is_live(citation)]
        since = (lead and lead.since) or decision.time
        if not live and all(moment < since for moment in old):
            return now  # a deadline, which would only come round again between then and now
        time = min(now, max([since, *old[: max(0, len(old) - spared)]]))
        return time if all(moment > time for moment in live) else None

    def _is_borne_out(self, decision: Decision) -> bool:
        return not decision.evidence or any(map(self._is_live, decision.evidence))

    def _is_live(self, citation: Citation) -> bool:
        reading = self._journal.find(citation.key)
        return reading is not None and reading.received is not None


def _dismissal(decision: Decision, time: datetime, now: datetime) -> Reading:
    """Unlike closing, dismissing leaves alone the decisions under this one."""
    review = Review(
        asset=decision.asset,
        time=time,
        decision=decision.id,
        verdict="dismiss",
        by="hangard import",
        note="loaded as history only",
    )
    return own(review, now)
