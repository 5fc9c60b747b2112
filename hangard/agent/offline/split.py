"""A replay that is split by asset over several processes, and gives the same output as one process.

The assets need the fleet stage's inputs, and the stage needs the assets' logbook messages. So they run in rounds:

1. The stage runs in this process, on messages guessed from the history.
2. Each shard, which is a group of the assets, runs on a worker, with the fleet inputs that the stage produced.
3. The stage runs again, on the messages that the shards really sent. If the inputs for a shard differ, go back to 2
   for that shard.

A message depends only on what came before it, so each round is right for longer than the last, and the rounds end.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from heapq import heapreplace
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, NamedTuple, Protocol, TypeVar

import msgspec
from msgspec.structs import replace

from hangard.agent.context import MIN_TIME
from hangard.agent.offline.replay import BATCH_SIZE, end_time, in_order, without_peer_messages
from hangard.agent.offline.review_mapping import DecisionKeys, names_decision
from hangard.agent.offline.shards import Message, Phase, Plan, ReplayStep, Result, SortKey, run_shard
from hangard.agent.registry import AssetRegistry
from hangard.connectors.store.journal import Journal
from hangard.connectors.store.rows import decode_reading, encode
from hangard.model.decisions import Decision, worst_first
from hangard.model.fleet import Fleet
from hangard.model.readings import (
    FLEET,
    ConnectionChange,
    FleetInputMessage,
    LogbookEntry,
    LogbookMessage,
    Reading,
    Reject,
)

T = TypeVar("T")

_SHARDS_PER_WORKER = 2  # so that a worker that finishes early can take another shard
_WAVEFORM_COST = 50  # a waveform is roughly as much work as this many other readings


class Pool(Protocol):
    """Processes that run jobs."""

    @property
    def size(self) -> int:
        """The number of workers."""

    def run(self, work: Callable[..., T], jobs: Sequence[Sequence[Any]]) -> Iterator[tuple[int, T]]:
        """Call `work(*job)` for each job. Yield the index and the result of each job as it ends."""


class _History(NamedTuple):
    """The readings of a replay, after the checks that one process makes before it stores them."""

    readings: dict[int, Reading]  # by position, without those that are refused or are repeats
    assets: list[str]  # in the order in which one agent would create them
    refusals: list[tuple[SortKey, Reject]]
    repeats: int


class _PackedShard(NamedTuple):
    """The assets and readings of one shard. The readings are encoded as in the journal: far quicker than pickle."""

    assets: list[str]
    batches: bytes
    reading_count: int


class SplitReplay:
    """A `Replay` on a pool of processes. Given `decision_keys`, it is a `BacktestReplay`."""

    def __init__(self, fleet: Fleet, pool: Pool, decision_keys: DecisionKeys | None = None) -> None:
        self.repeats = 0
        self.refusals: list[Reject] = []
        self.open_decisions: list[Decision] = []
        self._fleet = fleet
        self._pool = pool
        self._decision_keys = decision_keys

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
        """Yield what `Replay.run` yields, once all shards have ended."""
        if not (ordered := in_order(without_peer_messages(readings), until)):
            return
        history = _admit(ordered, self._fleet)
        clock = [*_clock_moves(history, len(ordered)), end_time(ordered, until)]
        plan = Plan(self._fleet, clock, history.assets, self._decision_keys)
        groups = _balance(history, _SHARDS_PER_WORKER * self._pool.size)
        shards = _pack(groups, history, _batch_starts(ordered, backtest=self._decision_keys is not None))
        results = self._run_rounds(plan, shards, history, progress)
        self.repeats = history.repeats
        self.refusals = _merge([history.refusals, *(result.refusals for result in results)])
        self.open_decisions = worst_first(
            decision for result in results for decision in result.open_decisions
        )
        if self._decision_keys is not None:
            given = dict(self._decision_keys)
            for result in results:
                self._decision_keys |= dict(result.decision_keys.items() - given.items())
        yield from _merge(result.announcements for result in results)

    def _run_rounds(
        self, plan: Plan, shards: Sequence[_PackedShard], history: _History, progress: Callable[[int], None]
    ) -> list[Result]:
        """The final results of the fleet stage and of each shard."""
        packed_plan = msgspec.json.encode(plan.fleet), msgspec.msgpack.encode(plan.clock), *plan[2:]
        # The stage stores its readings one by one, because messages come between them in its journal.
        stage_batches = [{p: reading} for p, reading in history.readings.items() if reading.asset == FLEET]
        results: dict[int, Result] = {}
        last_inboxes: dict[int, list[Message]] = {}
        logbook_messages = _guess_messages(history)
        while True:
            stage = run_shard(plan, [FLEET], stage_batches, logbook_messages)
            inboxes = _inboxes(stage.sent, shards)
            if not (stale := [n for n, inbox in enumerate(inboxes) if last_inboxes.get(n) != inbox]):
                return [stage, *(results[n] for n in sorted(results))]
            jobs = [(packed_plan, shards[n], inboxes[n]) for n in stale]
            for job, result in self._pool.run(_run_on_worker, jobs):
                n = stale[job]
                progress(0 if n in results else shards[n].reading_count)
                results[n], last_inboxes[n] = result, inboxes[n]
            sent = chain.from_iterable(results[n].sent for n in sorted(results))
            logbook_messages = sorted(sent, key=lambda message: (message.step, message.substep))


def _run_on_worker(packed_plan: tuple[Any, ...], shard: _PackedShard, inbox: list[Message]) -> Result:
    fleet, clock, *rest = packed_plan
    plan = Plan(
        msgspec.json.decode(fleet, type=Fleet),
        msgspec.msgpack.decode(clock, type=list[datetime | None]),
        *rest,
    )
    batches = [
        {position: decode_reading(body) for position, body in batch.items()}
        for batch in msgspec.msgpack.decode(shard.batches)
    ]
    return run_shard(plan, shard.assets, batches, inbox)


def _admit(ordered: Sequence[Reading], fleet: Fleet) -> _History:
    """Give each reading its asset's one name, and drop refused readings and repeats."""
    admitted: dict[int, Reading] = {}
    refusals: list[tuple[SortKey, Reject]] = []
    keys: set[str] = set()
    with Journal.scratch() as journal, journal.transaction():
        registry = AssetRegistry(journal, fleet)
        declared = [registry.name(name) for name in fleet.declared_assets]
        for position, reading in enumerate(ordered):
            refused: list[Reject] = []
            if not registry.admit([reading], refused):
                batch_start = ReplayStep(position - position % BATCH_SIZE, Phase.ADMIT)
                refusals.append(((batch_start, 0, 0), refused[0]))
            elif reading.key not in keys:
                keys.add(reading.key)
                admitted[position] = reading
    assets = list(dict.fromkeys([FLEET, *declared, *(reading.asset for reading in admitted.values())]))
    return _History(admitted, assets, refusals, repeats=len(ordered) - len(admitted) - len(refusals))


def _clock_moves(history: _History, length: int) -> Iterator[datetime | None]:
    """The time to which `Replay.feed` moves the clock before the reading at each position, if it does."""
    for position in range(length):
        reading = history.readings.get(position)
        yield reading.time if reading and reading.received is None else None


def _batch_starts(ordered: Sequence[Reading], *, backtest: bool) -> list[int]:
    """The positions at which one process starts a new batch.

    The shards keep to the same batches, because a void finds a later reading only if that is in the same batch.
    """
    alone = [position for position, reading in enumerate(ordered) if backtest and names_decision(reading)]
    return sorted({*range(0, len(ordered), BATCH_SIZE), *alone, *(position + 1 for position in alone)})


def _balance(history: _History, most_groups: int) -> list[list[str]]:
    """Divide the assets into groups of similar work: the busiest asset first, each to the group with the least."""
    work: Counter[str] = Counter()
    for reading in history.readings.values():
        work[reading.asset] += _WAVEFORM_COST if hasattr(reading, "samples") else 1
    assets = history.assets[1:]  # all but the fleet stage
    heap: list[tuple[int, int, list[str]]] = [(0, n, []) for n in range(min(most_groups, len(assets)))]
    for asset in sorted(assets, key=lambda asset: -work[asset]):
        total, number, group = heap[0]
        group.append(asset)
        heapreplace(heap, (total + work[asset] + 1, number, group))
    return [group for _, _, group in heap]


def _pack(groups: Sequence[list[str]], history: _History, batch_starts: Sequence[int]) -> list[_PackedShard]:
    """A shard for each group of assets, with their readings and every change of the daemon's connection."""
    group_of = _group_numbers(groups)
    positions: list[list[int]] = [[] for _ in groups]
    for position, reading in history.readings.items():
        if reading.asset != FLEET:
            positions[group_of[reading.asset]].append(position)
        elif isinstance(reading, ConnectionChange):
            for each in positions:
                each.append(position)
    shards = []
    for group, own in zip(groups, positions, strict=True):
        batches = [
            {position: encode(history.readings[position]) for position in batch}
            for _, batch in groupby(own, lambda position: bisect_right(batch_starts, position))
        ]
        shards.append(_PackedShard(group, msgspec.msgpack.encode(batches), len(own)))
    return shards


def _guess_messages(history: _History) -> list[Message]:
    """The logbook messages that the assets will probably send: one for each logbook entry.

    The guess lacks statuses, readings that wait for their time, and the targets of repairs that name a decision.
    """
    return [
        Message(
            ReplayStep(position, Phase.READING),
            substep=1,
            body=LogbookMessage(asset=entry.asset, time=entry.effective_time, entry=entry),
        )
        for position, entry in history.readings.items()
        if isinstance(entry, LogbookEntry) and entry.asset != FLEET and not entry.is_future_dated
    ]


def _inboxes(sent: Iterable[Message], shards: Sequence[_PackedShard]) -> list[list[Message]]:
    """The fleet inputs that the stage has sent, for each shard."""
    shard_of = _group_numbers([shard.assets for shard in shards])
    inboxes: list[list[Message]] = [[] for _ in shards]
    for step, substep, body in sent:
        if isinstance(body, FleetInputMessage):
            # The asset that caused an input ignores its time, so another time must not make the shard run again.
            own = body.cause and body.cause.asset == body.asset
            message = Message(step, substep, replace(body, time=MIN_TIME) if own else body)
            inboxes[shard_of[body.asset]].append(message)
    return inboxes


def _group_numbers(groups: Sequence[Sequence[str]]) -> Mapping[str, int]:
    return {asset: number for number, group in enumerate(groups) for asset in group}


def _merge(outputs: Iterable[list[tuple[SortKey, T]]]) -> list[T]:
    """The outputs of several shards, in the order of one process."""
    return [output for _, output in sorted(chain.from_iterable(outputs), key=itemgetter(0))]
