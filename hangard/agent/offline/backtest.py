"""A backtest replays the same history under two fleet files, to show which decisions are gained, lost and moved."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hangard.agent.asset import MAX_TIME
from hangard.agent.offline.replay import Replay
from hangard.agent.offline.review_mapping import (
    DecisionKey,
    DecisionKeys,
    names_decision,
    record_keys,
    retarget,
)
from hangard.agent.offline.split import Pool, SplitReplay
from hangard.model.decisions import RANK, Action, Decision, Severity
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading

_COMPARED_FIELDS = ("opened", "worsened", "closed", "severity", "action")


class Episode(Struct, frozen=True, kw_only=True):
    """One decision from its opening to its closing, described as it was at its highest severity."""

    id: str
    asset: str
    rule: str
    item: str | None
    code: str | None
    action: Action
    severity: Severity
    summary: str
    opened: datetime
    worsened: datetime | None = None  # when it rose to that severity
    closed: datetime | None = None


class Difference(Struct, frozen=True, kw_only=True):
    """An episode that only one of the two fleet files gives, or that differs between them."""

    change: Literal["gained", "lost", "moved"]
    asset: str
    rule: str
    moved: tuple[str, ...]  # the fields of the episode that differ
    old: Episode | None
    new: Episode | None


class BacktestReplay(Replay):
    """A replay that points each review or repair at the matching open decision: see `review_mapping`."""

    def __init__(self, fleet: Fleet, decision_keys: DecisionKeys) -> None:
        super().__init__(fleet)
        self._decision_keys = decision_keys

    def feed(self, readings: list[Reading]) -> list[Decision]:
        announcements, start = [], 0
        for position, reading in enumerate(readings):
            if names_decision(reading):
                announcements += super().feed(readings[start:position])
                announcements += self.tick(reading.time) if reading.received is None else []
                announcements += super().feed([retarget(reading, self.agent, self._decision_keys)])
                start = position + 1
        return announcements + super().feed(readings[start:])

    def _collect_announcements(self) -> list[Decision]:
        announcements = super()._collect_announcements()
        record_keys(self._decision_keys, announcements)
        return announcements


def episodes(
    fleet: Fleet,
    readings: Sequence[Reading],
    decision_keys: DecisionKeys,
    until: datetime | None = None,
    progress: Callable[[int], None] = lambda _: None,
    pool: Pool | None = None,
) -> dict[DecisionKey, list[Episode]]:
    """Replay a history, and return the episodes of each decision key in order of time.

    `decision_keys` gives the keys of the ids that reviews may name. The ids of this replay are added to it.
    """
    found: dict[DecisionKey, dict[str, Episode]] = defaultdict(dict)
    with SplitReplay(fleet, pool, decision_keys) if pool else BacktestReplay(fleet, decision_keys) as run:
        for decision in run.run(readings, until, progress):
            by_id = found[decision_keys[decision.id]]
            by_id[decision.id] = _extend(by_id.get(decision.id), decision)
    return {key: [*by_id.values()] for key, by_id in found.items()}


def _extend(episode: Episode | None, decision: Decision) -> Episode:
    """The episode after one more change of its decision."""
    if episode is None or RANK[decision.severity] > RANK[episode.severity]:
        names = ("id", "asset", "rule", "item", "code", "action", "severity", "summary")
        episode = Episode(
            **{name: getattr(decision, name) for name in names},
            opened=episode.opened if episode else decision.time,
            worsened=decision.time if episode else None,
        )
    elif decision.severity == episode.severity:
        episode = replace(episode, action=decision.action)
    return replace(episode, closed=decision.time if decision.state == "closed" else None)


def compare(old: dict[DecisionKey, list[Episode]], new: dict[DecisionKey, list[Episode]]) -> list[Difference]:
    """The differences between the episodes of two replays, in order of opening."""
    pairs = [pair for key in old | new for pair in _pairs(old.get(key, []), new.get(key, []))]
    pairs.sort(key=lambda pair: min((e.opened, e.asset, e.rule) for e in pair if e))
    return [difference for pair in pairs if (difference := _difference(*pair))]


def _pairs(old: list[Episode], new: list[Episode]) -> Iterator[tuple[Episode | None, Episode | None]]:
    """Pair old and new episodes that overlap in time, those with the nearest openings first. The rest get None."""
    unpaired_old, unpaired_new = {e.id: e for e in old}, {e.id: e for e in new}
    for one, other in sorted(_overlapping(old, new), key=lambda pair: abs(pair[0].opened - pair[1].opened)):
        if one.id in unpaired_old and other.id in unpaired_new:
            yield unpaired_old.pop(one.id), unpaired_new.pop(other.id)
    yield from ((episode, None) for episode in unpaired_old.values())
    yield from ((None, episode) for episode in unpaired_new.values())


def _overlapping(old: Iterable[Episode], new: Iterable[Episode]) -> Iterator[tuple[Episode, Episode]]:
    """Every old and new episode that overlap. The episodes of one key never overlap, so one pass finds all."""
    olds, news = iter(old), iter(new)
    one, other = next(olds, None), next(news, None)
    while one and other:
        ends = one.closed or MAX_TIME, other.closed or MAX_TIME
        if one.opened == other.opened or max(one.opened, other.opened) < min(ends):
            yield one, other
        if ends[0] <= ends[1]:
            one = next(olds, None)
        if ends[1] <= ends[0]:
            other = next(news, None)


def _difference(old: Episode | None, new: Episode | None) -> Difference | None:
    either = old or new
    assert either
    moved = tuple(
        name for name in _COMPARED_FIELDS if old and new and getattr(old, name) != getattr(new, name)
    )
    if old and new and not moved:
        return None
    change: Literal["gained", "lost", "moved"] = "moved" if moved else "lost" if old else "gained"
    return Difference(change=change, asset=either.asset, rule=either.rule, moved=moved, old=old, new=new)
