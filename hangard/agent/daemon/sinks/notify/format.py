"""The text of a notification: plain, of bounded length, and with the worst decision first."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from math import inf

from hangard.agent.daemon.sinks.notify.digest import DecisionUpdate, Digest
from hangard.connectors.notify import Notification, Tone
from hangard.model.decisions import RANK, Severity
from hangard.model.findings import Due
from hangard.model.text.formatting import figure, format_time

_TONES: dict[Severity, Tone] = {"critical": "failure", "warning": "warning", "advisory": "info"}
# What would begin a mention, a tag, an entity, a link or emphasis. Some chats read these even in plain text.
_MARKUP = re.compile(r"[@`]|[<*](?=\S)|&(?=#|\w+;)|(?<=\])\(|(?<![^\W_])[_~](?=\S)|\|(?=\|)")
_TO_FULL_WIDTH = ord("＠") - ord("@")
_REMAINDER_LENGTH = 200  # characters kept for the line that counts the decisions that do not fit


def format_notification(
    digest: Digest, zone: tzinfo, max_length: int, failing_since: datetime | None
) -> Notification:
    """The title and the body, which has at most `max_length` characters. `failing_since` dates an outage."""
    reminders = {update.id for update in digest.reminders}

    def worst_first(update: DecisionUpdate) -> tuple[object, ...]:
        due = update.notice.due and update.notice.due.time
        rank = RANK[update.notice.severity]
        return (
            update.closed,
            -rank,
            update.id in reminders,
            due.timestamp() if due else inf,
            update.asset,
            update.id,
        )

    updates = sorted([*digest.changes, *digest.reminders], key=worst_first)
    footer = [_outage_footer(digest, failing_since, zone)] if failing_since else []
    left = max_length - _REMAINDER_LENGTH - sum(map(len, footer))
    paragraphs: list[str] = []
    for update in updates:
        paragraph = _paragraph(update, zone, is_reminder=update.id in reminders)
        left -= len(paragraph) + 2
        if paragraphs and left < 0:
            break
        paragraphs.append(paragraph)
    if rest := updates[len(paragraphs) :]:
        paragraphs.append(
            f"And {_count_by_severity(rest)} more, on {_asset_names(rest, 80)}. See the console for all."
        )
    title = (
        _headline(updates[0])
        if len(updates) == 1
        else f"{_count_by_severity(updates)} on {_asset_names(updates, 50)}"
    )
    return Notification(
        f"hangard{'' if digest.changes else ' reminder'}: {title}",
        _clipped("\n\n".join(paragraphs + footer), max_length),
        "success" if updates[0].closed else _TONES[updates[0].notice.severity],
    )


def _headline(update: DecisionUpdate) -> str:
    level = f"CLOSED {update.notice.severity}" if update.closed else update.notice.severity.upper()
    return f"{level} {update.notice.action} {_escaped(update.asset, 64)}"


def _paragraph(update: DecisionUpdate, zone: tzinfo, *, is_reminder: bool) -> str:
    state = "still unacknowledged" if is_reminder else update.notice.state
    label = update.id if state in ("open", "closed") else f"{update.id}, {state}"
    last_line = (
        _closure(update, zone)
        if update.closed
        else f"Do: {_escaped(update.advice, 300)}{_deadline(update, zone)}"
    )
    return f"{_headline(update)} ({label})\nWhy: {_escaped(update.summary, 240)}\n{last_line}"


def _deadline(update: DecisionUpdate, zone: tzinfo) -> str:
    due = update.notice.due or Due()
    limits = [format_time(due.time, zone)] if due.time else []
    if due.age is not None:
        limits.append(f"age {figure(due.age)}")
    return f"\nBy: {' or '.join(limits)}" if limits else ""


def _closure(update: DecisionUpdate, zone: tzinfo) -> str:
    step = update.step
    by = f", {_escaped(step.by, 64)}" if step.by else ""
    return (
        f"Ended: {format_time(step.time, zone)} ({step.event}{by}) {_escaped(step.note or '', 160)}".rstrip()
    )


def _outage_footer(digest: Digest, since: datetime, zone: tzinfo) -> str:
    still_open = _count_by_severity(last.update for last in digest.notified.values()) or "none"
    return f"No message got through since {format_time(since, zone)}. Standing now: {still_open}."


def _count_by_severity(updates: Iterable[DecisionUpdate]) -> str:
    """Such as "2 critical, 1 closed"."""
    counts = Counter("closed" if update.closed else update.notice.severity for update in updates)
    return ", ".join(f"{counts[kind]} {kind}" for kind in (*_TONES, "closed") if counts[kind])


def _asset_names(updates: Sequence[DecisionUpdate], longest: int) -> str:
    """The assets' names, or their number if the names take more than `longest` characters."""
    names = dict.fromkeys(update.asset for update in updates)
    listed = ", ".join(names)
    return _escaped(listed, longest) if len(listed) <= longest or len(names) == 1 else f"{len(names)} assets"


def _escaped(text: str, longest: int) -> str:
    """Users' text on one line. Each sign that a chat service might act on is replaced by its full-width form."""
    visible = "".join(character if character.isprintable() else " " for character in text)
    line = _clipped(" ".join(visible.split()), longest)
    return _MARKUP.sub(lambda sign: chr(ord(sign[0]) + _TO_FULL_WIDTH), line)


def _clipped(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
