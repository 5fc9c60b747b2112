"""The same history under two fleet files: which decisions are gained, lost and moved."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hangard.agent.asset import MAX_TIME
from hangard.agent.offline.replay import Replay
from hangard.agent.offline.review_mapping import DecisionKey, DecisionKeys, is_answer, learn, readdress
from hangard.agent.offline.split import Pool, SplitReplay
from hangard.model.decisions import RANK, Action, Decision, Severity
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading

_ASPECTS = ("opened", "worsened", "closed", "severity", "action")


class Episode(Struct, frozen=True, kw_only=True):
    """A decision from its opening to its end, at its gravest."""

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
    change: Literal["gained", "lost", "moved"]
    asset: str
    rule: str
    moved: tuple[str, ...]  # the fields of the episode that differ
    old: Episode | None
    new: Episode | None


class Rerun(Replay):
    """A replay in which answers are readdressed."""

    def __init__(self, fleet: Fleet, concerns: DecisionKeys) -> None:
        super().__init__(fleet)
        self._concerns = concerns

    def feed(self, readings: list[Reading]) -> list[Decision]:
        told, start = [], 0
        for place, reading in enumerate(readings):
            if is_answer(reading):
                told += super().feed(readings[start:place])
                told += self.tick(reading.time) if reading.received is None else []
                told += super().feed([readdress(reading, self.agent, self._concerns)])
                start = place + 1
        return told + super().feed(readings[start:])

    def _announcements(self) -> list[Decision]:
        learn(self._concerns, told := super()._announcements())
        return told


def episodes(
    fleet: Fleet,
    readings: Sequence[Reading],
    concerns: DecisionKeys,
    until: datetime | None = None,
    progress: Callable[[int], None] = lambda _: None,
    pool: Pool | None = None,
) -> dict[DecisionKey, list[Episode]]:
    """What subscribers would have been told. `concerns` tells what ids stand for, and learns those met here."""
    found: dict[DecisionKey, dict[str, Episode]] = defaultdict(dict)
    with SplitReplay(fleet, pool, concerns) if pool else Rerun(fleet, concerns) as run:
        for decision in run.run(readings, until, progress):
            series = found[concerns[decision.id]]
            series[decision.id] = _extend(series.get(decision.id), decision)
    return {key: [*series.values()] for key, series in found.items()}


def _extend(episode: Episode | None, decision: Decision) -> Episode:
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
    """In order of time."""
    pairs = [pair for key in old | new for pair in _pairs(old.get(key, []), new.get(key, []))]
    pairs.sort(key=lambda pair: min((e.opened, e.asset, e.rule) for e in pair if e))
    return [difference for pair in pairs if (difference := _difference(*pair))]


def _pairs(old: list[Episode], new: list[Episode]) -> Iterator[tuple[Episode | None, Episode | None]]:
    """Two episodes are one if they overlap in time. Those that open nearest together pair off first."""
    spare_old, spare_new = {e.id: e for e in old}, {e.id: e for e in new}
    for one, other in sorted(_overlapping(old, new), key=lambda pair: abs(pair[0].opened - pair[1].opened)):
        if one.id in spare_old and other.id in spare_new:
            yield spare_old.pop(one.id), spare_new.pop(other.id)
    yield from ((episode, None) for episode in spare_old.values())
    yield from ((None, episode) for episode in spare_new.values())


def _overlapping(old: Iterable[Episode], new: Iterable[Episode]) -> Iterator[tuple[Episode, Episode]]:
    """One concern's episodes follow each other, so one sweep finds all."""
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
    moved = tuple(name for name in _ASPECTS if old and new and getattr(old, name) != getattr(new, name))
    if old and new and not moved:
        return None
    change: Literal["gained", "lost", "moved"] = "moved" if moved else "lost" if old else "gained"
    return Difference(change=change, asset=either.asset, rule=either.rule, moved=moved, old=old, new=new)
