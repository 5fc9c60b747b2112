"""A replay split by asset, for several processes, with the result of one.

The assets need the stage's briefs, and the stage their dispatches. So the stage first runs on the logbooks as they
are written, the assets run with the briefs that this gives, and the stage runs again on what they really dispatch.
Assets whose briefs then differ run again, until none does. Each round settles at least one more turn.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from heapq import heapreplace
from operator import itemgetter
from typing import Any, Protocol, TypeVar

import msgspec
from msgspec.structs import replace

from hangard.agent.offline.parts import STILL, Line, Plan, Result, Stamp, Turn, play
from hangard.agent.offline.replay import BATCH, in_order, of_one_agent
from hangard.agent.offline.review_mapping import DecisionKeys
from hangard.agent.registry import AssetRegistry
from hangard.connectors.store.journal import Journal
from hangard.connectors.store.rows import decode_reading, encode
from hangard.model.decisions import Decision, worst_first
from hangard.model.fleet import Fleet
from hangard.model.readings import (
    FLEET,
    ConnectionChange,
    FleetInputMessage,
    LogbookMessage,
    Logged,
    Reading,
    Reject,
)
from hangard.model.text.times import microseconds

T = TypeVar("T")

_PARTS_A_WORKER = 2  # so that one that is early has more to take
_WAVEFORM = 50  # as much work as this many other readings, roughly


class Pool(Protocol):
    @property
    def size(self) -> int: ...

    def run(self, work: Callable[..., T], jobs: Sequence[Sequence[Any]]) -> Iterator[tuple[int, T]]:
        """The number and the result of each job, as it ends."""


class SplitReplay:
    """Like `Replay`, or given `concerns`, like a backtest's `Rerun`."""

    def __init__(self, fleet: Fleet, pool: Pool, concerns: DecisionKeys | None = None) -> None:
        self.repeats = self.rounds = 0
        self.refusals: list[Reject] = []
        self.standing: list[Decision] = []
        self._fleet = fleet
        self._pool = pool
        self._concerns = concerns
        self._refused: list[tuple[Stamp, Reject]] = []

    def __enter__(self) -> "SplitReplay":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def run(
        self,
        readings: Iterable[Reading],
        until: datetime | None = None,
        progress: Callable[[int], None] = lambda _: None,
    ) -> Iterator[Decision]:
        if not (ordered := in_order(of_one_agent(readings), until)):
            return
        assets, taken = self._admit(ordered)
        timeline = array("q", [STILL]) * len(ordered)
        for place, reading in taken.items():
            if reading.received is None:
                timeline[place] = microseconds(reading.time)
        timeline.append(microseconds(until or max(reading.effective_time for reading in ordered)))
        results = self._settle(Plan(self._fleet, timeline, assets, self._concerns), taken, progress)
        self.refusals = _merged([self._refused, *(result.refusals for result in results)])
        self.standing = worst_first(decision for result in results for decision in result.standing)
        if self._concerns is not None:
            given = dict(self._concerns)
            for result in results:
                self._concerns |= dict(result.concerns.items() - given.items())
        yield from _merged(result.announcements for result in results)

    def _admit(self, ordered: list[Reading]) -> tuple[list[str], dict[int, Reading]]:
        """The assets as they turn up, and by their place the readings that are neither refused nor repeats."""
        taken: dict[int, Reading] = {}
        keys: set[str] = set()
        with Journal.scratch() as journal, journal.transaction():
            register = AssetRegistry(journal, self._fleet)
            declared = [register.name(name) for name in self._fleet.declared_assets]
            for place, reading in enumerate(ordered):
                refusals: list[Reject] = []
                if not register.admit([reading], refusals):
                    self._refused.append(((Turn(place - place % BATCH, False), -1, 0, ""), refusals[0]))
                elif reading.key in keys:
                    self.repeats += 1
                else:
                    keys.add(reading.key)
                    taken[place] = reading
        return list(dict.fromkeys([FLEET, *declared, *(r.asset for r in taken.values())])), taken

    def _settle(self, plan: Plan, taken: dict[int, Reading], progress: Callable[[int], None]) -> list[Result]:
        casts = _deal(plan.assets[1:], taken.values(), _PARTS_A_WORKER * self._pool.size)
        part_of = {asset: number for number, cast in enumerate(casts) for asset in cast}
        loads = _loads(taken, part_of, len(casts))
        own = {place: reading for place, reading in taken.items() if reading.asset == FLEET}
        common = msgspec.json.encode(plan.fleet), *plan[1:]
        results: dict[int, Result] = {}
        scripts: list[list[Line] | None] = [None] * len(casts)
        dispatches = _as_written(taken)
        while True:
            stage = play(plan, [FLEET], own, dispatches)
            briefings = _by_part(stage.lines, part_of, len(casts))
            if (
                not (stale := [n for n, script in enumerate(scripts) if script != briefings[n]])
                and self.rounds
            ):
                return [stage, *(results[n] for n in sorted(results))]
            jobs = [(common, casts[n], loads[n], briefings[n]) for n in stale]
            for job, result in self._pool.run(_work, jobs):
                n = stale[job]
                results[n], scripts[n] = result, briefings[n]
                progress(0 if self.rounds else len(loads[n][0]))
            dispatches = sorted(
                (line for n in sorted(results) for line in results[n].lines), key=itemgetter(0, 1)
            )
            self.rounds += 1


def _work(
    common: tuple[Any, ...], cast: list[str], load: tuple["array[int]", bytes], script: list[Line]
) -> Result:
    """On a worker. Readings travel as the journal stores them, which is far quicker than pickle."""
    plan = Plan(msgspec.json.decode(common[0], type=Fleet), *common[1:])
    readings = map(decode_reading, msgspec.msgpack.decode(load[1]))
    return play(plan, cast, dict(zip(load[0], readings, strict=True)), script)


def _deal(assets: list[str], readings: Iterable[Reading], parts: int) -> list[list[str]]:
    """The busiest first, each to the part that has least."""
    work: Counter[str] = Counter()
    for reading in readings:
        work[reading.asset] += _WAVEFORM if hasattr(reading, "samples") else 1
    casts: list[tuple[int, int, list[str]]] = [(0, n, []) for n in range(min(parts, len(assets)))]
    for asset in sorted(assets, key=lambda asset: -work[asset]):
        load, number, cast = casts[0]
        cast.append(asset)
        heapreplace(casts, (load + work[asset] + 1, number, cast))
    return [cast for _, _, cast in casts]


def _loads(
    taken: dict[int, Reading], part_of: dict[str, int], parts: int
) -> list[tuple["array[int]", bytes]]:
    """Every part must know when the daemon was deaf."""
    places = [array("q") for _ in range(parts)]
    for place, reading in taken.items():
        if reading.asset != FLEET:
            places[part_of[reading.asset]].append(place)
        elif isinstance(reading, ConnectionChange):
            for each in places:
                each.append(place)
    return [(each, msgspec.msgpack.encode([encode(taken[place]) for place in each])) for each in places]


def _as_written(taken: dict[int, Reading]) -> list[Line]:
    """A guess at the dispatches, which is right but for statuses, held readings and repairs that name a decision."""
    return [
        (Turn(place, True), 1, LogbookMessage(asset=entry.asset, time=entry.effective_time, entry=entry))
        for place, entry in taken.items()
        if isinstance(entry, Logged) and entry.asset != FLEET and not entry.early
    ]


def _by_part(lines: list[Line], part_of: dict[str, int], parts: int) -> list[list[Line]]:
    """The stage's clock is nothing to the asset that caused a brief, and must not make it run again."""
    scripts: list[list[Line]] = [[] for _ in range(parts)]
    briefings = [(turn, beat, line) for turn, beat, line in lines if isinstance(line, FleetInputMessage)]
    for turn, beat, line in briefings:
        own = line.cause and line.cause.asset == line.asset
        told = replace(line, time=line.cause.time) if line.cause and own else line
        scripts[part_of[line.asset]].append((turn, beat, told))
    return scripts


def _merged(parts: Iterable[list[tuple[Stamp, T]]]) -> list[T]:
    return [thing for _, thing in sorted((pair for part in parts for pair in part), key=itemgetter(0))]
