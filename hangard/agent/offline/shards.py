"""One shard of a split replay: an ordinary agent that has either some of the assets or the fleet stage.

The shards do not wait for each other, so a shard is given all messages from the other shards in advance. Each message
and each output is labelled with the point at which a replay in one process would have produced it: a `ReplayStep`, and
a substep within that. A shard acts on a message when it reaches the message's label, and `split.py` sorts the outputs
by their labels.

Within a step, one process works in this order, which the substeps number:

    0          the step's asset works, up to its first new logbook entry
    1          the fleet stage reads that entry, and the other assets that get fleet inputs are evaluated
    2          the step's asset goes on, up to its next logbook entry; and so on for 3, 4...
    _STATUSES  the fleet stage reads the changes of status
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from enum import IntEnum
from functools import partial
from itertools import count, groupby
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from hangard.agent.agent import Agent
from hangard.agent.fleet.link import open_link
from hangard.agent.offline.review_mapping import DecisionKeys, names_decision, record_keys, retarget
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.assignment import Assignment
from hangard.model.decisions import Decision
from hangard.model.findings import Subject
from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET, ConnectionChange, FleetInputMessage, LogbookMessage, Reading, Reject

_STATUSES = 2**31  # a substep after those of any number of logbook entries


class Phase(IntEnum):
    """What a replay does at one position of the history, in order."""

    ADMIT = 0  # the registry checks a batch that starts here
    DEADLINES = 1  # the clock moves on, and the assets that are due act
    READING = 2
    FINISH = 3  # only at the end of the history


class ReplayStep(NamedTuple):
    """One asset passing its deadlines, applying a reading or finishing, with all that follows in other assets."""

    position: int  # of the reading in the sorted history
    phase: Phase
    rank: int = 0  # of the asset, among those that act in this phase


class Message(NamedTuple):
    """A `LogbookMessage` for the fleet stage or a `FleetInputMessage` for an asset, with its label."""

    step: ReplayStep
    substep: int
    body: Reading


SortKey = tuple[ReplayStep, int, int]  # of an output: its step, its substep and the rank of its asset
Batch = Mapping[int, Reading]  # readings that are stored together, by position


class Plan(NamedTuple):
    """What every shard is given."""

    fleet: Fleet
    # The time to which the clock moves before each reading (None if it stays), and then at the end.
    clock: Sequence[datetime | None]
    assets: list[str]  # all of them, in the order in which one agent would create them: the fleet stage first
    decision_keys: DecisionKeys | None  # in a backtest


class Result(NamedTuple):
    """What one shard has produced."""

    announcements: list[tuple[SortKey, Decision]]
    refusals: list[tuple[SortKey, Reject]]
    sent: list[Message]
    open_decisions: list[Decision]
    decision_keys: DecisionKeys


def run_shard(
    plan: Plan, assets: Collection[str], batches: Sequence[Batch], inbox: Iterable[Message]
) -> Result:
    """Replay `assets`, which is either the fleet stage alone or has no fleet stage. `inbox` is in order of label."""
    with Journal.scratch() as journal, journal.transaction():
        return _Shard(plan, _ShardAssignment(assets), journal, inbox).run(batches)


class _ShardAssignment(Assignment):
    """Gives an agent exactly these assets, whatever the fleet file says about agents."""

    def __init__(self, assets: Collection[str]) -> None:
        super().__init__(Fleet())
        self._assets = set(assets)
        self.coordinator = self.name if FLEET in assets else FLEET

    def holds(self, asset: str) -> bool:
        return asset in self._assets


class _Shard:
    """Drives one agent through the steps of a replay, and carries the messages of its fleet link."""

    def __init__(
        self, plan: Plan, assignment: Assignment, journal: Journal, inbox: Iterable[Message]
    ) -> None:
        self._plan = plan
        self._result = Result([], [], [], [], dict(plan.decision_keys or {}))
        self._inbox = deque(
            (label, [message.body for message in messages])
            for label, messages in groupby(inbox, lambda message: (message.step, message.substep))
        )
        self._message_keys = map(str, count())
        # One agent goes through its assets in one of two orders, each with the fleet stage first.
        self._by_creation = {name: rank for rank, name in enumerate(plan.assets)}
        self._by_name = {name: rank for rank, name in enumerate([FLEET, *sorted(plan.assets[1:])])}
        self._step, self._substep, self._ranks = ReplayStep(-1, Phase.ADMIT), 0, self._by_name
        self._agent = Agent(
            plan.fleet, journal, make_link=partial(open_link, assignment=assignment, send=self._send)
        )
        self._collect_output()

    def run(self, batches: Sequence[Batch]) -> Result:
        """Make the calls that `Replay.run` makes, each in a step of its own."""
        agent, end = self._agent, len(self._plan.clock)
        readings = {position: reading for batch in batches for position, reading in batch.items()}
        entries = self._store(batches)
        for position, now in enumerate(self._plan.clock):
            if now:
                self._advance(position, now)
            if position in readings:
                changes_all = isinstance(readings[position], ConnectionChange)
                ranks = self._by_creation if changes_all else None
                with self._in_step(ReplayStep(position, Phase.READING), ranks):
                    agent.apply(next(entries))
        for name, asset in agent.assets.items():
            with self._in_step(ReplayStep(end, Phase.FINISH, self._by_creation[name])):
                agent.finish_asset(asset)
        self._receive_before(end + 1)
        self._result.open_decisions.extend(d for asset in agent.assets.values() for d in asset.decisions)
        return self._result

    def _advance(self, position: int, now: datetime) -> None:
        self._receive_before(position)  # earlier messages may bring deadlines
        for asset in self._agent.due(now):
            with self._in_step(ReplayStep(position, Phase.DEADLINES, self._by_name[asset.name])):
                self._agent.advance_asset(asset, now)

    def _store(self, batches: Iterable[Batch]) -> Iterator[Entry]:
        """The entries of the batches. A batch goes into the journal only when its first entry is needed."""
        for batch in batches:
            readings = list(batch.values())
            if self._plan.decision_keys is not None and names_decision(first := readings[0]):
                readings[0] = retarget(first, self._agent, self._result.decision_keys)
            yield from self._agent.journal.append(readings)

    # Steps

    @contextmanager
    def _in_step(self, step: ReplayStep, ranks: dict[str, int] | None = None) -> Iterator[None]:
        """Label what the agent does within the block. `ranks` orders the assets' output, by default by name."""
        self._receive_before(*step)
        self._step, self._substep, self._ranks = step, 0, ranks or self._by_name
        yield
        self._end_step()

    def _receive_before(self, *step: int) -> None:
        """Go through the steps of other shards that send this shard a message, up to a step or a position."""
        while self._inbox and (next_step := self._inbox[0][0][0]) < step:
            self._step, self._substep, self._ranks = next_step, 0, self._by_name
            self._end_step()

    def _end_step(self) -> None:
        self._collect_output()
        if self._receive_through(inf):
            self._substep = max(self._substep, _STATUSES)
            self._agent.link.sync()
            self._collect_output()

    def _collect_output(self) -> None:
        """Move the agent's output into the result, labelled with the current step and substep."""
        effects, result, label = self._agent.effects, self._result, (self._step, self._substep)
        if not (effects.revised or effects.refusals or effects.points):
            return
        result.announcements.extend(((*label, self._ranks[d.asset]), d) for d in effects.announcements)
        result.refusals.extend(((*label, 0), refusal) for refusal in effects.refusals)
        if self._plan.decision_keys is not None:
            record_keys(result.decision_keys, effects.announcements)
        # Not effects.clear(): the link may still have changes of status and fleet inputs to pass on.
        for output in (effects.announcements, effects.changes, effects.refusals, effects.points):
            output.clear()
        effects.revised.clear()

    # Messages

    def _send(self, body: Reading) -> None:
        """Record a message from the agent's link. After a logbook entry, act on the stage's answer at once."""
        if isinstance(body, LogbookMessage) and (body.entry or body.status):
            self._collect_output()
            self._substep = self._substep + 1 if body.entry else max(self._substep, _STATUSES)
        self._result.sent.append(Message(self._step, substep := self._substep, body))
        if isinstance(body, LogbookMessage) and body.entry:
            self._receive_through(substep)
            self._substep = max(self._substep, substep + 1)

    def _receive_through(self, substep: float) -> bool:
        """Act on the messages of the current step, up to and including a substep. Return whether there were any."""
        received = False
        while self._inbox and self._inbox[0][0] <= (self._step, substep):
            (_, self._substep), bodies = self._inbox.popleft()
            self._receive(bodies)
            self._collect_output()
            received = True
        return received

    def _receive(self, bodies: Sequence[Reading]) -> None:
        link = self._agent.link
        if messages := [body for body in bodies if isinstance(body, FleetInputMessage)]:
            # All together, so that an asset with several inputs is evaluated once, as in one process.
            inputs = [(message.asset, Subject(*message.subject), message.fleet_input) for message in messages]
            link.deliver(inputs, messages[0].cause, max(message.time for message in messages))
            return
        for body in bodies:  # the stage reads a remote asset's logbook from the messages in its journal
            (entry,) = self._agent.journal.append([replace(body, key=next(self._message_keys))])
            link.receive(entry)
