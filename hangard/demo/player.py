"""Plays the story through a real broker to a real daemon, and listens as any subscriber would."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from queue import Queue
from tempfile import TemporaryDirectory
from threading import Event, Thread
from time import monotonic

import msgspec

from hangard.agent.daemon.loop import Daemon, Settings, started, wall_clock
from hangard.connectors.influx.writer import Influx
from hangard.connectors.mqtt.client import MqttClient, Publication
from hangard.connectors.mqtt.embedded import EmbeddedBroker
from hangard.demo import story
from hangard.model.decisions import Decision
from hangard.model.text.times import DAY

_WAIT_TIMEOUT = 60.0  # seconds for the daemon to accept a chapter's readings


class Player:
    """Runs a daemon with an embedded broker, publishes the story to it, and collects what it decides.

    Until the last chapter ends, the daemon's clock shows the story's time. After that it shows the real time.
    """

    def __init__(self, data: Path, influx: Influx | None) -> None:
        self.data = data
        self.chapters = story.chapters(end=wall_clock())
        self.statuses: dict[str, str] = {}  # by asset
        self.first_decision_id = ""  # for the example commands
        self._story_time: datetime | None = wall_clock() - story.LENGTH_DAYS * DAY
        self._settings = Settings(story.fleet(), data, EmbeddedBroker(0), influx, clock=self._clock)
        self.zone = self._settings.fleet.tzinfo
        self._sent, self._accepted = 0, -1
        self._stop = Event()
        ready: Queue[Daemon | Exception] = Queue()
        self._daemon = Thread(target=self._run_daemon, args=(ready,), name="daemon")
        self._daemon.start()
        if isinstance(daemon := ready.get(), Exception):
            raise daemon
        self.broker, self.handle = daemon.broker, daemon.handle
        topics = ["hangard/decisions/#", "hangard/state/#", "hangard/status/#"]
        self._client = MqttClient(self.broker, "hangard-demo", topics, persistent=False)

    def play(self, chapter: story.Chapter) -> Iterator[Decision]:
        """Publish a chapter's readings, and yield the decisions that come back."""
        yield from self._catch_up()
        for asset, kind, time, fields in chapter.readings:
            self._story_time = time
            self._client.publish(
                Publication(f"hangard/in/{asset}/{kind}", msgspec.json.encode({"time": time, **fields}))
            )
            self._sent += 1
        yield from self._catch_up()
        if chapter is self.chapters[-1]:
            self._story_time = None
            for _ in range(3):  # messages on different topics may arrive in any order
                yield from self.listen()

    def listen(self) -> Iterator[Decision]:
        """Wait up to 0.1 s for the daemon's messages, and yield the decisions among them."""
        messages = self._client.poll(0.1)
        self._client.acknowledge(messages)
        for message in messages:
            match message.topic.split("/")[1], msgspec.json.decode(message.payload):
                case "status", {"accepted": accepted, "outbox": 0} | {"accepted": accepted, "influx": str()}:
                    self._accepted = accepted
                case "state", {"asset": asset, "status": status}:
                    self.statuses[asset] = status
                case "decisions", record:
                    decision = msgspec.convert(record, Decision)
                    self.first_decision_id = self.first_decision_id or decision.id
                    yield decision

    def close(self) -> None:
        self._client.close()
        self._stop.set()
        self._daemon.join()

    def _catch_up(self) -> Iterator[Decision]:
        """Yield decisions until the daemon has accepted every reading that was sent."""
        deadline = monotonic() + _WAIT_TIMEOUT
        while self._accepted < self._sent or not self._client.online:
            if monotonic() > deadline or not self._daemon.is_alive():
                raise TimeoutError("the demo's daemon does not answer")
            yield from self.listen()

    def _clock(self) -> datetime:
        return self._story_time or wall_clock()

    def _run_daemon(self, ready: "Queue[Daemon | Exception]") -> None:
        """The daemon's thread. It puts the started daemon in `ready`, or the error that kept it from starting."""
        with ExitStack() as stack:
            try:
                daemon = stack.enter_context(started(self._settings))
            except Exception as error:  # noqa: BLE001
                ready.put(error)
                return
            ready.put(daemon)
            daemon.run(self._stop)


@contextmanager
def temporary_player(influx: Influx | None) -> Iterator[Player]:
    """A player whose daemon keeps its data in a temporary folder."""
    with TemporaryDirectory(prefix="hangard-demo-") as folder:
        player = Player(Path(folder), influx)
        try:
            yield player
        finally:
            player.close()
