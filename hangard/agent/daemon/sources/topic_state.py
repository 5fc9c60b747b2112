"""What the journal keeps about each topic. Senders choose the topics, so the room for it is fixed."""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any, Generic, TypeVar

from hangard.connectors.store.journal import Journal

T = TypeVar("T")

DEPTH = 8  # entries in each of 65,536 holes; the one unused for longest makes way


class TopicStateStore(Generic[T]):
    """Open, change and `save` entries within one transaction of the journal."""

    def __init__(self, journal: Journal, title: str, kind: Any, blank: Callable[[], T]) -> None:
        self._journal, self._title, self._blank = journal, title, blank
        self._kind = dict[str, kind]
        self._opened: dict[str, dict[str, T]] = {}

    def entry(self, name: str) -> T:
        key = blake2b(name.encode(errors="replace"), digest_size=12).hexdigest()
        label = f"{self._title} {key[:4]}"
        if (hole := self._opened.get(label)) is None:
            hole = self._opened[label] = self._journal.get_meta(label, self._kind) or {}
        entry = hole[key] = hole.pop(key) if key in hole else self._blank()
        if len(hole) > DEPTH:
            del hole[next(iter(hole))]
        return entry

    def save(self) -> None:
        for label, hole in self._opened.items():
            self._journal.set_meta(label, hole)
        self.forget()

    def forget(self) -> None:
        """Drop what is not saved."""
        self._opened.clear()
