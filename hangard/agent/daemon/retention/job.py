"""The retention job: strips old waveforms of their samples and thins old readings, in slices, in order of arrival."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import chain, groupby
from time import monotonic

from msgspec import Struct, field

from hangard.agent.asset import saved_monitors
from hangard.agent.context import MIN_TIME, AssetContext, SharedContext
from hangard.agent.daemon.pipeline import Counters
from hangard.agent.daemon.retention.thinning import Downsampler, Resolution, keys_in
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.monitors.clock import is_dated_far_ahead
from hangard.agent.monitors.vibration.waveform import summary_of
from hangard.agent.monitors.wear.monitor import WearMonitor
from hangard.connectors.backoff import Backoff
from hangard.connectors.store import corruption
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.fleet import Fleet
from hangard.model.readings import Maintenance, Vibration
from hangard.model.text.times import MICROSECOND

LOW_DISK_SPACE = 256 * 2**20  # bytes of free disk; below this, waveforms of any age lose their samples

_PROGRESS_NOTE = "retention"
_BATCH_SIZE = 50_000  # readings: several of each item, yet close together in the file
_SLICE_SECONDS = 0.01  # of work in one transaction
_PAUSE_FACTOR = 3  # the pause after a slice is this many times as long as the slice took
_IDLE_PAUSE = 1.0  # seconds between looks while nothing is due


class Progress(Struct):
    """How far retention has got. Its numbers are those of journal entries.

    A reading's age is counted in days on which the daemon ran. So neither a wrong clock nor an old date on a reading
    makes it go sooner.
    """

    dates: list[date] = []  # the latest days on which the daemon ran; the one seen most recently comes last
    day_starts: list[int] = field(default_factory=list, name="marks")  # the last entry before each such day
    stripped: int = field(default=0, name="shed")  # the last entry that was queued to lose its samples
    thinned: int = 0  # the last entry that was considered for thinning

    def start_day(self, today: date, last_seq: int, days: int) -> None:
        """Count a day. A date counts once, since a computer without a battery clock boots into the same one."""
        if today not in self.dates:
            self.day_starts = [*self.day_starts, last_seq][-1 - days :]
        self.dates = [*(day for day in self.dates if day != today), today][-1 - days :]

    def older_than(self, days: int) -> int:
        """The last entry that arrived more than `days` such days ago."""
        return self.day_starts[-1 - days] if len(self.day_starts) > days else 0


class RetentionJob:
    """Applies the fleet file's `[retention]` table to the journal, between the daemon's batches."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._pass: _Pass | None = None
        self._backoff = Backoff("Retention")
        self._paused_until = 0.0

    def work(self, fleet: Fleet, now: datetime) -> None:
        """Do one slice, if it is time for one. A failure here must not stop the readings."""
        if (start := monotonic()) < self._paused_until:
            return
        try:
            self._paused_until = start + _IDLE_PAUSE
            if self._slice(fleet, now, start + _SLICE_SECONDS):
                self._paused_until = monotonic() + _PAUSE_FACTOR * (monotonic() - start)
            self._backoff.succeeded()
        except Exception as error:
            if corruption.is_unreadable(error):
                raise
            self._pass, self._paused_until = None, start + max(_IDLE_PAUSE, self._backoff.failed(repr(error)))

    def catch_up(self, fleet: Fleet, now: datetime) -> None:
        """Do all that is due, without a pause."""
        while self._slice(fleet, now, monotonic() + _SLICE_SECONDS):
            pass

    def _slice(self, fleet: Fleet, now: datetime, end: float) -> bool:
        """Work until `end` on the monotonic clock, and return whether more is left."""
        if self._pass is None or fleet is not self._pass.fleet:
            self._pass = _Pass(self._journal, fleet, now)
        if not self._pass.work_until(end):
            self._pass = None
        return self._pass is not None


class _Protected:
    """What one asset's monitors and decisions depend on, and retention must therefore keep."""

    def __init__(self, asset: str, journal: Journal, thin_to: int, now: datetime) -> None:
        pages, decisions = journal.load_state(asset), journal.queries.decisions_of(asset)
        logbook = Logbook(journal.logbook(asset, journal.last_seq))
        self.in_saved_state = keys_in(pages.values())
        self.cited = self.in_saved_state | {citation.key for d in decisions for citation in d.evidence}
        self.voided = logbook.voided
        # All three are by item. Each installation has its time, and whether its record is old enough to thin.
        self.installations: dict[str, list[tuple[datetime, bool]]] = defaultdict(list)
        self.breaks: dict[str, set[datetime]] = defaultdict(set)
        self.resolutions: dict[str, Resolution] = defaultdict(Resolution)
        for work in (work for work in logbook.maintenance if work.item):
            self.breaks[work.item or ""] |= {work.time - MICROSECOND, work.time}
            if work.fits_new_unit and work.time <= now:
                old = journal.retention_store.seq_of(work.key) <= thin_to and not is_dated_far_ahead(work)
                self.installations[work.item or ""].append((work.time, old))
        for decision in decisions:
            for step in decision.history:
                self.breaks[decision.item or ""] |= {step.time - MICROSECOND, step.time}
        for monitor in saved_monitors(pages):
            if isinstance(monitor, WearMonitor):
                self.resolutions[monitor.subject.item].add(monitor)


class _Pass:
    """One pass over all that is due. Its steps are generators that yield wherever the journal may be committed."""

    def __init__(self, journal: Journal, fleet: Fleet, now: datetime) -> None:
        self._journal, self.fleet, self._retention_store = journal, fleet, journal.retention_store
        self._now = now
        self._protected: dict[str, _Protected] = {}
        self._open_evidence: dict[str, set[str]] = {}
        self._progress = progress = journal.get_meta(_PROGRESS_NOTE, Progress) or Progress()
        policy, self._new_day = fleet.retention, progress.dates[-1:] != [now.date()]
        if self._new_day:
            progress.start_day(now.date(), journal.last_seq, policy.days)
        # A restart analyses the entries after `saved` again, so they stay. So does the last, for the numbering.
        last_removable = min(Counters.stored(journal).saved, journal.last_seq - 1)
        self._thin_to = min(last_removable, progress.older_than(policy.days))
        self._strip_to = min(last_removable, progress.older_than(min(policy.waveform_days, policy.days)))
        if last_removable > progress.stripped and self._retention_store.free_bytes() < LOW_DISK_SPACE:
            self._strip_to = last_removable
        self._due = self._new_day or self._strip_to > progress.stripped or self._thin_to > progress.thinned
        self._steps = chain(self._strip_waveforms(), self._thin_readings())

    def work_until(self, end: float) -> bool:
        """Work until `end` on the monotonic clock, and return whether more is left."""
        if not self._due:
            return False
        self._open_evidence.clear()
        with self._journal.transaction():
            unfinished = any(monotonic() >= end for _ in self._steps)
            self._journal.set_meta(_PROGRESS_NOTE, self._progress)
        return unfinished

    def _strip_waveforms(self) -> Iterator[None]:
        """Replace waveforms by their summaries. A waveform that is still needed stays queued for the next pass."""
        progress, retention_store = self._progress, self._retention_store
        while progress.stripped < self._strip_to:
            progress.stripped = retention_store.queue_waveforms(progress.stripped, self._strip_to)
            yield
        for seq, asset, key in retention_store.queued_waveforms():
            needed = key in self._protected_of(asset).in_saved_state or key in self._open_evidence_of(asset)
            if not needed:
                waveform = retention_store.reading(seq)
                assert isinstance(waveform, Vibration)
                context = AssetContext(asset, SharedContext(self.fleet, self._journal))
                retention_store.strip_samples(Entry(seq, summary_of(waveform, context)))
            yield

    def _thin_readings(self) -> Iterator[None]:
        while self._progress.thinned < self._thin_to:
            last = min(self._progress.thinned + _BATCH_SIZE, self._thin_to)
            yield from self._thin_around(self._retention_store.arrivals(self._progress.thinned, last), last)
            self._progress.thinned = last
            yield

    def _protected_of(self, asset: str) -> _Protected:
        if asset not in self._protected:
            self._protected[asset] = _Protected(asset, self._journal, self._thin_to, self._now)
        return self._protected[asset]

    def _open_evidence_of(self, asset: str) -> set[str]:
        """The keys that the asset's open decisions cite. They may have changed since the last slice."""
        if asset not in self._open_evidence:
            still_open = self._journal.queries.decisions_of(asset, closed=False)
            self._open_evidence[asset] = {
                citation.key for decision in still_open for citation in decision.evidence
            }
        return self._open_evidence[asset]

    def _thin_around(self, entries: Iterable[Entry], through: int) -> Iterator[None]:
        """Thin the entries with what is left of the same day's earlier ones, so that a day ends as one stretch."""
        spans: dict[tuple[str, str, date], list[datetime]] = defaultdict(list)
        for _, reading in entries:
            if isinstance(reading, Maintenance) and reading.fits_new_unit and reading.item:
                yield from self._thin_removed(reading, through)
            spans[reading.asset, reading.item or "", reading.time.date()].append(reading.time)
            yield
        for (asset, item, _), times in spans.items():
            for page in self._retention_store.pages(asset, item, min(times), max(times), through):
                self._thin(asset, item, page)
                yield

    def _thin_removed(self, installation: Maintenance, through: int) -> Iterator[None]:
        """Thin the readings of the unit that an installation replaced. The record is old, so that unit stays off."""
        asset, item = installation.asset, installation.item or ""
        installations = self._protected_of(asset).installations[item]
        start = max((time for time, _ in installations if time < installation.time), default=MIN_TIME)
        for page in self._retention_store.pages(asset, item, start, installation.time, through):
            self._thin(asset, item, page)
            yield

    def _thin(self, asset: str, item: str, entries: Sequence[Entry]) -> None:
        """Thin each unit's entries apart. A removed unit waits until the record of its removal is old."""
        protected = self._protected_of(asset)
        protected.cited |= self._open_evidence_of(asset)
        installations = protected.installations[item]
        by_unit = groupby(entries, lambda entry: bisect_left(installations, (entry.reading.time,)))
        for unit, of_unit in by_unit:
            if (fitted := unit == len(installations)) or installations[unit][1]:
                resolution = protected.resolutions[item] if fitted else Resolution()
                breaks, part = sorted(protected.breaks[item]), self.fleet.part(asset, item)
                downsampler = Downsampler(part, fitted, protected.cited, protected.voided, breaks, resolution)
                result = downsampler.thin(list(of_unit))
                self._retention_store.drop(result.dropped)
                self._retention_store.insert_means(result.means)
