"""The assets as the fleet stage sees them, indexed so that one entry does not cost a look at them all."""

from collections import defaultdict
from datetime import datetime

from hangard.agent.context import AssetContext, Peer
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.outages import OutOfServicePeriod, out_of_service_periods
from hangard.model.readings import Status


class AssetIndex(dict[str, Peer]):
    """Whoever changes a peer's logbook or status puts its name in `touched`."""

    def __init__(self) -> None:
        self.touched: set[str] = set()
        self._down: dict[str, Status] = {}
        self._holders: dict[str, set[str]] = defaultdict(set)  # by serial number
        self._indexed: dict[str, tuple[Logbook, int]] = {}  # and how many serial numbers it had
        self._out_of_service_periods: dict[str, list[OutOfServicePeriod]] = {}
        self._moved: set[str] = set()  # perhaps, since those were read
        self._voids: dict[str, int] = {}

    @staticmethod
    def of(context: AssetContext) -> "AssetIndex":
        peers = context.peers
        assert isinstance(peers, AssetIndex)
        peers._index()
        return peers

    @property
    def down(self) -> dict[str, Status]:
        """Those that cannot operate."""
        return dict(self._down)

    @property
    def voids(self) -> int:
        return sum(self._voids.values())

    def logbooks_naming(self, serial: str) -> dict[str, Logbook]:
        return {name: self[name].logbook for name in sorted(self._holders.get(serial, ()))}

    def out_of_service_periods(self, start: datetime) -> list[OutOfServicePeriod]:
        """Those that had not ended by `start`, which never moves back."""
        self._out_of_service_periods |= {
            name: out_of_service_periods(self[name].logbook, start) for name in self._moved
        }
        self._moved = set()
        self._out_of_service_periods = {
            name: left
            for name, spells in sorted(self._out_of_service_periods.items())
            if (left := [period for period in spells if not period.returned or period.returned > start])
        }
        return [period for spells in self._out_of_service_periods.values() for period in spells]

    def _index(self) -> None:
        for name in self.touched:
            logbook, status = self[name].logbook, self[name].status
            self._down.pop(name, None)
            if status in ("grounded", "out-of-service"):
                self._down[name] = status
            if logbook.voided:
                self._voids[name] = len(logbook.voided)
            if self._indexed.get(name) != (logbook, len(logbook.by_serial)):
                self._indexed[name] = logbook, len(logbook.by_serial)
                for serial in logbook.by_serial:
                    self._holders[serial].add(name)
        self._moved |= self.touched
        self.touched = set()
