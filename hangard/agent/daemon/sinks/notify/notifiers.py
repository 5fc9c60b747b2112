"""Runs the notification routes of a fleet file on a journal, without the rest of a daemon."""

from collections.abc import Mapping
from datetime import datetime

from hangard.agent.daemon.sinks.notify.route import Notifier
from hangard.connectors.notify import Target
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet


class Notifiers:
    """One `Notifier` for each route."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._notifiers: list[Notifier] = []

    def follow(self, fleet: Fleet, targets: Mapping[str, Target]) -> None:
        self._notifiers = [
            Notifier(self._journal, name, fleet.notify[name], target, fleet.tzinfo)
            for name, target in targets.items()
        ]
        with self._journal.transaction():
            for notifier in self._notifiers:
                notifier.start()

    def run(self, now: datetime) -> None:
        for notifier in self._notifiers:
            notifier.deliver(now)
