"""A notification in words: plain text of bounded length, worst first."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from math import inf

from hangard.agent.daemon.sinks.notify.digest import DecisionUpdate, Digest
from hangard.connectors.notify import Notification, Tone
from hangard.model.decisions import RANK, Severity
from hangard.model.findings import Due
from hangard.model.text.formatting import figure, stamp

_TONES: dict[Severity, Tone] = {"critical": "failure", "warning": "warning", "advisory": "info"}
# What would begin a mention, a tag, an entity, a link or emphasis. Some chats read these even in plain text.
_MARKUP = re.compile(r"[@`]|[<*](?=\S)|&(?=#|\w+;)|(?<=\])\(|(?<![^\W_])[_~](?=\S)|\|(?=\|)")
_TO_FULL_WIDTH = ord("＠") - ord("@")
_ROOM_FOR_THE_REST = 200


def format_notification(
    edition: Digest, zone: tzinfo, room: int, failing_since: datetime | None
) -> Notification:
    repeated = {news.id for news in edition.repeated}

    def precedence(news: DecisionUpdate) -> tuple[object, ...]:
        due = news.notice.due and news.notice.due.time
        rank = RANK[news.notice.severity]
        return news.closed, -rank, news.id in repeated, due.timestamp() if due else inf, news.asset, news.id

    items = sorted([*edition.fresh, *edition.repeated], key=precedence)
    coda = [_recap(edition, failing_since, zone)] if failing_since else []
    left = room - _ROOM_FOR_THE_REST - sum(map(len, coda))
    entries: list[str] = []
    for news in items:
        entry = _entry(news, zone, repeated=news.id in repeated)
        left -= len(entry) + 2
        if entries and left < 0:
            break
        entries.append(entry)
    if rest := items[len(entries) :]:
        entries.append(f"And {_census(rest)} more, on {_assets(rest, 80)}. See the console for all.")
    title = _headline(items[0]) if len(items) == 1 else f"{_census(items)} on {_assets(items, 50)}"
    return Notification(
        f"hangard{'' if edition.fresh else ' reminder'}: {title}",
        _clipped("\n\n".join(entries + coda), room),
        "success" if items[0].closed else _TONES[items[0].notice.severity],
    )


def _headline(news: DecisionUpdate) -> str:
    grade = f"CLOSED {news.notice.severity}" if news.closed else news.notice.severity.upper()
    return f"{grade} {news.notice.action} {_inert(news.asset, 64)}"


def _entry(news: DecisionUpdate, zone: tzinfo, *, repeated: bool) -> str:
    state = "still unacknowledged" if repeated else news.notice.state
    aside = news.id if state in ("open", "closed") else f"{news.id}, {state}"
    outlook = _ending(news, zone) if news.closed else f"Do: {_inert(news.advice, 300)}{_deadline(news, zone)}"
    return f"{_headline(news)} ({aside})\nWhy: {_inert(news.summary, 240)}\n{outlook}"


def _deadline(news: DecisionUpdate, zone: tzinfo) -> str:
    due = news.notice.due or Due()
    limits = [stamp(due.time, zone)] if due.time else []
    if due.age is not None:
        limits.append(f"age {figure(due.age)}")
    return f"\nBy: {' or '.join(limits)}" if limits else ""


def _ending(news: DecisionUpdate, zone: tzinfo) -> str:
    step = news.step
    by = f", {_inert(step.by, 64)}" if step.by else ""
    return f"Ended: {stamp(step.time, zone)} ({step.event}{by}) {_inert(step.note or '', 160)}".rstrip()


def _recap(edition: Digest, since: datetime, zone: tzinfo) -> str:
    standing = _census(was.news for was in edition.told.values()) or "none"
    return f"No message got through since {stamp(since, zone)}. Standing now: {standing}."


def _census(items: Iterable[DecisionUpdate]) -> str:
    counts = Counter("closed" if news.closed else news.notice.severity for news in items)
    return ", ".join(f"{counts[kind]} {kind}" for kind in (*_TONES, "closed") if counts[kind])


def _assets(items: Sequence[DecisionUpdate], longest: int) -> str:
    names = dict.fromkeys(news.asset for news in items)
    listed = ", ".join(names)
    return _inert(listed, longest) if len(listed) <= longest or len(names) == 1 else f"{len(names)} assets"


def _inert(text: str, longest: int) -> str:
    """Users' text on one line, with a full-width twin for each sign that a service might act on."""
    visible = "".join(letter if letter.isprintable() else " " for letter in text)
    line = _clipped(" ".join(visible.split()), longest)
    return _MARKUP.sub(lambda sign: chr(ord(sign[0]) + _TO_FULL_WIDTH), line)


def _clipped(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
