"""What the journal keeps about each MQTT topic. Publishers choose the topics, so the space for it is bounded."""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any, Generic, TypeVar

from hangard.connectors.store.journal import Journal

T = TypeVar("T")

BUCKET_SIZE = 8  # entries in each of the 65,536 buckets; the least recently used one is dropped first


class TopicStateStore(Generic[T]):
    """A hash table of bounded size in the journal's notes, with one note for each bucket.

    Get entries, change them in place and `save` them, all within one transaction.
    """

    def __init__(self, journal: Journal, note_prefix: str, entry_type: Any, blank: Callable[[], T]) -> None:
        self._journal, self._note_prefix, self._blank = journal, note_prefix, blank
        self._bucket_type = dict[str, entry_type]
        self._loaded: dict[str, dict[str, T]] = {}

    def entry(self, name: str) -> T:
        """The entry of that name, which is a blank one if there is none yet."""
        key = blake2b(name.encode(errors="replace"), digest_size=12).hexdigest()
        note = f"{self._note_prefix} {key[:4]}"
        if (bucket := self._loaded.get(note)) is None:
            bucket = self._loaded[note] = self._journal.get_meta(note, self._bucket_type) or {}
        entry = bucket[key] = bucket.pop(key) if key in bucket else self._blank()
        if len(bucket) > BUCKET_SIZE:
            del bucket[next(iter(bucket))]
        return entry

    def save(self) -> None:
        for note, bucket in self._loaded.items():
            self._journal.set_meta(note, bucket)
        self.forget()

    def forget(self) -> None:
        """Drop the changes that are not saved."""
        self._loaded.clear()
