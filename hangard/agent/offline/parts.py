"""One part of a split replay: some of the assets, or the fleet stage, with a script of what the others say.

All that happens is stamped with its place in the work of one process, so that the parts can be merged into that.
"""

from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import accumulate, takewhile
from typing import NamedTuple

from msgspec.structs import replace

from hangard.agent.agent import Agent
from hangard.agent.asset import Asset
from hangard.agent.offline.replay import BATCH
from hangard.agent.offline.review_mapping import DecisionKeys, is_answer, learn, readdress
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.assignment import Assignment
from hangard.model.decisions import Decision
from hangard.model.findings import Subject
from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET, ConnectionChange, FleetInputMessage, LogbookMessage, Reading, Reject
from hangard.model.text.times import EPOCH, MICROSECOND, microseconds

STILL = -(2**63)  # in a timeline: this reading does not move the clock
_LAST = 2**31  # the beat of a turn at which the stage hears of statuses
_STAGE, _OTHERS, _OWN = range(3)  # who speaks first within a beat


class Turn(NamedTuple):
    """One asset passing its deadlines, taking a reading or concluding, with all that follows from that."""

    place: int  # of the reading
    taking: bool  # the deadlines before it come first
    order: str = ""


Stamp = tuple[Turn, int, int, str]  # a turn has a beat for each entry that is reported in it
Line = tuple[Turn, int, Reading]  # a dispatch or a briefing, with its turn and beat


class Plan(NamedTuple):
    """What all parts have in common."""

    fleet: Fleet
    timeline: "array[int]"  # in microseconds: the clock before each reading, and at the end
    assets: list[str]  # in the order in which one agent would have met them
    concerns: DecisionKeys | None  # of a backtest


class Result(NamedTuple):
    announcements: list[tuple[Stamp, Decision]]
    refusals: list[tuple[Stamp, Reject]]
    lines: list[Line]
    standing: list[Decision]
    concerns: DecisionKeys


def play(
    plan: Plan, assets: Collection[str], readings: Mapping[int, Reading], script: Iterable[Line]
) -> Result:
    """`readings` are by their place. `assets` is either the fleet stage alone, or has none of it."""
    with Journal.scratch() as journal:
        return _Part(plan, _Cast(assets), journal).play(readings, script)


class _Cast(Assignment):
    def __init__(self, assets: Collection[str]) -> None:
        super().__init__(Fleet())
        self._assets = set(assets)
        self.coordinator = self.name if FLEET in assets else FLEET

    def holds(self, asset: str) -> bool:
        return asset in self._assets


class _Part(Agent):
    def __init__(self, plan: Plan, cast: _Cast, journal: Journal) -> None:
        self._plan = plan
        self._ranks = {name: f"{rank:09}" for rank, name in enumerate(plan.assets)}
        self._concerns = None if plan.concerns is None else dict(plan.concerns)
        self._result = Result([], [], [], [], self._concerns if self._concerns is not None else {})
        self._script: dict[int, dict[Turn, dict[int, list[Reading]]]] = defaultdict(dict)
        self._turn, self._beat = Turn(-1, taking=False), 0
        self._stored: dict[int, Entry] = {}
        self._hearing = False
        super().__init__(plan.fleet, journal, assignment=cast)
        self._collect(_OWN)

    def play(self, readings: Mapping[int, Reading], script: Iterable[Line]) -> Result:
        for turn, beat, line in script:
            self._script[turn.place].setdefault(turn, {}).setdefault(beat, []).append(line)
        highs, end = array("q", accumulate(self._plan.timeline, max)), len(self._plan.timeline) - 1
        places, place = sorted(readings), 0
        with self.journal.transaction():
            for stop in sorted({*places, *self._script, end} - {-1, end + 1}):
                while (place := bisect_left(highs, microseconds(self._deadlines.first), place, stop)) < stop:
                    self._pass_deadlines(place)
                    place += 1
                self._pass_deadlines(stop)
                self._begin(Turn(stop, taking=True))
                if stop in readings:
                    self.apply(self._stored.get(stop) or self._store(stop, places, readings))
                self._finish()
                place = stop + 1
            self._conclude_all(end + 1)
        self._result.standing.extend(d for asset in self.assets.values() for d in asset.decisions)
        return self._result

    def _pass_deadlines(self, place: int) -> None:
        due: Sequence[Asset] = ()
        if (clock := self._plan.timeline[place]) != STILL:
            due = self.due(now := EPOCH + clock * MICROSECOND)
        if not due and place not in self._script:
            return
        own = {Turn(place, False, "" if asset is self.stage else asset.name): asset for asset in due}
        for turn in sorted({*own, *(turn for turn in self._script.get(place, ()) if not turn.taking)}):
            self._begin(turn)
            if asset := own.get(turn):
                asset.advance(now)
                self._sync_fleet(asset)
            self._finish()

    def _conclude_all(self, place: int) -> None:
        own = {Turn(place, False, self._ranks[name]): asset for name, asset in self.assets.items()}
        for turn in sorted({*own, *self._script.get(place, ())}):
            self._begin(turn)
            if asset := own.get(turn):
                self._conclude(asset)
            self._finish()

    def _store(self, place: int, places: list[int], readings: Mapping[int, Reading]) -> Entry:
        """In the batches of one process. The stage's own go singly, since dispatches come between them."""
        batch, first = [place], readings[place]
        if self._concerns is not None and is_answer(first):
            first = readdress(first, self, self._concerns)
        elif not self.assignment.has_stage:
            start = bisect_left(places, place) + 1
            later = (places[i] for i in range(start, bisect_left(places, place - place % BATCH + BATCH)))
            batch += takewhile(lambda p: self._concerns is None or not is_answer(readings[p]), later)
        entries = self.journal.append([first, *(readings[p] for p in batch[1:])])
        self._stored = dict(zip(batch, entries, strict=True))
        return self._stored[place]

    def _begin(self, turn: Turn) -> None:
        self._turn, self._beat = turn, 0

    def _finish(self) -> None:
        """Hear what the other parts say in this turn, if it has not come up yet."""
        self._collect(_OWN)
        if beats := self._script.get(self._turn.place, {}).get(self._turn):
            for self._beat in sorted(beats):
                self._listen()
            self._beat = _LAST
            self._sync_fleet()
            self._collect(_OWN)

    def _listen(self) -> None:
        lines = self._script.get(self._turn.place, {}).get(self._turn, {}).pop(self._beat, [])
        for news in (line for line in lines if isinstance(line, LogbookMessage)):
            ((self._seq, _),) = self.journal.append([replace(news, key=str(self._seq))])
            self._take_dispatch(news)
            self._collect(_STAGE)
        if told := [line for line in lines if isinstance(line, FleetInputMessage)]:
            time = next((b.time for b in told if not (b.cause and b.cause.asset == b.asset)), told[0].time)
            self._brief([(b.asset, Subject(*b.subject), b.brief) for b in told], told[0].cause, time)

    def _collect(self, who: int, name: str = "") -> None:
        effects, result = self.effects, self._result
        if effects.revised or effects.refusals or effects.peer_messages or effects.points:
            stamp = self._turn, self._beat, _STAGE if self.assignment.has_stage else who, name
            result.announcements.extend((stamp, decision) for decision in effects.announcements)
            result.refusals.extend((stamp, reject) for reject in effects.refusals)
            result.lines.extend((self._turn, self._beat, line) for line in effects.peer_messages)
            if self._concerns is not None:
                learn(self._concerns, effects.announcements)
            for taken in (
                effects.announcements,
                effects.changes,
                effects.refusals,
                effects.peer_messages,
                effects.points,
            ):
                taken.clear()
            effects.revised.clear()

    # Where one process would pass from an asset to the stage, or to another asset

    def _report(self, reading: Reading, time: datetime) -> None:
        self._collect(_OWN)
        self._beat += 1
        super()._report(reading, time)
        self._collect(_OWN)
        self._listen()

    def _hear(self, record: ConnectionChange) -> None:
        self._hearing = True
        super()._hear(record)
        self._hearing = False

    def _reconsider(self, asset: Asset, time: datetime) -> None:
        super()._reconsider(asset, time)
        concluding = (
            self._turn.place == len(self._plan.timeline) and self._turn.order == self._ranks[asset.name]
        )
        self._collect(
            _OWN if concluding else _OTHERS, self._ranks[asset.name] if self._hearing else asset.name
        )

    def _tell_statuses(self, time: datetime) -> None:
        self._collect(_OWN)
        if not self.assignment.has_stage:
            self._beat = _LAST
        super()._tell_statuses(time)
        self._collect(_OWN)
