"""When each asset is next to be looked at, so that a deadline does not cost a look at them all."""

from datetime import datetime
from heapq import heappop, heappush

from hangard.agent.asset import MAX_TIME


class DeadlineQueue:
    def __init__(self) -> None:
        self.scheduled: dict[str, datetime] = {}
        self._queue: list[tuple[datetime, str]] = []  # also those that an earlier booking has overtaken

    @property
    def first(self) -> datetime:
        return self._queue[0][0] if self._queue else MAX_TIME

    def schedule(self, asset: str, time: datetime) -> None:
        """Unless it has an earlier one."""
        if time < self.scheduled.setdefault(asset, MAX_TIME):
            self.scheduled[asset] = time
            heappush(self._queue, (time, asset))
            if len(self._queue) > 3 * len(self.scheduled):
                self._queue = sorted((time, name) for name, time in self.scheduled.items() if time < MAX_TIME)

    def pop_due(self, now: datetime) -> list[str]:
        """The assets whose time has come. They are no longer booked."""
        rung = []
        while self._queue and self._queue[0][0] <= now:
            time, asset = heappop(self._queue)
            if self.scheduled[asset] == time:
                self.scheduled[asset] = MAX_TIME
                rung.append(asset)
        return rung
