"""Submitting a reading from outside MQTT: decode it, store it, and wait for its effect.

The console runs in the daemon's process and submits through `DaemonHandle`. A command runs in a process of its own and
submits through `FolderSubmitter`, which does the daemon's work itself if no daemon is running.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, TypeVar

from hangard.agent.decisions import lifecycle
from hangard.connectors.store.database import FolderInUseError, lock_folder
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision
from hangard.model.decoding.decode import Decoder, parse_json
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject, Review

if TYPE_CHECKING:
    from hangard.agent.daemon.pipeline import Pipeline

A = TypeVar("A", bound=Reading | Reject)

MAX_READINGS = 1000  # in one JSON document
_CHECK_INTERVAL = 0.05  # seconds


# Decoding


def decode_reading(
    decoder: Decoder,
    fields: Mapping[str, object],
    address: Mapping[str, str],
    now: datetime,
    *,
    textual: bool = False,
) -> Reading:
    """The reading that a person has entered. If it is invalid, raise InputError with the reason.

    `address` gives the asset and the kind, as an MQTT topic would. `textual` says that numbers come as text, as from a
    form. A critical fault is returned whatever is wrong with it, and its `flaw` gives the reason.
    """
    *_, reading = decoder.record(dict(fields), "", address, now, textual=textual)
    if isinstance(reading, Reject):
        raise InputError(reading.reason)
    return reading


def decode_review(decision: Decision, fields: Mapping[str, object], fleet: Fleet, now: datetime) -> Review:
    """The review of a decision that a person has entered. Raise InputError if it is invalid or cannot apply."""
    address = {"asset": decision.asset, "kind": "review", "decision": decision.id}
    review = decode_reading(Decoder(fleet, [decision.asset]), fields, address, now)
    assert isinstance(review, Review)
    if objection := lifecycle.objection(decision, review):
        raise InputError(f"decision {decision.id}: {objection}")
    return review


def decode_json(
    decoder: Decoder,
    content: bytes,
    place: str,
    now: datetime,
    amend: Callable[[dict[str, object]], dict[str, object]],
) -> list[tuple[int, Reading | Reject]]:
    """The readings and rejects in a JSON object or array, each with the index of its record.

    As in an MQTT message, an invalid record is rejected alone. Each record goes through `amend` before it is decoded.
    """
    try:
        records = parse_json(content)
    except InputError as error:
        return [(0, each) for each in decoder.reject_unparseable(content, place, str(error), {}, now)]
    if len(records) > MAX_READINGS:
        raise InputError(f"{len(records):,} readings are too many: send at most {MAX_READINGS:,} at a time")
    return [
        (index, each)
        for index, record in enumerate(records)
        for each in decoder.record(amend(record) if isinstance(record, dict) else record, place, {}, now)
    ]


# Storing


class Submission(NamedTuple):
    """A reading or a reject on its way from another thread to the daemon's."""

    arrival: Reading | Reject
    stored: Future[int]  # after the commit, the number of the journal's last entry


class Submitter(ABC, Generic[A]):
    """Stores readings in the journal and waits for their effect. A subclass says how to reach the journal."""

    effect_timeout: float  # seconds

    def submit(self, *arrivals: A) -> bool:
        """Store the readings, and return whether they took effect in time. They stay stored either way."""
        seq = self._store(arrivals)
        give_up = monotonic() + self.effect_timeout
        while (effect := self._check_effect(seq)) is None and monotonic() < give_up:
            sleep(_CHECK_INTERVAL)
        return bool(effect)

    @abstractmethod
    def _store(self, arrivals: Sequence[A]) -> int:
        """Commit the readings, and return the number of the journal's last entry."""

    @abstractmethod
    def _check_effect(self, seq: int) -> bool | None:
        """Whether the entries up to `seq` took effect, or None if it is worth waiting longer."""


class FolderSubmitter(Submitter[Reading]):
    """Submits to the journal of a data folder, whether or not a daemon is running on it.

    A running daemon finds the readings in its backlog. `has_effect` looks in the journal for what they should cause.
    """

    effect_timeout = 10.0

    def __init__(self, journal: Journal, folder: Path, has_effect: Callable[[], bool]) -> None:
        self._journal, self._folder, self._has_effect = journal, folder, has_effect

    def _store(self, arrivals: Sequence[Reading]) -> int:
        self._now = max(reading.time for reading in arrivals)
        self._journal.append(arrivals)
        return self._journal.last_seq

    def _check_effect(self, seq: int) -> bool | None:
        if self._has_effect():
            return True
        with OfflineRunner(self._journal, self._folder) as runner:
            if not (pipeline := runner.try_start()):
                return None
            pipeline.ingest([], self._now)
        return self._has_effect()


class OfflineRunner:
    """Runs the pipeline in a command's own process, while no daemon has the data folder.

    What the pipeline leaves in the outbox is sent when the daemon is back. Leaving the `with` block writes a checkpoint
    and unlocks the folder. Without a `folder` nothing is locked, which suits a scratch journal. Without a `fleet`, the
    fleet file is the one that the daemon last had.
    """

    def __init__(self, journal: Journal, folder: Path | None, fleet: Fleet | None = None) -> None:
        self.pipeline: Pipeline | None = None  # set once `try_start` has succeeded
        self._journal, self._folder, self._fleet = journal, folder, fleet
        self._lock = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        with self._lock:
            if self.pipeline and not error_type:
                self.pipeline.close()

    def try_start(self) -> "Pipeline | None":
        """Lock the folder and return a pipeline, or return None if another process has the folder."""
        with suppress(FolderInUseError):
            if self._folder:
                self._lock.enter_context(lock_folder(self._folder))
            # This import is slow, and is not needed while a daemon runs.
            from hangard.agent.daemon.pipeline import Pipeline

            self.pipeline = Pipeline.resume(self._journal, self._fleet)
        return self.pipeline
