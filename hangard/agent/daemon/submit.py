"""Enters a reading into the journal by hand, whether or not the daemon is running."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from time import monotonic, sleep

from hangard.agent.decisions import lifecycle
from hangard.connectors.store.database import FolderInUseError, exclusive
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision
from hangard.model.decoding.decode import Decoder
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject, Review

_EFFECT_TIMEOUT = 10.0


def review_of(decision: Decision, given: Mapping[str, object], fleet: Fleet, now: datetime) -> Review:
    """The review that somebody gave, unless it cannot apply."""
    address = {"asset": decision.asset, "kind": "review", "decision": decision.id}
    reading, *_ = Decoder(fleet, [decision.asset]).record(dict(given), "review", address, now)
    if isinstance(reading, Reject):
        raise InputError(reading.reason)
    assert isinstance(reading, Review)
    if objection := lifecycle.objection(decision, reading):
        raise InputError(f"decision {decision.id}: {objection}")
    return reading


def enter(reading: Reading, folder: Path, journal: Journal, has_effect: Callable[[], bool]) -> bool:
    """Store a reading and wait for its effect. A running daemon finds it; if there is none, we do its work."""
    journal.append([reading])
    give_up = monotonic() + _EFFECT_TIMEOUT
    while not has_effect() and monotonic() < give_up:
        with suppress(FolderInUseError), exclusive(folder):
            _process_offline(journal, reading)
            break
        sleep(0.05)
    return has_effect()


def _process_offline(journal: Journal, reading: Reading) -> None:
    """What this leaves in the outbox goes out when the daemon is back."""
    from hangard.agent.daemon.pipeline import Pipeline

    pipeline = Pipeline.resume(journal)
    pipeline.ingest([], reading.time)
    pipeline.close()
