"""Retention: sheds old waveforms' samples and thins old readings, a little at a time, in order of arrival."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import chain, groupby
from time import monotonic

from msgspec import Struct

from hangard.agent.asset import saved_monitors
from hangard.agent.context import MIN_TIME, AssetContext, SharedContext
from hangard.agent.daemon.pipeline import Counters
from hangard.agent.daemon.retention.thinning import Downsampler, Resolution, keys_in
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.monitors.clock import far_ahead
from hangard.agent.monitors.vibration.waveform import summary_of
from hangard.agent.monitors.wear.monitor import WearMonitor
from hangard.connectors.backoff import Backoff
from hangard.connectors.store import corruption
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.fleet import Fleet
from hangard.model.readings import Maintenance, Vibration
from hangard.model.text.times import MICROSECOND

SHORT_OF_ROOM = 256 * 2**20  # bytes; below this, no waveform is too young to be shed

_NOTE = "retention"
_BATCH = 50_000  # readings: several of each item, yet close together in the file
# In seconds.
_SLICE = 0.01
_REST = 3  # times as long as the slice took
_IDLE = 1.0


class Progress(Struct):
    """Age counts in days on which the daemon ran, so that neither a wrong clock nor an old date hastens it."""

    dates: list[date] = []  # the one that was last on the clock comes last
    marks: list[int] = []  # the last reading before each such day
    shed: int = 0  # the last reading that was lined up to lose its samples
    thinned: int = 0

    def turn_to(self, today: date, last_seq: int, days: int) -> None:
        """A date counts once, since a box without a battery clock is back at the same one after each boot."""
        if today not in self.dates:
            self.marks = [*self.marks, last_seq][-1 - days :]
        self.dates = [*(day for day in self.dates if day != today), today][-1 - days :]

    def older_than(self, days: int) -> int:
        return self.marks[-1 - days] if len(self.marks) > days else 0


class RetentionJob:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._round: _Pass | None = None
        self._backoff = Backoff("Retention")
        self._rested = 0.0

    def work(self, fleet: Fleet, now: datetime) -> None:
        """Do one slice, if it is time for one. A failure here must not stop the readings."""
        if (start := monotonic()) < self._rested:
            return
        try:
            self._rested = start + _IDLE
            if self._slice(fleet, now, start + _SLICE):
                self._rested = monotonic() + _REST * (monotonic() - start)
            self._backoff.over()
        except Exception as error:
            if corruption.is_damage(error):
                raise
            self._round, self._rested = None, start + max(_IDLE, self._backoff.failed(repr(error)))

    def catch_up(self, fleet: Fleet, now: datetime) -> None:
        """Do all that is due, without a rest."""
        while self._slice(fleet, now, monotonic() + _SLICE):
            pass

    def _slice(self, fleet: Fleet, now: datetime, end: float) -> bool:
        """Whether more is left."""
        if self._round is None or fleet is not self._round.fleet:
            self._round = _Pass(self._journal, fleet, now)
        if not self._round.go_on(end):
            self._round = None
        return self._round is not None


class _Protected:
    """What one asset's monitors and decisions depend on."""

    def __init__(self, asset: str, journal: Journal, horizon: int, now: datetime) -> None:
        pages, decisions = journal.load_state(asset), journal.retention_store.decisions_of(asset)
        logbook = Logbook(journal.logbook(asset, journal.last_seq))
        self.remembered = keys_in(pages.values())
        self.cited = self.remembered | {citation.key for d in decisions for citation in d.evidence}
        self.voided = logbook.voided
        self.fittings: dict[str, list[tuple[datetime, bool]]] = defaultdict(list)  # and whether each is old
        self.breaks: dict[str, set[datetime]] = defaultdict(set)
        self.grains: dict[str, Resolution] = defaultdict(Resolution)
        for work in (work for work in logbook.maintenance if work.item):
            self.breaks[work.item or ""] |= {work.time - MICROSECOND, work.time}
            if work.renews and work.time <= now:
                old = journal.retention_store.seq_of(work.key) <= horizon and not far_ahead(work)
                self.fittings[work.item or ""].append((work.time, old))
        for decision in decisions:
            for step in decision.history:
                self.breaks[decision.item or ""] |= {step.time - MICROSECOND, step.time}
        for monitor in saved_monitors(pages):
            if isinstance(monitor, WearMonitor):
                self.grains[monitor.subject.item].add(monitor)


class _Pass:
    """All that is due now. Its steps yield wherever the journal may be committed."""

    def __init__(self, journal: Journal, fleet: Fleet, now: datetime) -> None:
        self._journal, self.fleet, self._retention_store = journal, fleet, journal.retention_store
        self._now = now
        self._holdings: dict[str, _Protected] = {}
        self._evident: dict[str, set[str]] = {}
        self._progress = progress = journal.get_meta(_NOTE, Progress) or Progress()
        keep, self._new_day = fleet.retention, progress.dates[-1:] != [now.date()]
        if self._new_day:
            progress.turn_to(now.date(), journal.last_seq, keep.days)
        # A restart takes the readings after `saved` again, and the last one holds the count.
        taken = min((journal.get_meta("tally", Counters) or Counters()).saved, journal.last_seq - 1)
        self._thin_to = min(taken, progress.older_than(keep.days))
        self._shed_to = min(taken, progress.older_than(min(keep.waveform_days, keep.days)))
        if taken > progress.shed and self._retention_store.room() < SHORT_OF_ROOM:
            self._shed_to = taken
        self._due = self._new_day or self._shed_to > progress.shed or self._thin_to > progress.thinned
        self._steps = chain(self._shed_waveforms(), self._thin_readings())

    def go_on(self, end: float) -> bool:
        """Work until `end`, and say whether more is left."""
        if not self._due:
            return False
        self._evident.clear()
        with self._journal.transaction():
            unfinished = any(monotonic() >= end for _ in self._steps)
            self._journal.set_meta(_NOTE, self._progress)
        return unfinished

    def _shed_waveforms(self) -> Iterator[None]:
        """One that is still needed stays in line for the next round."""
        progress, retention_store = self._progress, self._retention_store
        while progress.shed < self._shed_to:
            progress.shed = retention_store.line_up(progress.shed, self._shed_to)
            yield
        for seq, asset, key in retention_store.lined_up():
            if key not in self._held_by(asset).remembered and key not in self._evidence(asset):
                waveform = retention_store.reading(seq)
                assert isinstance(waveform, Vibration)
                context = AssetContext(asset, SharedContext(self.fleet, self._journal))
                retention_store.strip_samples(Entry(seq, summary_of(waveform, context)))
            yield

    def _thin_readings(self) -> Iterator[None]:
        while self._progress.thinned < self._thin_to:
            last = min(self._progress.thinned + _BATCH, self._thin_to)
            yield from self._thin_around(self._retention_store.arrivals(self._progress.thinned, last), last)
            self._progress.thinned = last
            yield

    def _held_by(self, asset: str) -> _Protected:
        if asset not in self._holdings:
            self._holdings[asset] = _Protected(asset, self._journal, self._thin_to, self._now)
        return self._holdings[asset]

    def _evidence(self, asset: str) -> set[str]:
        """Of open decisions, which may have changed since the last slice."""
        if asset not in self._evident:
            standing = self._retention_store.decisions_of(asset, closed_too=False)
            self._evident[asset] = {citation.key for decision in standing for citation in decision.evidence}
        return self._evident[asset]

    def _thin_around(self, entries: Iterable[Entry], through: int) -> Iterator[None]:
        """With what is left of the same day's earlier readings, so that a day ends as one stretch."""
        spans: dict[tuple[str, str, date], list[datetime]] = defaultdict(list)
        for _, reading in entries:
            if isinstance(reading, Maintenance) and reading.renews and reading.item:
                yield from self._thin_removed(reading, through)
            spans[reading.asset, reading.item or "", reading.time.date()].append(reading.time)
            yield
        for (asset, item, _), times in spans.items():
            for page in self._retention_store.pages(asset, item, min(times), max(times), through):
                self._thin(asset, item, page)
                yield

    def _thin_removed(self, fitting: Maintenance, through: int) -> Iterator[None]:
        """Its record has stood for long enough, so the unit that came off is not coming back."""
        asset, item = fitting.asset, fitting.item or ""
        earlier = (time for time, _ in self._held_by(asset).fittings[item] if time < fitting.time)
        for page in self._retention_store.pages(
            asset, item, max(earlier, default=MIN_TIME), fitting.time, through
        ):
            self._thin(asset, item, page)
            yield

    def _thin(self, asset: str, item: str, entries: Sequence[Entry]) -> None:
        held = self._held_by(asset)
        held.cited |= self._evidence(asset)
        fittings = held.fittings[item]
        for unit, its in groupby(entries, lambda entry: bisect_left(fittings, (entry.reading.time,))):
            if (fitted := unit == len(fittings)) or fittings[unit][1]:
                grain = held.grains[item] if fitted else Resolution()
                breaks, part = sorted(held.breaks[item]), self.fleet.part(asset, item)
                cull = Downsampler(part, fitted, held.cited, held.voided, breaks, grain).cull(list(its))
                self._retention_store.drop(cull.gone)
                self._retention_store.insert_means(cull.means)
