"""The next deadline of each asset, so that finding the assets that are due does not mean checking them all."""

from datetime import datetime
from heapq import heappop, heappush

from hangard.agent.asset import MAX_TIME


class DeadlineQueue:
    """A priority queue of assets, each with one deadline."""

    def __init__(self) -> None:
        self.scheduled: dict[str, datetime] = {}  # by asset; MAX_TIME if it has no deadline
        self._heap: list[tuple[datetime, str]] = []  # also holds deadlines that earlier ones have replaced

    @property
    def earliest(self) -> datetime:
        """No asset is due before this time."""
        return self._heap[0][0] if self._heap else MAX_TIME

    def schedule(self, asset: str, time: datetime) -> None:
        """Set an asset's deadline, unless the asset already has an earlier one."""
        if time < self.scheduled.setdefault(asset, MAX_TIME):
            self.scheduled[asset] = time
            heappush(self._heap, (time, asset))
            if len(self._heap) > 3 * len(self.scheduled):  # most are replaced deadlines: drop those
                self._heap = sorted((time, name) for name, time in self.scheduled.items() if time < MAX_TIME)

    def pop_due(self, now: datetime) -> list[str]:
        """Remove and return the assets whose deadline is at or before `now`."""
        due = []
        while self._heap and self._heap[0][0] <= now:
            time, asset = heappop(self._heap)
            if self.scheduled[asset] == time:
                self.scheduled[asset] = MAX_TIME
                due.append(asset)
        return due
