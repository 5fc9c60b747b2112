"""The queries and actions that the pages and the JSON routes share. All may block, so call them in a worker thread."""

import re
from collections.abc import Mapping
from threading import Lock

from msgspec import Struct
from starlette.requests import Request

from hangard.agent.daemon.handle import DaemonHandle
from hangard.agent.daemon.submit import decode_json, decode_reading, decode_review
from hangard.agent.decisions import lifecycle
from hangard.agent.queries.snapshot import snapshot
from hangard.connectors.store.journal import Journal
from hangard.console.accounts import User
from hangard.model.aliases import AliasResolver
from hangard.model.decisions import Decision, worst_first
from hangard.model.decoding.decode import Decoder
from hangard.model.errors import InputError, quoted
from hangard.model.readings import Reading, Reject, Void
from hangard.model.text.months import Month
from hangard.report.content import Report, build_report

_PLACE = "console"  # where a reject says that it came from
_report_lock = Lock()


class PendingError(Exception):
    """A review is stored, and waits behind a backlog."""


def handle_of(request: Request) -> DaemonHandle:
    """The handle of the daemon that serves this request."""
    handle: DaemonHandle = request.app.state.handle
    return handle


class Refusal(Struct):
    """A posted reading that was rejected."""

    index: int  # in the array that was sent
    reason: str


class Receipt(Struct):
    """What became of the readings that were posted."""

    stored: list[str]  # keys, those of repeats included
    rejected: list[Refusal]
    analysed: bool  # false if they still wait behind a backlog


def decision(handle: DaemonHandle, id: str) -> Decision | None:  # noqa: A002
    """The decision with exactly this id, open or closed."""
    with Journal.open(handle.data) as journal:
        return next((found for found in journal.decisions_by_id(id) if found.id == id), None)


def decisions(
    handle: DaemonHandle,
    *,
    asset: str | None = None,
    severity: str | None = None,
    state: str | None = None,
    text: str | None = None,
    closed: bool = False,
) -> list[Decision]:
    """The decisions that match, worst first. `closed` adds the closed ones, and each word of `text` must occur."""
    if closed or state == "closed":
        with Journal.open(handle.data) as journal:
            found = journal.decisions(closed_too=True)
    else:
        found = handle.query(lambda agent: [d for each in agent.assets.values() for d in each.decisions])
    wanted = _aliases(handle).filter(asset) if asset else None
    words = (text or "").casefold().split()
    return worst_first(
        d
        for d in found
        if (not wanted or wanted(d.asset))
        and (not severity or d.severity == severity)
        and (not state or d.state == state)
        and all(word in _searchable_text(d) for word in words)
    )


def _searchable_text(d: Decision) -> str:
    parts = (d.id, d.asset, d.item, d.code, d.parameter, d.rule, d.action, d.summary)
    return " ".join(filter(None, parts)).casefold()


def reliability_report(handle: DaemonHandle, month: str | None = None) -> Report:
    """The reliability report for a month such as 2026-03.

    It is made from a snapshot, because a query on a large fleet would hold up the daemon. Each snapshot is a copy of
    the agent, so reports are made one at a time.
    """
    match = re.fullmatch(r"(19[7-9][0-9]|2[0-9]{3})-(0[1-9]|1[0-2])", month or "")
    if month and not match:
        raise InputError(f"'month': expected one such as 2026-03, got {quoted(month)}")
    with _report_lock, snapshot(handle.data, now := handle.clock()) as agent:
        return build_report(agent, Month(int(match[1]), int(match[2])) if match else None, now)


def review(handle: DaemonHandle, user: User, id: str, fields: Mapping[str, object]) -> Decision:  # noqa: A002
    """Submit a review, and return the decision as it is afterwards.

    The daemon's clock dates the review. An `id` among the fields makes a second submission a repeat.
    """
    if (before := decision(handle, id)) is None:
        raise InputError(f"no decision has the id {quoted(id)}")
    given = {name: fields.get(name) for name in ("verdict", "by", "note", "until", "id")}
    reading = decode_review(before, _signed(given, "review", user), handle.fleet, handle.clock())
    analysed = handle.submit(reading)
    after = decision(handle, id) or before
    if any(step.key == reading.key for step in after.history):
        return after
    if not analysed:
        raise PendingError("the review is stored, and takes effect when the agent has caught up")
    raise InputError(f"decision {id}: {lifecycle.objection(after, reading) or 'the review had no effect'}")


def enter_reading(
    handle: DaemonHandle, user: User, asset: str, kind: str, fields: Mapping[str, object], textual: bool
) -> Reading:
    """Submit one reading that a person has entered, and return it. If it is invalid, raise InputError."""
    given, address = _signed(fields, kind, user), {"asset": asset, "kind": kind}
    aliases = _aliases(handle)
    decoded = decode_reading(Decoder(handle.fleet, aliases), given, address, handle.clock(), textual=textual)
    (reading,) = _within_limits(handle, [decoded])
    if isinstance(reading, Reject):
        raise InputError(reading.reason)
    if isinstance(reading, Void):
        with Journal.open(handle.data) as journal:
            if not (mistake := journal.find(reading.reading)) or aliases.name(mistake.asset) != reading.asset:
                raise InputError(f"no reading {quoted(reading.reading)} is on record for {reading.asset}")
    handle.submit(reading)
    return reading


def post_readings(handle: DaemonHandle, user: User, content: bytes) -> Receipt:
    """Submit the readings in a JSON document. As in an MQTT message, an invalid one is rejected alone."""
    decoder, now = Decoder(handle.fleet, _aliases(handle)), handle.clock()
    decoded = decode_json(
        decoder, content, _PLACE, now, lambda record: _signed(record, record.get("kind"), user)
    )
    checked = _within_limits(handle, [each for _, each in decoded])
    arrivals = [(index, each) for (index, _), each in zip(decoded, checked, strict=True)]
    return Receipt(
        stored=[each.key for _, each in arrivals if isinstance(each, Reading)],
        rejected=[Refusal(index, each.reason) for index, each in arrivals if isinstance(each, Reject)],
        analysed=handle.submit(*checked),
    )


def _signed(fields: Mapping[str, object], kind: object, user: User) -> dict[str, object]:
    """The fields, with `by` set to the signed-in user for the kinds of reading that can close a decision."""
    return (
        {**fields, "by": user.name} if user.name and kind in ("review", "maintenance", "void") else {**fields}
    )


def _aliases(handle: DaemonHandle) -> AliasResolver:
    return handle.query(lambda agent: agent.aliases)


def _within_limits(handle: DaemonHandle, arrivals: list[Reading | Reject]) -> list[Reading | Reject]:
    """Replace each reading that the journal's limits on names would refuse by its reject, to tell the client."""
    return handle.query(
        lambda agent: [(isinstance(a, Reading) and agent.registry.refusal(a)) or a for a in arrivals]
    )
