"""What the pages and the JSON routes both ask and do. All of it may block, so call it from a worker thread."""

import re
from collections.abc import Mapping
from itertools import chain
from threading import Lock

from msgspec import Struct
from starlette.requests import Request

from hangard.agent.daemon.handle import DaemonHandle
from hangard.agent.daemon.submit import review_of
from hangard.agent.decisions import lifecycle
from hangard.agent.queries.snapshot import snapshot
from hangard.connectors.store.journal import Journal
from hangard.console.accounts import User
from hangard.model.aliases import AliasResolver
from hangard.model.decisions import Decision, worst_first
from hangard.model.decoding.decode import Decoder, parse_json
from hangard.model.errors import InputError, quoted
from hangard.model.readings import Reading, Reject, Void
from hangard.model.text.months import Month
from hangard.report.content import Report, gather

MOST_READINGS = 1000
_PLACE = "console"
_gathering = Lock()


class PendingError(Exception):
    """A review is stored, and waits behind a backlog."""


def handle_of(request: Request) -> DaemonHandle:
    handle: DaemonHandle = request.app.state.handle
    return handle


class Refusal(Struct):
    index: int  # in the array that was sent
    reason: str


class Receipt(Struct):
    stored: list[str]  # keys, those of repeats included
    rejected: list[Refusal]
    analysed: bool


def decision(handle: DaemonHandle, id: str) -> Decision | None:  # noqa: A002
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
    """Worst first. `closed` adds the closed ones, and each word of `text` must occur."""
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
        and all(word in _wording(d) for word in words)
    )


def _wording(d: Decision) -> str:
    said = (d.id, d.asset, d.item, d.code, d.parameter, d.rule, d.action, d.summary)
    return " ".join(filter(None, said)).casefold()


def reliability(handle: DaemonHandle, month: str | None = None) -> Report:
    """From a snapshot, since a large fleet would hold up intake, and one at a time, since each copies the agent."""
    match = re.fullmatch(r"(19[7-9][0-9]|2[0-9]{3})-(0[1-9]|1[0-2])", month or "")
    if month and not match:
        raise InputError(f"'month': expected one such as 2026-03, got {quoted(month)}")
    with _gathering, snapshot(handle.data, now := handle.clock()) as agent:
        return gather(agent, Month(int(match[1]), int(match[2])) if match else None, now)


def review(handle: DaemonHandle, user: User, id: str, fields: Mapping[str, object]) -> Decision:  # noqa: A002
    """The decision after the review. The daemon's clock dates it, and an `id` makes a second one a repeat."""
    if (before := decision(handle, id)) is None:
        raise InputError(f"no decision has the id {quoted(id)}")
    given = {name: fields.get(name) for name in ("verdict", "by", "note", "until", "id")}
    reading = review_of(before, _signed(given, "review", user), handle.fleet, handle.clock())
    analysed = handle.submit(reading)
    after = decision(handle, id) or before
    if any(step.key == reading.key for step in after.history):
        return after
    if not analysed:
        raise PendingError("the review is stored, and takes effect when the agent has caught up")
    raise InputError(f"decision {id}: {lifecycle.objection(after, reading) or 'the review had no effect'}")


def enter(
    handle: DaemonHandle, user: User, asset: str, kind: str, fields: Mapping[str, object], textual: bool
) -> Reading:
    """One reading, entered by hand. A critical fault is stored whatever is wrong with it, which its `flaw` says."""
    given, address = _signed(fields, kind, user), {"asset": asset, "kind": kind}
    aliases = _aliases(handle)
    decoded = Decoder(handle.fleet, aliases).record(given, _PLACE, address, handle.clock(), textual=textual)
    *_, reading = _within_limits(handle, decoded)
    if isinstance(reading, Reject):
        raise InputError(reading.reason)
    if isinstance(reading, Void):
        with Journal.open(handle.data) as journal:
            if not (mistake := journal.find(reading.reading)) or aliases.name(mistake.asset) != reading.asset:
                raise InputError(f"no reading {quoted(reading.reading)} is on record for {reading.asset}")
    handle.submit(reading)
    return reading


def post(handle: DaemonHandle, user: User, content: bytes) -> Receipt:
    """Readings in JSON, taken as those of an MQTT message are: whatever is refused is refused alone."""
    decoder, now = Decoder(handle.fleet, _aliases(handle)), handle.clock()
    try:
        records = parse_json(content)
    except InputError as error:
        decoded = [decoder.reject_unparseable(content, _PLACE, str(error), {}, now)]
    else:
        if len(records) > MOST_READINGS:
            raise InputError(
                f"{len(records):,} readings are too many: send at most {MOST_READINGS:,} at a time"
            )
        signed = (_signed(r, r.get("kind"), user) if isinstance(r, dict) else r for r in records)
        decoded = [decoder.record(record, _PLACE, {}, now) for record in signed]
    indices = [index for index, outcomes in enumerate(decoded) for _ in outcomes]
    arrivals = list(zip(indices, _within_limits(handle, list(chain(*decoded))), strict=True))
    return Receipt(
        stored=[each.key for _, each in arrivals if isinstance(each, Reading)],
        rejected=[Refusal(index, each.reason) for index, each in arrivals if isinstance(each, Reject)],
        analysed=handle.submit(*(each for _, each in arrivals)),
    )


def _signed(fields: Mapping[str, object], kind: object, user: User) -> dict[str, object]:
    """What can end a decision bears the signed-in name, whatever name was given."""
    return (
        {**fields, "by": user.name} if user.name and kind in ("review", "maintenance", "void") else {**fields}
    )


def _aliases(handle: DaemonHandle) -> AliasResolver:
    return handle.query(lambda agent: agent.aliases)


def _within_limits(handle: DaemonHandle, arrivals: list[Reading | Reject]) -> list[Reading | Reject]:
    """So that the sender is told of what the journal will not admit."""
    return handle.query(
        lambda agent: [(isinstance(a, Reading) and agent.registry.refusal(a)) or a for a in arrivals]
    )
